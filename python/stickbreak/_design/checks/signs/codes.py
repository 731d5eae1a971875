"""Numbers that are no quantities, but codes for a missing value."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.spacing import evenly, scattered
from stickbreak._base.types import Floats, Mask
from stickbreak._design.checks.signs.advice import columns_are, making_missing
from stickbreak._design.checks.signs.column import Column
from stickbreak._design.checks.signs.far_values import tail_length

NINES = np.array([10.0**digits - 1 for digits in range(2, 10)])
_FRACTIONS = np.array([99.9, 99.99, 999.9, 999.99, 9999.9])
# The commonest codes. A fraction may have been stored as float32.
_PLAINEST = np.r_[NINES, _FRACTIONS, _FRACTIONS.astype(np.float32)]
# Those, and their kin such as 998, 997, 888 and 777.
_HIGH = np.r_[_PLAINEST, NINES - 1, NINES - 2, NINES / 9 * 8, NINES / 9 * 7]
_CODES = np.r_[_HIGH, -_HIGH, -9, -8, -7, -1, 9]
# These are ordinary values too, and must stand in a few of the rows, not in one or in many.
_ORDINARY = (-1, 9)
# An ordinary value in a larger share of the rows is no code.
_MAX_SHARE_ORDINARY = 1 / 5
# So many subjects or rows at one value make a pile.
_MIN_PILE = 3
# A code lies beyond the other values by so many times their range.
_FAR_GAP = 2
# This share of the range will do for a pile, or a repeated negative code among positive values.
_PILE_GAP = 0.25
# A pile is also so many times further from its neighbour than the next values are from theirs.
_ISOLATION = 5
# So many values count as the next ones.
_NEIGHBOURS = 10
# A lone value beyond a longer tail than this must lie further out in proportion.
_SHORT_TAIL = 1.5

# Surveys code "don't know" and its kin just beyond a scale of whole numbers, with these.
_SURVEY_CODES = np.r_[-21, -20, -11:0, 7:10, 96:100]
# At most this share of the rows have such codes.
_MAX_SHARE_OF_CODES = 1 / 3
# A tail of whole numbers would skip the values that the codes leave empty this seldom.
_MAX_PROBABILITY = 1e-3
# A value with so many rows is the end of a scale, if empty steps follow it.
_ROWS_AT_AN_END = 20
# That takes so many empty steps.
_EMPTY_STEPS = 2
# A scale is long if it has so many steps.
_LONG_SCALE = 10
# On a long scale, -1 is a code if 0 and 1 each have so many times its rows.
_CLIFF = 5
# The sample that shows a long column's range.
_VALUES_TRIED = 200
# The sample that shows a long column's last steps.
_ROWS_TRIED = 2000


def missing_codes(column: Column, known: Floats | None = None) -> str | None:
    """Such as -99 or 999. For new rows, the ends of the fitted values are ``known``."""
    codes = {*_far_codes(column, known), *_survey_codes(column)}
    if known is not None:
        codes = {code for code in codes if not known[0] <= code <= known[1]}
    if not codes:
        return None
    rows = np.isin(column.values, list(codes))
    others = np.append(column.values[~rows], [] if known is None else known)
    shown = ", ".join(
        repr(code) if code % 1 else f"{code:.0f}" for code in map(float, sorted(codes))
    )
    names = column.names(rows)
    return (
        f"{columns_are(names)} {shown} in {counted(int(rows.sum()), 'row')}, and otherwise "
        f"from {others.min():g} to {others.max():g}. If that marks a missing value, "
        f"{making_missing(names, shown)}."
    )


def _far_codes(column: Column, known: Floats | None) -> list[float]:
    if not np.isin(column.ends, _CODES).any() or _lies_near_a_sample(column):
        return []
    distinct = np.sort(pd.unique(column.values))
    is_code = np.isin(distinct, _CODES)
    others = np.union1d(distinct[~is_code], [] if known is None else known)
    if len(others) < 2:
        return []
    outside = distinct[is_code & ((distinct < others[0]) | (distinct > others[-1]))]
    return [code for code in outside if _stands_out(code, column, others, known)]


def _lies_near_a_sample(column: Column) -> bool:
    """A quick way out for a long column that ends at 9 or 99 as a matter of course."""
    some = evenly(column.values, _VALUES_TRIED)
    some = some[~np.isin(some, _CODES)]
    if len(some) == 0 or -column.ends[0] in _PLAINEST:
        return False
    gap = max(some.min() - column.ends[0], column.ends[1] - some.max())
    return bool(gap <= _PILE_GAP * np.ptp(some))


def _stands_out(code: float, column: Column, others: Floats, known: Floats | None) -> bool:
    low, high = others[0], others[-1]
    if high < code < 0 or 0 < code < low:
        return False
    rows = column.values == code
    gap = max(low - code, code - high) / (high - low)
    cases = column.cases(rows)
    if abs(code) < 10 and _is_planned(column, rows, others):
        return False
    is_wrong_sign = code < 0 <= low
    is_plain = abs(code) in _PLAINEST
    if code in _ORDINARY:
        if known is not None:
            return known.tolist() == [0, 1] and len(others) == 2 and code == 9
        if rows.sum() < _MIN_PILE or rows.mean() > _MAX_SHARE_ORDINARY:
            return False
    elif is_wrong_sign and (is_plain or gap > (_PILE_GAP if cases > 1 else _FAR_GAP / 2)):
        return True
    if cases >= _MIN_PILE and (is_wrong_sign or is_plain) and gap > _PILE_GAP:
        nearest = others[:_NEIGHBOURS] if code < low else others[-_NEIGHBOURS:]
        if len(others) >= _NEIGHBOURS and gap * (high - low) > _ISOLATION * np.diff(nearest).max():
            return True
    if cases > 1 or known is not None or (abs(code) > 100 and is_plain):
        return bool(gap > _FAR_GAP)
    inside = column.values[(column.values >= low) & (column.values <= high)]
    needed = _FAR_GAP * max(tail_length(inside) / _SHORT_TAIL, 1)
    return bool(gap > needed * (1 if is_plain else 2))


def _is_planned(column: Column, rows: Mask, others: Floats) -> bool:
    """Day -7 is a visit if most subjects have it, or if later visits are as far apart."""
    step = abs(others - column.values[rows][0]).min()
    if 2 < len(others) < 2 * _NEIGHBOURS and step <= np.diff(others).max():
        return True
    return column.ids is not None and 2 * column.cases(rows) > column.cases(np.ones_like(rows))


def _survey_codes(column: Column) -> list[float]:
    """A few values beyond either end of the others, which these do not thin out towards."""
    low, high = column.ends
    starts_with_code = low < 0 and low in _SURVEY_CODES
    ends_with_code = high > 0 and high in _SURVEY_CODES
    if not (starts_with_code or (ends_with_code and not _has_every_last_step(column))):
        return []
    counts = pd.Series(column.values).value_counts().sort_index()
    answers = counts.index[~counts.index.isin(_SURVEY_CODES)].to_numpy()
    if len(answers) < 2:
        return []
    below = counts.index[counts.index < answers[0]].to_numpy()
    above = counts.index[counts.index > answers[-1]].to_numpy()
    codes: list[float] = []
    if answers[0] >= 0:
        negative = below[below < 0]
        first_answer = min([*below[below > 0], answers[0]])
        if _are_apart(negative, first_answer, counts, column):
            codes += negative.tolist()
    # On a scale up to 7, that is an answer, and so it is among the days in a week.
    goes_on = above == answers[-1] + 1 + np.arange(len(above))
    if answers[0] == 0 and above.tolist() == [7]:
        goes_on[:] = True
    beyond = above[~goes_on & (above > 0)]
    if _are_apart(beyond, answers[-1] + goes_on.sum(), counts, column):
        codes += beyond.tolist()
    return codes


def _has_every_last_step(column: Column) -> bool:
    """A quick way out for a long column whose values run up to 9 or 99 without a gap."""
    some = column.values[scattered(len(column.values), _ROWS_TRIED)]
    return bool(np.isin(column.ends[1] - np.arange(5), some).all())


def _are_apart(codes: Floats, end: float, counts: "pd.Series[int]", column: Column) -> bool:
    """``end`` is the nearest of the other values, and ``counts`` has the rows of each value."""
    if len(codes) == 0:
        return False
    rows = np.isin(column.values, codes)
    others = counts.index.difference(codes.tolist()).to_numpy()
    if rows.mean() > _MAX_SHARE_OF_CODES or _is_planned(column, rows, others):
        return False
    if counts.max() <= 1.1 * counts.min():
        # The levels of a design, such as doses.
        return False
    cases = column.cases(rows)
    steps = abs(codes - end)
    if (others % 1 > 0).mean() > 0.5:
        # Measurements that pass below 0 would not do so only in whole numbers.
        return bool(codes[0] < 0 and cases >= _MIN_PILE and len(others) >= _LONG_SCALE)
    if np.median(np.diff(others)) != 1 or _is_a_time(column):
        return False
    if (len(codes) / steps.max()) ** cases < _MAX_PROBABILITY:
        return True
    if steps.min() > _EMPTY_STEPS and column.cases(column.values == end) >= _ROWS_AT_AN_END:
        return True
    is_cliff = min(counts.get(0, 0), counts.get(1, 0)) >= _CLIFF * counts.reindex(codes).max()
    return bool(codes[0] < 0 and cases >= _MIN_PILE and others[-1] >= _LONG_SCALE and is_cliff)


def _is_a_time(column: Column) -> bool:
    """No subject has a value twice, although it has several."""
    if column.ids is None:
        return False
    visits = pd.DataFrame({"id": column.ids.array, "value": column.values})
    return bool(visits.duplicated().mean() < 0.01 and visits["id"].duplicated().mean() > 0.5)
