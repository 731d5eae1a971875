"""Cumulative incidences from hazards that are proportional, and constant within pieces of time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats
from stickbreak._classes.external.observed_survival import ObservedSurvival

# In standard errors, for derivatives by central differences.
_STEP = 1e-5
# Sums of hazards stay finite below this.
_MAX_LOG_HAZARD = 300


@dataclass(frozen=True)
class CauseHazard:
    """``logs`` has each class's log hazard in the first piece, and then the later pieces' over the
    first. Their covariance is ``root @ root.T``, and the roots of competing causes share columns.
    """

    observed: ObservedSurvival
    logs: Floats
    root: Floats

    def at(self, starts: Floats) -> Floats:
        """Version by class by time. The first version is the estimate, and then come a step up and
        a step down along each column of the root.
        """
        k = self.observed.k
        steps = _STEP * self.root.T
        logs = self.logs + np.vstack([0 * self.logs, steps, -steps])
        of_pieces = np.pad(logs[:, k:], ((0, 0), (1, 0)))
        pieces = np.searchsorted(self.observed.breaks[1:-1], starts, side="right")
        return np.exp(np.minimum(logs[:, :k, None] + of_pieces[:, None, pieces], _MAX_LOG_HAZARD))


def incidence_table(causes: dict[int, CauseHazard], at: Any, prob: float) -> pd.DataFrame:
    """By cause, class and time."""
    hazards = list(causes.values())
    observed = hazards[0].observed
    times = observed.grid(at)
    table = _with_intervals(_incidences(hazards, times), prob)
    levels: list[Any] = [list(causes), range(observed.k), times]
    table.index = pd.MultiIndex.from_product(levels, names=["cause", "class", observed.time])
    return table.drop(columns="se")


def survival_table(hazards: list[CauseHazard], at: Any, prob: float) -> pd.DataFrame:
    """By class and time, the probability of no event of any cause."""
    observed = hazards[0].observed
    times = observed.grid(at)
    any_event = _incidences(hazards, times).sum(axis=1, keepdims=True)
    table = _with_intervals(any_event, prob)
    levels: list[Any] = [range(observed.k), times]
    table.index = pd.MultiIndex.from_product(levels, names=["class", observed.time])
    return table.assign(
        estimate=1 - table["estimate"], lower=1 - table["upper"], upper=1 - table["lower"]
    )


def _incidences(hazards: list[CauseHazard], times: Floats) -> Floats:
    """Version by cause by class by time."""
    edges = np.unique(np.concatenate([times, *(each.observed.breaks for each in hazards)]))
    rates = np.stack([each.at(edges[:-1]) for each in hazards], axis=1)
    total = np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    passed = total * np.diff(edges)
    event_free = np.exp(-_from_zero(passed)[..., :-1])
    gains = event_free * -np.expm1(-passed) * rates / total
    return _from_zero(gains)[..., np.searchsorted(edges, times)]


def _from_zero(steps: Floats) -> Floats:
    return np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)


def _with_intervals(risks: Floats, prob: float) -> pd.DataFrame:
    """By cause, class and time. The intervals are symmetric in the complementary log-log."""
    logs = np.log(-np.log1p(-risks.reshape(len(risks), -1).clip(1e-300, 1 - 1e-16)))
    up, down = np.split(logs[1:], 2)
    errors = np.linalg.norm(up - down, axis=0) / (2 * _STEP)
    reach = critical_value(prob) * errors
    cumulative, lower, upper = np.exp(np.minimum([logs[0], logs[0] - reach, logs[0] + reach], 10))
    columns = {
        "estimate": risks[0].ravel(),
        "se": np.exp(-cumulative) * cumulative * errors,
        "lower": -np.expm1(-lower),
        "upper": -np.expm1(-upper),
    }
    return pd.DataFrame(columns)
