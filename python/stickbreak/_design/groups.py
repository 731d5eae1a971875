"""A group term: its columns, and the subjects that its ids name."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Integers
from stickbreak._design.columns import Column
from stickbreak._design.variables import folded, levels_of, positions_in
from stickbreak._files import saved


@saved("design.subjects", "levels codes")
@dataclass(frozen=True)
class Subjects:
    """``levels`` has each id column's values, and ``codes`` a row of places in them per subject."""

    levels: dict[str, "pd.Index[Any]"]
    codes: Integers

    @classmethod
    def learn(cls, table: pd.DataFrame, variables: tuple[str, ...]) -> "Subjects":
        levels = {name: levels_of(table[name]) for name in variables}
        if len(levels) == 1:
            return cls(levels, np.arange(len(levels[variables[0]]))[:, None])
        codes = np.column_stack([positions_in(levels[name], table[name]) for name in levels])
        return cls(levels, np.unique(codes, axis=0))

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def name(self) -> str:
        return ":".join(self.levels)

    @cached_property
    def ids(self) -> "pd.Index[Any]":
        """The user's ids; for several columns, their values joined by colons."""
        parts = [levels[self.codes[:, j]] for j, levels in enumerate(self.levels.values())]
        ids: pd.Index[Any] = parts[0]
        for part in parts[1:]:
            ids = ids.astype(str) + ":" + part.astype(str)
        return ids.rename(self.name)

    def among(self, table: pd.DataFrame) -> "Subjects":
        """Those that have rows in a part of the table that they were learned from."""
        whole = np.bincount(self.find(table), minlength=len(self)).all()
        return self if whole else self.learn(table, tuple(self.levels))

    def find(self, table: pd.DataFrame) -> Integers:
        """Each row's subject, or -1 for one that is new."""
        places = [_places(levels, table[name]) for name, levels in self.levels.items()]
        if len(places) == 1:
            return places[0]
        known = pd.MultiIndex.from_arrays(list(self.codes.T))
        return np.asarray(known.get_indexer(pd.MultiIndex.from_arrays(places)), dtype=np.intp)


def _places(levels: "pd.Index[Any]", column: "pd.Series[Any]") -> Integers:
    places = positions_in(levels, column)
    if (places < 0).any():
        new = pd.Index(list(column[places < 0].unique()), tupleize_cols=False)
        twins = new[new.astype(str).isin(levels.astype(str))]
        alike = new[new.map(folded).isin(levels.map(folded))]
        if (new.inferred_type == "string") != (levels.inferred_type == "string"):
            twins = twins.append(alike)
        if new.dtype.kind == levels.dtype.kind == "M" and hasattr(new.dtype, "tz") != hasattr(
            levels.dtype, "tz"
        ):
            twins = new
        if len(twins):
            raise InputError(
                f"column {column.name!r} has the id {quoted(twins[0])}, which the fit stores as "
                f"another type, as it does {quoted(levels[0])}. Convert the column to "
                f"{levels.dtype}, spelled in that way."
            )
        if len(alike):
            warn(
                f"in column {column.name!r}, the id {listed(alike)} differs from a known one only "
                "in case, outer spaces, leading zeros or the like. It counts as another subject.",
                DataWarning,
            )
    return places


@saved("design.group", "kind text diagonal columns subjects")
@dataclass(frozen=True)
class Group:
    """``kind`` is "normal", "dp" or "dpm"."""

    kind: str
    text: str
    diagonal: bool
    columns: tuple[Column, ...]
    subjects: Subjects

    @property
    def name(self) -> str:
        return self.subjects.name

    @property
    def effects(self) -> list[str]:
        return [column.name for column in self.columns]
