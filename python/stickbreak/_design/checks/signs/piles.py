"""A pile of equal values inside the range, such as the limit of one of several laboratories."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.checks.signs.advice import columns_are

# Fewer distinct values are the levels of a scale, and any of them may be common.
_MIN_VALUES = 12
# A peak has so many times the rows of its neighbours.
_PEAK_RATIO = 2
# So many values on each side are its neighbours.
_NEIGHBOURS = 2
# A peak also exceeds them by so many Poisson standard deviations.
_PEAK_SDS = 5
# Fewer rows are too few to make a class.
_MIN_ROWS = 8
# So is a smaller share of the rows.
_MIN_SHARE = 0.02
# At a limit that the model knows, less than this share of the rows are other laboratories' values.
_SHARE_MEASURED = 0.3
# Whole numbers are heaped if this share of them, twice the usual one, are multiples of 5.
_SHARE_ROUND = 0.4
# More peaks than this come from rounding, or from averages of a few items.
_MAX_PEAKS = 2
# At a limit, at most this share of its subjects' rows lie beyond it.
_MAX_SHARE_BEYOND = 0.01
# A peak that is so many times as high as its neighbours is a pile, even if it is no limit.
_PILE_RATIO = 8
# So is one with this share of its rows from subjects that stay on one side of it.
_SHARE_ON_ONE_SIDE = 0.75


def inner_pile(names: list[str], y: Floats, subjects: Integers, is_censored: Mask) -> str | None:
    """``names`` has the outcome's column, or a wide table's columns."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < _MIN_VALUES or _are_heaped(values[1:-1], counts[1:-1]):
        return None
    # The ends may be piles themselves, and are no one's neighbours.
    values, counts = values[1:-1], counts[1:-1]
    beside = _highest_neighbours(counts)
    is_peak = counts >= np.maximum(_PEAK_RATIO * beside, beside + _PEAK_SDS * np.sqrt(beside))
    is_peak &= counts >= _MIN_ROWS
    # Subjects whose value never changes are a kind of their own, if no others share it.
    changes = np.isin(subjects, subjects[y != pd.Series(y).groupby(subjects).transform("first")])
    measured = y[changes & ~is_censored]
    large = [
        place
        for place in np.flatnonzero(is_peak & (counts >= _MIN_SHARE * len(y)))
        if (measured == values[place]).sum() >= max(_MIN_ROWS, _SHARE_MEASURED * counts[place])
    ]
    for end, sign in (("floor", 1), ("ceiling", -1)):
        limits = [value for value in values[large] if _is_floor(sign * value, sign * y, subjects)]
        if limits and len(names) == 1:
            return _limit_text(names[0], y, limits, end)
    is_steep = counts >= _PILE_RATIO * beside
    piles = [
        values[place]
        for place in large
        if is_steep[place] or _is_mostly_a_limit(values[place], y, subjects)
    ]
    if not piles or is_peak.sum() > _MAX_PEAKS:
        return None
    return (
        f"{_pile_text(names, y, piles)} If that is one laboratory's floor or ceiling, put "
        "each row's own in a column, and name that in limits= of trajectories() or bayes(). If it "
        "was filled in for missing values, make these missing again."
    )


def _highest_neighbours(counts: Integers) -> Integers:
    windows = sliding_window_view(np.pad(counts, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    return np.asarray(np.delete(windows, _NEIGHBOURS, axis=1).max(axis=1))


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
