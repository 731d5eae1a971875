"""Any kind of frame in, a pandas frame of the used columns out, and the one missing-value mask."""

import contextlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Integers, Mask
from stickbreak._design.frames import containers, headers
from stickbreak._design.frames.accepted import Acceptance, refusal, unwrapped

# From version 3 on, pandas itself copies a column once either owner changes it.
_MUST_COPY = int(pd.__version__.partition(".")[0]) < 3


class Source:
    """The user's data. Only the columns asked for are read, and none is changed.

    ``labels`` is the index that labelled values are aligned with: a frame's own, or that of a
    dict's first Series. ``single_precision`` names the columns read so far that were float32.
    ``accepted`` is what ``as_is`` has exempted from the search for mistakes.
    """

    def __init__(self, data: Any, argument: str = "data") -> None:
        data, self.accepted = unwrapped(data)
        if isinstance(data, Mapping):
            marked = [str(name) for name in data if unwrapped(data[name])[1]]
            self.accepted |= Acceptance(frozenset(marked))
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if not isinstance(data, pd.DataFrame | Mapping):
            data = _eager_frame(data, argument)
        self._data = data
        self.argument = argument
        self._keys = list(data if isinstance(data, Mapping) else data.columns)
        self.names = [str(key) for key in self._keys]
        self.single_precision: set[str] = set()
        self.labels = containers.plain_index(data.index) if isinstance(data, pd.DataFrame) else None

    def refuse(self, cause: str | None, column: str | None = None) -> None:
        """If there is a cause, and that column or the whole table has not been accepted."""
        if cause is not None and not self.accepted.covers(column):
            raise refusal(cause, self.argument, column)

    def read(self, names: Iterable[str], rows: Integers | None = None) -> pd.DataFrame:
        """The named columns on the data's own index, with blank text made missing.

        ``rows`` picks some by their places. A Dask frame's header has none to pick.
        """
        names = list(names)
        given = {name: self._values(name, names) for name in names}
        if isinstance(self._data, Mapping):
            given = self._aligned(given)
        columns = {name: containers.as_series(name, values) for name, values in given.items()}
        self.single_precision.update(
            name for name in columns if containers.is_single_precision(columns[name])
        )
        index = self._index(columns)
        if rows is not None and len(index):
            index = index[rows]
            columns = {name: column.iloc[rows] for name, column in columns.items()}
        plain = {
            name: containers.tidy(column.rename(name)).reset_index(drop=True)
            for name, column in columns.items()
        }
        return pd.DataFrame(plain, index=pd.RangeIndex(len(index)), copy=_MUST_COPY).set_axis(index)

    def with_columns(self, columns: Mapping[str, "pd.Series[Any]"]) -> Any:
        """The data with some columns added or replaced, which are in the order of its rows."""
        table = self._data if isinstance(self._data, pd.DataFrame) else self.readable(self.names)
        replaced = {name: column.array for name, column in columns.items()}
        return self.accepted.on(with_columns(table.rename(columns=str), replaced))

    def readable(self, names: Iterable[str], rows: Integers | None = None) -> pd.DataFrame:
        """Those that can be read. Columns that no model uses may hold anything."""
        columns = {}
        for name in names:
            with contextlib.suppress(InputError):
                columns[name] = self.read([name], rows)[name].array
        return pd.DataFrame(columns)

    def _aligned(self, given: dict[str, Any]) -> dict[str, Any]:
        series = [name for name in given if isinstance(given[name], pd.Series)]
        series.sort(key=self.names.index)
        if self.labels is None and series:
            self.labels = given[series[0]].index
        aligned = {name: in_order_of(self.labels, given[name], name) for name in given}
        moved = [name for name in series if aligned[name] is not given[name]]
        plain = [name for name in given if name not in series]
        if moved and plain:
            raise InputError(
                f"{moved[0]!r} has its index in another order than the other columns, and "
                f"{plain[0]!r} has none. Put the columns in one data frame first."
            )
        return aligned

    def _index(self, columns: Mapping[str, "pd.Series[Any]"]) -> "pd.Index[Any]":
        if not isinstance(self._data, Mapping):
            return pd.RangeIndex(len(self._data)) if self.labels is None else self.labels
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"the columns must be equally long, but their lengths are {lengths}.")
        if not columns and self.names:
            return pd.RangeIndex(len(containers.as_series(self.names[0], self._at(0))))
        return pd.RangeIndex(max(lengths.values(), default=0))

    def _values(self, name: str, used: Collection[str]) -> Any:
        if name not in self.names:
            cause = headers.why_absent(name, self.names, used, self._top())
            owner = "the data" if self.argument == "data" else self.argument
            raise InputError(f"{owner} has no column {name!r}. {cause}")
        if self.names.count(name) > 1:
            raise InputError(f"several columns are called {name!r}. Rename or drop all but one.")
        return self._at(self.names.index(name))

    def _at(self, place: int) -> Any:
        if isinstance(self._data, pd.DataFrame):
            return self._data.iloc[:, place]
        values = self._data[self._keys[place]]
        return unwrapped(values)[0] if isinstance(self._data, Mapping) else values.to_native()

    def _top(self) -> pd.DataFrame:
        if isinstance(self._data, pd.DataFrame):
            return self._data.iloc[: headers.TOP_ROWS]
        if not isinstance(self._data, Mapping):
            with contextlib.suppress(ArithmeticError, TypeError, ValueError):
                return pd.DataFrame(self._data.head(headers.TOP_ROWS).rows(), dtype=object)
        return pd.DataFrame()


def in_order_of(labels: "pd.Index[Any] | None", values: Any, name: str) -> Any:
    """A Series in the order of the labels that it shares. Other values have only their places."""
    if labels is None or not isinstance(values, pd.Series) or values.index.equals(labels):
        return values
    is_paired = len(values) == len(labels) and labels.is_unique and values.index.is_unique
    if is_paired:
        places = values.index.get_indexer(labels)
        if (places >= 0).all():
            return values.iloc[places]
    raise InputError(
        f"{name} has another index than the rest of the data, so its rows cannot be matched. Put "
        f"all in one data frame or, to pair them by position, pass {name} with .to_numpy()."
    )


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """As ``assign``, which takes no column that is called "self"."""
    table = table.copy(deep=False)
    for name, values in columns.items():
        table[name] = values
    return table


def labels_of(values: Any) -> "pd.Index[Any] | None":
    values = unwrapped(values)[0]
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def is_dask_frame(data: object) -> bool:
    kind = type(unwrapped(data)[0])
    return kind.__module__.startswith("dask") and kind.__name__ == "DataFrame"


def complete_rows(table: pd.DataFrame) -> Mask:
    return np.array(table.notna().all(axis=1), dtype=bool)


def _eager_frame(data: Any, argument: str) -> Any:
    import narwhals

    if type(data).__name__ == "RecordBatch":
        import pyarrow

        data = pyarrow.Table.from_batches([data])
    frame = None if is_dask_frame(data) else narwhals.from_native(data, pass_through=True)
    if is_dask_frame(data) or isinstance(frame, narwhals.LazyFrame):
        raise InputError(
            f"{argument} is a lazy frame. Collect it first; only the data of glm(), "
            "bayes() and trajectories() may be a Dask frame."
        )
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(
            f"{argument} must be a pandas, Polars or Arrow frame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    return frame
