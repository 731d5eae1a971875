"""Any kind of frame in, a pandas frame of the used columns out, and the one missing-value mask."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, near_match
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Mask
from stickbreak._design.expressions import spelled

# From version 3 on, pandas itself copies a column once either owner changes it.
_MUST_COPY = int(pd.__version__.partition(".")[0]) < 3


class Source:
    """The user's data. Only the columns asked for are read, and none is changed."""

    def __init__(self, data: Any, argument: str = "data") -> None:
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if not isinstance(data, pd.DataFrame | Mapping):
            data = _eager_frame(data, argument)
        self._data, self._argument = data, "the data" if argument == "data" else argument
        self._keys = list(data if isinstance(data, Mapping) else data.columns)
        self.names = [str(key) for key in self._keys]

    def read(self, names: Iterable[str]) -> pd.DataFrame:
        """The named columns on the data's own index, with blank text made missing."""
        columns = {name: self._column(name) for name in names}
        index = self._index(columns)
        plain = {
            name: _tidy(column.rename(name)).reset_index(drop=True)
            for name, column in columns.items()
        }
        return pd.DataFrame(plain, index=pd.RangeIndex(len(index)), copy=_MUST_COPY).set_axis(index)

    def _index(self, columns: Mapping[str, "pd.Series[Any]"]) -> "pd.Index[Any]":
        if isinstance(self._data, pd.DataFrame):
            return self._data.index
        if not isinstance(self._data, Mapping):
            return pd.RangeIndex(len(self._data))
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns must be equally long, but their lengths are {lengths}.")
        if not columns and self.names:
            return pd.RangeIndex(len(self._column(self.names[0])))
        return pd.RangeIndex(max(lengths.values(), default=0))

    def _column(self, name: str) -> "pd.Series[Any]":
        if name not in self.names:
            raise InputError(self._no_such_column(name))
        if self.names.count(name) > 1:
            raise InputError(f"several columns are called {name!r}. Rename or drop all but one.")
        place = self.names.index(name)
        if isinstance(self._data, pd.DataFrame):
            return self._data.iloc[:, place]
        values = self._data[self._keys[place]]
        if not isinstance(self._data, Mapping):
            return _from_narwhals(values)
        return _from_sequence(name, values)

    def _no_such_column(self, name: str) -> str:
        missing = f"{self._argument} has no column {name!r}."
        if (hint := separator_hint(self.names, ";\t,|")) is not None:
            return f"{missing} {hint}"
        if isinstance(self._data, pd.DataFrame) and name in self._data.index.names:
            return f"{missing} It is in the index: pass data.reset_index()."
        if (close := near_match(name, self.names)) is None:
            return f"{missing} Its columns are {listed(self.names, 20)}."
        if "\ufeff" in close or close.startswith("ï»¿"):
            return (
                f"{missing} {close!r} starts with a byte-order mark: "
                "read the file with encoding='utf-8-sig'."
            )
        spelling = "" if spelled(close) == close else f" In a formula, write {spelled(close)}."
        return f"{missing} Did you mean {close!r}?{spelling}"


def separator_hint(names: list[str], separators: str) -> str | None:
    for separator in separators:
        if len(names) == 1 and separator in names[0]:
            return f"Its only column is {names[0]!r}: read the file with sep={separator!r}."
    return None


def is_dask_frame(data: object) -> bool:
    return type(data).__module__.startswith("dask") and type(data).__name__ == "DataFrame"


def complete_rows(table: pd.DataFrame) -> Mask:
    return np.array(table.notna().all(axis=1), dtype=bool)


def _eager_frame(data: Any, argument: str) -> Any:
    import narwhals

    frame = None if is_dask_frame(data) else narwhals.from_native(data, pass_through=True)
    if is_dask_frame(data) or isinstance(frame, narwhals.LazyFrame):
        raise InputError(
            f"{argument} is a lazy frame. Collect it first; only the data of glm() and "
            "bayes() may be a Dask frame."
        )
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(
            f"{argument} must be a pandas, Polars or Arrow frame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    return frame


def _from_narwhals(column: Any) -> "pd.Series[Any]":
    import narwhals

    if column.dtype == narwhals.Enum:
        return pd.Series(
            pd.Categorical(column.to_list(), list(column.dtype.categories), ordered=True)
        )
    if column.dtype == narwhals.Categorical:
        values = pd.Categorical(column.to_list())
        if column.implementation.is_pyarrow():
            declared = column.to_native().combine_chunks().dictionary.to_pylist()
            values = values.set_categories(declared)
        return pd.Series(values)
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _from_sequence(name: str, values: Any) -> "pd.Series[Any]":
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if isinstance(values, pd.Categorical | list | tuple | np.ma.MaskedArray):
        if getattr(values, "ndim", 1) == 1:
            return pd.Series(values)
    elif np.ndim(values) == 1:
        return pd.Series(np.asarray(values))
    raise InputError(f"column {name!r} must be a sequence with one value for each row.")


def _tidy(column: Any) -> Any:
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pd.Series(column.to_numpy(dtype=object, na_value=None), name=column.name)
    if column.dtype.kind == "f" and column.dtype != np.float64:
        # A nullable float can hold a NaN that it does not count as missing.
        return pd.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    if column.dtype.kind != "O":
        return column
    if column.dtype == object:
        typed = _OBJECT_TYPES.get(pd.api.types.infer_dtype(column))
        if typed is not None:
            try:
                return typed(column.where(column.notna(), None))
            except (OverflowError, TypeError, ValueError):
                return column
    try:
        distinct = set(column.dropna().unique())
    except TypeError:
        raise InputError(f"column {column.name!r} holds lists. Give it one value a row.") from None
    blanks = [value for value in distinct if isinstance(value, str) and not value.strip()]
    return column.mask(column.isin(blanks)) if blanks else column


_OBJECT_TYPES: dict[str, Any] = {
    "integer": lambda column: column.astype("Int64"),
    "boolean": lambda column: column.astype("boolean"),
    "floating": lambda column: column.astype(float),
    "mixed-integer-float": lambda column: column.astype(float),
    "decimal": lambda column: column.astype(float),
    "timedelta": pd.to_timedelta,
    "datetime": pd.to_datetime,
}
