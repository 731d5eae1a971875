"""Rows as the core compares them. The bindings read these fields."""

from dataclasses import dataclass
from typing import TypeAlias

from stickbreak._types import Floats, Mask


@dataclass(frozen=True)
class PrecomputedSpace:
    pairs: Floats
    points: int


@dataclass(frozen=True)
class BinarySpace:
    bits: Mask
    measure: str
    u: float


@dataclass(frozen=True)
class CappedSpace:
    """Numbers within a range of 1, and whole codes. A missing value is NaN."""

    values: Floats
    weights: Floats
    u: float


@dataclass(frozen=True)
class MinkowskiSpace:
    values: Floats
    order: float = 2.0
    squared: bool = False


Space: TypeAlias = PrecomputedSpace | BinarySpace | CappedSpace | MinkowskiSpace
