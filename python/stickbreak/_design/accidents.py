"""Marks that common accidents leave in data that can still be fitted. Each only warns."""

import contextlib
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.containers import EXACT_IN_FLOAT
from stickbreak._design.expressions import spelled
from stickbreak._design.frames import Source
from stickbreak._design.groups import Subjects
from stickbreak._design.text_columns import cure_of_dates

_HIGH_CODES = {10**digits - less for digits in range(2, 9) for less in (1, 2, 3)}
_HIGH_CODES |= {77, 88, 777, 888, 7777, 8888, 99.9, 99.99, 999.9, 999.99, 9999.9}
_CODES = np.array([*_HIGH_CODES, *(-code for code in _HIGH_CODES), -9, -8, -7, -1, 9])
# A fraction may have been stored as float32.
_CODES = np.append(_CODES, _CODES[_CODES % 1 != 0].astype(np.float32))
# These are ordinary values too, and must stand out more: far, and in a few of the rows.
_COMMON = (-1, 9)
_EXACT_IN_FLOAT32 = 2**24
# Larger tables are judged by a part.
_MOST_ROWS = 20_000
# With fewer distinct rows, chance or a table of counts can repeat them all alike.
_LEAST_DISTINCT = 20
_SUBJECTS_TRIED = 200
_SITE = re.compile(r"site|cent(re|er)|clinic|hospital|school|study|cohort|trial|country", re.I)
_TRAIT = re.compile(r"sex|gender|male|female|born|dob|.*birth.*", re.I)


def warn_of_aliased(names: Iterable[str]) -> None:
    warn(
        f"left out {listed(names)}: aliased, that is, constant or a combination of the columns "
        "before it.",
        DataWarning,
    )


def warn_of_points(table: pd.DataFrame) -> None:
    """For data without a formula."""
    warn_of_codes(table, table.columns)
    if table.shape[1] > 1:
        warn_of_repeats(table, table.columns[0])


def warn_of_codes(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Such as −99 or 999 for a missing value, or 20200115 for a date."""
    for name in names:
        if (column := table[name]).dtype.kind in "iuf" and len(column):
            _warn_of_codes(name, column)


def _warn_of_codes(name: str, column: "pd.Series[Any]") -> None:
    is_plain = isinstance(column.dtype, np.dtype)
    values = column.to_numpy() if is_plain else column.to_numpy(dtype=float, na_value=np.nan)
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)], dtype=float)
    if 19000101 <= ends[0] < ends[1] <= 21001231:
        _warn_if_dates(name, np.unique(values[:_MOST_ROWS]))
    if not _is_code(ends).any():
        return
    distinct = np.asarray(column.dropna().unique(), dtype=np.float64)
    codes, rest = distinct[_is_code(distinct)], distinct[~_is_code(distinct)]
    if len(rest) < 2 or not np.isfinite(rest).all():
        return
    low, high = rest.min(), rest.max()
    # A negative value among positive ones stands out sooner.
    is_common = np.isin(codes, _COMMON)
    below = (low - codes) > (high - low) * np.where((low >= 0) & ~is_common, 0.25, 2)
    is_far = (below & (codes < 0)) | (codes - high > 2 * (high - low))
    is_far &= ~is_common | [3 <= np.sum(values == code) <= len(values) / 5 for code in codes]
    if len(far := np.sort(codes[is_far])):
        shown = ", ".join(f"{code:.7g}" if code % 1 else f"{code:.0f}" for code in far)
        warn(
            f"column {name!r} is {shown} in {counted(int(np.isin(values, far).sum()), 'row')}, and "
            f"otherwise from {low:g} to {high:g}. It counts as a number. If it marks a missing "
            f"value, read the file with na_values={{{name!r}: [{shown}]}}.",
            DataWarning,
        )


def _is_code(values: Floats) -> Any:
    return np.isin(values, _CODES)


def _warn_if_dates(name: str, values: Floats) -> None:
    months, days = values // 100 % 100, values % 100
    if (np.isin(months, range(1, 13)) & np.isin(days, range(1, 32))).all():
        dates = f"pd.to_datetime(data[{name!r}].astype('Int64').astype('string'), format='%Y%m%d')"
        warn(
            f"column {name!r} looks like dates, such as {values[0]:.0f}, and counts as numbers. "
            f"{cure_of_dates(dates)}",
            DataWarning,
        )


def warn_of_rounded_ids(ids: "pd.Series[Any]", was_float32: bool) -> None:
    exact = _EXACT_IN_FLOAT32 if was_float32 else EXACT_IN_FLOAT
    if ids.dtype.kind == "f" and max(ids.max(), -ids.min()) >= exact:
        warn(
            f"column {ids.name!r} holds ids as floats, which round whole numbers above {exact:,}, "
            "so different ids may have become one. Read the file with "
            f"dtype={{{ids.name!r}: str}}.",
            DataWarning,
        )


def warn_of_repeats(table: pd.DataFrame, outcome: str, source: Source | None = None) -> None:
    """A table appended to itself, or rows that a merge has multiplied."""
    if (rows := _rows_to_compare(table, outcome)) is None:
        return
    rows = rows.reset_index(drop=True)
    copies = rows.groupby(list(rows), observed=True, sort=False, dropna=False).size()
    times = int(np.gcd.reduce(copies))
    if times > 1 and len(copies) >= _LEAST_DISTINCT:
        found = f"every row stands {'twice' if times == 2 else f'{times} times'} or more"
    elif len(rows) == len(table) and _repeats_beyond_chance(rows, outcome, copies):
        found = f"{counted(len(rows) - len(copies), 'row')} repeat an earlier one"
    else:
        return
    if source is not None and _differ_elsewhere(source, rows.shape[1], len(rows) - len(copies)):
        return
    warn(
        f"{found}, and each copy counts, which makes intervals too "
        "narrow. If the copies come from appending or merging, pass data.drop_duplicates().",
        DataWarning,
    )


def _differ_elsewhere(source: Source, used: int, repeats: int) -> bool:
    """Whether columns that the model leaves out tell most of the repeats apart.

    A Dask frame shows only its header here, so any further column might.
    """
    try:
        whole = source.read(source.names)
    except InputError:
        return False
    return whole.shape[1] > used and bool(whole.duplicated().sum() < repeats / 2)


def _rows_to_compare(table: pd.DataFrame, outcome: str) -> pd.DataFrame | None:
    """All; of a large table, those that share one of a few outcomes. None if none can repeat."""
    values = table[outcome]
    if len(table) <= _MOST_ROWS:
        return None if values.is_unique or len(table) < _LEAST_DISTINCT else table
    probes = values.iloc[:: len(table) // (2 * _LEAST_DISTINCT)]
    if not 1 < (values == probes.iloc[0]).sum() <= _MOST_ROWS // len(probes):
        return None
    rows = table[values.isin(probes).to_numpy()]
    return rows if len(rows) <= _MOST_ROWS else None


def _repeats_beyond_chance(rows: pd.DataFrame, outcome: str, copies: "pd.Series[int]") -> bool:
    """Rows that agree in all else tie by chance about as often as the outcome is coarse."""
    others = [name for name in rows if name != outcome]
    if rows[outcome].dtype.kind not in "iuf" or len(copies) == len(rows) or not others:
        return False
    distinct = np.unique(rows[outcome].to_numpy(dtype=float))
    tied = rows.loc[rows.duplicated().to_numpy(), outcome].nunique()
    if tied < max(8, 0.05 * len(copies)) or not np.isfinite(distinct).all():
        return False
    spread = np.subtract(*np.quantile(distinct, [0.75, 0.25]))
    cells = rows.groupby(others, observed=True, sort=False, dropna=False).size()
    pairs = (cells * (cells - 1)).sum() / 2
    return bool(tied > 50 * pairs * np.diff(distinct).min() / spread)


def warn_if_ids_restart(
    subjects: Subjects, table: pd.DataFrame, source: Source, outcomes: Collection[str]
) -> None:
    """An id that meets several sites may be a crossed design. It is not if a trait differs too."""
    name, step = subjects.name, len(subjects) // _SUBJECTS_TRIED + 1
    sites = [other for other in source.names if _SITE.match(other)]
    traits = [other for other in source.names if _TRAIT.fullmatch(other)]
    if sites and len(table) <= _MOST_ROWS and {*sites, *traits} - set(table):
        with contextlib.suppress(InputError):
            used = [other for other in table.columns if other in source.names]
            whole = source.read(dict.fromkeys([*used, *sites, *traits]))
            table = whole.dropna() if len(whole) else table
    others = [other for other in table.columns if other != name and other not in outcomes]
    sites = [other for other in others if other in sites or table[other].dtype.kind == "O"]
    if not sites or len(others) < 2:
        return
    rows = table[table[name].isin(subjects.ids[::step]).to_numpy()].iloc[:_MOST_ROWS]
    rows = rows.reset_index(drop=True)
    for site in sites:
        rest = [other for other in others if other != site]
        if (trait := _trait_of_each_site(rows, name, site, rest)) is not None:
            warn(
                f"the same {name!r} appears under several values of {site!r}, each time with "
                f"another {trait!r}, and counts as one subject. If the ids start again in each, "
                f"write {spelled(site)}:{spelled(name)} after the bar or, for trajectories(), pass "
                f"as id a column such as data.groupby({[site, name]}).ngroup().",
                DataWarning,
            )
            return


def _trait_of_each_site(rows: pd.DataFrame, name: str, site: str, rest: list[str]) -> str | None:
    """A column that is fixed for an id at one site, and unrelated to that id's at another."""
    cells = rows.groupby([name, site], observed=True, sort=False)
    if not 1.5 * rows[name].nunique() <= cells.ngroups <= len(rows) / 2:
        return None
    fixed = [other for other, most in cells[rest].nunique().max().items() if most == 1]
    for trait, values in cells[fixed].first().items():
        by_id = values.groupby(level=0, observed=True)
        if (by_id.nunique() > 1).mean() < 0.25:
            continue
        if _TRAIT.fullmatch(str(trait)):
            return str(trait)
        # A period or a dose has few values, and one subject's baselines resemble each other.
        has_many = values.nunique() > max(2 * rows[site].nunique(), cells.ngroups**0.5)
        is_measured = has_many and values.dtype.kind in "iuf" and _SITE.match(site)
        if is_measured and by_id.var().mean() > 0.6 * values.var():
            return str(trait)
    return None
