"""The density of each subject's visits in each class of a maximum, and its derivatives."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._classes.source import MAX_OWN_EFFECTS, ClassDensities, OwnEffects
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate
from stickbreak._mixed.maximum.rows import GaussianRows

# In standard errors, the steps from the maximum that stand for draws. So short, they are linear.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class MaximisedDensities(ClassDensities):
    estimate: LatentEstimate

    @property
    def draw_scale(self) -> float:
        return float(np.sqrt(self.estimate.curved_root.shape[1] - 0.5) / _STEP)

    @cached_property
    def values(self) -> Floats:
        return np.asarray(np.exp(self._logs - self._logs.max(axis=2, keepdims=True)))

    @cached_property
    def own_effects(self) -> list[OwnEffects]:
        """The log density is quadratic in a class's mean, so its differences are exact."""
        model = self.estimate.model
        directions = _leading_directions(model.rows)
        size, n_means = directions.shape
        first_mean = model.covariates.shape[1]
        steps = np.zeros((size, self._tables.shape[2]))
        steps[:, first_mean : first_mean + n_means] = directions

        log_densities = self.estimate.log_densities
        centre = self._logs
        scores = np.empty((*centre.shape, size))
        informations = np.empty((*centre.shape, size, size))
        ahead = [log_densities(self._tables + step) for step in steps]
        for i, step in enumerate(steps):
            behind = log_densities(self._tables - step)
            scores[..., i] = (ahead[i] - behind) / 2
            informations[..., i, i] = 2 * centre - ahead[i] - behind
        for i, j in itertools.combinations(range(size), 2):
            both = log_densities(self._tables + steps[i] + steps[j])
            informations[..., i, j] = informations[..., j, i] = ahead[i] + ahead[j] - both - centre
        return [OwnEffects(scores, informations, min(len(model.rows.effects), size))]

    @cached_property
    def _tables(self) -> Floats:
        """The parameters in each draw."""
        steps = _STEP * self.estimate.curved_root.T
        return self.estimate.tables_at(np.vstack([steps, -steps]))

    @cached_property
    def _logs(self) -> Floats:
        return self.estimate.log_densities(self._tables)


def _leading_directions(rows: GaussianRows) -> Floats:
    """The mean's coefficients that give the subjects' columns, and then the classes' others."""
    n_random = len(rows.effects)
    varying = rows.fitted.varying
    mean_columns = np.hstack([varying[:, n_random:], rows.fitted.shared])
    of_subjects = np.linalg.lstsq(mean_columns, varying[:, :n_random])[0].T
    others = [j for j, name in enumerate(rows.names[: rows.n_by_class]) if name not in rows.effects]
    return np.vstack([of_subjects, np.eye(mean_columns.shape[1])[others]])[:MAX_OWN_EFFECTS]
