"""Cumulative incidences from hazards that are proportional, and constant within pieces of time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.external.aalen_johansen import aalen_johansen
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
    df: float | None = None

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


def incidence_table(causes: dict[Any, CauseHazard], at: Any, prob: float) -> pd.DataFrame:
    """By cause, class and time."""
    hazards = list(causes.values())
    observed = hazards[0].observed
    times = observed.grid(at)
    are_counted = [each.observed.follow_up.has_event for each in hazards]
    table = _table(hazards, _incidences(hazards, times), are_counted, times, prob)
    levels: list[Any] = [list(causes), range(observed.k), times]
    table.index = pd.MultiIndex.from_product(levels, names=["cause", "class", observed.time])
    return table.drop(columns="se")


def survival_table(hazards: list[CauseHazard], at: Any, prob: float) -> pd.DataFrame:
    """By class and time, the probability of no event of any cause."""
    observed = hazards[0].observed
    times = observed.grid(at)
    any_event = _incidences(hazards, times).sum(axis=1, keepdims=True)
    table = _table(hazards, any_event, [_has_any(hazards)], times, prob)
    levels: list[Any] = [range(observed.k), times]
    table.index = pd.MultiIndex.from_product(levels, names=["class", observed.time])
    return table.assign(
        estimate=1 - table["estimate"], lower=1 - table["upper"], upper=1 - table["lower"]
    )


def _incidences(hazards: list[CauseHazard], times: Floats) -> Floats:
    """Version by cause by class by time."""
    edges = np.unique(np.concatenate([times, *(each.observed.breaks for each in hazards)]))
    rates = np.stack([each.at(edges[:-1]) for each in hazards], axis=1)
    return incidences_of(rates, np.diff(edges))[..., np.searchsorted(edges, times)]


def incidences_of(rates: Floats, lengths: Floats) -> Floats:
    """At the start and at the end of each stretch. The causes are the second axis of the
    ``rates``, and the stretches the last.
    """
    total = np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    passed = total * lengths
    event_free = np.exp(-_from_zero(passed)[..., :-1])
    return _from_zero(event_free * -np.expm1(-passed) * rates / total)


def _from_zero(steps: Floats) -> Floats:
    return np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)


def _has_any(hazards: list[CauseHazard]) -> Mask:
    return np.asarray(np.any([each.observed.follow_up.has_event for each in hazards], axis=0))


def _table(
    hazards: list[CauseHazard], risks: Floats, are_counted: list[Mask], times: Floats, prob: float
) -> pd.DataFrame:
    """Of the model's ``risks``, or else of the counted events. Only the model's errors include the
    uncertainty of the classes, so the larger ones hold.
    """
    up, down = np.split(np.log(_cumulative(risks[1:].reshape(len(risks) - 1, -1))), 2)
    errors = np.linalg.norm(up - down, axis=0) / (2 * _STEP)
    reach = critical_value(prob, hazards[0].df)
    modelled = _with_intervals(risks[0].ravel(), errors, reach)
    if not all(each.observed.gives_incidence for each in hazards):
        return modelled
    observed = hazards[0].observed
    by_cause = [aalen_johansen(observed, each, _has_any(hazards), times) for each in are_counted]
    counted, ses = (np.ravel(each) for each in zip(*by_cause, strict=True))
    counted = counted.clip(0, 1)
    own_errors = ses / (_cumulative(counted) * np.maximum(1 - counted, 1e-16))
    table = _with_intervals(counted, np.maximum(errors, own_errors), reach)
    return table.assign(
        lower=table["lower"].where(counted < 1, modelled["lower"]),
        upper=table["upper"].where(counted > 0, modelled["upper"]).clip(counted),
    )


def _cumulative(risks: Floats) -> Floats:
    return np.asarray(-np.log1p(-risks.clip(1e-300, 1 - 1e-16)))


def _with_intervals(risks: Floats, errors: Floats, reach: float) -> pd.DataFrame:
    """The ``errors`` are those of the complementary log-log, in which an interval is symmetric."""
    logs = np.log(_cumulative(risks))
    margins = reach * errors
    cumulative, lower, upper = np.exp(np.minimum([logs, logs - margins, logs + margins], 10))
    columns = {
        "estimate": risks,
        "se": np.exp(-cumulative) * cumulative * errors,
        "lower": np.minimum(-np.expm1(-lower), risks),
        "upper": -np.expm1(-upper),
    }
    return pd.DataFrame(columns)
