"""A few values far from all others, as a slip of the decimal point or of the unit leaves them.

Real tails thin out gradually, and a long one shows in the other values too. So a gap counts only
if it is wide even for a tail as long as theirs.
"""

from typing import Literal, TypeAlias

import numpy as np

from stickbreak._base.checks import counted, quoted
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Mask
from stickbreak._design.checks.signs.column import Column

# What the model expects: nothing special, a spread on the log scale, or wild values.
Tails: TypeAlias = Literal["plain", "log", "heavy"]

# Fewer values say too little about their tail.
MIN_VALUES = 8
# The centre and the usual distances from it come from so many values.
_SAMPLED = 10_000
# A leap is looked for among about so many of the outermost values.
_TAIL_ROWS = 20_000
# A far value is at least so many times as far from the median as the next one.
_MIN_LEAP = 8
# With n values, the leap is raised to the power 1 + this / n.
_SMALL_SAMPLE = 12
# A leap that is too long even for Student's t.
_HEAVY_LEAP = 100
# Logarithms are symmetric if they reach at most so many times as far above their median as below.
_SYMMETRY = 1.3
# Beside n symmetric logarithms, a leap must be (largest / median) ** (1 + this / n).
_SMALL_LOG_SAMPLE = 60
# A tiny value is so many times smaller than the next one.
_MIN_FACTOR = 30
# On the log scale, a tiny value lies below the others by so many times their range.
_LOG_RANGES = 1.5
# In a column of skewed values, a leap must be this share of their range on the log scale.
_LOG_SHARE = 0.5
# Positive values are tight if the largest is below this multiple of the least.
_MAX_TIGHT_RATIO = 3
# So many rows or subjects may have slips.
_MAX_SLIPS = 5
# In a large table, this share of the rows may.
_SHARE_OF_SLIPS = 0.002
# Far values in a larger share of any table are no slips.
_MAX_SHARE = 0.13
# A new value is far if it lies so many times further out than the fitted range is wide.
_NEW_LEAP = 50


@np.errstate(over="ignore")
def far_values(column: Column, tails: Tails = "plain", caution: float = 1) -> str | None:
    """``caution`` multiplies the leap that is needed."""
    if len(column.values) < MIN_VALUES:
        return None
    far = _after_a_leap(column, tails, caution)
    if far is None and column.ends[0] > 0 and tails != "heavy" and not column.holds_dates:
        far = _tiny(column, tails, caution)
    return None if far is None else _described(column, far, column.values[~far])


def far_new_values(column: Column, known: Floats) -> str | None:
    """Against the ``known`` ends of the fitted values. A grid may lead far out, step by step."""
    low, high = known
    distances = np.maximum(column.values - low, high - column.values)
    steps = np.unique(np.append(distances[distances > high - low], high - low))
    leaps = np.flatnonzero(steps[1:] > _NEW_LEAP * steps[:-1])
    far = distances > (steps[leaps[0]] if len(leaps) else np.inf)
    if 0 < high < _MAX_TIGHT_RATIO * low and not column.holds_dates:
        is_tiny = (column.values > 0) & (column.values < low / _NEW_LEAP)
        if (is_tiny | (column.values > low / _MAX_TIGHT_RATIO)).all():
            far |= is_tiny & (column.values % 1 > 0)
    return _described(column, far, np.append(column.values[~far], known)) if far.any() else None


def _described(column: Column, far: Mask, others: Floats) -> str:
    first = int(far.argmax())
    count = int(far.sum())
    more = f", and as far out in {counted(count - 1, 'more row')}" if count > 1 else ""
    low, high = column.text(others.min()), column.text(others.max())
    return (
        f"column {column.names(far)[0]!r} is {column.text(column.values[first])} in row "
        f"{quoted(column.labels[first])}{more}, but otherwise from {low} to {high}. If that is a "
        "slip of the pen or another unit, correct it or make it missing."
    )


@np.errstate(over="ignore")
def tail_length(values: Floats) -> float:
    """The largest distance from the median, over the upper quartile of those distances."""
    centre, usual = _usual_distances(values)
    return float(abs(values - centre).max() / np.quantile(usual, 0.75)) if len(usual) else 1.0


def _usual_distances(values: Floats) -> tuple[float, Floats]:
    """The median, and a sample of the distances from it that are not 0."""
    centre = float(np.quantile(evenly(values, _SAMPLED), 0.5, method="lower"))
    usual = abs(evenly(values, _SAMPLED) - centre)
    if np.count_nonzero(usual) < len(usual) / 10:
        usual = abs(evenly(values[values != centre], _SAMPLED) - centre)
    return centre, usual[usual > 0]


def _after_a_leap(column: Column, tails: Tails, caution: float) -> Mask | None:
    centre, usual = _usual_distances(column.values)
    if len(usual) < MIN_VALUES:
        return None
    # Only the outermost values can be few.
    start = np.quantile(usual, 1 - min(0.3, _TAIL_ROWS / len(column.values)), method="lower")
    if abs(column.ends - centre).max() <= _MIN_LEAP * start:
        return None
    distances = column.values - centre
    np.abs(distances, out=distances)
    tail = np.sort(distances[distances >= start])
    for place in np.flatnonzero(tail[1:] > _MIN_LEAP * tail[:-1]):
        edge = tail[place]
        leap = tail[place + 1] / edge
        near = usual[usual <= edge]
        far = distances > edge
        needed = (_MIN_LEAP * edge / np.quantile(near, 0.75)) ** (1 + _SMALL_SAMPLE / len(near))
        if tails == "heavy":
            needed *= _HEAVY_LEAP / _MIN_LEAP
        elif column.ends[0] > 0:
            needed = _for_positive_values(needed, column.values[~far], centre, tails)
        if leap > caution * needed and _are_few(column, far):
            return np.asarray(far)
    return None


def _for_positive_values(needed: float, others: Floats, median: float, tails: Tails) -> float:
    """Values that are symmetric on the log scale have a tail that thins out fast."""
    above, below = others.max() / median, median / others.min()
    if above < below**_SYMMETRY:
        needed = min(needed, max(above ** (1 + _SMALL_LOG_SAMPLE / len(others)), _MIN_FACTOR))
    return max(needed, min(above * below, above**2) ** _LOG_SHARE) if tails == "log" else needed


def _tiny(column: Column, tails: Tails, caution: float) -> Mask | None:
    """Such as a height of 1.7 among heights in centimetres."""
    factor = _MIN_FACTOR * caution
    if column.ends[1] <= factor * column.ends[0]:
        return None
    low = np.quantile(evenly(column.values, _SAMPLED), _MAX_SHARE, method="higher")
    far = column.values < low / factor
    if not far.any():
        return None
    others = column.values[~far]
    ratio = others.max() / others.min()
    gap = others.min() / column.values[far].max()
    # Small values are common beside a spread of positive ones, and do harm only as logarithms.
    if ratio > _MAX_TIGHT_RATIO and tails != "log":
        return None
    is_apart = gap > max(factor, ratio ** (_LOG_RANGES * (1 + _SMALL_SAMPLE / len(others))))
    has_spread = len(np.unique(evenly(others, _SAMPLED))) >= MIN_VALUES
    return far if is_apart and has_spread and _are_few(column, far) else None


def _are_few(column: Column, far: Mask) -> bool:
    """A slip in a subject's own value stands in each of its rows. A late visit that many subjects
    have is no slip.
    """
    rows = int(far.sum())
    if rows > max(_MAX_SHARE * len(far), 1):
        return False
    if rows <= max(_MAX_SLIPS, _SHARE_OF_SLIPS * len(far)):
        return True
    subjects = column.cases(far)
    return subjects <= _MAX_SLIPS and subjects <= _MAX_SHARE * column.cases(np.ones_like(far))
