"""The degrees of freedom of a corrected sandwich: Satterthwaite's, and those of the HTZ test.

Under the model, cluster g's corrected score has the covariance ``own[g]``, and that with cluster
h's is ``−spill[g]' spill[h]``. Contrasts are rows, in standard errors of the model.
"""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Mask

# Contrasts are taken in blocks of about so many numbers.
BLOCK_NUMBERS = 2**20
# A contrast with a larger share of its variance in the blind directions has no robust error.
MAX_BLIND_SHARE = 1e-4
# Less leverage than this is rounding.
MIN_LEVERAGE = 1e-13


@dataclass(frozen=True)
class ClusterLeverage:
    """By cluster, from the one of most leverage. Each stands for ``copies`` that are alike.

    ``blind`` projects on the directions that one cluster determines alone. Its residuals are zero
    there, and so say nothing about its variance.
    """

    own: Floats
    spill: Floats
    copies: Floats
    blind: Floats

    def with_rest(self, squared_leverage: float) -> "ClusterLeverage":
        """With further clusters as if alike, given the sum of their squared leverages."""
        left = np.eye(len(self.blind)) - self.blind - np.tensordot(self.copies, self.own, 1)
        if min(squared_leverage, np.trace(left)) < MIN_LEVERAGE:
            return self
        count = np.trace(left) ** 2 / squared_leverage
        each = left[None] / count
        return ClusterLeverage(
            own=np.concatenate([self.own, each]),
            spill=np.concatenate([self.spill, each]),
            copies=np.append(self.copies, count),
            blind=self.blind,
        )

    def pooled(self, kept: int) -> "ClusterLeverage":
        """The first clusters as they are, and the others as if they were alike."""
        first = ClusterLeverage(self.own[:kept], self.spill[:kept], self.copies[:kept], self.blind)
        return first.with_rest(self.copies[kept:] @ np.einsum("gii->g", self.own[kept:]) ** 2)

    def is_blind_to(self, contrasts: Floats) -> Mask:
        unseen = ((contrasts @ self.blind) * contrasts).sum(axis=1)
        return np.asarray(unseen > MAX_BLIND_SHARE * np.square(contrasts).sum(axis=1))

    def df(self, contrasts: Floats) -> Floats:
        """Of each contrast: ``(Σ_g P_gg)² / Σ_gh P_gh²``, for the scores' covariances P."""
        lengths = np.linalg.norm(contrasts, axis=1, keepdims=True)
        units = contrasts / np.where(lengths > 0, lengths, 1)
        size = units.shape[1]
        count = 1 + units.size * max(len(self.own), size) // BLOCK_NUMBERS
        return np.concatenate([self._df_of(block) for block in np.array_split(units, count)])

    def joint_df(self, contrasts: Floats) -> float:
        """Of the Wishart with the mean and the total variance of the contrasts' covariance."""
        basis = np.linalg.qr(contrasts.T)[0]
        mean = basis.T @ np.tensordot(self.copies, self.own, 1) @ basis
        basis = basis @ np.linalg.inv(np.linalg.cholesky(mean)).T
        own = basis.T @ self.own @ basis
        spill = self.spill @ basis
        variance = self.copies @ (_moments(own) - _moments(spill.transpose(0, 2, 1) @ spill))
        for row in spill.transpose(1, 0, 2):
            products = np.tensordot(row.T * self.copies, spill, 1)
            variance += np.sum(products * (products + products.T))
        return float(len(contrasts) * (len(contrasts) + 1) / variance)

    def _df_of(self, contrasts: Floats) -> Floats:
        own = np.einsum("ngi,ni->ng", np.tensordot(contrasts, self.own, (1, 2)), contrasts)
        spill = np.tensordot(contrasts, self.spill, (1, 2))
        between = (spill.transpose(0, 2, 1) * self.copies) @ spill
        with_itself = np.einsum("ngi,ngi->ng", spill, spill)
        squares = (own**2 - with_itself**2) @ self.copies + np.square(between).sum(axis=(1, 2))
        df = (own @ self.copies) ** 2 / np.maximum(squares, 1e-300)
        return np.asarray(np.maximum(df, 1))


def _moments(covariances: Floats) -> Floats:
    """``tr(P²) + tr(P)²`` of each symmetric P."""
    return np.asarray(
        np.square(covariances).sum(axis=(1, 2)) + np.einsum("gii->g", covariances) ** 2
    )
