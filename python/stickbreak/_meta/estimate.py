"""A mixing distribution as the core found it, and its moments."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._meta.centres import Centres

SupportPoints: TypeAlias = list[tuple[list[float], float]]
# At the maximum, the gradient function is no further above 1.
_GRADIENT_TOLERANCE = 1e-6
# The exponential of a larger number is near to overflow.
_MAX_LOG = 700


@saved("meta.mixing_estimate", "points weights loglik log_max_gradient stationary")
@dataclass(frozen=True)
class MixingEstimate:
    """The ``points`` are natural parameters, by rising effect."""

    points: Floats
    weights: Floats
    loglik: float
    log_max_gradient: float
    stationary: bool

    @classmethod
    def of(cls, fitted: tuple[Any, ...], centres: Centres) -> "MixingEstimate":
        points, weights, loglik, log_max_gradient, stationary = fitted
        points = np.array(points)
        order = np.argsort(centres.effect_of(points), kind="stable")
        return cls(points[order], np.array(weights)[order], loglik, log_max_gradient, stationary)

    @property
    def parts(self) -> SupportPoints:
        return list(zip(self.points.tolist(), self.weights.tolist(), strict=True))

    @property
    def max_gradient(self) -> float:
        return float(gradient_from(self.log_max_gradient))

    @property
    def is_maximum(self) -> bool:
        return self.max_gradient <= 1 + _GRADIENT_TOLERANCE


def gradient_from(logs: Any) -> Any:
    """Held below the largest float, which a poor fit of precise centres can exceed."""
    return np.exp(np.minimum(logs, _MAX_LOG))


def moments(values: Floats, weights: Floats, owners: Integers) -> tuple[Floats, Floats]:
    """Each distribution's mean and variance. An infinite value makes both infinite."""
    finite = np.where(np.isfinite(values), values, 0)
    means = np.bincount(owners, weights * finite)
    variances = np.bincount(owners, weights * (finite - means[owners]) ** 2)
    has_infinite = np.bincount(owners, np.isinf(values)) > 0
    has_several = np.bincount(owners) > 1
    return (
        np.where(has_infinite, np.inf, means),
        np.where(has_infinite & has_several, np.inf, variances),
    )
