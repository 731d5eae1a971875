"""``glm`` on a Dask frame: every question is a sum over the partitions."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NoReturn, Self, cast

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import DaskObservations, Design, Observations
from stickbreak._design.frames.dask_rows import ROWS_NOT_KEPT
from stickbreak._design.frames.parts import Parts, stacked_triangle
from stickbreak._files import UNSAVED, saved
from stickbreak._glm import dispersion, scored_rows
from stickbreak._glm.cluster_leverage import ClusterLeverage
from stickbreak._glm.data import FitData
from stickbreak._glm.dispersion import Excess
from stickbreak._glm.maximum import SANDWICHES, SAVED_FIELDS, solved
from stickbreak._glm.result import GlmFit, null_deviance_of
from stickbreak._glm.row_statistics import RowStatistics
from stickbreak._glm.sandwich import Sandwich, sandwich_of
from stickbreak._likelihood.families import FAMILIES, read_response, without_empty_rows
from stickbreak._likelihood.solver import (
    Partitioned,
    Regression,
    Solution,
    fingerprint_of,
)


@dataclass(frozen=True)
class PartitionRows:
    x: Floats
    regression: Regression
    clusters: "pd.Series[Any] | None"


@dataclass(frozen=True)
class PartitionReader:
    design: Design
    family: str
    link: str
    trials: float | str | None
    weights: str | None
    cluster: str | None

    def with_trials(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = Observations.of(table, self.weights)
        return without_empty_rows(self.design, rows, self.trials, is_part=True).fitted

    def __call__(self, table: pd.DataFrame) -> PartitionRows:
        rows = Observations.of(table, self.weights)
        matrices = self.design.matrices(rows.fitted)
        response = read_response(self.design, rows, self.trials)
        return PartitionRows(
            matrices.fixed,
            response.regression(self.family, self.link, matrices.offset),
            None if self.cluster is None else rows.fitted[self.cluster],
        )


@dataclass(frozen=True)
class ColumnTotals:
    """Of the columns: a triangle with their cross-products, their sums, and their extremes."""

    fingerprint: Floats
    triangle: Floats
    sums: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, part: PartitionRows) -> "ColumnTotals":
        return cls(
            fingerprint=fingerprint_of(part.x, part.regression),
            triangle=_core.triangular_factor(part.x),
            sums=part.x.sum(axis=0),
            lowest=part.x.min(axis=0),
            highest=part.x.max(axis=0),
        )

    @classmethod
    def merge(cls, parts: list["ColumnTotals"]) -> "ColumnTotals":
        return cls(
            fingerprint=np.sum([part.fingerprint for part in parts], axis=0),
            triangle=stacked_triangle([part.triangle for part in parts]),
            sums=np.sum([part.sums for part in parts], axis=0),
            lowest=np.min([part.lowest for part in parts], axis=0),
            highest=np.max([part.highest for part in parts], axis=0),
        )

    @property
    def n_rows(self) -> int:
        return int(self.fingerprint[0])

    @property
    def sketch(self) -> Floats:
        """Two rows that stand for all: each column's mean, less and plus its range."""
        return np.asarray(self.sums / self.n_rows + np.outer([-1, 1], self.highest - self.lowest))


def total_partitions(
    rows: DaskObservations, reader: PartitionReader
) -> tuple[Parts[PartitionRows], Partitioned, ColumnTotals]:
    parts = rows.parts.narrowed(reader.with_trials).map(reader)
    column_totals = parts.reduce(ColumnTotals.of, ColumnTotals.merge)
    likelihood = Partitioned(
        distribution=FAMILIES[reader.family].distribution,
        link=reader.link,
        n_rows=column_totals.n_rows,
        total_weight=float(column_totals.fingerprint[1]),
        parts=parts.map(_matrix_and_rows),
        fingerprint=column_totals.fingerprint,
    )
    return parts, likelihood, column_totals


def _matrix_and_rows(part: PartitionRows) -> tuple[Floats, Regression]:
    return part.x, part.regression


@saved("glm.totals", "pearson_chi2 largest_gap loglik meat n_clusters leverage")
@dataclass(frozen=True)
class Totals:
    """What a report needs of the rows, at the solution."""

    pearson_chi2: float
    largest_gap: float
    loglik: float
    meat: Floats | None
    n_clusters: int | None
    # The fields of a ClusterLeverage.
    leverage: dict[str, Floats] | None = None


@saved("glm.partitioned_fit", f"{SAVED_FIELDS} family null_deviance totals")
@dataclass(frozen=True, repr=False, eq=False)
class PartitionedGlmFit(GlmFit):
    """Tests, profiles and selection read the frame again. Nothing by row is possible."""

    _null_deviance: float
    _totals: Totals
    _parts: Parts[PartitionRows] | None = field(default=None, metadata=UNSAVED)

    @classmethod
    def _of_parts(
        cls,
        sample: FitData,
        covariance: str | None,
        reader: PartitionReader,
        parts: Parts[PartitionRows],
    ) -> Self:
        solution = solved(sample)
        sandwich = covariance in SANDWICHES
        is_corrected = covariance == "sandwich"
        is_clustered = reader.cluster is not None
        robust = None
        if sandwich:
            robust = _sandwich(sample, solution, parts, is_clustered, is_corrected)
        fit = cls(
            _sample=sample,
            _solution=solution,
            _sandwich=sandwich,
            path=None,
            family=reader.family,
            _null_deviance=null_deviance_of(sample, solution.shape),
            _totals=_totals(sample, solution, parts, robust, is_clustered),
            _parts=parts,
            _is_corrected=is_corrected,
        )
        return fit._allowing_overdispersion() if covariance is None else fit

    def _with_terms(self, names: list[str]) -> Self:
        fit = super()._with_terms(names)
        if fit is self or self._parts is None:
            return fit
        sample = fit._sample
        solution = fit._solution
        null_deviance = self._null_deviance
        if self.shape is not None:
            # Under another shape, the null model is another.
            null_deviance = null_deviance_of(sample, solution.shape)
        robust = fit._sandwich_at(solution) if self._sandwich else None
        totals = _totals(sample, solution, self._parts, robust, self._n_clusters is not None)
        return replace(fit, _null_deviance=null_deviance, _totals=totals)

    def _sandwich_at(self, solution: Solution) -> Sandwich:
        is_clustered = self._n_clusters is not None
        return _sandwich(self._sample, solution, self._partitions, is_clustered, self._is_corrected)

    def _holds_groups(self) -> bool:
        return bool(self._partitions.total(_holds_groups))

    def _excess_of_rows(self) -> Excess:
        of_part = partial(_excess, self._sample.chosen, self._solution)
        return self._partitions.reduce(of_part, Excess.merge)

    @property
    def _partitions(self) -> Parts[PartitionRows]:
        # Only a fit that has its parts can have come by a new solution.
        return cast(Parts[PartitionRows], self._parts)

    @property
    def n_obs(self) -> int:
        return cast(Partitioned, self._sample.likelihood).n_rows

    @property
    def pearson_chi2(self) -> float:
        return self._totals.pearson_chi2

    @cached_property
    def _robust(self) -> Sandwich:
        totals = self._totals
        leverage = None if totals.leverage is None else ClusterLeverage(**totals.leverage)
        return Sandwich(cast(Floats, totals.meat), totals.n_clusters or self.n_obs, leverage)

    @property
    def _n_clusters(self) -> int | None:
        return self._totals.n_clusters

    @property
    def _largest_gap(self) -> float:
        return self._totals.largest_gap

    @cached_property
    def null_deviance(self) -> float:
        """Of the offset and, if the model has one, the intercept."""
        return self._null_deviance

    @cached_property
    def _rows(self) -> NoReturn:
        raise InputError(ROWS_NOT_KEPT)

    def _loglik_of(self, solution: Solution) -> float:
        if solution is self._solution:
            return self._totals.loglik
        return _log_likelihood(cast(Partitioned, self._sample.likelihood), solution)


def _log_likelihood(likelihood: Partitioned, solution: Solution) -> float:
    n_rows = likelihood.n_rows
    total_weight = likelihood.total_weight
    deviance = max(solution.deviance, 1e-290)

    def of_part(part: tuple[Floats, Regression]) -> float:
        # With its share of the deviance, each part arrives at the dispersion of the whole.
        rows = replace(part[1], shape=solution.shape)
        if rows.distribution == "gaussian":
            share = len(rows.y) / n_rows
        else:
            share = rows.weights.sum() / total_weight
        return _core.log_likelihood(rows, deviance * share)

    return float(likelihood.rows.total(of_part))


def _totals(
    sample: FitData,
    solution: Solution,
    parts: Parts[PartitionRows],
    robust: Sandwich | None,
    is_clustered: bool,
) -> Totals:
    squares, gap, size = parts.reduce(partial(_sizes, sample.chosen, solution), _merged_sizes)
    loglik = _log_likelihood(cast(Partitioned, sample.likelihood), solution)
    totals = Totals(
        pearson_chi2=float(squares),
        largest_gap=float(gap / max(size, 1e-300)),
        loglik=loglik,
        meat=None,
        n_clusters=None,
    )
    if robust is None:
        return totals
    return replace(
        totals,
        meat=robust.meat,
        n_clusters=robust.n_clusters if is_clustered else None,
        leverage=None if robust.leverage is None else vars(robust.leverage),
    )


def _sandwich(
    sample: FitData,
    solution: Solution,
    parts: Parts[PartitionRows],
    is_clustered: bool,
    is_corrected: bool,
) -> Sandwich:
    scored = parts.map(partial(_scored, sample.chosen, solution))
    return sandwich_of(scored, is_clustered, is_corrected)


def _scored(chosen: list[int], solution: Solution, part: PartitionRows) -> scored_rows.ScoredRows:
    clusters = None if part.clusters is None else part.clusters.to_numpy()
    return scored_rows.of_regression(part.x[:, chosen], part.regression, clusters, solution)


def _holds_groups(part: PartitionRows) -> bool:
    return dispersion.holds_groups(part.regression)


def _excess(chosen: list[int], solution: Solution, part: PartitionRows) -> Excess:
    rows = RowStatistics.of(part.x[:, chosen], part.regression, solution)
    return Excess.of_regression(part.regression, rows.mean)


def _sizes(chosen: list[int], solution: Solution, part: PartitionRows) -> Floats:
    """Pearson's sum, the largest residual and the largest response."""
    rows = RowStatistics.of(part.x[:, chosen], part.regression, solution)
    y = part.regression.y
    return np.array([rows.pearson @ rows.pearson, abs(rows.mean - y).max(), abs(y).max()])


def _merged_sizes(sizes: list[Floats]) -> Floats:
    return np.append(np.sum(sizes, axis=0)[0], np.max(sizes, axis=0)[1:])
