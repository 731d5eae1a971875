"""Columns of dates, as days since the start of 1970."""

import re
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

# The functions of a formula that count time from a date, and their units in days.
ELAPSED = {"days_since": 1.0, "years_since": 365.25}
# Only this spelling cannot confuse days with months.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*)?")
_EPOCH = pd.Timestamp(0).as_unit("s")
_DAY = pd.Timedelta(days=1).as_unit("s")


def holds_dates(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind != "O":
        return False
    values = column.dropna().unique()
    return len(values) > 0 and all(_ISO.fullmatch(str(value)) for value in values)


def as_days(column: "pd.Series[Any]") -> Floats:
    """Times with a zone count in UTC."""
    if len(column) and not holds_dates(column):
        raise InputError(
            f"column {column.name!r} must hold dates, such as '2020-01-31', but it has "
            f"{quoted(_first_stray(column))}. Convert it with pd.to_datetime()."
        )
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    plain = column if column.dtype.kind == "M" else column.astype(object).map(str)
    dates = pd.to_datetime(plain, utc=True, format="ISO8601", errors="coerce")
    if dates.isna().any():
        raise InputError(
            f"column {column.name!r} has {quoted(column[dates.isna()].iloc[0])}, which is no date. "
            "Correct or remove those rows."
        )
    return np.asarray((dates.dt.tz_localize(None) - _EPOCH) / _DAY, dtype=np.float64)


def _first_stray(column: "pd.Series[Any]") -> object:
    return next(value for value in column if not _ISO.fullmatch(str(value)))


def as_dates(days: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((86_400_000 * days).round().astype("datetime64[ms]"))


def origin_in_days(text: str) -> float:
    try:
        return float(as_days(pd.Series([text]))[0])
    except InputError:
        raise InputError(
            f"time is counted from a date written as '2020-01-31', not from {quoted(text)}."
        ) from None
