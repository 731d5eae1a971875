"""A pile of equal values inside the range, such as the limit of one of several laboratories."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.frames.text_columns import columns_are

# Fewer distinct values are the levels of a scale, and any of them may be common.
_MIN_VALUES = 12
# A peak has so many times the rows of the values next to it, of which so many count on each side.
_PEAK_RATIO = 2
_NEIGHBOURS = 2
# It also exceeds them by so many Poisson standard deviations.
_PEAK_SDS = 5
# Fewer rows, or a smaller share of them, are too few to make a class.
_MIN_ROWS = 8
_MIN_SHARE = 0.02
# At a limit that the model knows, less than this share of the rows are other laboratories' values.
_SHARE_MEASURED = 0.3
# Whole numbers are heaped if this share of them, twice the usual one, are multiples of 5.
_SHARE_ROUND = 0.4
# More peaks than this come from rounding, or from averages of a few items.
_MAX_PEAKS = 2
# At a limit, at most this share of its subjects' rows lie beyond it.
_MAX_SHARE_BEYOND = 0.01
# Any other peak must be so many times as high as its neighbours,
_PILE_RATIO = 8
# or have this share of its rows from subjects that stay on one side, as in rounded values.
_SHARE_ON_ONE_SIDE = 0.75


def inner_pile(names: list[str], y: Floats, subjects: Integers, is_censored: Mask) -> str | None:
    """``names`` has the outcome's column, or a wide table's columns."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < _MIN_VALUES or _are_heaped(values[1:-1], counts[1:-1]):
        return None
    # The ends may be piles themselves, and are no one's neighbours.
    inner = np.pad(counts[1:-1], _NEIGHBOURS)
    beside = np.delete(sliding_window_view(inner, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, 1).max(axis=1)
    values, counts = values[1:-1], counts[1:-1]
    is_peak = counts >= np.maximum(_PEAK_RATIO * beside, beside + _PEAK_SDS * np.sqrt(beside))
    is_peak &= counts >= _MIN_ROWS
    is_large = is_peak & (counts >= _MIN_SHARE * len(y))
    # Subjects whose value never changes are a kind of their own, if no others share it.
    changes = np.isin(subjects, subjects[y != pd.Series(y).groupby(subjects).transform("first")])
    measured = y[changes & ~is_censored]
    is_large[is_large] = [
        (measured == value).sum() >= max(_MIN_ROWS, _SHARE_MEASURED * count)
        for value, count in zip(values[is_large], counts[is_large], strict=True)
    ]
    for end, sign in (("floor", 1), ("ceiling", -1)):
        limits = [
            value for value in values[is_large] if _is_floor(sign * value, sign * y, subjects)
        ]
        if limits and len(names) == 1:
            return _limit_text(names[0], y, limits, end)
    piles = [
        value
        for value, count, nearby in zip(
            values[is_large], counts[is_large], beside[is_large], strict=True
        )
        if count >= _PILE_RATIO * nearby or _is_mostly_a_limit(value, y, subjects)
    ]
    if not piles or is_peak.sum() > _MAX_PEAKS:
        return None
    return (
        f"{_pile_text(names, y, piles)} If that is one laboratory's floor or ceiling, put "
        "each row's own in a column, and name that in limits= of trajectories() or bayes(). If it "
        "was filled in for missing values, make these missing again."
    )


def _are_heaped(values: Floats, counts: Integers) -> bool:
    """The commonest value does not count, since it may be the pile."""
    others = np.where(counts < counts.max(), counts, 0)
    is_round = values % 5 == 0
    return not (values % 1).any() and others[is_round].sum() >= _SHARE_ROUND * others.sum()


def _is_floor(value: float, y: Floats, subjects: Integers) -> bool:
    """The subjects that reach it do not fall below it, although others do."""
    reaches = np.isin(subjects, subjects[y == value])
    is_below = y < value
    return bool(is_below[reaches].mean() <= _MAX_SHARE_BEYOND and is_below.sum() >= _MIN_ROWS)


def _is_mostly_a_limit(value: float, y: Floats, subjects: Integers) -> bool:
    return any(
        np.isin(subjects[y == value], subjects[is_beyond], invert=True).mean() >= _SHARE_ON_ONE_SIDE
        for is_beyond in (y < value, y > value)
        if is_beyond.sum() >= max(_MIN_ROWS, _MIN_SHARE * len(y))
    )


def _pile_text(names: list[str], y: Floats, piles: list[float]) -> str:
    shown = " and ".join(f"{value:g}" for value in piles)
    share = percent(np.isin(y, piles).mean())
    return (
        f"{columns_are(names)} {shown} in {share} of the visits, far more often than the values "
        "beside it, and a mixture would make a class of that."
    )


def _limit_text(name: str, y: Floats, limits: list[float], end: str) -> str:
    outermost = y.min() if end == "floor" else y.max()
    is_piled = (y == outermost).sum() >= _MIN_ROWS
    every = pd.Series([*limits, outermost] if is_piled else limits).sort_values().tolist()
    column = f"data[{name!r}]"
    argument = "('limit', None)" if end == "floor" else "(None, 'limit')"
    return (
        f"{_pile_text([name], y, limits)} Its subjects never pass it, as if each laboratory had "
        f"its own {end}. If so, set data['limit'] = {column}.where({column}.isin({every})) "
        f"and pass limits={argument} to trajectories() or bayes()."
    )
