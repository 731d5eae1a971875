"""The subjects' estimated levels, which stand for their own in the hazard of a maximum.

This is regression calibration. The estimates are those of one class and of the outcome alone, so
they are the same for every number of classes.
"""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Observations
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.model import LatentEvent, LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import optima
from stickbreak._mixed.model.level import Level


@saved("maximum.estimated_level", "place outcome level table centre")
@dataclass(frozen=True)
class EstimatedLevel:
    """In the outcome with this ``place``. It counts from the ``centre``, in the core's units."""

    place: int
    outcome: LatentOutcome
    level: Level
    table: Floats
    centre: float = 0.0

    @classmethod
    def of(cls, place: int, outcome: LatentOutcome, level: Level) -> "EstimatedLevel":
        outcome = replace(outcome, covariance="shared", sigma="shared", site_effects=())
        (one,) = optima(LatentModel.of_one(outcome), 1, Search(None, seed=0))
        uncentred = cls(place, outcome, level, one.table)
        return replace(uncentred, centre=float(uncentred.fitted.mean()))

    @property
    def fitted(self) -> Floats:
        outcome = self.outcome
        return self.given(outcome.observations, outcome.row_subjects, len(outcome.subjects))

    def given(self, rows: Observations, subjects: Integers, n_subjects: int) -> Floats:
        """By subject. One without rows has the centre."""
        outcome = self.outcome
        model = LatentModel.of_one(outcome)
        (layout,) = model.layouts
        problem = replace(
            model.problem(),
            outcomes=[outcome.for_core(layout, rows, subjects)],
            covariates=np.ones((n_subjects, 1)),
            weights=np.ones(n_subjects),
        )
        at_baseline = self.level.rows(rows.fitted, subjects, n_subjects)
        means, effects, _, origin = outcome.columns(at_baseline)
        own = _core.latent_effects(problem, self.table)[0][:, 0, : effects.shape[1]]
        levels = (origin - outcome.design.offset(at_baseline)) / outcome.rows.scale
        levels += means @ self.table[0, layout.means]
        levels += (effects @ outcome.roots(layout, self.table)[0] * own).sum(axis=1)
        return np.where(np.bincount(subjects, minlength=n_subjects) > 0, levels - self.centre, 0)


def following(event: LatentEvent, levels: tuple[EstimatedLevel, ...]) -> LatentEvent:
    """The event, with hazards that follow these levels."""
    part = event.model
    names = tuple(f"(level {j})" for j in range(len(levels) * len(event.causes)))
    event = replace(event, levels=levels, model=replace(part, levels=names))
    by_row = np.column_stack([level.fitted for level in levels])[part.row_subjects]
    rows = Observations.of(event.with_levels(part.observations.fitted, by_row), None)
    return replace(event, model=replace(event.model, rows=replace(part.rows, observations=rows)))
