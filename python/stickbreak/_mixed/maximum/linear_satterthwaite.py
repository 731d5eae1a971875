"""Satterthwaite's degrees of freedom in the linear mixed model, as lmerTest defines them.

An estimated variance v has ``2 v² / Var(v)`` of them. With σ² profiled out, the delta method gives

    Var(v) = g' H⁻¹ g + 2 v² / ν

Here g is the gradient of v in the other variance parameters, H their observed information, and ν
the number of rows, less that of the fixed effects under REML.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._mixed.maximum.linear_estimate import LinearEstimate, LinearMixed
from stickbreak._mixed.maximum.rows import ModelRows

# Of the central differences. It balances their error against the likelihood's rounding.
_STEP = 3e-4
# With a smaller share of the largest information, the data say nothing about a direction.
_MIN_INFORMATION = 1e-8
# Degrees of freedom that agree so closely differ by the error of the differences alone.
_SAME_DF = 1e-4


@dataclass(frozen=True)
class Satterthwaite:
    """``H⁻¹`` is ``root @ root.T``. Each parameter has a neighbour above and one below."""

    estimate: LinearEstimate
    neighbours: list[LinearEstimate]
    root: Floats
    error_df: int

    @classmethod
    def of(cls, rows: ModelRows, method: str, estimate: LinearEstimate) -> "Satterthwaite":
        roots = [*(estimate.root[entry] for entry in rows.free), *estimate.sds]
        information, moved = _core.linear_mixed_neighbours(
            LinearMixed.of(rows, method), roots, _STEP
        )
        sizes, directions = np.linalg.eigh(information)
        informed = sizes > _MIN_INFORMATION * max(sizes.max(), 1)
        return cls(
            estimate=estimate,
            neighbours=[LinearEstimate.of(*each) for each in moved],
            root=directions[:, informed] / np.sqrt(sizes[informed]),
            error_df=rows.observations.n_used - (len(rows.kept) if method == "reml" else 0),
        )

    def df(self, variances_at: Callable[[LinearEstimate], Floats]) -> Floats:
        """Of each of some variances. One that is estimated at zero has the errors'."""
        variances = variances_at(self.estimate)
        moved = np.array([variances_at(neighbour) for neighbour in self.neighbours])
        gradients = (moved[::2] - moved[1::2]) / (2 * _STEP)
        relative = gradients / np.where(variances > 0, variances, np.inf)
        return np.asarray(2 / (np.square(self.root.T @ relative).sum(axis=0) + 2 / self.error_df))


def denominator_df(dfs: Floats) -> float:
    """Of the F statistic that averages independent squared t's with these degrees of freedom."""
    if np.ptp(dfs) < _SAME_DF * dfs.mean():
        return float(dfs.mean())
    if dfs.min() <= 2:
        return 2.0
    expected = (dfs / (dfs - 2)).sum()
    return float(2 * expected / (expected - len(dfs)))
