"""The classes' hazards and survival under ``event=``, at the means of the event's covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.external.observed_survival import ObservedSurvival
from stickbreak._mixed.model.event import Event
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# Products of hazards stay finite below this.
_MAX_LOG_HAZARD = 200


def hazards_of_logs(logs: Floats) -> Floats:
    return np.asarray(np.exp(logs.clip(-_MAX_LOG_HAZARD, _MAX_LOG_HAZARD)))


@dataclass(frozen=True)
class ClassHazards:
    """A class is a mixture of its clusters, each of which has a hazard in each piece of time."""

    k: int
    event: Event
    observed: ObservedSurvival
    # The rest is by drawn cluster of a class. Its cell is its draw times k, plus its class.
    cells: Integers
    weights: Floats
    hazards: Floats
    # Whether the first draw is the estimate.
    is_maximum: bool = False

    def survival(self, at: Any, prob: float) -> pd.DataFrame:
        self.event.require_probabilities()
        times = self.observed.grid(at)
        draws = np.exp(-self._cumulative(times)).reshape(-1, self.k * len(times))
        levels: list[Any] = [range(self.k), times]
        index = pd.MultiIndex.from_product(levels, names=["class", self.observed.time])
        table = pd.DataFrame(_core.describe(draws, prob), index, INTERVAL_COLUMNS)
        return table.assign(mean=draws[0]) if self.is_maximum else table

    def table(self, reference: int, prob: float) -> pd.DataFrame:
        """A hazard is averaged over the class's own time at risk. A ratio weighs the pieces as
        Mantel and Haenszel do, by the time at risk in both classes.
        """
        breaks = self.observed.breaks
        hazards = np.maximum(np.diff(self._cumulative(breaks)) / np.diff(breaks), 1e-200)
        at_risk = self._time_at_risk()
        both = at_risk * at_risk[reference] / (at_risk + at_risk[reference])
        of_reference = (hazards[:, [reference]] * both).sum(axis=2)
        draws = {
            "hazard": (hazards * at_risk).sum(axis=2) / at_risk.sum(axis=1),
            "hazard_ratio": (hazards * both).sum(axis=2) / of_reference,
        }
        events = self.observed.expected_events
        table = pd.DataFrame({"events": events, "time_at_risk": at_risk.sum(axis=1)})
        for name, values in draws.items():
            table[name] = values[0] if self.is_maximum else np.median(values, axis=0)
            table[[f"{name}_lower", f"{name}_upper"]] = _core.describe(values, prob)[:, 2:]
        return table.rename_axis("class")

    def _time_at_risk(self) -> Floats:
        """Class by piece, and never quite 0."""
        pieces = self.observed.follow_up.cut(self.observed.breaks)
        exposure = self.observed.probabilities[pieces.subjects] * pieces.exposure[:, None]
        by_piece = pd.DataFrame(exposure).groupby(pieces.pieces).sum()
        return np.asarray(by_piece.to_numpy().T + 1e-100)

    def _cumulative(self, times: Floats) -> Floats:
        """Draw by class by time: minus the log of its survival."""
        of_clusters = pd.DataFrame(self.hazards @ self.observed.time_in_pieces(times).T)
        least = of_clusters.groupby(self.cells).min().to_numpy()
        shares = self.weights / np.bincount(self.cells, self.weights)[self.cells]
        # As a loss, so that tiny hazards keep their digits.
        lost = -np.expm1(least[self.cells] - of_clusters) * shares[:, None]
        total = pd.DataFrame(lost).groupby(self.cells).sum().to_numpy().clip(0, 1 - 1e-16)
        return np.asarray(least - np.log1p(-total)).reshape(-1, self.k, len(times))
