"""A new subject's risk of the event, given its visits so far."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import number
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._design.formula.evaluation import Scope
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.newcomers import VisitHistory, as_fitted, warn_if_unlike
from stickbreak._posterior.draws import INTERVAL_COLUMNS


def risks(posterior: Posterior, new: Any, horizon: float, start: Any, prob: float) -> pd.DataFrame:
    new = as_fitted(posterior, new)
    event = posterior.model.require_event("risk")
    draws = posterior.samples.stored
    event.require_probabilities()
    if start is None and event.time is None:
        raise InputError(
            f"the visits' times do not seem to run on the clock of {event.response.exit}. Pass "
            "start, a number or a column, to say up to when the subjects have had no event."
        )
    history = VisitHistory.of(posterior, posterior.first.group("risk").subjects, new, "new")
    columns = [*event.covariates, start] if isinstance(start, str) else event.covariates
    by_subject = history.of_subjects(columns, "They are left out.", event.response)
    table = by_subject.table
    entries = event.response.entries(table)
    if isinstance(start, str):
        starts = Scope(table, {}).column_numbers(start)
    elif start is None:
        starts = history.last_visits(str(event.time))[by_subject.is_complete]
    else:
        starts = np.full(len(table), number("start", start, -1e150, 1e150))
    starts = np.maximum(starts, entries)
    if (starts + horizon > event.breaks[-1]).any():
        warn(
            f"the horizon reaches {event.response.exit} {starts.max() + horizon:g}, but follow-up "
            f"in the fit ends at {event.breaks[-1]:g}. From there on the hazard is taken as "
            "constant.",
            DataWarning,
        )
    measured = history.measured(draws, posterior.settings.seed)
    survived = [history.survived(draws, table, until) for until in (starts, starts + horizon)]
    visits = replace(measured, outcomes=[*measured.outcomes, *survived])
    values = _core.risks(visits, prob, posterior.threads)[by_subject.is_complete]
    ids = history.subjects.ids[by_subject.is_complete]
    warn_if_unlike(ids, values[:, -1], len(draws))
    return pd.DataFrame(
        np.column_stack([starts, values[:, :-1]]), ids, ["start", *INTERVAL_COLUMNS]
    )
