"""The subjects' estimated levels, which stand for their own in the hazard of a maximum.

This is regression calibration. The estimates are those of one class and of the outcome alone, so
they are the same for every number of classes.
"""

from dataclasses import replace

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Observations
from stickbreak._mixed.maximum.latent.model import EstimatedLevel, LatentEvent, LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import optima
from stickbreak._mixed.model.level import Level


def estimated_level(place: int, outcome: LatentOutcome, level: Level) -> EstimatedLevel:
    outcome = replace(outcome, covariance="shared", sigma="shared", site_effects=())
    (one,) = optima(LatentModel.of_one(outcome), 1, Search(None, seed=0))
    uncentred = EstimatedLevel(place, outcome, level, one.table)
    return replace(uncentred, centre=float(_fitted(uncentred).mean()))


def fitted_levels(levels: tuple[EstimatedLevel, ...]) -> Floats:
    """Subject by followed outcome."""
    return np.column_stack([_fitted(level) for level in levels])


def _fitted(level: EstimatedLevel) -> Floats:
    outcome = level.outcome
    return levels_given(level, outcome.observations, outcome.row_subjects, len(outcome.subjects))


def levels_given(
    level: EstimatedLevel, rows: Observations, subjects: Integers, n_subjects: int
) -> Floats:
    """By subject. One without rows has the centre."""
    outcome = level.outcome
    model = LatentModel.of_one(outcome)
    (layout,) = model.layouts
    problem = replace(
        model.problem(),
        outcomes=[outcome.for_core(layout, rows, subjects)],
        covariates=np.ones((n_subjects, 1)),
        weights=np.ones(n_subjects),
    )
    at_baseline = level.level.rows(rows.fitted, subjects, n_subjects)
    means, effects, _, origin = outcome.columns(at_baseline)
    own = _core.latent_effects(problem, level.table)[0][:, 0, : effects.shape[1]]
    values = (origin - outcome.design.offset(at_baseline)) / outcome.rows.scale
    values += means @ level.table[0, layout.means]
    values += (effects @ outcome.roots(layout, level.table)[0] * own).sum(axis=1)
    return np.where(np.bincount(subjects, minlength=n_subjects) > 0, values - level.centre, 0)


def following(event: LatentEvent, levels: tuple[EstimatedLevel, ...]) -> LatentEvent:
    """The event, with hazards that follow these levels."""
    part = event.model
    names = tuple(f"(level {j})" for j in range(len(levels) * len(event.causes)))
    event = replace(event, levels=levels, model=replace(part, levels=names))
    by_row = fitted_levels(levels)[part.row_subjects]
    rows = Observations.of(event.with_levels(part.observations.fitted, by_row), None)
    return replace(event, model=replace(event.model, rows=replace(part.rows, observations=rows)))
