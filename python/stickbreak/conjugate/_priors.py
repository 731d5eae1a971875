"""The priors that only the exact posteriors take."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import number, numbers_in
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.values import Value


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Beta(Value):
    """On a probability, with mean ``a / (a + b)``."""

    a: float
    b: float

    def __post_init__(self) -> None:
        self._set_positive("a", "b")

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Beta":
        """The one with this mean and variance.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.Beta.from_moments(0.2, 0.01)
        Beta(a=3, b=12)
        """
        mean = number("a probability's mean", mean, 0, 1)
        size = mean * (1 - mean) / number("its variance", variance, 0, mean * (1 - mean)) - 1
        return cls(mean * size, (1 - mean) * size)


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class NormalInverseChi2(Value):
    """``σ²`` is ``df · variance`` over a χ² with ``df``, and ``μ ~ N(mean, σ² / count)``."""

    mean: float
    count: float
    df: float
    variance: float

    def __post_init__(self) -> None:
        self._set(mean=number("NormalInverseChi2's mean", self.mean))
        self._set_positive("count", "df", "variance")


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class NormalInverseWishart(Value):
    """``Σ ~ InverseWishart(df, scale)``, and ``μ ~ N(mean, Σ / count)``."""

    mean: Any
    count: float
    df: float
    scale: Any

    def __post_init__(self) -> None:
        self._set(
            mean=numbers_in("NormalInverseWishart's mean", self.mean),
            scale=numbers_in("NormalInverseWishart's scale", self.scale),
        )
        self._set_positive("count", "df")


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class NormalInverseGamma(Value):
    """``σ² ~ InverseGamma(shape, scale)``, and the coefficients are ``N(mean, σ² · cov)``.

    ``mean`` is a vector or one number, and ``cov`` a matrix, its diagonal or one number.
    """

    mean: Any
    cov: Any
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._set(
            mean=numbers_in("NormalInverseGamma's mean", self.mean),
            cov=numbers_in("NormalInverseGamma's cov", self.cov),
        )
        self._set_positive("shape", "scale")
