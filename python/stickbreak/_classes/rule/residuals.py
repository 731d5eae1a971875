"""The fitted means from which the signs of a misread scale take their residuals."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.prediction import subject_predictors

_MAX_ROWS = 20_000
# A cluster's mean residual is taken in so many stretches of time.
_N_STRETCHES = 8
# The mean of fewer rows would take in their own errors.
_MIN_CELL_ROWS = 10


def sampled_rows(model: Model) -> pd.DataFrame:
    table = model.observations.sample
    if len(table) <= _MAX_ROWS:
        return table
    return table.iloc[np.random.default_rng(0).permutation(len(table))[:_MAX_ROWS]]


def fitted_means(posterior: OutcomePosterior, table: pd.DataFrame) -> Floats:
    """Under the identity or the log link. They take in each cluster's mean residual over time,
    since a curve that is too stiff for its cluster is no fault of the scale.
    """
    model = posterior.model
    subjects = posterior.group("classes").subjects.find(table)
    cells = [posterior.samples.first.labels[-1][subjects]]
    axis = posterior.time_axis
    if axis is not None:
        edges = np.quantile(axis.values, np.arange(1, _N_STRETCHES) / _N_STRETCHES)
        cells.append(np.searchsorted(edges, Axis.of(table, axis.name).values))

    predictors = subject_predictors(posterior, table)
    means = predictors if model.family.is_linear else np.exp(predictors)
    rows = pd.DataFrame({"seen": model.family.observed(model.design, table), "fitted": means})
    by_cell = rows.groupby(cells)
    seen, fitted = by_cell.transform("mean").to_numpy().T
    corrected = means + seen - fitted if model.family.is_linear else means * seen / fitted
    return np.where(by_cell["seen"].transform("size") >= _MIN_CELL_ROWS, corrected, means)
