"""Screens each column on its own: its labels, codes for missing values and far values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._design.checks.signs import codes, ids, totals
from stickbreak._design.checks.signs.column import Column
from stickbreak._design.checks.signs.digit_dates import dates_as_digits
from stickbreak._design.checks.signs.far_values import Tails, far_values
from stickbreak._design.checks.signs.labels import suspect_labels
from stickbreak._design.checks.signs.repeats import MAX_ROWS
from stickbreak._design.frames import dates
from stickbreak._design.frames.containers import MAX_MAGNITUDE
from stickbreak._design.frames.source import Source
from stickbreak._design.frames.variables import as_numbers

# Each further column could have a far value by accident, so beyond so many the leap grows.
_FEW_COLUMNS = 10


def screen_columns(source: Source, table: pd.DataFrame) -> None:
    """Each column on its own. It may lack values."""
    screen_labels(source, table)
    for column in numeric_columns(source, table, table.columns):
        screen_numbers(source, column, "plain", table.shape[1])


def screen_labels(source: Source, table: pd.DataFrame) -> None:
    for name in table.columns:
        if table[name].dtype.kind == "O" and not source.accepted.covers(name):
            source.refuse(suspect_labels(table[name].drop_duplicates().dropna()), name)


def screen_codes(source: Source, table: pd.DataFrame, names: Iterable[str]) -> None:
    """For counts, which may well differ by orders of magnitude."""
    for column in numeric_columns(source, table, names):
        source.refuse(codes.missing_codes(column), column.name)


def screen_counts(source: Source, table: pd.DataFrame, tails: Tails | None) -> None:
    """For events in the first column, and their trials or exposure in the second."""
    screen_totals(source, table, table.columns)
    for column in numeric_columns(source, table, table.columns[:1]):
        screen_numbers(source, column, tails)


def screen_totals(source: Source, table: pd.DataFrame, names: Iterable[str]) -> None:
    if len(table) <= MAX_ROWS and not source.accepted.covers():
        measured = [column.name for column in numeric_columns(source, table, names)]
        numbers = [name for name in measured if table[name].dtype.kind in "iuf"]
        source.refuse(totals.rows_of_totals(table, numbers))


def screen_rounding(source: Source, table: pd.DataFrame, keys: list[list[str]]) -> None:
    for name in dict.fromkeys(name for names in keys for name in names):
        source.refuse(ids.rounded_ids(table[name], name in source.single_precision), name)


def screen_numbers(source: Source, column: Column, tails: Tails | None, n_columns: int = 1) -> None:
    if not column.holds_dates:
        source.refuse(codes.missing_codes(column) or dates_as_digits(column), column.name)
    if tails is not None:
        source.refuse(far_values(column, tails, max(n_columns / _FEW_COLUMNS, 1)), column.name)


def numeric_columns(
    source: Source, table: pd.DataFrame, names: Iterable[str], ids: "pd.Series[Any] | None" = None
) -> Iterable[Column]:
    """Those of numbers, durations or dates that are not accepted, with their finite values."""
    for name in names:
        if source.accepted.covers(name) or table[name].dtype.kind not in "iufmM":
            continue
        column = _column(name, table[name], ids)
        if np.isnan(column.ends).any():
            column = _column(name, table[name].dropna(), None)
        # An infinite value is refused for what it is, where it is used.
        if (abs(column.ends) < MAX_MAGNITUDE).all():
            yield column


def _column(name: str, series: "pd.Series[Any]", ids: "pd.Series[Any] | None") -> Column:
    holds_dates = series.dtype.kind == "M"
    if (holds_dates or not isinstance(series.dtype, np.dtype)) and series.hasnans:
        series = series.dropna()
        ids = None
    values = dates.as_days(series) if holds_dates else as_numbers(series)
    return Column(name, np.ascontiguousarray(values), series.index, ids, holds_dates)
