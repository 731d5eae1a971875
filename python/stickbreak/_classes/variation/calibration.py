"""Regressions of the true scores and on them, given only their posterior means and covariances.

A subject's posterior mean m is shrunk towards 0. If its true scores have the mean B x, then
``E[m] = (I − C) B x`` for its posterior covariance C.
"""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Mask
from stickbreak._classes.variation.modes import Modes

# Dividing by a lower reliability would leave little but noise.
_MIN_RELIABILITY = 0.2
# Covariates are taken to leave at least this share of a score's variance.
_MIN_UNEXPLAINED = 0.05


@dataclass(frozen=True)
class MeasuredScores:
    """Of some subjects, on the leading components that their visits measure well enough.

    Each of the ``rotations`` gives the scores on the components of another draw.
    """

    means: Floats
    covariances: Floats
    rotations: Floats

    @classmethod
    def of(cls, modes: Modes, is_used: Mask) -> "MeasuredScores":
        count = max(int(np.cumprod(modes.components.reliabilities >= _MIN_RELIABILITY).sum()), 1)
        return cls(
            means=modes.scores[is_used, :count],
            covariances=modes.score_covariances[is_used, :count, :count],
            rotations=modes.rotations[:, :count, :count],
        )

    @property
    def count(self) -> int:
        return int(self.means.shape[1])

    def regressed_on(self, x: Floats) -> tuple[Floats, Floats]:
        """B as component by column, and a root of the sandwich covariance of its entries."""
        n, size = x.shape
        revealed = np.eye(self.count) - self.covariances
        bread = np.einsum("iab,ip,iq->apbq", revealed, x, x, optimize=True)
        inverse = np.linalg.inv(bread.reshape(self.count * size, -1))
        slopes = (inverse @ (self.means.T @ x).ravel()).reshape(self.count, size)
        residuals = self.means - np.einsum("iab,ib->ia", revealed, x @ slopes.T)
        # As in HC2, a residual falls short by its row's leverage.
        leverages = np.einsum("ip,pi->i", x, np.linalg.pinv(x))
        residuals /= np.sqrt(np.maximum(1 - leverages, 1 / n))[:, None]
        scores = (residuals[:, :, None] * x[:, None, :]).reshape(n, -1)
        return slopes, inverse @ np.linalg.qr(scores).R.T

    def given(self, x: Floats) -> Floats:
        """The posterior means once the covariates count too. These are whitened, and the first
        is 1.
        """
        slopes, _ = self.regressed_on(x)
        values, vectors = np.linalg.eigh(np.eye(self.count) - slopes[:, 1:] @ slopes[:, 1:].T)
        precision = vectors / np.maximum(values, _MIN_UNEXPLAINED) @ vectors.T
        pulls = self.covariances @ precision
        shifted = self.means[..., None] + pulls @ (x @ slopes.T)[..., None]
        return np.linalg.solve(np.eye(self.count) - self.covariances + pulls, shifted)[..., 0]


def with_draws(root: Floats, draws: Floats) -> Floats:
    """A root of a covariance, plus that of some draws."""
    scatter = (draws - draws.mean(axis=0)).T / np.sqrt(len(draws))
    return np.asarray(np.linalg.qr(np.hstack([root, scatter]).T).R.T)
