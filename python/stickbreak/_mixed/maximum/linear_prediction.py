"""What the linear mixed model predicts, and how precisely, at some values of its variances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.maximum.linear_estimate import LinearEstimate
from stickbreak._mixed.maximum.rows import ModelRows


class _Conditionals(NamedTuple):
    """Of the effects given the data: by subject, and last for a new one."""

    # Their mean if a column of ``[x y]`` were the residuals, for each of these columns.
    maps: Floats
    covariances: Floats


@dataclass(frozen=True)
class LinearPredictor:
    """Answers are in the data's units. ``x`` and ``z`` are the rows' ``columns``."""

    rows: ModelRows
    estimate: LinearEstimate

    @property
    def sd(self) -> float:
        """The errors', in the core's units."""
        return float(np.sqrt(self.estimate.error_variance))

    @property
    def coefficients(self) -> Floats:
        fixed = self.estimate.coefficients[self._n_penalised :]
        return np.asarray(self.rows.origin + self.rows.scale * self.rows.basis @ fixed)

    @property
    def coefficient_root(self) -> Floats:
        """Of the fixed effects' covariance."""
        root = self.estimate.coefficient_root[self._n_penalised :]
        return np.asarray(self.rows.scale * self.sd * self.rows.basis @ root)

    @property
    def to_effects(self) -> Floats:
        return self.rows.scale * self.rows.effect_basis[: len(self.rows.effects)]

    def contrast_variances(self, contrasts: Floats) -> Floats:
        return np.asarray(np.square(contrasts @ self.coefficient_root).sum(axis=1))

    def means(self, x: Floats, z: Floats, subjects: Integers) -> Floats:
        """Less the origin. For the population, ``z`` has no columns."""
        means = x @ self.estimate.coefficients
        if z.shape[1]:
            means += (z * self._effects[subjects]).sum(axis=1)
        return self.rows.scale * means

    def variances(self, x: Floats, z: Floats, subjects: Integers) -> Floats:
        """Of the errors of those means."""
        variances = np.zeros(len(x))
        for j in range(z.shape[1]):
            maps, covs = self._conditionals
            x = x - z[:, [j]] * maps[subjects, j, :-1]
            variances += z[:, j] * (covs[subjects, j] * z).sum(axis=1)
        variances += np.square(self.sd * x @ self.estimate.coefficient_root).sum(axis=1)
        return self.rows.scale**2 * variances

    def effect_means(self) -> Floats:
        """One subject's effects after another's."""
        return (self._effects[:-1] @ self.to_effects.T).ravel()

    def effect_variances(self) -> Floats:
        """Given the fixed effects."""
        covs = self._conditionals.covariances[:-1]
        to_user = self.to_effects
        return np.asarray(np.einsum("ij,njk,ik->ni", to_user, covs, to_user)).ravel()

    def effect_error_variances(self) -> Floats:
        """With the part that the errors of the fixed effects add."""
        maps = self._conditionals.maps[:-1, :, :-1]
        loadings = self.to_effects @ maps @ self.estimate.coefficient_root * self.sd
        return np.asarray(self.effect_variances() + np.square(loadings).sum(axis=2).ravel())

    @property
    def _n_penalised(self) -> int:
        return len(self.estimate.coefficients) - len(self.rows.kept)

    @property
    def _effects(self) -> Floats:
        return np.asarray(self._conditionals.maps @ np.append(-self.estimate.coefficients, 1))

    @cached_property
    def _conditionals(self) -> _Conditionals:
        rows = self.rows.fitted
        root = self.estimate.root
        n_effects = rows.varying.shape[1]
        spline_variance = self.estimate.sds[-1] ** 2 if self.rows.n_spline_effects else 0.0
        # Over σ².
        prior_cov = spline_variance * np.eye(n_effects)
        prior_cov[: len(root), : len(root)] = root @ root.T
        # With M the map of z itself, the conditional covariance is σ² (Σ − M Σ).
        with_z = replace(rows, shared=np.hstack([rows.varying, rows.shared]))
        maps = _core.expected_effects(with_z, root, spline_variance)
        maps = np.pad(maps, ((0, 1), (0, 0), (0, 0)))
        relative_covs = prior_cov - maps[:, :, :n_effects] @ prior_cov
        return _Conditionals(maps[:, :, n_effects:], self.estimate.error_variance * relative_covs)
