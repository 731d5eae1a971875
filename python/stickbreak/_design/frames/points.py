"""Data without a formula: a vector, a matrix or a frame whose rows are points."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    counted,
    listed,
    numbers_in,
    quoted,
    require_short_range,
    shape_of,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.checks.new_rows import screen_new_points
from stickbreak._design.checks.plain_tables import screen_points
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.containers import MAX_MAGNITUDE
from stickbreak._design.frames.rows import on_index, rows_to_predict, select_rows
from stickbreak._design.frames.source import Source
from stickbreak._files import saved


def point_source(data: Any, argument: str) -> tuple[Source, bool]:
    """The data as columns, and whether their names are the user's own."""
    data, accepted = unwrapped(data)
    require_short_range(argument, data)
    if isinstance(data, pd.Series):
        frame = data.to_frame("y" if data.name is None else str(data.name))
        return Source(accepted.on(frame), argument), False
    is_record_array = getattr(getattr(data, "dtype", None), "names", None)
    if isinstance(data, Mapping) or hasattr(data, "columns") or is_record_array:
        source = Source(accepted.on(data), argument)
        if not source.names:
            raise InputError(f"{argument} has no columns.")
        return source, True
    try:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
            array = np.asarray(data, dtype=object)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(
            f"{argument} must be a vector, a matrix with a row for each point, or a frame, not "
            f"{quoted(data)}."
        )
    if array.ndim == 1:
        columns = {"y": array}
    else:
        columns = {f"x{j}": column for j, column in enumerate(array.T)}
    return Source(accepted.on(columns), argument), False


def numbers_of(table: pd.DataFrame) -> Floats:
    """Complete rows as a matrix of finite numbers."""
    scope = Scope(table, {})
    return np.column_stack([scope.column_numbers(name) for name in table.columns])


def observed_numbers(name: str, values: Any) -> Floats:
    """Data that has no room for missing values. A vector's faults are named as a column's are."""
    try:
        numbers = numbers_in(name, values)
    except InputError:
        shape = shape_of(values)
        if len(shape) != 1 or shape == (0,):
            raise
        table = Source({name: values}).read([name])
        if gaps := int(table[name].isna().sum()):
            raise InputError(
                f"{name} has {counted(gaps, 'missing value')}. Drop those first."
            ) from None
        numbers = numbers_of(table)[:, 0]
    if abs(numbers).max() >= MAX_MAGNITUDE:
        raise InputError(f"{name} has a value beyond 1e150. Rescale it.")
    return numbers


def new_source(data: Any, names: tuple[str, ...], named: bool, argument: str) -> Source:
    """New points under the fit's names: matched by name if both have names, and else by place."""
    data, accepted = unwrapped(data)
    if isinstance(data, pd.Series) and len(names) > 1:
        data = data.to_frame().T
    elif np.isscalar(data) or (len(names) > 1 and _is_vector(data)):
        data = [data]
    source, is_named = point_source(accepted.on(data), argument)
    if is_named and (named or set(names) <= set(source.names)):
        return source
    if len(source.names) != len(names):
        raise InputError(
            f"{argument} has {counted(len(source.names), 'column')}, but the fit has "
            f"{len(names)}: {listed(names)}."
        )
    renamed = source.read(source.names).set_axis(list(names), axis=1)
    return Source(accepted.on(renamed), argument)


def _is_vector(data: Any) -> bool:
    if not isinstance(data, list | tuple | np.ndarray):
        return False
    has_entries = shape_of(data)[:1] not in ((), (0,))
    return has_entries and np.isscalar(data[0])


@saved("design.row_ids", "index used")
@dataclass(frozen=True)
class RowIds:
    """The data's index, and the rows of it that are points of the fit."""

    index: "pd.Index[Any]"
    used: Mask

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def ids(self) -> "pd.Index[Any]":
        return self.index if self.used.all() else self.index[self.used]

    def places(self, index: "pd.Index[Any]") -> Integers:
        """The point of each row of another table, or -1."""
        if index.equals(self.index):
            return np.where(self.used, self.used.cumsum() - 1, -1)
        if index.equals(self.ids):
            return np.arange(len(index))
        if not self.ids.is_unique:
            raise InputError("the fit's index has duplicates, so data must have the same rows.")
        return np.asarray(self.ids.get_indexer(index), dtype=np.intp)


@saved("design.points", "values names named rows")
@dataclass(frozen=True)
class Points:
    values: Floats
    names: tuple[str, ...]
    named: bool
    rows: RowIds

    @classmethod
    def read(cls, data: Any, argument: str, missing: str) -> "Points":
        source, named = point_source(data, argument)
        kept = select_rows(source, source.names, (), None, missing)
        rows = RowIds(kept.table.index, kept.used)
        screen_points(source, kept.fitted)
        return cls(numbers_of(kept.fitted), tuple(source.names), named, rows)

    def read_new(self, data: Any, argument: str, is_data: bool = False) -> tuple[Floats, RowIds]:
        """The complete rows of new points. The others get a warning.

        Unless it ``is_data``, the points are places to evaluate at, and may lie anywhere.
        """
        source = new_source(data, self.names, self.named, argument)
        table, usable = rows_to_predict(source, self.names)
        if is_data:
            fitted = pd.DataFrame(self.values, columns=list(self.names), copy=False)
            screen_new_points(source, table, fitted)
        return numbers_of(table[usable]), RowIds(table.index, usable)


def on_all_rows(values: Floats, rows: RowIds, columns: Any) -> pd.DataFrame:
    """A table of the used rows' values, with missing ones in the others."""
    return on_index(rows.index, rows.used, values, columns)
