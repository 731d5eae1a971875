"""What a response's values show of its scale: a few levels, or a pile at either end."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats
from stickbreak._files import saved

# Fewer rows than this can share a value by accident.
MIN_PILE_ROWS = 8
# A value is a pile if it has this share of the rows.
_PILE_SHARE = 0.04
# It is also one if it has so many times the rows of each of its neighbours.
_PILE_RATIO = 8
_N_NEIGHBOURS = 5
# More distinct values than this are measurements, and no ordered categories.
_MAX_LEVELS = 10
# With fewer rows for each, the values are few only because the data are.
_MIN_ROWS_PER_LEVEL = 5


@saved("choices.pile", "value share")
@dataclass(frozen=True)
class Pile:
    value: float
    share: float

    @property
    def text(self) -> str:
        return f"{self.value:g} ({percent(self.share)} of the rows)"


def has_few_levels(y: Floats) -> bool:
    return len(np.unique(y)) <= min(_MAX_LEVELS, len(y) / _MIN_ROWS_PER_LEVEL)


def pile_at(y: Floats, end: float) -> Pile | None:
    """If many rows have that value, or far more than have any of its neighbours."""
    values, counts = np.unique(y, return_counts=True)
    by_distance = counts[np.argsort(abs(values - end))]
    count = by_distance[0]
    is_common = count >= _PILE_SHARE * len(y)
    stands_out = count >= _PILE_RATIO * by_distance[1 : 1 + _N_NEIGHBOURS].max(initial=0)
    if count >= MIN_PILE_ROWS and (is_common or stands_out):
        return Pile(end, float(count / len(y)))
    return None


def as_typed(end: float) -> float:
    return int(end) if end.is_integer() else end
