"""The sandwich covariance, with Bell and McCaffrey's correction (CR2) as clubSandwich defines it.

Everything here is in standard errors of the model. Cluster g has the weighted columns Q, of which
all clusters' ``S = Q'Q`` add up to I, the Pearson residuals r, and its rows' variances on the
diagonal of Θ. With ``G = Θ (I − Q Q') Θ``,

    corrected score = Q' G^(−1/2) Θ r        B = Q' Θ G^(−1/2) Q

and B gives the degrees of freedom. G has a row and a column for each row of the cluster, and is
never formed: ``G^(−1/2) = (2/π) ∫ (G + t² I)⁻¹ dt``, and at each node of a quadrature Woodbury's
identity leaves a system of the size of the coefficients. Only sums over rows are needed, so a
cluster may lie in several parts of the data.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames.parts import Parts, stacked_triangle
from stickbreak._glm.cluster_leverage import ClusterLeverage
from stickbreak._glm.scored_rows import ScoredRows

# The clusters of most leverage are corrected exactly, up to this many. Each of the others has so
# little leverage that one factor corrects its score.
MAX_EXACT = 5000
# The matrices of the exact clusters hold at most so many numbers.
MAX_EXACT_NUMBERS = 2**21
# So many clusters are exact, however large their matrices are.
MIN_EXACT = 20
# A pass over the rows takes as many nodes as keep its sums below so many numbers.
PASS_NUMBERS = 2**22
# Where a cluster's leverage is this near to 1, the cluster alone determines the fit.
LEVERAGE_TOLERANCE = 1e-8
# A robust standard error below this share of the model's is rounding.
MIN_ERROR_RATIO = 1e-6
# A row's variance counts as at least this share of its cluster's largest. Any Θ corrects the bias.
MIN_VARIANCE_RATIO = 1e-6
# The quadrature's relative error is about exp(−ACCURACY).
ACCURACY = 21


@dataclass(frozen=True)
class Sandwich:
    """``meat`` is a root of the covariance of the scores. Only a corrected one has ``leverage``."""

    meat: Floats
    n_clusters: int
    leverage: ClusterLeverage | None

    def is_blind_to(self, contrasts: Floats, dispersion: float) -> Mask:
        """Which contrasts rest, in part, on a single cluster."""
        usual = np.linalg.norm(contrasts, axis=1) * math.sqrt(dispersion)
        has_collapsed = np.linalg.norm(contrasts @ self.meat.T, axis=1) < MIN_ERROR_RATIO * usual
        if self.leverage is None:
            return np.asarray(has_collapsed)
        return np.asarray(has_collapsed | self.leverage.is_blind_to(contrasts))


def sandwich_of(parts: Parts[ScoredRows], is_clustered: bool, is_corrected: bool) -> Sandwich:
    if not is_clustered:
        return _sandwich_of_rows(parts, is_corrected)
    return corrected_sandwich(parts) if is_corrected else plain_sandwich(parts, is_clustered)


def _sandwich_of_rows(parts: Parts[ScoredRows], is_corrected: bool) -> Sandwich:
    """HC2 or HC0. With one row in a cluster, ``G^(−1/2) Θ`` is ``1 / √(1 − leverage)``."""
    rows = parts.reduce(partial(_RowTotals.of, is_corrected), _RowTotals.merge)
    if not is_corrected:
        return Sandwich(rows.meat, rows.count, None)
    leverages = np.square(rows.heaviest).sum(axis=1)
    alone = leverages > 1 - LEVERAGE_TOLERANCE
    seen = rows.heaviest[~alone]
    own = seen[:, :, None] * seen[:, None]
    leverage = ClusterLeverage(
        own=own,
        spill=own / np.sqrt(1 - leverages[~alone])[:, None, None],
        copies=np.ones(len(own)),
        blind=rows.heaviest[alone].T @ rows.heaviest[alone],
    )
    if rows.count > len(leverages):
        leverage = leverage.with_rest(rows.squared_leverage - leverages @ leverages)
    return Sandwich(rows.meat, rows.count, leverage)


@dataclass(frozen=True)
class _RowTotals:
    count: int
    meat: Floats
    squared_leverage: float
    heaviest: Floats

    @classmethod
    def of(cls, is_corrected: bool, rows: ScoredRows) -> "_RowTotals":
        columns = rows.columns
        residuals = rows.residuals
        leverages = np.square(columns).sum(axis=1)
        if is_corrected:
            alone = leverages > 1 - LEVERAGE_TOLERANCE
            residuals = residuals / np.sqrt(np.where(alone, np.inf, 1 - leverages))
        meat = _core.triangular_factor(columns * residuals[:, None])
        return cls(len(columns), meat, leverages @ leverages, _heaviest(columns))

    @classmethod
    def merge(cls, parts: list["_RowTotals"]) -> "_RowTotals":
        return cls(
            count=sum(part.count for part in parts),
            meat=stacked_triangle([part.meat for part in parts]),
            squared_leverage=sum(part.squared_leverage for part in parts),
            heaviest=_heaviest(np.vstack([part.heaviest for part in parts])),
        )


def _heaviest(columns: Floats) -> Floats:
    order = np.argsort(-np.square(columns).sum(axis=1))
    return columns[order[: _n_exact(columns.shape[1])]]


def _n_exact(size: int) -> int:
    return min(max(MAX_EXACT_NUMBERS // max(size, 1) ** 2, MIN_EXACT), MAX_EXACT)


def plain_sandwich(parts: Parts[ScoredRows], is_clustered: bool) -> Sandwich:
    """HC0, or for the user's own clusters its multiple by G / (G − 1)."""
    totals, scores = _by_cluster(parts)
    factors = totals["copies"].to_numpy()
    if is_clustered:
        factors = factors * len(totals) / (len(totals) - 1)
    return Sandwich(_core.triangular_factor(scores * np.sqrt(factors)[:, None]), len(totals), None)


def corrected_sandwich(parts: Parts[ScoredRows]) -> Sandwich:
    totals, scores = _by_cluster(parts)
    size = scores.shape[1]
    if not size:
        return Sandwich(np.empty((0, 0)), len(totals), None)
    leverages = totals["leverage"].to_numpy()
    copies = totals["copies"].to_numpy()
    heavy, light = np.split(np.argsort(-leverages, kind="stable"), [_n_exact(size)])

    rank = np.clip(size, 1, totals["rows"].to_numpy()[light])
    scores[light] /= np.sqrt(np.maximum(1 - leverages[light] / rank, LEVERAGE_TOLERANCE))[:, None]
    exact = _ExactClusters(parts, totals.iloc[heavy], size)
    scores[heavy], leverage = exact.corrected()
    return Sandwich(
        meat=_core.triangular_factor(scores * np.sqrt(copies)[:, None]),
        n_clusters=len(totals),
        leverage=leverage.with_rest(copies[light] @ leverages[light] ** 2),
    )


def _by_cluster(parts: Parts[ScoredRows]) -> tuple[pd.DataFrame, Floats]:
    """Each cluster's totals, and its score."""
    table = parts.reduce(_totals_of, lambda tables: _merged(pd.concat(tables)))
    if len(table) == 1 and table["copies"].iloc[0] == 1:
        raise InputError("cluster has a single value, and a sandwich needs several.")
    totals = table[["leverage", "rows", "copies", "max_variance", "max_precision"]]
    return totals, table.drop(columns=totals.columns).to_numpy(copy=True)


def _totals_of(rows: ScoredRows) -> pd.DataFrame:
    columns = rows.columns
    table = pd.DataFrame(columns * rows.residuals[:, None], rows.clusters).assign(
        leverage=np.einsum("ij,ij->i", columns, columns),
        rows=1.0,
        copies=rows.copies,
        max_variance=rows.variances,
        max_precision=1 / rows.variances,
    )
    return _merged(table)


def _merged(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.is_unique:
        return table
    groups = table.groupby(level=0, sort=False, observed=True)
    largest = ["copies", "max_variance", "max_precision"]
    added = [column for column in table if column not in largest]
    return pd.concat([groups[added].sum(), groups[largest].max()], axis=1)


class _ExactClusters:
    """Works in each cluster's eigenvectors of S, where ``I − S`` is the diagonal ``rest``."""

    def __init__(self, parts: Parts[ScoredRows], totals: pd.DataFrame, size: int) -> None:
        self.parts = parts
        self.totals = totals
        self.size = size
        plain = self._sums(powers=np.zeros(1), squares=None)[:, 0]
        self.shares, self.axes = np.linalg.eigh(plain[:, :size, :size])
        self.alone = self.shares > 1 - LEVERAGE_TOLERANCE
        self.rest = np.where(self.alone, 0, 1 - self.shares)
        self.scores = np.where(self.alone, 0, self._rotated(plain)[1])

    def corrected(self) -> tuple[Floats, ClusterLeverage]:
        """The corrected scores, and what the degrees of freedom need."""
        widest = (self.totals["max_variance"] * self.totals["max_precision"]).max()
        min_rest = self.rest[~self.alone].min(initial=1)
        squares, weights = _quadrature(min_rest * max(1 / widest, MIN_VARIANCE_RATIO) ** 2)
        scores = np.zeros_like(self.scores)
        spill = np.zeros_like(self.axes)
        per_pass = max(PASS_NUMBERS // (2 * len(scores) * (self.size + 1) ** 2), 1)
        for first in range(0, len(squares), per_pass):
            nodes = slice(first, first + per_pass)
            count = len(squares[nodes])
            sums = self._sums(np.tile([0.0, 1.0], count), np.repeat(squares[nodes], 2))
            for node in range(count):
                square = squares[first + node]
                weight = weights[first + node]
                node_scores, node_spill = self._at(square, sums[:, 2 * node], sums[:, 2 * node + 1])
                scores += weight * node_scores
                spill += weight * node_spill
        # No other cluster has a part in a direction that this one determines alone.
        spill[self.alone] = 0
        back = self.axes.transpose(0, 2, 1)
        lone_axes = self.axes * self.alone[:, None]
        leverage = ClusterLeverage(
            own=self.axes @ self._own() @ back,
            spill=self.axes @ spill @ back,
            copies=self.totals["copies"].to_numpy(),
            blind=np.einsum("gik,gjk->ij", lone_axes, lone_axes, optimize=True),
        )
        return np.einsum("gij,gj->gi", self.axes, scores), leverage

    def _at(self, square: float, without: Floats, with_variance: Floats) -> tuple[Floats, Floats]:
        """The integrands at t² = ``square``, from ``[Q r]' D [Q r]`` and ``[Q r]' Θ D [Q r]``.

        With ``D = (Θ² + t² I)⁻¹``, ``Q'Θ (G + t² I)⁻¹ = (I − S + t² Q'DQ)⁻¹ Q'Θ D``.
        """
        gram, cross = self._rotated(without)
        scaled_gram, scaled_cross = self._rotated(with_variance)
        system = square * gram + self.rest[:, :, None] * np.eye(self.size)
        spill = np.asarray(np.linalg.solve(system, scaled_gram), float)
        scores = scaled_cross + np.einsum("gij,gi->gj", spill, self.scores - square * cross)
        return scores, spill

    def _own(self) -> Floats:
        """``Q' G^(−1/2) G G^(−1/2) Q``: S, less the part of Q in the null space of G."""
        own = self.shares[:, :, None] * np.eye(self.size)
        if not self.alone.any():
            return np.asarray(own)
        sums = self._sums(powers=np.array([-1.0, -2.0]), squares=None)
        overlap = self._rotated(sums[:, 0])[0] * self.alone[:, None]
        lengths = self._rotated(sums[:, 1])[0] * self.alone[:, None] * self.alone[:, :, None]
        inverse = np.linalg.pinv(lengths, 1e-14, hermitian=True)
        return np.asarray(own - overlap @ inverse @ overlap.transpose(0, 2, 1))

    def _rotated(self, sums: Floats) -> tuple[Floats, Floats]:
        """The block of Q with itself and that of Q with r, in the eigenvectors."""
        rotated = self.axes.transpose(0, 2, 1) @ sums[:, :-1]
        return rotated[:, :, :-1] @ self.axes, rotated[:, :, -1]

    def _sums(self, powers: Floats, squares: Floats | None) -> Floats:
        job = partial(_cross_products, self.totals["max_variance"], powers, squares)
        triangles = self.parts.total(job)
        places = np.zeros((self.size + 1, self.size + 1), dtype=np.intp)
        places[np.tril_indices(self.size + 1)] = np.arange(triangles.shape[-1])
        return np.asarray(triangles[..., np.maximum(places, places.T)])


def _cross_products(
    max_variance: "pd.Series[float]", powers: Floats, squares: Floats | None, rows: ScoredRows
) -> Floats:
    """Of the clusters in ``max_variance``, weighted by each ``θ^power / (θ² + square)``."""
    places = max_variance.index.get_indexer(cast("pd.Index[Any]", rows.clusters))
    wanted = places >= 0
    relative = rows.variances[wanted] / max_variance.to_numpy()[places[wanted]]
    relative = np.maximum(relative, MIN_VARIANCE_RATIO)[:, None]
    distinct, repeats = np.unique(powers, return_inverse=True)
    weights = (relative**distinct)[:, repeats]
    if squares is not None:
        weights /= relative**2 + squares
    clusters = places[wanted].astype(np.uint32)
    return _core.cluster_cross_products(rows.values[wanted], weights, clusters, len(max_variance))


def _quadrature(lowest: float) -> tuple[Floats, Floats]:
    """Squares and weights with ``x^(−1/2) = Σ weight / (x + square)`` for x from ``lowest`` to 1.

    This is the midpoint rule after ``t = √lowest · sn(u) / cn(u)``, with Jacobi's elliptic
    functions. The nodes past the middle mirror those before it, whose digits are sound.
    """
    from scipy import special

    half = math.ceil(ACCURACY * (3 - math.log(lowest)) / (4 * math.pi**2))
    width = special.ellipkm1(lowest) / (2 * half)
    sn, cn, dn, _ = special.ellipj((np.arange(half) + 0.5) * width, 1 - lowest)
    squares = lowest * (sn / cn) ** 2
    weights = 2 / math.pi * math.sqrt(lowest) * width * dn / cn**2
    mirrored = math.sqrt(lowest) * weights / squares
    return np.append(squares, lowest / squares), np.append(weights, mirrored)
