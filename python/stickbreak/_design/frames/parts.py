"""Data in parts, of which only sums and other small summaries are ever put together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._design.frames.containers import EXACT_IN_FLOAT

Part = TypeVar("Part")
Made = TypeVar("Made")

# A table in memory is read so many rows at a time.
SLICE_ROWS = 2**17


class Parts(ABC, Generic[Part]):
    """Jobs may run in another process, so they must not hold the data."""

    @abstractmethod
    def reduce(self, job: Callable[[Part], Made], combine: Callable[[list[Made]], Made]) -> Made:
        """``combine`` gets runs of neighbouring results, in order, and then runs of its own."""

    def map(self, make: Callable[[Part], Made]) -> "Parts[Made]":
        return _Mapped(self, make)

    def total(self, job: Callable[[Part], Any]) -> Any:
        return self.reduce(job, _added)

    def triangle(self, rows_of: Callable[[Part], Floats]) -> Floats:
        """A square matrix with the same cross-products as all the parts' rows."""

        def factor_of(part: Part) -> Floats:
            return _core.triangular_factor(rows_of(part))

        return self.reduce(factor_of, stacked_triangle)


def _added(terms: list[Any]) -> Any:
    return sum(terms)


def stacked_triangle(triangles: list[Floats]) -> Floats:
    return _core.triangular_factor(np.vstack(triangles))


@dataclass(frozen=True)
class Listed(Parts[Part]):
    parts: Sequence[Part]

    def reduce(self, job: Callable[[Part], Made], combine: Callable[[list[Made]], Made]) -> Made:
        made = [job(part) for part in self.parts]
        return made[0] if len(made) == 1 else combine(made)

    def map(self, make: Callable[[Part], Made]) -> Parts[Made]:
        # Only a single part is small enough to keep.
        return Listed([make(self.parts[0])]) if len(self.parts) == 1 else super().map(make)


@dataclass(frozen=True)
class _Mapped(Parts[Part]):
    source: Parts[Any]
    make: Callable[[Any], Part]

    def reduce(self, job: Callable[[Part], Made], combine: Callable[[list[Made]], Made]) -> Made:
        return self.source.reduce(partial(_chained, self.make, job), combine)


def _chained(make: Callable[[Any], Part], job: Callable[[Part], Made], part: Any) -> Made:
    return job(make(part))


def slices(table: pd.DataFrame) -> Listed[pd.DataFrame]:
    if len(table) <= SLICE_ROWS:
        return Listed([table])
    return Listed([table.iloc[at : at + SLICE_ROWS] for at in range(0, len(table), SLICE_ROWS)])


def distinct_rows(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return stacked(tables).drop_duplicates()


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A column stays categorical where the tables know different categories."""
    filled = [table for table in tables if len(table)] or tables[:1]
    # Floats beside whole numbers would round the large ones.
    as_objects = {
        name: object for name in filled[0] if _would_round([table[name] for table in filled])
    }
    if as_objects:
        filled = [table.astype(as_objects) for table in filled]
    whole = pd.concat(filled, ignore_index=True)
    for name in whole:
        declared = all(isinstance(table[name].dtype, pd.CategoricalDtype) for table in tables)
        if declared and not isinstance(whole[name].dtype, pd.CategoricalDtype):
            known = [table[name].cat.categories for table in tables]
            whole[name] = pd.Categorical(whole[name], _all_categories(known))
    return whole


def _would_round(columns: list["pd.Series[Any]"]) -> bool:
    return len({column.dtype.kind for column in columns}) > 1 and any(
        column.dtype.kind in "iu" and (column.abs() >= EXACT_IN_FLOAT).any() for column in columns
    )


def _all_categories(known: list["pd.Index[Any]"]) -> "pd.Index[Any]":
    """Sorted if each part's are, and otherwise in their declared order."""
    longest, *others = sorted(known, key=len, reverse=True)
    every = longest.append(others).unique()
    return every.sort_values() if all(index.is_monotonic_increasing for index in known) else every
