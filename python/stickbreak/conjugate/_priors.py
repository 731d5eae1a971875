"""The priors that only the exact posteriors take."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import number, numbers_in
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.values import Value
from stickbreak.priors import Flat, Jeffreys


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Beta(Value):
    """A beta prior on a probability, with mean ``a / (a + b)``.

    Parameters
    ----------
    a, b : float
        The shapes, which count as earlier successes and failures.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.binomial(7, 20, prior=sb.conjugate.Beta(2, 8)).a
    9.0
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        self._set_positive("a", "b")

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Beta":
        """The beta distribution with a given mean and variance.

        Parameters
        ----------
        mean, variance : float
            The variance must be below ``mean * (1 - mean)``.

        Returns
        -------
        Beta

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
    """The conjugate prior of a normal mean and variance.

    ``σ²`` is ``df · variance`` over a χ² with ``df`` degrees of freedom, and ``μ ~ N(mean, σ² /
    count)``.

    Parameters
    ----------
    mean, count : float
        The guess of μ, and how many observations it is worth.
    df, variance : float
        How many observations the guess of σ² is worth, and that guess.

    Examples
    --------
    >>> import stickbreak as sb
    >>> prior = sb.conjugate.NormalInverseChi2(0, 4, 2, 1)
    >>> float(sb.conjugate.normal([4, 5, 6, 5], prior=prior).summary().loc["mean", "mean"])
    2.5
    """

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
    """The conjugate prior of a mean vector and a covariance.

    ``Σ ~ InverseWishart(df, scale)``, and ``μ ~ N(mean, Σ / count)``.

    Parameters
    ----------
    mean : vector
        The guess of μ.
    count : float
        How many observations that is worth.
    df : float
        The degrees of freedom of Σ.
    scale : matrix
        Its scale.

    Examples
    --------
    >>> import stickbreak as sb
    >>> prior = sb.conjugate.NormalInverseWishart([3, 70], 1, 4, [[1, 0], [0, 100]])
    >>> sb.conjugate.multivariate_normal(sb.datasets.load("faithful"), prior=prior).cov.shape
    (2, 2)
    """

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
    """The conjugate prior of a linear model.

    ``σ² ~ InverseGamma(shape, scale)``, and the coefficients are ``N(mean, σ² · cov)``.

    Parameters
    ----------
    mean : vector or number
        The coefficients' mean.
    cov : matrix, vector or number
        Their covariance over σ², its diagonal, or one number for the whole diagonal.
    shape, scale : float
        Those of σ².

    Examples
    --------
    >>> import stickbreak as sb
    >>> prior = sb.conjugate.NormalInverseGamma(0, 100, 2, 1000)
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> sb.conjugate.linear("reaction ~ day", sleep, prior=prior).coef.round().tolist()
    [251.0, 10.0]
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


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Ridge(Value):
    """A ridge prior of a linear model that does not depend on the covariates' units.

    The coefficient of a column with the standard deviation s is ``N(0, σ² / (penalty · s²))``. The
    intercept's prior is flat.

    Parameters
    ----------
    penalty : float
        How many rows the prior is worth. It is the ``lambda`` of R's ``MASS::lm.ridge``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> prior = sb.conjugate.Ridge(180)
    >>> sb.conjugate.linear("reaction ~ day", sleep, prior=prior).coef.round(1).tolist()
    [275.0, 5.2]
    """

    penalty: float

    def __post_init__(self) -> None:
        self._set_positive("penalty")


def is_vague(prior: object) -> bool:
    """Whether it asks for the default: flat on the means, and Jeffreys' on the variance."""
    if isinstance(prior, str):
        return prior == "jeffreys"
    return isinstance(prior, Flat | Jeffreys | None)
