"""Sums by unit that say which observations a criterion scores, so that two can be matched."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model


def tallies(joint: JointModel, by: str) -> dict[str, Floats]:
    """In the order of the criterion's units, and without those that are zero throughout."""
    models = joint.outcomes
    table = pd.concat(map(_of_rows, models), ignore_index=True)
    sums = {str(name): column.to_numpy(float) for name, column in table.items()}
    if by == "subject":
        subjects = models[0].subjects
        assert subjects is not None
        owners = np.concatenate([subjects.find(model.observations.fitted) for model in models])
        sums = {name: np.bincount(owners, values, len(subjects)) for name, values in sums.items()}
        if joint.event is not None:
            event = joint.event
            pieces = event.follow_up.cut(event.breaks)
            owners = event.subjects[pieces.subjects]
            sums["time_at_risk"] = np.bincount(owners, pieces.exposure, len(subjects))
    return {name: values for name, values in sums.items() if values.any()}


def _of_rows(model: Model) -> pd.DataFrame:
    """A row is whole if it has the probability of its value, as a count or a level has."""
    family = model.family
    table = model.observations.fitted
    observed = family.observed(model.design, table)
    is_whole = np.full(len(observed), family.is_whole)
    lower = upper = observed
    if family.scale is not None and not family.is_whole:
        lower, upper = model.bounds.T
        is_whole = (upper - lower == 1) & (observed == observed.round())
    widths = upper - lower
    extra_copies = model.observations.weights(table) - 1 if family.weights_are_counts else 0
    return pd.DataFrame(
        {
            "rows": 1,
            "squares": observed**2,
            "whole_rows": is_whole,
            "whole_squares": np.where(is_whole, observed**2, 0),
            "left_censored": np.isinf(lower),
            "right_censored": np.isinf(upper),
            "interval_widths": np.where(is_whole | np.isinf(widths), 0, widths),
            "frequencies": extra_copies,
        }
    )
