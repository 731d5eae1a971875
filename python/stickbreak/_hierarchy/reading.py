"""Points under a metric, or a ready matrix of distances."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, quoted, require_memory
from stickbreak._base.exceptions import DataWarning, InputError, NotNumbersError, warn
from stickbreak._base.types import Floats
from stickbreak._design import RowIds
from stickbreak._design.checks.plain_tables import screen_points
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.points import numbers_of, point_source
from stickbreak._design.frames.rows import select_rows
from stickbreak._hierarchy.metrics import space_of
from stickbreak._hierarchy.pairs import points_of, refuse_pairs
from stickbreak._hierarchy.spaces import PrecomputedSpace, Space

# The squares of larger distances could overflow when they are summed.
_MAX_DISTANCE = 1e140
# A column with more of the total variance decides the distances alone.
_MAX_VARIANCE_SHARE = 0.999


def read_rows(
    data: Any, metric: str, options: Mapping[str, Any], missing: str | None
) -> tuple[Space, RowIds]:
    """Without a rule for ``missing``, every row must stay."""
    source, _ = point_source(data, "data")
    if metric == "gower" or missing is None:
        table = source.read(source.names)
        if metric != "gower":
            _require_complete(table)
        rows = RowIds(table.index, np.ones(len(table), bool))
    else:
        kept = select_rows(source, source.names, (), None, missing)
        table = kept.fitted
        rows = RowIds(kept.table.index, kept.used)
    _require_pair(len(table))
    screen_points(source, table, takes_copies=True)
    try:
        space = space_of(table, metric, options)
    except NotNumbersError as error:
        raise InputError(f"{error} For columns of mixed kinds, use metric='gower'.") from None
    if table.shape[1] == 1 and metric != "gower" and table.dtypes.iloc[0].kind in "iuf":
        refuse_pairs(data, numbers_of(table))
    if metric == "euclidean" and "standardize" not in options:
        warn_if_one_column_decides(numbers_of(table), table.columns, "Pass standardize=True.")
    return space, rows


def _require_complete(table: pd.DataFrame) -> None:
    gaps = table.isna().to_numpy()
    if gaps.any():
        row, column = np.argwhere(gaps)[0]
        raise InputError(
            f"column {table.columns[column]!r} is missing in row {quoted(table.index[row])}."
            " Drop such rows first, or use metric='gower', which skips missing values."
        )


def warn_if_one_column_decides(values: Floats, names: Any, way_out: str) -> None:
    variances = values.var(axis=0)
    if (variances > 0).sum() > 1 and variances.max() > _MAX_VARIANCE_SHARE * variances.sum():
        warn(
            f"column {names[int(variances.argmax())]!r} has nearly all the variance, so its units "
            f"alone decide the distances. {way_out}",
            DataWarning,
        )


def read_matrix(data: Any) -> tuple[PrecomputedSpace, RowIds]:
    """A copy, in condensed form."""
    data = unwrapped(data)[0]
    try:
        array = np.ma.filled(np.asanyarray(data, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            "with metric='precomputed', data must hold only numbers. If a column has the rows'"
            " names, make it the index."
        ) from None
    count = _count_points(array)
    if count == 0:
        raise InputError(
            "with metric='precomputed', data must be a square matrix or SciPy's condensed vector"
            f" of n (n - 1) / 2 pairs, but its shape is {array.shape}."
        )
    _require_pair(count)
    index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(count)
    if not (array.min() >= 0 and array.max() < _MAX_DISTANCE):
        place = int(np.argmin((array >= 0) & (array < _MAX_DISTANCE)))
        pair = divmod(place, count) if array.ndim == 2 else _pair_at(place, count)
        first, second = index[list(pair)]
        raise InputError(
            f"distances must be finite and not negative, but that between rows {quoted(first)} and"
            f" {quoted(second)} is {array.flat[place]:g}. Correct it, or remove one of the rows."
        )
    pairs = empty_pairs(count)
    pairs[:] = array if array.ndim == 1 else _condensed(array, index)
    return PrecomputedSpace(pairs, count), RowIds(index, np.ones(count, bool))


def _count_points(array: Floats) -> int:
    """Or 0, if the array is neither square nor condensed."""
    if array.ndim == 1:
        return points_of(len(array))
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    return len(array) if is_square else 0


def require_room_for_pairs(count: int, copies: int) -> None:
    way_out = (
        "Single linkage needs no matrix, nor do Ward's, centroid and median linkage of Euclidean"
        " points."
    )
    require_memory(
        4.0 * count * (count - 1) * copies, f"the distances between {count:,} points", way_out
    )


def empty_pairs(count: int) -> Floats:
    require_room_for_pairs(count, copies=1)
    return np.empty(count * (count - 1) // 2)


def _condensed(square: Floats, index: "pd.Index[Any]") -> Floats:
    upper = ~np.tri(len(square), dtype=bool)
    tolerance = 1e-10 * square.max()
    if square.diagonal().max() > tolerance:
        raise InputError(
            "a matrix of distances has zeros on its diagonal. For similarities s, pass 1 - s."
        )
    pairs = square[upper]
    uneven = abs(pairs - square.T[upper]) > tolerance
    if uneven.any():
        first, second = index[list(_pair_at(int(uneven.argmax()), len(square)))]
        raise InputError(
            f"the matrix is not symmetric at rows {quoted(first)} and {quoted(second)}. Put its"
            " columns in the order of its rows, or average it with its transpose."
        )
    return np.asarray(pairs)


def _pair_at(place: int, count: int) -> tuple[int, int]:
    ends = np.cumsum(np.arange(count - 1, 0, -1))
    first = int(np.searchsorted(ends, place, "right"))
    return first, int(count - ends[first] + place)


def _require_pair(count: int) -> None:
    if count < 2:
        raise InputError(f"the data has {counted(count, 'row')}, and a distance needs two.")
