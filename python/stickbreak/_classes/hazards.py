"""The classes' hazards and survival under ``event=``, at the means of the event's covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.external.incidence import incidences_of
from stickbreak._classes.external.observed_survival import ObservedSurvival
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._mixed.model.event import Event, EventCause
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# Products of hazards stay finite below this.
_MAX_LOG_HAZARD = 200
# Of a quadrature over the members' levels.
_NODES = 7


def hazards_of_logs(logs: Floats) -> Floats:
    return np.asarray(np.exp(logs.clip(-_MAX_LOG_HAZARD, _MAX_LOG_HAZARD)))


def over_members(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Group by node by variable, and the nodes' weights: a quadrature over each group's members,
    along the direction in which they differ most.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    values, vectors = np.linalg.eigh(covariances)
    loadings = vectors[..., -1] * np.sqrt(np.maximum(values[:, -1:], 0))
    return means[:, None] + nodes[:, None] * loadings[:, None], weights / weights.sum()


def observed_in_classes(
    event: Event, memberships: Floats, sampling: SamplingDesign | None
) -> ObservedSurvival:
    is_followed = np.isin(np.arange(len(memberships)), event.subjects)
    return ObservedSurvival(
        time=event.response.time_name,
        breaks=event.breaks,
        follow_up=event.follow_up,
        probabilities=memberships[event.subjects],
        sampling=sampling and sampling.among(is_followed),
    )


@dataclass(frozen=True)
class ClassHazards:
    """A class is a mixture of parts: its clusters, at several levels if the hazard follows one."""

    k: int
    event: Event
    observed: ObservedSurvival
    # The rest is by drawn part of a class. Its cell is its draw times k, plus its class.
    cells: Integers
    weights: Floats
    # Then by piece and cause.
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

    def incidence(self, at: Any, prob: float) -> pd.DataFrame:
        self.event.require_probabilities()
        times = self.observed.grid(at)
        by_cell = self._incidences(times)
        draws = by_cell.swapaxes(1, 2).reshape(len(by_cell), -1)
        levels: list[Any] = [[cause.label for cause in self.event.causes], range(self.k), times]
        index = pd.MultiIndex.from_product(levels, names=["cause", "class", self.observed.time])
        described = _core.describe(draws, prob)[:, [0, 2, 3]]
        table = pd.DataFrame(described, index, ["estimate", "lower", "upper"])
        return table.assign(estimate=draws[0]) if self.is_maximum else table

    def table(self, reference: int, prob: float) -> pd.DataFrame:
        """Causes that compete are the first level of its index."""
        tables = self.by_cause(reference, prob)
        if not self.event.competing:
            return tables[0]
        return pd.concat(tables, keys=[cause.label for cause in self.event.causes], names=["cause"])

    def by_cause(self, reference: int, prob: float) -> list[pd.DataFrame]:
        breaks = self.observed.breaks
        of_any = np.diff(self._cumulative(breaks)) / np.diff(breaks)
        shares = np.ones((1, 1, 1, 1))
        if self.event.competing:
            gains = np.maximum(np.diff(self._incidences(breaks)), 1e-200)
            shares = gains / gains.sum(axis=2, keepdims=True)
        return [
            self._of_cause(cause, np.maximum(of_any * shares[:, :, j], 1e-200), reference, prob)
            for j, cause in enumerate(self.event.causes)
        ]

    def _of_cause(
        self, cause: EventCause, hazards: Floats, reference: int, prob: float
    ) -> pd.DataFrame:
        """A hazard is averaged over the class's own time at risk. A ratio weighs the pieces as
        Mantel and Haenszel do, by the time at risk in both classes.
        """
        at_risk = self._time_at_risk()
        both = at_risk * at_risk[reference] / (at_risk + at_risk[reference])
        of_reference = (hazards[:, [reference]] * both).sum(axis=2)
        draws = {
            "hazard": (hazards * at_risk).sum(axis=2) / at_risk.sum(axis=1),
            "hazard_ratio": (hazards * both).sum(axis=2) / of_reference,
        }
        events = cause.has_event @ self.observed.probabilities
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
        of_clusters = pd.DataFrame(self.hazards.sum(axis=2) @ self.observed.time_in_pieces(times).T)
        least = of_clusters.groupby(self.cells).min().to_numpy()
        # As a loss, so that tiny hazards keep their digits.
        lost = -np.expm1(least[self.cells] - of_clusters) * self._shares[:, None]
        total = pd.DataFrame(lost).groupby(self.cells).sum().to_numpy().clip(0, 1 - 1e-16)
        return np.asarray(least - np.log1p(-total)).reshape(-1, self.k, len(times))

    @property
    def _shares(self) -> Floats:
        return np.asarray(self.weights / np.bincount(self.cells, self.weights)[self.cells])

    def _incidences(self, times: Floats) -> Floats:
        """Draw by class by cause by time."""
        breaks = self.observed.breaks
        edges = np.unique(np.concatenate([times, breaks]))
        pieces = np.searchsorted(breaks[1:-1], edges[:-1], side="right")
        of_parts = incidences_of(self.hazards.mT[..., pieces], np.diff(edges))
        weighted = of_parts[..., np.searchsorted(edges, times)] * self._shares[:, None, None]
        sums = pd.DataFrame(weighted.reshape(len(weighted), -1)).groupby(self.cells).sum()
        return sums.to_numpy().reshape(-1, self.k, *weighted.shape[1:])
