"""A table appended to itself, or rows that a merge has multiplied."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.checks import counted
from stickbreak._base.types import Integers

# Larger tables are judged by a part.
MAX_ROWS = 20_000
# Fewer distinct rows may all repeat by accident, or in a table of counts.
_MIN_DISTINCT = 20
# So many distinct rows hardly repeat equally often by accident.
_MIN_EQUAL = 8
# A lone column that repeats more often is taken from a design, and not appended to itself.
_MAX_APPENDED = 3
# The column that tells rows apart best is looked for among so many.
_COLUMNS_TRIED = 6
# It is looked for in so many rows.
_ROWS_TRIED = 500
# A part of a table was copied only if this share of the distinct rows repeat.
_MIN_SHARE_TIED = 0.02
# They must also be so many times the ties that the outcome's coarseness would give.
_MIN_EXCESS_OF_TIES = 50


def repeated_rows(
    table: pd.DataFrame,
    outcome: str,
    whole: Callable[[], pd.DataFrame],
    ids: Collection[str] = (),
) -> str | None:
    """``table`` has the model's columns. ``whole`` reads all, which may tell its rows apart."""
    rows = _rows_to_compare(table, outcome)
    if rows is None:
        return None
    copies = _copies(rows)
    repeats = len(rows) - len(copies)
    is_multiple = np.gcd.reduce(copies) > 1
    is_partly = len(rows) == len(table) and repeats > 0
    is_partly = is_partly and _has_too_many_ties(rows, outcome, copies, ids)
    if not (is_multiple or is_partly):
        return None
    wider = whole()
    if not set(wider) <= set(table):
        rows = _rows_to_compare(wider, outcome)
        if rows is None:
            return None
        copies = _copies(rows)
        is_partly = is_partly and len(rows) - len(copies) >= repeats / 2
    times = int(np.gcd.reduce(copies))
    if rows.shape[1] == 1 and times > _MAX_APPENDED:
        return None
    if times > 1 and len(copies) >= (_MIN_DISTINCT if np.ptp(copies) else _MIN_EQUAL):
        how_often = "twice" if times == 2 else f"{times} times"
        sign = f"every row stands {how_often} or more"
    elif is_partly:
        sign = f"{counted(len(rows) - len(copies), 'row')} repeat an earlier one in every column"
    else:
        return None
    return (
        f"{sign}, and each copy would count as new evidence. If the copies come from appending or "
        "merging, pass data.drop_duplicates()."
    )


def _copies(rows: pd.DataFrame) -> Integers:
    """How often each distinct row stands."""
    return np.unique(_hashes(rows), return_counts=True)[1]


def _hashes(rows: pd.DataFrame) -> NDArray[np.uint64]:
    return np.asarray(pd.util.hash_pandas_object(rows, index=False), dtype=np.uint64)


def _rows_to_compare(table: pd.DataFrame, outcome: str) -> pd.DataFrame | None:
    """All; of a large table, those that share one of a few values. None if none can repeat."""
    if len(table) < 2 * _MIN_EQUAL:
        return None
    names = [name for name in dict.fromkeys([outcome, *table][:_COLUMNS_TRIED]) if name in table]
    if len(table) <= MAX_ROWS:
        return None if any(table[name].is_unique for name in names) else table
    some = table.iloc[:: len(table) // _ROWS_TRIED]
    values = table[max(names, key=lambda name: some[name].nunique())]
    probes = values.iloc[:: len(table) // (2 * _MIN_DISTINCT)].dropna()
    count = 0 if probes.empty else (values == probes.iloc[0]).sum()
    if not 1 < count <= MAX_ROWS:
        return None
    return table[values.isin(probes.iloc[: MAX_ROWS // count]).to_numpy()]


def _has_too_many_ties(
    rows: pd.DataFrame, outcome: str, copies: Integers, ids: Collection[str]
) -> bool:
    """Rows that agree in all else tie by chance about as often as the outcome is coarse."""
    others = [name for name in rows if name != outcome]
    tied = int((copies > 1).sum())
    if not others or tied < max(_MIN_EQUAL, _MIN_SHARE_TIED * len(copies)):
        return False
    cells = _copies(rows[others])
    if ids and len(cells) == len(copies) and tied >= _MIN_DISTINCT:
        # Visits that stand twice always agree, although a subject's visits differ.
        repeated = rows[rows.duplicated(keep=False).to_numpy()]
        if len(_copies(repeated[[*ids, outcome]])) > 1.5 * len(_copies(repeated[list(ids)])):
            return True
    if rows[outcome].dtype.kind not in "iuf":
        return False
    distinct = np.unique(rows[outcome].to_numpy(dtype=float))
    tied = rows.loc[rows.duplicated().to_numpy(), outcome].nunique()
    if tied < max(_MIN_EQUAL, _MIN_SHARE_TIED * len(copies)) or not np.isfinite(distinct).all():
        return False
    # Rows that agree in all else may scatter far less than the outcome does.
    steps = rows[outcome].astype(float).groupby(_hashes(rows[others])).diff().abs()
    lower, upper = np.quantile(distinct, [0.25, 0.75])
    scatter = np.fmin(upper - lower, steps[steps > 0].median())
    pairs = (cells * (cells - 1)).sum() / 2
    return bool(tied > _MIN_EXCESS_OF_TIES * pairs * np.diff(distinct).min() / scatter)
