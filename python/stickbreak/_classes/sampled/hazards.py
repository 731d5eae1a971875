"""The classes' hazards and survival under ``event=``, at the means of the event's covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, PendingWarning
from stickbreak._base.printing import Block, ratio_with_interval
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._classes.external.observed_survival import (
    ObservedSurvival,
    classes_without,
    no_events_warning,
)
from stickbreak._classes.sampled.source import ClassPartition
from stickbreak._mixed.model.event import LOG_EXPOSURE, PIECE, EventModel, piece_positions
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of
from stickbreak._posterior.draws import INTERVAL_COLUMNS

_DRAWS, _MOST_PROFILES = 2000, 5000
_LARGEST_LOG, _FEW_EVENTS = 200, 10


@dataclass(frozen=True)
class ClassHazards:
    """A class is a mixture of its clusters, each of which has a hazard in each piece of time."""

    k: int
    observed: ObservedSurvival
    # By drawn cluster of a class: its draw times k plus its class, its weight, and its hazards.
    cells: Any
    weights: Floats
    hazards: Floats

    @classmethod
    def of(cls, found: ClassPartition, needed_by: str) -> "ClassHazards":
        event = found.posterior.model.require_event(needed_by)
        samples = found.posterior.samples.event
        assert samples is not None
        found.require_clusters("have no hazards of their own")
        draws, owners = found.whole_draws(_DRAWS)
        drawn = PopulationDraws.of(event.model, samples, draws)
        at, (shared, varying) = (
            np.repeat(np.arange(len(draws)), drawn.n_clusters),
            _mean_rows(event),
        )
        logs = (drawn.coefficients @ shared.T)[at] + drawn.atoms @ varying.T
        probabilities = found.probabilities[event.subjects] * (
            found.labels[event.subjects, None] >= 0
        )
        observed = ObservedSurvival(
            event.response.time_name, event.breaks, event.follow_up, probabilities
        )
        inside = owners < found.k
        return cls(
            found.k,
            observed,
            (at * found.k + owners)[inside],
            np.maximum(drawn.weights[inside], 1e-300),
            np.exp(logs[inside].clip(-_LARGEST_LOG, _LARGEST_LOG)),
        )

    def _cumulative(self, times: Floats) -> Floats:
        """Draw by class by time: minus the log of its survival."""
        of_clusters = pd.DataFrame(self.hazards @ self.observed.time_in_pieces(times).T)
        least = of_clusters.groupby(self.cells).min().to_numpy()
        shares = self.weights / np.bincount(self.cells, self.weights)[self.cells]
        # As a loss, so that tiny hazards keep their digits.
        lost = -np.expm1(least[self.cells] - of_clusters) * shares[:, None]
        total = pd.DataFrame(lost).groupby(self.cells).sum().to_numpy().clip(0, 1 - 1e-16)
        return np.asarray(least - np.log1p(-total)).reshape(-1, self.k, len(times))

    def survival(self, at: Any, prob: float) -> pd.DataFrame:
        times = self.observed.grid(at)
        draws = np.exp(-self._cumulative(times)).reshape(-1, self.k * len(times))
        levels: list[Any] = [
            pd.RangeIndex(self.k, name="class"),
            pd.Index(times, name=self.observed.time),
        ]
        return pd.DataFrame(
            _core.describe(draws, prob), pd.MultiIndex.from_product(levels), INTERVAL_COLUMNS
        )

    def table(self, reference: int, prob: float) -> pd.DataFrame:
        """A hazard is averaged over the class's own time at risk. A ratio weighs the pieces as
        Mantel and Haenszel do, by the time at risk in both classes.
        """
        observed, breaks = self.observed, self.observed.breaks
        pieces = observed.follow_up.cut(breaks)
        exposure = pd.DataFrame(observed.probabilities[pieces.subjects] * pieces.exposure[:, None])
        at_risk = exposure.groupby(pieces.pieces).sum().to_numpy().T + 1e-100
        hazards = np.maximum(np.diff(self._cumulative(breaks)) / np.diff(breaks), 1e-200)
        both = at_risk * at_risk[reference] / (at_risk + at_risk[reference])
        draws = {
            "hazard": (hazards * at_risk).sum(axis=2) / at_risk.sum(axis=1),
            "hazard_ratio": (hazards * both).sum(axis=2)
            / (hazards[:, [reference]] * both).sum(axis=2),
        }
        events = observed.follow_up.has_event @ observed.probabilities
        table = pd.DataFrame({"events": events, "time_at_risk": at_risk.sum(axis=1)})
        for name, values in draws.items():
            table[name] = np.median(values, axis=0)
            table[[f"{name}_lower", f"{name}_upper"]] = _core.describe(values, prob)[:, 2:]
        return table.rename_axis("class")


def _mean_rows(event: EventModel) -> tuple[Floats, Floats]:
    """By piece, the columns of the average subject and of the clusters, for one unit of time."""
    table = event.model.observations.fitted
    _, first = np.unique(event.model.design.groups[0].subjects.find(table), return_index=True)
    subjects = table.iloc[evenly(first, _MOST_PROFILES)]
    rows = [subjects.assign(**{PIECE: x, LOG_EXPOSURE: 0.0}) for x in piece_positions(event.breaks)]
    columns = [columns_of(event.model, event.model.design.matrices(each)) for each in rows]
    shared, varying = (np.array([each[side].mean(axis=0) for each in columns]) for side in (0, 1))
    return shared, varying


def hazard_blocks(found: ClassPartition) -> list[Block]:
    if (event := found.posterior.model.event) is None or found.clusters._banded:
        return []
    table = ClassHazards.of(found, "hazards").table(0, 0.95)
    text = pd.DataFrame({"expected events": table["events"].map("{:,.1f}".format)})
    for name in ["hazard", "hazard_ratio"][: found.k]:
        logs = table[[name, f"{name}_lower", f"{name}_upper"]].map(np.log)
        text[name.replace("_", " ")] = ratio_with_interval(logs)
    if found.k > 1:
        text.loc[0, "hazard ratio"] = "1"
    title = (
        f"{event.response.name}: the hazard in each class's own time at risk"
        + " at the covariates' means" * bool(event.covariates)
        + ", with 95% credible intervals"
        + ". A ratio compares two classes at the same times" * (found.k > 1)
        + ":"
    )
    return [title, found.with_row_names(text)]


def event_warnings(found: ClassPartition) -> list[PendingWarning]:
    if (event := found.posterior.model.event) is None:
        return []
    classes = classes_without(found.labels[event.subjects], event.follow_up.has_event, found.k)
    doubts = no_events_warning(classes, "the data set only an upper limit to its hazard")
    if (count := int(event.follow_up.has_event.sum())) < _FEW_EVENTS:
        message = f"with {counted(count, 'event')} in all, the hazards mostly show their prior."
        doubts.append((message, DataWarning))
    return doubts
