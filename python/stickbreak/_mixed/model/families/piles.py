"""What a response's values show of its scale: a few levels, or a pile at either end."""

import numpy as np

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats

# Fewer rows than this share a value by chance.
MIN_PILE_ROWS = 8
# A pile has this share of the rows,
_PILE_SHARE = 0.04
# or so many times the rows of any of its neighbours,
_PILE_RATIO = 8
# which are so many of the nearest values.
_NEIGHBOURS = 5
# Up to so many distinct values are few,
_FEW_LEVELS = 10
# if each has so many rows on average.
_ROWS_PER_LEVEL = 5


def has_few_levels(y: Floats) -> bool:
    return len(np.unique(y)) <= min(_FEW_LEVELS, len(y) / _ROWS_PER_LEVEL)


def pile_at(y: Floats, end: float) -> str | None:
    """A value that many rows share, or far more than share any of its neighbours, in words."""
    values, counts = np.unique(y, return_counts=True)
    count, *beside = counts[np.argsort(abs(values - end))[: 1 + _NEIGHBOURS]]
    if count < max(min(_PILE_SHARE * len(y), _PILE_RATIO * max(beside, default=0)), MIN_PILE_ROWS):
        return None
    return f"{end:g} ({percent(count / len(y))} of the rows)"


def as_typed(end: float) -> float:
    return int(end) if end.is_integer() else end
