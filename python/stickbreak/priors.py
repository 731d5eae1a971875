"""Priors, stated in the data's units. A plain number or matrix in their place fixes a parameter.

Examples
--------
>>> from stickbreak.priors import HalfT, Normal
>>> {"day": Normal(10, 5), "sigma2": HalfT(3, 50)}
{'day': Normal(mean=10, sd=5), 'sigma2': HalfT(df=3, scale=50)}
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stickbreak._base.checks import is_number, number, numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.values import Value
from stickbreak._files import saved

__all__ = [
    "Conjugate",
    "Flat",
    "Gamma",
    "Grid",
    "HalfT",
    "Hierarchical",
    "HierarchicalWishart",
    "HuangWand",
    "InverseGamma",
    "InverseWishart",
    "Jeffreys",
    "MultivariateNormal",
    "Normal",
    "Uniform",
    "Whitened",
]


@methods_name_their_keywords
@saved("prior.normal", "mean sd")
@dataclass(frozen=True, repr=False, eq=False)
class Normal(Value):
    """A normal prior on a coefficient.

    Parameters
    ----------
    mean, sd : float
        In the units of the coefficient.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"day": sb.priors.Normal(10, 5)}
    >>> fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), priors=priors, seed=1)
    >>> fit.priors["day"]
    Normal(mean=10, sd=5)
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._set(mean=number("Normal's mean", self.mean, -1e150, 1e150))
        self._set_positive("sd")


@saved("prior.flat")
@dataclass(frozen=True, repr=False, eq=False)
class Flat(Value):
    """An improper uniform prior on a coefficient.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"day": sb.priors.Flat()}
    """


@methods_name_their_keywords
@saved("prior.whitened", "sd mean_sd")
@dataclass(frozen=True, repr=False, eq=False)
class Whitened(Value):
    """The default for ``"coef"``: a normal prior on each column once it is centred and whitened.

    With a non-Gaussian family, read "linear predictor" for "response".

    Parameters
    ----------
    sd : float
        In the response's units: the prior's standard deviation for the change in the response over
        one standard deviation of a column, after the earlier columns are regressed out of it.
    mean_sd : float, optional
        That of the mean response around the sample's mean; by default the same.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"coef": sb.priors.Whitened(25, mean_sd=100)}
    """

    sd: float
    mean_sd: float | None = None

    def __post_init__(self) -> None:
        self._set_positive("sd")
        if self.mean_sd is not None:
            self._set_positive("mean_sd")


@methods_name_their_keywords
@saved("prior.multivariate_normal", "mean cov")
@dataclass(frozen=True, repr=False, eq=False)
class MultivariateNormal(Value):
    """A joint normal prior for ``"coef"``, on its coefficients in the summary's order.

    Parameters
    ----------
    mean : vector
        Of the coefficients.
    cov : matrix
        Their covariance.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"coef": sb.priors.MultivariateNormal([250, 10], [[400, 0], [0, 25]])}
    """

    mean: Any
    cov: Any

    def __post_init__(self) -> None:
        mean = np.atleast_1d(numbers_in("MultivariateNormal's mean", self.mean))
        cov = covariance_matrix("MultivariateNormal's cov", self.cov, len(mean))
        if mean.ndim != 1:
            raise InputError(f"MultivariateNormal's mean must be a vector, not {mean.shape}.")
        self._set(mean=mean, cov=cov)


@methods_name_their_keywords
@saved("prior.inverse_gamma", "shape scale")
@dataclass(frozen=True, repr=False, eq=False)
class InverseGamma(Value):
    """On a variance, with density proportional to ``v^(−shape−1) exp(−scale / v)``.

    Parameters
    ----------
    shape, scale : float
        Both positive. The mean is ``scale / (shape − 1)``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"sigma2": sb.priors.InverseGamma(3, 1200)}
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._set_positive("shape", "scale")


@methods_name_their_keywords
@saved("prior.half_t", "df scale")
@dataclass(frozen=True, repr=False, eq=False)
class HalfT(Value):
    """A half-t prior on the square root of a variance.

    Parameters
    ----------
    df, scale : float
        The degrees of freedom, and the scale in the units of the standard deviation.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"sigma2": sb.priors.HalfT(3, 50)}
    """

    df: float
    scale: float

    def __post_init__(self) -> None:
        self._set_positive("df", "scale")


@saved("prior.jeffreys")
@dataclass(frozen=True, repr=False, eq=False)
class Jeffreys(Value):
    """The improper prior ``1 / σ²``, for ``"sigma2"``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"sigma2": sb.priors.Jeffreys()}
    """


@methods_name_their_keywords
@saved("prior.hierarchical", "mean variance shared")
@dataclass(frozen=True, repr=False, eq=False)
class Hierarchical(Value):
    """A normal prior on a coefficient, whose mean and variance have priors of their own.

    Parameters
    ----------
    mean : Normal or float
        The mean's prior, or its value.
    variance : InverseGamma, HalfT or float
        The variance's prior, or its value.
    shared : bool
        Whether all coefficients under equal such priors have one mean and one variance.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"coef": sb.priors.Hierarchical(0, sb.priors.HalfT(3, 1), shared=True)}
    """

    mean: Normal | float = field(default_factory=lambda: Normal(0, 10))
    variance: InverseGamma | HalfT | float = field(
        default_factory=lambda: InverseGamma(0.005, 0.005)
    )
    shared: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.mean, Normal) or is_number(self.mean)):
            raise InputError(f"Hierarchical's mean is a Normal or a number, not {self.mean!r}.")
        if not isinstance(self.mean, Normal):
            self._set(mean=number("Hierarchical's mean", self.mean))
        if not isinstance(self.variance, InverseGamma | HalfT):
            name = "Hierarchical's variance, unless an InverseGamma or a HalfT,"
            self._set(variance=number(name, self.variance, 0))


@methods_name_their_keywords
@saved("prior.inverse_wishart", "df scale")
@dataclass(frozen=True, repr=False, eq=False)
class InverseWishart(Value):
    """An inverse Wishart prior on a covariance of q effects, with mean ``scale / (df − q − 1)``.

    Parameters
    ----------
    df : float
        The degrees of freedom.
    scale : matrix, vector or number
        The scale matrix, its diagonal, or one number for the whole diagonal.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"subject": sb.priors.InverseWishart(4, [600, 35])}
    """

    df: float
    scale: Any

    def __post_init__(self) -> None:
        self._set_positive("df")
        self._set(scale=numbers_in("InverseWishart's scale", self.scale))


@methods_name_their_keywords
@saved("prior.huang_wand", "df scale basis")
@dataclass(frozen=True, repr=False, eq=False)
class HuangWand(Value):
    """Huang and Wand's prior on a covariance, with half-t standard deviations.

    Parameters
    ----------
    df : float
        The degrees of freedom. At 2 the correlations are uniform.
    scale : number or vector
        The scale of all standard deviations, or of each.
    basis : matrix, optional
        Upper triangular. The prior is then on the covariance of ``u``, where the effects are
        ``basis @ u``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"subject": sb.priors.HuangWand(2, [50, 10])}
    """

    df: float
    scale: Any
    basis: Any = None

    def __post_init__(self) -> None:
        self._set_positive("df")
        self._set(scale=numbers_in("HuangWand's scale", self.scale, positive=True))
        if self.basis is not None:
            basis = numbers_in("HuangWand's basis", self.basis)
            square = basis.ndim == 2 and basis.shape[0] == basis.shape[1]
            if not square or np.tril(basis, -1).any() or not basis.diagonal().all():
                raise InputError("HuangWand's basis must be upper triangular and invertible.")
            self._set(basis=basis)


@methods_name_their_keywords
@saved("prior.gamma", "shape rate")
@dataclass(frozen=True, repr=False, eq=False)
class Gamma(Value):
    """A gamma prior with mean ``shape / rate``.

    Parameters
    ----------
    shape, rate : float
        Both positive.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"concentration": sb.priors.Gamma(2, 4)}
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._set_positive("shape", "rate")


@methods_name_their_keywords
@saved("prior.grid", "values weights")
@dataclass(frozen=True, repr=False, eq=False)
class Grid(Value):
    """A prior on a few positive values.

    Parameters
    ----------
    values : vector
        The values.
    weights : vector, optional
        Their relative probabilities; by default equal.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"concentration": sb.priors.Grid([0.1, 0.5, 2])}
    """

    values: Any
    weights: Any = None

    def __post_init__(self) -> None:
        values = np.atleast_1d(numbers_in("Grid's values", self.values, positive=True))
        given = np.ones(values.shape) if self.weights is None else self.weights
        weights = np.atleast_1d(numbers_in("Grid's weights", given))
        if values.ndim != 1 or weights.shape != values.shape:
            raise InputError("Grid needs a list of values, and as many weights.")
        if weights.min() < 0 or weights.max() == 0:
            raise InputError(f"Grid's weights cannot be negative or all 0: {quoted(given)}.")
        self._set(values=values, weights=weights)


@methods_name_their_keywords
@saved("prior.uniform", "lower upper")
@dataclass(frozen=True, repr=False, eq=False)
class Uniform(Value):
    """A uniform prior, for ``"rho"`` and ``"zero_inflation"``.

    Parameters
    ----------
    lower, upper : float
        The ends of its range.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"rho": sb.priors.Uniform(0, 0.9)}
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        lower = number("Uniform's lower", self.lower)
        self._set(lower=lower, upper=number("Uniform's upper", self.upper, lower))


@methods_name_their_keywords
@saved("prior.conjugate", "kappa")
@dataclass(frozen=True, repr=False, eq=False)
class Conjugate(Value):
    """For a density mixture's ``"base"``: a cluster's mean has its own covariance over ``kappa``.

    Parameters
    ----------
    kappa : float, Gamma or Grid
        Its value or its prior. Small values spread the clusters.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"base": sb.priors.Conjugate(0.05)}
    """

    kappa: float | Gamma | Grid = field(default_factory=lambda: Gamma(1, 20))

    def __post_init__(self) -> None:
        if not isinstance(self.kappa, Gamma | Grid):
            self._set_positive("kappa")


@methods_name_their_keywords
@saved("prior.hierarchical_wishart", "df scale scale_df")
@dataclass(frozen=True, repr=False, eq=False)
class HierarchicalWishart(Value):
    """For separate covariances: each is ``InverseWishart(df, Ψ)``, and they learn Ψ together.

    Parameters
    ----------
    df : float
        The degrees of freedom of each covariance.
    scale : matrix, vector or number
        The mean of Ψ, its diagonal, or one number for the whole diagonal.
    scale_df : float
        The degrees of freedom of the Wishart prior on Ψ.

    Examples
    --------
    >>> import stickbreak as sb
    >>> priors = {"sigma2": sb.priors.HierarchicalWishart(5, [0.2, 40], 3)}
    """

    df: float
    scale: Any
    scale_df: float

    def __post_init__(self) -> None:
        self._set_positive("df", "scale_df")
        self._set(scale=numbers_in("HierarchicalWishart's scale", self.scale))


def covariance_matrix(name: str, value: object, size: int) -> Any:
    """A positive definite matrix from itself, its diagonal, or one number for the diagonal."""
    matrix = numbers_in(name, value)
    if matrix.shape in ((), (size,)):
        matrix = matrix * np.eye(size)
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} by {size}, but its shape is {matrix.shape}.")
    if matrix.diagonal().min() > 0:
        sd = np.sqrt(matrix.diagonal())
        correlation = matrix / sd / sd[:, None]
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14:
            return (matrix + matrix.T) / 2
    raise InputError(f"{name} must be symmetric and positive definite, not {quoted(value)}.")
