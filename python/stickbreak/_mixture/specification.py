"""A mixture's priors: their defaults, and what crosses into the core on standardised points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import number, numbers_in, quoted, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._base.values import Value
from stickbreak._posterior.variance_priors import Covariance, covariance_spec, wrong_kind
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import DEFAULT_CONCENTRATION, Urn, positive_spec
from stickbreak.priors import (
    Conjugate,
    Flat,
    Gamma,
    Grid,
    HierarchicalWishart,
    HuangWand,
    InverseGamma,
    InverseWishart,
    MultivariateNormal,
    Normal,
    covariance_matrix,
)


@dataclass(frozen=True)
class Separate:
    df: float
    scale: Floats
    scale_df: float | None


@dataclass(frozen=True)
class MixtureSpecification:
    """The bindings read these fields."""

    mean: Floats
    mean_precision: Floats | None
    centres: Conjugate | Covariance
    spread: Covariance | Separate
    cell: list[float]
    process: Urn | Sticks
    concentration: float | Gamma | Grid
    algorithm: str
    candidates: int


def given_priors(priors: object, has_concentration: bool) -> dict[str, Any]:
    defaults = {"concentration": DEFAULT_CONCENTRATION} if has_concentration else {}
    keys = ["mean", "base", "sigma2", *defaults]
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors must be a dict, not {quoted(priors)}.")
    for key in priors or {}:
        if key not in keys:
            raise InputError(unknown("a key of priors in this model", key, keys))
    return defaults | dict(priors or {})


def is_fixed(prior: object) -> bool:
    is_list_of_priors = isinstance(prior, list | tuple) and any(
        isinstance(part, Value) for part in prior
    )
    return not (is_list_of_priors or isinstance(prior, Value | str | type | None))


def default_priors(mean: Floats, sd: Floats, correlation: Floats, separate: bool) -> dict[str, Any]:
    """Heavy tails and a small κ keep single points from fitting well as clusters of their own."""
    size = len(sd)
    cov = correlation * np.outer(sd, sd)
    return {
        "mean": Normal(mean[0], sd[0]) if size == 1 else MultivariateNormal(mean, cov),
        "base": Conjugate() if separate else HuangWand(2, sd),
        "sigma2": (
            HierarchicalWishart(size + 2, sd.squeeze() ** 2 / 2, size)
            if separate
            else HuangWand(2, sd / 2)
        ),
    }


@dataclass(frozen=True)
class PriorTranslator:
    """Carries priors from the data's units to those of ``(y − origin) / scale``."""

    effects: list[str]
    origin: Floats
    scale: Floats
    text = "the columns"
    diagonal = False

    def mean(self, prior: Any) -> tuple[Floats, Floats | None]:
        size = len(self.scale)
        cov: Any
        match prior:
            case Flat():
                return np.zeros(size), np.zeros((size, size))
            case Normal(mean, sd):
                centre = np.array(mean)
                cov = self._matrix("the prior 'mean'", sd**2)
            case MultivariateNormal(centre, given):
                cov = self._matrix("the cov of the prior 'mean'", given)
            case _ if is_fixed(prior):
                centre = numbers_in("a fixed 'mean'", prior)
                cov = None
            case _:
                raise wrong_kind("mean", prior, (Normal, MultivariateNormal, Flat))
        if centre.shape not in ((), (size,)):
            raise InputError(f"the prior 'mean' must have an entry for each of {self.effects}.")
        return (centre - self.origin) / self.scale, None if cov is None else np.linalg.inv(cov)

    def centres(self, prior: object) -> Conjugate | Covariance:
        if isinstance(prior, Conjugate):
            return Conjugate(positive_spec("kappa", prior.kappa))
        return covariance_spec("base", prior, self, np.diag(self.scale))

    def spread(self, prior: object, separate: bool) -> Covariance | Separate:
        if not separate or is_fixed(prior):
            return covariance_spec("sigma2", prior, self, np.diag(self.scale))
        size = len(self.scale)
        if isinstance(prior, InverseGamma) and size == 1:
            prior = InverseWishart(2 * prior.shape, 2 * prior.scale)
        if not isinstance(prior, InverseWishart | HierarchicalWishart):
            kinds: tuple[type, ...] = (HierarchicalWishart, InverseWishart)
            if size == 1:
                kinds += (InverseGamma,)
            raise InputError(f"with covariance='separate', {wrong_kind('sigma2', prior, kinds)}")
        df = number("df of the prior 'sigma2'", prior.df, size - 1)
        if size > 1 and df < size - 0.5:
            raise InputError(
                f"df of the prior 'sigma2' must be at least {size - 0.5}, or new clusters are"
                " singular."
            )
        scale = self._matrix("the scale of the prior 'sigma2'", prior.scale)
        if isinstance(prior, InverseWishart):
            return Separate(df, scale, scale_df=None)
        scale_df = number("scale_df of the prior 'sigma2'", prior.scale_df, size - 1)
        return Separate(df, scale, scale_df)

    def _matrix(self, name: str, value: object) -> Floats:
        return np.asarray(
            covariance_matrix(name, value, len(self.scale)) / np.outer(self.scale, self.scale)
        )
