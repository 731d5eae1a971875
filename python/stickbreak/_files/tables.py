"""pandas objects as arrays and plain values, and back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

# The mean length in a column, beyond which its text is not given its own type again.
_LONG_TEXT = 500


def _values(column: Any) -> Any:
    """A plain array where that loses nothing, and else the pandas array."""
    plain = isinstance(column.dtype, np.dtype) and column.dtype != object
    return column.to_numpy() if plain else column.array


def _coded_parts(values: Any) -> list[Any]:
    # Arrow cannot factorise all its types.
    is_arrow = isinstance(values.dtype, pd.ArrowDtype)
    codes, distinct = (pd.Series(list(values), dtype=object) if is_arrow else values).factorize()
    return [codes, list(distinct), str(values.dtype)]


def _coded(codes: Any, distinct: list[Any], dtype: str) -> Any:
    index = pd.Index(distinct, dtype=object, tupleize_cols=False)
    # Objects share their text, where other types repeat it in each row.
    lengths = np.array([len(each) if isinstance(each, str | bytes) else 0 for each in index] + [0])
    is_bulky = lengths[codes].sum() > _LONG_TEXT * len(codes)
    # A type that this pandas cannot name, or that needs a missing package, leaves plain objects.
    try:
        kind = pd.api.types.pandas_dtype(dtype)
        has_width = not isinstance(kind, pd.ArrowDtype) and kind.kind in "SUV"
        typed = index if is_bulky or has_width else index.astype(kind)
    except (TypeError, ValueError, ImportError, NotImplementedError):
        typed = index
    return typed.array.take(codes, allow_fill=True)


def _series(values: Any, index: Any = None, name: Any = None) -> Any:
    # Without the type, pandas would guess another one for objects.
    return pd.Series(values, index, dtype=values.dtype, name=name)


def _index(values: Any, name: Any, frequency: str | None) -> Any:
    index: Any = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return type(index)(index, freq="infer") if frequency and index.dtype.kind in "mM" else index


def _frame(index: Any, columns: dict[str, Any]) -> pd.DataFrame:
    if any(len(values) != len(index) for values in columns.values()):
        raise ValueError("a table's columns differ in length")
    named = {name: _series(values) for name, values in columns.items()}
    return pd.DataFrame(named, pd.RangeIndex(len(index))).set_axis(index)


COMPOSED: dict[str, tuple[Any, Callable[[Any], Sequence[Any]], Callable[..., Any]]] = {
    "frame": (
        pd.DataFrame,
        lambda frame: [frame.index, {name: _values(frame[name]) for name in frame}],
        _frame,
    ),
    "series": (pd.Series, lambda series: [_values(series), series.index, series.name], _series),
    "range": (
        pd.RangeIndex,
        lambda index: [index.start, index.stop, index.step, index.name],
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "levels": (
        pd.MultiIndex,
        lambda index: [index.get_level_values(level) for level in range(index.nlevels)],
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "index": (
        pd.Index,
        lambda index: [_values(index), index.name, getattr(index, "freqstr", None)],
        _index,
    ),
    "categorical": (
        pd.Categorical,
        lambda values: [values.codes, values.categories, values.ordered],
        pd.Categorical.from_codes,
    ),
    "coded": (pd.api.extensions.ExtensionArray, _coded_parts, _coded),
}
