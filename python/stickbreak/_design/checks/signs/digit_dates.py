"""Dates, months and quarters that are written as numbers."""

import numpy as np
import pandas as pd

from stickbreak._base.spacing import evenly, scattered
from stickbreak._base.types import Floats
from stickbreak._design.checks.signs.column import Column
from stickbreak._design.frames.text_dates import cure_of_dates

# By the least and the greatest number that a date in that format can be.
_DATE_FORMATS = {
    "%Y%m%d": (19000101, 21001231),
    "%d%m%Y": (1011900, 31122100),
    "%m%d%Y": (1011900, 12312100),
    "%Y%m%d%H%M": (190001010000, 210012312359),
    "%Y%m%d%H%M%S": (19000101000000, 21001231235959),
}
# A column is judged by so many of its values.
_VALUES_TRIED = 200
# The periods, the factor in year * factor + period, and their number in a year.
_PERIODS = (("quarters", 10, 4), ("months", 100, 12), ("weeks", 100, 53), ("months", 1, 12))
# A number that gives an earlier year is no date.
_FIRST_YEAR = 1900
# Nor is one that gives a later year.
_LAST_YEAR = 2100
# Fewer distinct values look like periods by accident.
_MIN_PERIODS = 3


def dates_as_digits(column: Column) -> str | None:
    """Such as 20201115, which the next month follows after a gap of 71."""
    return _days(column) or _periods(column)


def _periods(column: Column) -> str | None:
    """Such as 202012 or 2020.12, if they run into another year."""
    for periods, factor, count in _PERIODS:
        first, last = column.ends // factor
        if not _FIRST_YEAR <= first < last <= _LAST_YEAR:
            continue
        some = np.unique(column.values[scattered(len(column.values), _VALUES_TRIED)])
        in_year = f"% {factor}" if factor > 1 else "% 1 * 100"
        numbers = some % factor if factor > 1 else some % 1 * 100
        if len(some) < _MIN_PERIODS or not _are_periods(numbers, count, factor):
            continue
        access = f"data[{column.name!r}]"
        return (
            f"column {column.name!r} holds {periods} as numbers, such as {some[0]:.7g}, and these "
            f"leap at the turn of a year. Make years of them: data['years'] = {access} // {factor} "
            f"+ (({access} {in_year}).round() - 1) / {min(count, 52)}."
        )
    return None


def _are_periods(numbers: Floats, count: int, factor: int) -> bool:
    whole = numbers.round()
    # Single precision holds 2020.12 only roughly.
    are_whole = (abs(numbers - whole) < (0.02 if factor == 1 else 1e-9)).all()
    return bool(are_whole and whole.min() >= 1 and whole.max() <= count and np.ptp(whole) > 0)


def _days(column: Column) -> str | None:
    low, high = column.ends
    formats = [text for text, ends in _DATE_FORMATS.items() if ends[0] <= low < high <= ends[1]]
    if not formats:
        return None
    some = np.unique(evenly(column.values, _VALUES_TRIED))
    if (some % 1).any():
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
    return bool((is_exact & dates.dt.year.between(_FIRST_YEAR, _LAST_YEAR)).all())
