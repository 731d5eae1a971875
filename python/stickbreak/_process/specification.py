"""A process, its truncation and its concentration, as the core takes them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import counted, is_number, number, quoted, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._process.laws import (
    MAX_STICKS,
    BetaTwoParameter,
    Dirichlet,
    Finite,
    PitmanYor,
    Sticks,
)
from stickbreak.priors import Gamma, Grid

DEFAULT_CONCENTRATION = Gamma(2, 4)
# What the default truncation leaves to its last stick.
_DEFAULT_MASS_LEFT = 1e-4
# The last stick may be in use in this share of the draws without a warning.
_MAX_SHARE_ON_LAST_STICK = 0.01


@saved("process.urn", "discount truncation")
@dataclass(frozen=True)
class Urn:
    """The Pitman-Yor process, run from its urn or, if truncated, on its sticks."""

    discount: float
    truncation: int | None


@saved("process.finite", "a b")
@dataclass(frozen=True, repr=False, eq=False)
class FiniteSticks(Sticks):
    """Dirichlet(c, ..., c) weights are the sticks ``Beta(c, (k − h) c)``, for h < k."""

    def __post_init__(self) -> None:
        if len(self.a):
            super().__post_init__()

    @property
    def k(self) -> int:
        return len(self.a) + 1


def process_spec(
    process: object, truncation: object, mass_left: float = _DEFAULT_MASS_LEFT
) -> Urn | Sticks:
    count = None if truncation is None else whole_number("truncation", truncation, 2, MAX_STICKS)
    match process:
        case None | Dirichlet():
            return Urn(0.0, count)
        case PitmanYor(discount):
            return Urn(discount, count)
        case BetaTwoParameter(a, b):
            enough = math.ceil(min(-math.log(mass_left) / math.log1p(a / b), MAX_STICKS - 1))
            free = enough if count is None else count - 1
            return Sticks(np.full(free, a), np.full(free, b))
        case Finite(k, concentration):
            if count is not None:
                raise InputError(f"Finite({k}) has its number of clusters. Leave out truncation.")
            return FiniteSticks(
                np.full(k - 1, concentration), concentration * np.arange(k - 1, 0, -1.0)
            )
        case Sticks(a, b):
            available = min(len(a) + 1, MAX_STICKS)
            free = whole_number("truncation of these Sticks", count or len(a) + 1, 2, available) - 1
            return Sticks(a[:free], b[:free])
    raise InputError(
        "process must be Dirichlet(), Finite(k), PitmanYor(discount), BetaTwoParameter(a, b) or "
        f"Sticks(a, b) from stickbreak.processes, not {quoted(process)}."
    )


def stick_shapes(process: Urn | Sticks, concentration: Any, count: int) -> tuple[Floats, Floats]:
    """Those of the first ``count`` free sticks at most, along the last axis."""
    if isinstance(process, Sticks):
        return process.a[:count], process.b[:count]
    numbers = np.arange(1, min(count + 1, process.truncation or count + 1))
    return np.full(len(numbers), 1 - process.discount), concentration + process.discount * numbers


def process_name(process: Urn | Sticks, *, with_weights: bool = True) -> str:
    if isinstance(process, FiniteSticks):
        name = f"finite, {counted(process.k, 'cluster')}"
        if with_weights and process.k > 1:
            name += f", with Dirichlet({process.a[0]:g}) weights"
        return name
    if isinstance(process, Sticks):
        even = np.ptp(process.a) == np.ptp(process.b) == 0
        shapes = f"Beta({process.a[0]:g}, {process.b[0]:g})" if even else "with their own shapes"
        return f"{len(process.a) + 1} sticks {shapes}"
    name = f"Pitman-Yor, discount {process.discount:g}" if process.discount else "Dirichlet"
    if process.truncation is not None:
        name += f", truncated at {process.truncation} sticks"
    return name


def positive_spec(key: str, prior: Any) -> Gamma | Grid | float:
    """The prior of a concentration, a shape or degrees of freedom."""
    if isinstance(prior, Grid):
        possible = prior.weights > 0
        return Grid(prior.values[possible], prior.weights[possible])
    if isinstance(prior, Gamma):
        return prior
    if is_number(prior):
        return number(f"a fixed {key}", prior, 0)
    raise InputError(f"the prior {key!r} is a Gamma, a Grid or a number, not {prior!r}.")


def min_concentration(process: Urn | Sticks) -> float:
    """Under Pitman and Yor's discount d, a concentration may be anything above −d."""
    return 0.0 - process.discount if isinstance(process, Urn) else 0


def concentration_spec(process: Urn | Sticks, prior: Any) -> Gamma | Grid | float:
    if is_number(prior):
        return number("a fixed concentration", prior, min_concentration(process))
    return positive_spec("concentration", prior)


def truncation_warning(process: Urn | Sticks, share_on_last_stick: float) -> str | None:
    if share_on_last_stick <= _MAX_SHARE_ON_LAST_STICK or isinstance(process, FiniteSticks):
        return None
    sticks = process.truncation if isinstance(process, Urn) else len(process.a) + 1
    way_out = "Raise truncation, or fit without one" if isinstance(process, Urn) else "Give it more"
    return (
        f"the truncation was reached: the last of {sticks} sticks is in use in "
        f"{share_on_last_stick:.0%} of the draws, so there may be more clusters. {way_out}."
    )
