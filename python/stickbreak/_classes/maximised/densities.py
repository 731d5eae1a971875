"""The density of each subject's visits in each class of a maximum, and its derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import thread_count
from stickbreak._base.types import Floats
from stickbreak._classes.source import MAX_OWN_EFFECTS, ClassDensities, OwnEffects
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome

# In standard errors, the steps from the maximum that stand for draws. So short, they are linear.
_STEP = 1e-3
# Of a class's centre, for the differences of its scores.
_CENTRE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class MaximisedDensities(ClassDensities):
    """Of the first so many parts of the model."""

    estimate: LatentEstimate
    n_parts: int

    @property
    def draw_scale(self) -> float:
        return float(np.sqrt(self.estimate.curved_root.shape[1] - 0.5) / _STEP)

    def influences(self, draw_scores: Floats) -> Floats:
        up, down = np.split(draw_scores, 2)
        return np.asarray(self.estimate.influences @ (up - down) / (2 * _STEP))

    @cached_property
    def values(self) -> Floats:
        logs = self._in_draws(slice(self.n_parts), self._draws[0, :0], 0.0)[..., 0]
        return np.asarray(np.exp(logs - logs.max(axis=2, keepdims=True)))

    @cached_property
    def own_effects(self) -> list[OwnEffects]:
        return [self._own_effects(part) for part in range(self.n_parts)]

    def _own_effects(self, part: int) -> OwnEffects:
        model = self.estimate.model
        outcome = model.parts[part]
        of_means = _leading_directions(outcome)
        directions = np.zeros((len(of_means), self._draws.shape[2]))
        directions[:, model.layouts[part].means] = of_means

        def scores_at(shift: Floats | float) -> Floats:
            return self._in_draws(slice(part, part + 1), directions, shift)[..., 1:]

        scores = scores_at(0.0)
        falls = np.stack([scores - scores_at(_CENTRE_STEP * each) for each in directions], axis=3)
        informations = (falls + falls.mT) / (2 * _CENTRE_STEP)
        # Heavy tails and extra zeros can curve a density upwards, and the second step needs a top.
        values, vectors = np.linalg.eigh(informations.mean(axis=1, keepdims=True))
        informations -= vectors * np.minimum(values, 0)[..., None, :] @ vectors.mT
        return OwnEffects(scores, informations, min(len(outcome.rows.effects), len(directions)))

    @cached_property
    def _draws(self) -> Floats:
        """The table in each."""
        steps = _STEP * self.estimate.curved_root.T
        return self.estimate.tables_at(np.vstack([steps, -steps]))

    def _in_draws(self, parts: slice, directions: Floats, shift: Floats | float) -> Floats:
        """As the core's ``log_densities`` gives them, on the nodes of the maximum."""
        problem = self.estimate.problem
        problem = replace(problem, outcomes=problem.outcomes[parts])
        tables = np.concatenate([self.estimate.optimum.table[None], self._draws + shift])
        return _core.latent_log_densities(problem, tables, directions, thread_count(None))[:, 1:]


def _leading_directions(outcome: LatentOutcome) -> Floats:
    """The mean's coefficients that give the subjects' columns, and then the classes' others."""
    rows = outcome.rows
    means, effects, *_ = outcome.fitted_columns
    unit = np.eye(means.shape[1])
    unpenalised = means[:, : len(rows.kept)]
    of_subjects = np.linalg.lstsq(unpenalised, effects[:, : len(rows.effects)])[0].T
    others = [j for j, name in enumerate(rows.names[: rows.n_by_class]) if name not in rows.effects]
    return np.vstack([of_subjects @ unit[: len(rows.kept)], unit[others]])[:MAX_OWN_EFFECTS]
