"""One column from any container, as a pandas Series that has lost no value, level or order."""

import decimal
import numbers
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import require_short_range
from stickbreak._base.exceptions import InputError
from stickbreak._design.frames.spellings import with_one_spelling

# Up to here, a float holds every whole number.
EXACT_IN_FLOAT = 2**53
# Below this, squares and their sums stay finite.
MAX_MAGNITUDE = 1e150


def as_series(name: str, values: Any) -> "pd.Series[Any]":
    require_short_range(f"column {name!r}", values)
    library = type(values).__module__.partition(".")[0]
    if isinstance(values, pd.Series):
        return values
    if library == "polars" and hasattr(values, "to_list"):
        return _from_polars(values)
    if library == "pyarrow" and hasattr(values, "null_count"):
        return pd.Series(pd.arrays.ArrowExtensionArray(values))
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values.to_flat_index() if isinstance(values, pd.MultiIndex) else values)
    if isinstance(values, list | tuple):
        return _from_list(values)
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        return _from_list(values.tolist()) if values.dtype.kind in "iu" else pd.Series(values)
    if np.ndim(values) == 1:
        return pd.Series(_native(np.asarray(values)))
    raise InputError(f"column {name!r} must be a sequence with one value for each row.")


def is_single_precision(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) < 8


def tidy(column: Any) -> Any:
    """In one of few types, with blank text made missing and stray spaces set aside."""
    name = column.name
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:
        column = pd.Series(_native(column.to_numpy()))
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    if column.dtype.kind == "f" and column.dtype != np.float64:
        # A nullable float can hold a NaN that it does not count as missing.
        return pd.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    if column.dtype == object:
        column = _typed(column)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype == object:
        column = _with_numbers_as_levels(column)
    if column.dtype.kind != "O":
        return column
    try:
        distinct = set(column.dropna().unique())
    except TypeError:
        raise InputError(f"column {name!r} holds lists. Give it one value a row.") from None
    return with_one_spelling(column, distinct)


def plain_index(index: "pd.Index[Any]") -> "pd.Index[Any]":
    if isinstance(index.dtype, np.dtype) and not index.dtype.isnative:
        index = pd.Index(_native(index.to_numpy()), name=index.name)
    # pandas 2 can hold Arrow's UUIDs and their kin, and do little with them.
    if hasattr(getattr(index.dtype, "pyarrow_dtype", None), "extension_name"):
        index = pd.Index(index.array.__arrow_array__().to_pylist(), dtype=object, name=index.name)
    return index


def _native(values: Any) -> Any:
    return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))


def _from_list(values: Any) -> "pd.Series[Any]":
    column = pd.Series(values)
    may_have_rounded = column.dtype.kind == "f" and (column.abs() >= EXACT_IN_FLOAT).any()
    return pd.Series(values, dtype=object) if may_have_rounded else column


def _from_polars(column: Any) -> "pd.Series[Any]":
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels, ordered=True))
    if kind == "Categorical":
        return pd.Series(pd.Categorical(column.to_list()))
    if kind in ("Datetime", "Duration"):
        times = pd.Series(column.to_numpy())
        zone = getattr(column.dtype, "time_zone", None)
        return times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(zone)
    is_plain = column.dtype.is_integer() and not (column.null_count() or kind.endswith("128"))
    if is_plain or column.dtype.is_float():
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _from_arrow(column: Any) -> "pd.Series[Any]":
    import pyarrow as pa

    values = pa.chunked_array(column.array.__arrow_array__())
    if pa.types.is_dictionary(values.type):
        # A dictionary may hold a null or a repeat, and each chunk may have its own.
        entries = [chunk.dictionary for chunk in values.chunks]
        declared = pa.chunked_array(entries, values.type.value_type).drop_null().unique()
        decoded = values.cast(values.type.value_type)
        codes = _positions(decoded, declared)
        levels = pd.Index(_from_arrow(as_series("levels", declared)))
        if levels.hasnans:
            levels = levels.dropna()
            codes = levels.get_indexer(decoded.to_pandas())
        return pd.Series(pd.Categorical.from_codes(codes, levels, values.type.ordered))
    is_plain = column.dtype.kind in "biu" and not values.null_count
    is_time = pa.types.is_timestamp(values.type) or pa.types.is_duration(values.type)
    if is_plain or is_time or pa.types.is_floating(values.type):
        return pd.Series(values.to_pandas())
    return pd.Series(values.to_pylist(), dtype=object)


def _positions(values: Any, among: Any) -> Any:
    from pyarrow import compute

    return compute.index_in(values, among).fill_null(-1).to_numpy()


def _typed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Objects as the numbers, truth values or times that they are."""
    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        return column
    values = column.where(column.notna(), None)
    try:
        if kind == "boolean":
            return values.astype("boolean")
        if kind == "datetime":
            return pd.to_datetime(values)
        if kind == "timedelta":
            return _durations(values)
        if kind == "integer":
            return _whole_numbers(values)
        if kind == "floating":
            return values.astype(float)
        if set(map(_is_real, map(type, values.dropna()))) == {True}:
            return _numbers(values)
    except (ArithmeticError, TypeError, ValueError):
        pass
    return column


def _with_numbers_as_levels(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """If no row has any of the labels that stand among them."""
    used = column.cat.remove_unused_categories()
    levels = used.cat.categories.infer_objects()
    return used.cat.rename_categories(levels.tolist()) if levels.dtype.kind in "iuf" else column


def _is_real(kind: type) -> bool:
    return kind is not bool and issubclass(kind, numbers.Real | decimal.Decimal)


def _durations(values: "pd.Series[Any]") -> "pd.Series[Any]":
    try:
        return pd.Series(pd.to_timedelta(values))
    except (OverflowError, ValueError):
        # Nanoseconds end at 292 years.
        return pd.Series(np.array(values.tolist(), dtype="m8[us]"))


def _whole_numbers(values: "pd.Series[Any]") -> "pd.Series[Any]":
    known = values.dropna()
    for kind in ("Int64", "UInt64"):
        limits = np.iinfo(kind.lower())
        if limits.min <= known.min() and known.max() <= limits.max:
            whole = values.where(values.notna(), 0).to_numpy(dtype=kind.lower())
            return pd.Series(pd.arrays.IntegerArray(whole, values.isna().to_numpy()))
    return values


def _numbers(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Floats, unless those could merge two ids."""
    floats = values.astype(float)
    known = values.dropna()
    if np.isinf(floats).any():
        return floats
    if (floats.abs() >= EXACT_IN_FLOAT).any() and all(value == int(value) for value in known):
        whole = [None if value is None else int(value) for value in values]
        return _whole_numbers(pd.Series(whole, dtype=object))
    return floats if floats.nunique() == known.nunique() else values
