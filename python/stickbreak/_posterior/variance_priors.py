"""Priors on variances and covariances, carried exactly into the sampler's coordinates."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from stickbreak._base.checks import is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._base.values import Value
from stickbreak._files import saved
from stickbreak.priors import (
    HalfT,
    HuangWand,
    InverseGamma,
    InverseWishart,
    Jeffreys,
    covariance_matrix,
)


@saved("posterior.improper_inverse_gamma", "shape scale")
@dataclass(frozen=True)
class ImproperInverseGamma:
    """Jeffreys' prior."""

    shape: float = 0.0
    scale: float = 0.0


Variance: TypeAlias = float | InverseGamma | ImproperInverseGamma | HalfT


@saved("posterior.covariance", "prior basis")
@dataclass(frozen=True)
class Covariance:
    """The prior is on the covariance of ``u``, where the sampler's effects are ``basis @ u``."""

    prior: Floats | InverseWishart | HuangWand | tuple[Variance, ...]
    basis: Floats


class Coordinated(Protocol):
    """What has a covariance: a part of a group term, or the columns of some points."""

    @property
    def effects(self) -> list[str]: ...
    @property
    def text(self) -> str: ...
    @property
    def diagonal(self) -> bool: ...


def wrong_kind(key: str, prior: object, kinds: tuple[type, ...]) -> InputError:
    return InputError(
        f"the prior {key!r} cannot be {quoted(prior)}. It takes a fixed value, or one of "
        f"{', '.join(kind.__name__ for kind in kinds)} from stickbreak.priors."
    )


def invert_upper(triangle: Floats) -> Floats:
    # Elimination finds nothing below the diagonal, so this is plain back substitution.
    return np.triu(np.linalg.inv(triangle)).astype(np.float64)


def variance_spec(key: str, prior: object, factor: float) -> Variance:
    """The prior of the variance whose root is ``factor`` times the user's."""
    match prior:
        case InverseGamma(shape, scale):
            return InverseGamma(shape, scale * factor**2)
        case HalfT(df, scale):
            return HalfT(df, scale * factor)
        case Jeffreys() if key == "sigma2":
            return ImproperInverseGamma()
    if is_number(prior):
        return number(f"the fixed variance {key!r}", prior, 0) * factor**2
    kinds = (InverseGamma, HalfT, Jeffreys) if key == "sigma2" else (InverseGamma, HalfT)
    raise wrong_kind(key, prior, kinds)


def default_within(group: Coordinated, basis: Floats, spread: float) -> HuangWand:
    """Huang and Wand's prior on whitened effects; under ``||``, on effects that are only scaled."""
    if group.diagonal or len(basis) == 1:
        return HuangWand(2, spread / np.linalg.norm(invert_upper(basis), axis=0))
    return HuangWand(2, spread, basis)


def covariance_spec(key: str, prior: object, group: Coordinated, to_user: Floats) -> Covariance:
    size = len(group.effects)
    basis = invert_upper(to_user)
    if isinstance(prior, HuangWand) and prior.basis is not None:
        if group.diagonal or prior.basis.shape != (size, size):
            raise InputError(f"the basis of the prior {key!r} does not suit {group.text}.")
        basis = basis @ prior.basis
    # The prior's own coordinates are the user's, each scaled to be of the order of 1.
    factors = np.linalg.norm(basis, axis=0)
    basis = basis / factors
    if isinstance(prior, InverseGamma | HalfT):
        prior = [prior] * size
    if isinstance(prior, HuangWand | InverseWishart):
        scaled = _scaled(key, prior, factors)
        return Covariance(margins(scaled) if group.diagonal else scaled, basis)
    if isinstance(prior, list | tuple) and all(isinstance(p, InverseGamma | HalfT) for p in prior):
        if len(prior) != size:
            raise InputError(f"the prior {key!r} needs an entry for each of {group.effects}.")
        pairs = zip(prior, factors.tolist(), strict=True)
        return Covariance(tuple(variance_spec(key, each, factor) for each, factor in pairs), basis)
    if isinstance(prior, Value | str | type | None):
        raise wrong_kind(key, prior, (HuangWand, InverseWishart, InverseGamma, HalfT))
    fixed = covariance_matrix(f"the fixed covariance {key!r}", prior, size)
    if group.diagonal and np.tril(fixed, -1).any():
        raise InputError(f"the fixed covariance {key!r} must be diagonal, as {group.text} says.")
    return Covariance(fixed * np.outer(factors, factors), basis)


def _scaled(
    key: str, prior: HuangWand | InverseWishart, factors: Floats
) -> HuangWand | InverseWishart:
    size = len(factors)
    if isinstance(prior, HuangWand):
        if prior.scale.shape not in ((), (size,)):
            raise InputError(f"the scale of the prior {key!r} must be one number, or {size}.")
        return HuangWand(prior.df, prior.scale * factors)
    number(f"df of the prior {key!r}, with {size} effects,", prior.df, size - 1)
    scale = covariance_matrix(f"the scale of the prior {key!r}", prior.scale, size)
    return InverseWishart(prior.df, scale * np.outer(factors, factors))


def margins(prior: HuangWand | InverseWishart) -> tuple[HalfT | InverseGamma, ...]:
    """The prior of each variance alone."""
    if isinstance(prior, HuangWand):
        return tuple(HalfT(prior.df, scale) for scale in prior.scale)
    shape = (prior.df - len(prior.scale) + 1) / 2
    return tuple(InverseGamma(shape, scale / 2) for scale in prior.scale.diagonal())
