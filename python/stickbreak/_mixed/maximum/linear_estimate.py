"""The linear mixed model as the core takes it, and the estimates that the core gives back."""

from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._mixed.maximum.rows import ModelRows
from stickbreak._mixed.model.specification import Rows


@saved(
    "maximum.linear_estimate", "root sds coefficients coefficient_root error_variance has_converged"
)
@dataclass(frozen=True)
class LinearEstimate:
    """As the core's struct of this name explains."""

    root: Floats
    sds: Floats
    coefficients: Floats
    coefficient_root: Floats
    error_variance: float
    has_converged: bool

    @classmethod
    def of(cls, arrays: dict[str, Floats], measures: tuple[float, float, bool]) -> "LinearEstimate":
        _, variance, has_converged = measures
        return cls(**arrays, error_variance=variance, has_converged=has_converged)


@dataclass(frozen=True)
class LinearMixed:
    """As the core's struct of this name explains."""

    rows: Rows
    n_spline_effects: int
    free: list[tuple[int, int]]
    smooth_widths: list[int]
    is_restricted: bool

    @classmethod
    def of(cls, rows: ModelRows, method: str) -> "LinearMixed":
        return cls(
            rows=rows.fitted,
            n_spline_effects=rows.n_spline_effects,
            free=rows.free,
            smooth_widths=[smooth.spline.width for smooth in rows.design.smooths],
            is_restricted=method == "reml",
        )


def maximise(rows: ModelRows, method: str) -> tuple[float, LinearEstimate]:
    """The log likelihood in the data's units, and the estimate."""
    arrays, measures = _core.fit_linear_mixed(LinearMixed.of(rows, method))
    loglik, _, _ = measures
    loglik += rows.log_jacobian
    if method == "reml":
        loglik += float(np.log(rows.scale * abs(rows.basis.diagonal())).sum())
    return loglik, LinearEstimate.of(arrays, measures)
