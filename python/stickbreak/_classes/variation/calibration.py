"""Regressions of the true scores and on them, given only their posterior means and covariances.

A subject's posterior mean m is shrunk towards 0. If its true scores have the mean B x, then
``E[m] = (I − C) B x`` for its posterior covariance C.
"""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Mask
from stickbreak._classes.variation.modes import Modes
from stickbreak._design.studies.sampling import SamplingDesign, small_sample_terms, weights_of

# Dividing by a lower reliability would leave little but noise.
_MIN_RELIABILITY = 0.2
# Covariates are taken to leave at least this share of a score's variance.
_MIN_UNEXPLAINED = 0.05


@dataclass(frozen=True)
class MeasuredScores:
    """Of the subjects that are used, on the leading components that are measured well enough.

    The components are estimates too. ``turns`` has what each fitted subject adds to the matrix
    that takes the scores on the population's components to those on the estimated ones.
    """

    is_used: Mask
    means: Floats
    covariances: Floats
    turns: Floats
    sampling: SamplingDesign | None

    @classmethod
    def of(cls, modes: Modes, is_used: Mask) -> "MeasuredScores":
        count = max(int(np.cumprod(modes.components.reliabilities >= _MIN_RELIABILITY).sum()), 1)
        means = modes.scores[:, :count]
        covariances = modes.score_covariances[:, :count, :count]
        first = modes.components.posterior.first
        turns = _turns(means, covariances, modes.components.shares[:count], first.weights)
        return cls(is_used, means[is_used], covariances[is_used], turns, first.sampling)

    @property
    def weights(self) -> Floats:
        return weights_of(self.sampling, len(self.is_used))[self.is_used]

    def root(self, influences: Floats) -> Floats:
        """Of the covariance of their sum over all fitted subjects."""
        if self.sampling is None:
            return np.linalg.qr(influences).R.T
        return self.sampling.root(influences)

    def small_sample_terms(self, x: Floats, combinations: Floats) -> tuple[Floats, Floats | None]:
        """Only a design has them."""
        if self.sampling is None:
            return np.ones(len(combinations)), None
        return small_sample_terms(x, combinations, self.sampling.among(self.is_used))

    @property
    def count(self) -> int:
        return int(self.means.shape[1])

    def regressed_on(self, x: Floats) -> tuple[Floats, Floats]:
        """B as component by column, and a root of the sandwich covariance of its entries."""
        n, size = x.shape
        weighted = self.weights[:, None] * x
        revealed = np.eye(self.count) - self.covariances
        bread = np.einsum("iab,ip,iq->apbq", revealed, weighted, x, optimize=True)
        inverse = np.linalg.inv(bread.reshape(self.count * size, -1))
        slopes = (inverse @ (self.means.T @ weighted).ravel()).reshape(self.count, size)
        residuals = self.means - np.einsum("iab,ib->ia", revealed, x @ slopes.T)
        if self.sampling is None:
            # As in HC2, a residual falls short by its row's leverage.
            leverages = np.einsum("ip,pi->i", x, np.linalg.pinv(x))
            residuals /= np.sqrt(np.maximum(1 - leverages, 1 / n))[:, None]
        influences = (self.turns @ slopes).reshape(len(self.turns), -1)
        influences[self.is_used] += (residuals[:, :, None] * weighted[:, None]).reshape(
            n, -1
        ) @ inverse.T
        return slopes, self.root(influences)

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


def _turns(means: Floats, covariances: Floats, shares: Floats, weights: Floats) -> Floats:
    """A change δ in the scores' covariance rescales score a by −δ_aa / 2, and adds to it
    ``δ_ab λ_b / (λ_a − λ_b)`` of score b.
    """
    n, count = means.shape
    revealed = np.eye(count) - covariances
    information = np.einsum("iac,ibd->abcd", weights[:, None, None] * revealed, revealed).reshape(
        count**2, -1
    )
    scores = (means[:, :, None] * means[:, None] - revealed).reshape(n, -1)
    changes = np.linalg.solve(information, weights * (scores - np.average(scores, 0, weights)).T).T
    gaps = shares[:, None] - shares - 2 * np.diag(shares)
    return np.asarray(changes.reshape(n, count, count) * shares / gaps)
