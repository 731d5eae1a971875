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
    """A normal prior on a coefficient."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._set(mean=number("Normal's mean", self.mean, -1e150, 1e150))
        self._set_positive("sd")


@saved("prior.flat")
@dataclass(frozen=True, repr=False, eq=False)
class Flat(Value):
    """An improper uniform prior on a coefficient."""


@methods_name_their_keywords
@saved("prior.whitened", "sd mean_sd")
@dataclass(frozen=True, repr=False, eq=False)
class Whitened(Value):
    """The default for ``"coef"``: a normal prior on each column once it is centred and whitened.

    ``sd`` is in the response's units. It is the prior's sd for the change in the response over one
    standard deviation of a column, after the earlier columns are regressed out of it. The mean
    response has the sd ``mean_sd``, by default the same, around the sample's mean. Under a link,
    all of this holds for the linear predictor.
    """

    sd: float
    mean_sd: float | None = None

    def __post_init__(self) -> None:
        self._set_positive("sd", *["mean_sd"] * (self.mean_sd is not None))


@methods_name_their_keywords
@saved("prior.multivariate_normal", "mean cov")
@dataclass(frozen=True, repr=False, eq=False)
class MultivariateNormal(Value):
    """A joint normal prior for ``"coef"``, on its coefficients in the summary's order."""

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
    """On a variance, with density proportional to ``v^(−shape−1) exp(−scale / v)``."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._set_positive("shape", "scale")


@methods_name_their_keywords
@saved("prior.half_t", "df scale")
@dataclass(frozen=True, repr=False, eq=False)
class HalfT(Value):
    """A half-t prior on the square root of a variance."""

    df: float
    scale: float

    def __post_init__(self) -> None:
        self._set_positive("df", "scale")


@saved("prior.jeffreys")
@dataclass(frozen=True, repr=False, eq=False)
class Jeffreys(Value):
    """The improper prior ``1 / σ²``, for ``"sigma2"``."""


@methods_name_their_keywords
@saved("prior.hierarchical", "mean variance shared")
@dataclass(frozen=True, repr=False, eq=False)
class Hierarchical(Value):
    """A normal prior on a coefficient, whose mean and variance have priors of their own.

    With ``shared``, all coefficients under equal such priors have one mean and one variance.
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
    """On a covariance of q effects, with mean ``scale / (df − q − 1)``.

    ``scale`` is a matrix, its diagonal, or one number for the whole diagonal.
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
    """On a covariance: half-t standard deviations and, at ``df=2``, uniform correlations.

    ``scale`` is one number, or one for each effect. With an upper triangular ``basis`` the prior
    is on the covariance of ``u``, where the effects are ``basis @ u``.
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
    """A gamma prior with mean ``shape / rate``."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._set_positive("shape", "rate")


@methods_name_their_keywords
@saved("prior.grid", "values weights")
@dataclass(frozen=True, repr=False, eq=False)
class Grid(Value):
    """A prior on a few positive values, equally likely unless ``weights`` says otherwise."""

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
    """A uniform prior, for ``"rho"`` and ``"zero_inflation"``."""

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

    ``kappa`` is a number, a :class:`Gamma` or a :class:`Grid`. Small values spread the clusters.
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

    Ψ is Wishart with ``scale_df`` degrees of freedom and the mean ``scale``: a matrix, its
    diagonal, or one number for the whole diagonal.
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
