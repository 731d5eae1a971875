"""Rows as the core compares them. The bindings read these fields."""

from dataclasses import dataclass
from typing import TypeAlias

from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved


@saved("hierarchy.precomputed_space", "pairs points")
@dataclass(frozen=True)
class PrecomputedSpace:
    pairs: Floats
    points: int


@saved("hierarchy.binary_space", "bits measure u")
@dataclass(frozen=True)
class BinarySpace:
    bits: Mask
    measure: str
    u: float


@saved("hierarchy.capped_space", "values weights u")
@dataclass(frozen=True)
class CappedSpace:
    """Numbers within a range of 1, and whole codes. A missing value is NaN."""

    values: Floats
    weights: Floats
    u: float


@saved("hierarchy.minkowski_space", "values order squared")
@dataclass(frozen=True)
class MinkowskiSpace:
    values: Floats
    order: float = 2.0
    squared: bool = False

    @property
    def is_euclidean(self) -> bool:
        return self.order == 2 and not self.squared


Space: TypeAlias = PrecomputedSpace | BinarySpace | CappedSpace | MinkowskiSpace
