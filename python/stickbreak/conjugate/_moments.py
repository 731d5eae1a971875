"""Normal data as their count, mean and scatter, and the names of their parameters."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Source
from stickbreak._design.checks.plain_tables import screen_points
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.points import observed_numbers
from stickbreak._files import saved


@saved("conjugate.moments", "labels count mean scatter")
@dataclass(frozen=True)
class Moments:
    """``labels`` is None for a single variable."""

    labels: tuple[str, ...] | None
    count: float
    mean: Floats
    scatter: Floats

    @classmethod
    def of(cls, y: Any, single: bool) -> "Moments":
        labels = None
        y, accepted = unwrapped(y)
        if not single and _has_columns(y):
            labels, y = _read_columns(y)
        if isinstance(y, pd.Series | np.ndarray | list) and np.any(pd.isna(y)):
            raise InputError("y has missing values. Drop them first.")
        rows = np.atleast_1d(observed_numbers("y", y))
        if rows.ndim != (1 if single else 2):
            wanted = (
                "a vector; for a table, use multivariate_normal()"
                if single
                else "a table with a row for each observation"
            )
            raise InputError(f"y has the shape {rows.shape}, but must be {wanted}.")
        table = pd.DataFrame(rows, columns=["y"] if single else labels).rename(columns=str)
        screen_points(Source(accepted.on(table), "y"), table)
        rows = rows.reshape(len(rows), -1)
        if not single and labels is None:
            labels = tuple(map(str, range(rows.shape[1])))
        mean = rows.mean(axis=0)
        return cls(labels, len(rows), mean, (rows - mean).T @ (rows - mean))

    @property
    def totals(self) -> tuple[float, ...]:
        """The number of values, their sum and their sum of squares."""
        squares = self.scatter.trace() + self.count * self.mean @ self.mean
        return self.count * len(self.mean), self.count * self.mean.sum(), squares

    def plus(self, y: Any) -> "Moments":
        other = self.of(y, single=self.labels is None)
        order = list(range(len(other.mean)))
        if self.labels and other.labels and _has_columns(unwrapped(y)[0]):
            same = set(self.labels) == set(other.labels)
            order = [other.labels.index(label) for label in self.labels] if same else []
        if len(order) != len(self.mean):
            raise InputError(f"y must have the columns {listed(self.labels or ())}, as before.")
        return self.pooled(other.count, other.mean[order], other.scatter[np.ix_(order, order)])

    def pooled(self, count: float, mean: Floats, scatter: Floats) -> "Moments":
        """With more data, or a prior that is worth as much."""
        total = self.count + count
        gap = mean - self.mean
        scatter = self.scatter + scatter + np.outer(gap, gap) * self.count * count / total
        return Moments(self.labels, total, self.mean + gap * count / total, scatter)

    def scatter_around(self, centre: Floats) -> Floats:
        return self.scatter + self.count * np.outer(self.mean - centre, self.mean - centre)

    def names(self, kind: str) -> list[str]:
        return [kind] if self.labels is None else [f"{kind}[{label}]" for label in self.labels]

    def spread_names(self) -> list[tuple[str, str]]:
        """Of each variable's variance and standard deviation."""
        return list(zip(self.names("sigma2"), self.names("sigma"), strict=True))

    def named(self, means: Floats | None, covs: Floats | None) -> dict[str, Floats]:
        """Draws of the means, variances, sds and covariances, from their last axes."""
        draws: dict[str, Floats] = {}
        if means is not None:
            draws.update(zip(self.names("mean"), np.moveaxis(means, -1, 0), strict=True))
        if covs is not None:
            for j, (variance, sd) in enumerate(self.spread_names()):
                draws[variance] = covs[..., j, j]
                draws[sd] = np.sqrt(covs[..., j, j])
            for (i, first), (j, second) in itertools.combinations(enumerate(self.labels or ()), 2):
                draws[f"cov[{first}, {second}]"] = covs[..., i, j]
        return draws

    def log_evidence(self, df: float, prior_scale: Floats, scale: Floats) -> Any:
        """With an inverse Wishart prior integrated out, given the posterior's ``scale``."""
        from scipy.special import multigammaln

        d = len(self.mean)
        ratio = multigammaln((df + self.count) / 2, d) - multigammaln(df / 2, d)
        volumes = (
            df * np.linalg.slogdet(prior_scale).logabsdet
            - (df + self.count) * np.linalg.slogdet(scale).logabsdet
        )
        return ratio + (volumes - self.count * d * math.log(math.pi)) / 2

    def describe(self) -> str:
        variables = "" if self.labels is None else f" of {len(self.labels)} variables"
        return f"Normal data: n = {self.count:,.0f}{variables}"


def _has_columns(y: Any) -> bool:
    return hasattr(y, "columns") or isinstance(y, dict)


def _read_columns(y: Any) -> tuple[tuple[str, ...], Floats]:
    source = Source(y, "y")
    if not source.names:
        raise InputError("y has no columns.")
    table = source.read(source.names)
    incomplete = table.columns[table.isna().any()]
    if len(incomplete):
        raise InputError(f"y has missing values in {listed(incomplete)}. Drop those rows first.")
    columns = [Scope(table, {}).column_numbers(name) for name in source.names]
    return tuple(source.names), np.column_stack(columns)


def vector(name: str, value: Any, size: int) -> Floats:
    """From itself, or from one number for all entries."""
    numbers = observed_numbers(name, value)
    if numbers.shape not in ((), (1,), (size,)):
        raise InputError(f"{name} must be one number or {size}, but its shape is {numbers.shape}.")
    return numbers * np.ones(size)


def joint_law(centre: Floats, shape: Floats, df: float) -> Any:
    """SciPy's frozen multivariate t or, with infinite ``df``, normal."""
    from scipy import stats

    if math.isinf(df):
        return stats.multivariate_normal(centre, shape, allow_singular=True)
    fractional: Any = df
    return stats.multivariate_t(centre, shape, fractional, allow_singular=True)


def log_normal(gaps: Floats, covs: Floats) -> Any:
    """The log density of ``N(0, cov)``, over any leading axes."""
    width = gaps.shape[-1]
    shape = np.broadcast_shapes(gaps.shape[:-1], covs.shape[:-2])
    means = np.broadcast_to(gaps, (*shape, width)).reshape(-1, width)
    each = np.broadcast_to(covs, (*shape, width, width)).reshape(-1, width, width)
    return _core.log_normal_densities(np.zeros((1, width)), means, each).reshape(shape)[()]
