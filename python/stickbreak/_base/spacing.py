"""Taking a few of many draws, rows or subjects."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.types import Integers, Labels

_Entry = TypeVar("_Entry", bound=np.generic)


def evenly(items: NDArray[_Entry], most: int) -> NDArray[_Entry]:
    """All the items, or the middle one of each of ``most`` equal runs."""
    count = min(most, len(items))
    return items[(2 * np.arange(count) + 1) * len(items) // max(2 * count, 1)]


def scattered(count: int, most: int) -> Integers:
    """All the places, or always the same few. Even steps could meet one visit of every subject."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def starts_of(counts: Integers | Labels) -> Integers:
    """Where each of some runs begins, if they are listed in turn."""
    return np.cumsum(counts, dtype=np.intp) - counts.astype(np.intp)
