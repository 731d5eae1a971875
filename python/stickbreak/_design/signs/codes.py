"""Numbers that are no quantities: codes for a missing value, and dates written as digits."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Mask
from stickbreak._design.signs.far_values import Column, tail_length
from stickbreak._design.text_columns import cure_of_dates

_NINES = np.array([10.0**digits - 1 for digits in range(2, 10)])
_FRACTIONS = np.array([99.9, 99.99, 999.9, 999.99, 9999.9])
# A fraction may have been stored as float32.
_PLAINEST = np.r_[_NINES, _FRACTIONS, _FRACTIONS.astype(np.float32)]
_HIGH = np.r_[_PLAINEST, _NINES - 1, _NINES - 2, _NINES / 9 * 8, _NINES / 9 * 7]
_CODES = np.r_[_HIGH, -_HIGH, -9, -8, -7, -1, 9]
# These are ordinary values too, and must stand in a few of the rows, not in one or in many.
_ORDINARY = (-1, 9)
# So many subjects or rows at one value make a pile.
_PILE = 3
# A code lies beyond the other values by so many times their range.
_FAR = 2
# That share of the range will do for a pile, or a repeated negative code among positive values.
_APART = 0.25
# A pile is also so many times further from its neighbour than the next values are from theirs.
_ISOLATION = 5
_NEIGHBOURS = 10
# A lone value beyond a longer tail than this must lie further out in proportion.
_SHORT_TAIL = 1.5

# By the least and the greatest number that a date in that format can be.
_DATE_FORMATS = {
    "%Y%m%d": (19000101, 21001231),
    "%d%m%Y": (1011900, 31122100),
    "%m%d%Y": (1011900, 12312100),
    "%Y%m%d%H%M": (190001010000, 210012312359),
    "%Y%m%d%H%M%S": (19000101000000, 21001231235959),
}
_VALUES_TRIED = 200


def missing_codes(column: Column, known: Floats | None = None) -> str | None:
    """Such as -99 or 999. For new rows, the ends of the fitted values are ``known``."""
    if not np.isin(column.ends, _CODES).any() or _lies_near_a_sample(column):
        return None
    distinct = np.sort(pd.unique(column.values))
    is_code = np.isin(distinct, _CODES)
    others = np.union1d(distinct[~is_code], [] if known is None else known)
    if len(others) < 2:
        return None
    outside = distinct[is_code & ((distinct < others[0]) | (distinct > others[-1]))]
    codes = [code for code in outside if _stands_out(code, column, others, known)]
    if not codes:
        return None
    shown = ", ".join(f"{code:.7g}" if code % 1 else f"{code:.0f}" for code in codes)
    rows = counted(int(np.isin(column.values, codes).sum()), "row")
    return (
        f"column {column.name!r} is {shown} in {rows}, and otherwise from {others[0]:g} to "
        f"{others[-1]:g}. If that marks a missing value, read the file with "
        f"na_values={{{column.name!r}: [{shown}]}}."
    )


def _lies_near_a_sample(column: Column) -> bool:
    """A quick way out for a long column that ends at 9 or 99 as a matter of course."""
    some = evenly(column.values, _VALUES_TRIED)
    some = some[~np.isin(some, _CODES)]
    if len(some) == 0 or -column.ends[0] in _PLAINEST:
        return False
    gap = max(some.min() - column.ends[0], column.ends[1] - some.max())
    return bool(gap <= _APART * np.ptp(some))


def _stands_out(code: float, column: Column, others: Floats, known: Floats | None) -> bool:
    low, high = others[0], others[-1]
    if high < code < 0 or 0 < code < low:
        return False
    rows = column.values == code
    gap, cases = max(low - code, code - high) / (high - low), column.cases(rows)
    if abs(code) < 10 and _is_planned(column, rows, others):
        return False
    is_wrong_sign = code < 0 <= low
    if code in _ORDINARY:
        if known is not None:
            return known.tolist() == [0, 1] and len(others) == 2 and code == 9
        if rows.sum() < _PILE or rows.mean() > 1 / 5:
            return False
    elif is_wrong_sign and (-code in _PLAINEST or gap > (_APART if cases > 1 else _FAR / 2)):
        return True
    if cases >= _PILE and (is_wrong_sign or abs(code) in _PLAINEST) and gap > _APART:
        nearest = others[:_NEIGHBOURS] if code < low else others[-_NEIGHBOURS:]
        if len(others) >= _NEIGHBOURS and gap * (high - low) > _ISOLATION * np.diff(nearest).max():
            return True
    if cases > 1 or known is not None or (abs(code) > 100 and abs(code) in _PLAINEST):
        return bool(gap > _FAR)
    inside = column.values[(column.values >= low) & (column.values <= high)]
    needed = _FAR * max(tail_length(inside) / _SHORT_TAIL, 1)
    return bool(gap > needed * (1 if abs(code) in _PLAINEST else 2))


def _is_planned(column: Column, rows: Mask, others: Floats) -> bool:
    """Day -7 is a visit if most subjects have it, or if later visits are as far apart."""
    step = abs(others - column.values[rows][0]).min()
    if 2 < len(others) < 2 * _NEIGHBOURS and step <= np.diff(others).max():
        return True
    return column.ids is not None and 2 * column.cases(rows) > column.cases(np.ones_like(rows))


def dates_as_digits(column: Column) -> str | None:
    """Such as 20201115, which the next month follows after a gap of 71."""
    low, high = column.ends
    formats = [text for text, ends in _DATE_FORMATS.items() if ends[0] <= low < high <= ends[1]]
    if not formats or ((some := np.unique(evenly(column.values, _VALUES_TRIED))) % 1).any():
        return None
    digits = pd.Series(some.astype(np.int64)).astype(str).str.zfill(8)
    formats = [text for text in formats if _are_dates(digits, text)]
    if not formats:
        return None
    texts = f"data[{column.name!r}].astype('Int64').astype('string').str.zfill(8)"
    cure = cure_of_dates(f"pd.to_datetime({texts}, format={formats[0]!r})")
    if formats[:2] == ["%d%m%Y", "%m%d%Y"]:
        cure += " If the month comes first, use format='%m%d%Y'."
    return f"column {column.name!r} holds dates as numbers, such as {digits[0]}. {cure}"


def _are_dates(digits: "pd.Series[str]", date_format: str) -> bool:
    dates = pd.to_datetime(digits, format=date_format, errors="coerce")
    is_exact = dates.dt.strftime(date_format) == digits
    return bool((is_exact & dates.dt.year.between(1900, 2100)).all())
