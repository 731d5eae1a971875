"""The processes that a mixture can draw its clusters from."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import number, numbers_in
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.values import Value
from stickbreak._files import saved


@dataclass(frozen=True, repr=False, eq=False)
class Dirichlet(Value):
    """Sticks ``Beta(1, α)``. The concentration α takes the prior ``"concentration"``."""


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class PitmanYor(Value):
    """Sticks ``Beta(1 − d, α + hd)`` for a discount d in [0, 1): more small clusters as d grows."""

    discount: float

    def __post_init__(self) -> None:
        discount = number("PitmanYor's discount", self.discount)
        if not 0 <= discount < 1:
            raise InputError(
                f"PitmanYor's discount must be at least 0 and below 1, not {discount}."
            )
        self._set(discount=discount)


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class BetaTwoParameter(Value):
    """Sticks ``Beta(a, b)``. By default truncated where 1e-4 of the mass is left."""

    a: float
    b: float

    def __post_init__(self) -> None:
        self._set_positive("a", "b")


@methods_name_their_keywords
@saved("process.sticks", "a b")
@dataclass(frozen=True, repr=False, eq=False)
class Sticks(Value):
    """Sticks ``Beta(a[h], b[h])``, and by default one more that takes what they leave."""

    a: Any
    b: Any

    def __post_init__(self) -> None:
        a = numbers_in("Sticks' a", self.a, positive=True)
        b = numbers_in("Sticks' b", self.b, positive=True)
        if a.ndim != 1 or a.shape != b.shape:
            raise InputError(
                f"Sticks needs two lists of equal length, but their shapes are {a.shape} and "
                f"{b.shape}. For one pair of numbers, use BetaTwoParameter(a, b)."
            )
        self._set(a=a, b=b)


Process = Dirichlet | PitmanYor | BetaTwoParameter | Sticks
