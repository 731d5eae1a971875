"""A group term: its columns, and the subjects that its ids name."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.spellings import folded
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._design.matrix.columns import Column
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
        _refuse_respelled(levels, column[places < 0])
    return places


def _refuse_respelled(levels: "pd.Index[Any]", unknown: "pd.Series[Any]") -> None:
    """Ids that would count as new subjects only for their type or their spelling."""
    new = pd.Index(list(unknown.unique()), tupleize_cols=False)
    twins = new[new.astype(str).isin(levels.astype(str))]
    alike = new[new.map(folded).isin(levels.map(folded))]
    if (new.inferred_type == "string") != (levels.inferred_type == "string"):
        twins = twins.append(alike)
    are_dates = new.dtype.kind == levels.dtype.kind == "M"
    if are_dates and hasattr(new.dtype, "tz") != hasattr(levels.dtype, "tz"):
        twins = new
    if len(twins):
        raise InputError(
            f"column {unknown.name!r} has the id {quoted(twins[0])}, which the fit stores as "
            f"another type, as it does {quoted(levels[0])}. Convert the column to "
            f"{levels.dtype}, spelled in that way."
        )
    if len(alike):
        raise InputError(
            f"in column {unknown.name!r}, the id {listed(alike)} differs from one in the fit "
            "only in case, a final period or leading zeros. Spell it as the fit does or, if it "
            "is another subject, give it another id."
        )


@saved("design.part", "text diagonal effects start smooth penalised")
@dataclass(frozen=True)
class Part:
    """The columns of a group term on which its clusters differ, or else its subjects.

    From ``start`` come the unpenalised ``effects``, and then any smooth's ``penalised`` columns.
    """

    text: str
    diagonal: bool
    effects: list[str]
    start: int = 0
    smooth: str | None = None
    penalised: int = 0

    def refuse_dependent(self, places: list[int]) -> None:
        """Given the effects that those before them span."""
        if places:
            raise InputError(
                f"in {self.text}, {listed(self.effects[j] for j in places)} is constant or a "
                "combination of the effects before it. Remove it from the term."
            )

    @property
    def places(self) -> slice:
        return slice(self.start, self.start + len(self.effects))

    @property
    def penalised_places(self) -> slice:
        return slice(self.places.stop, self.places.stop + self.penalised)

    @property
    def all_places(self) -> slice:
        return slice(self.start, self.penalised_places.stop)


@saved("design.group", "kind text diagonal columns subjects parts")
@dataclass(frozen=True)
class Group:
    """``kind`` is "normal" if only subjects differ, "dp" if only clusters do, and else "dpm".

    The subjects' columns come first and the clusters' last. If the former open the latter they
    stand once, and otherwise a column of both stands twice. ``parts`` has the subjects' and the
    clusters', unless both are simply all columns, none of them penalised.
    """

    kind: str
    text: str
    diagonal: bool
    columns: tuple[Column, ...]
    subjects: Subjects
    parts: tuple[Part | None, Part | None] | None = None

    @property
    def name(self) -> str:
        return self.subjects.name

    @cached_property
    def _parts(self) -> tuple[Part | None, Part | None]:
        whole = Part(self.text, self.diagonal, [column.name for column in self.columns])
        plain = (None if self.kind == "dp" else whole, None if self.kind == "normal" else whole)
        return self.parts or plain

    @property
    def by_subject(self) -> Part | None:
        return self._parts[0]

    @property
    def by_cluster(self) -> Part | None:
        return self._parts[1]

    @property
    def each_part(self) -> list[Part]:
        """The clusters' first, as a formula has them."""
        return [part for part in self._parts[::-1] if part is not None]

    @property
    def effects(self) -> list[str]:
        """The distinct unpenalised columns."""
        return list(dict.fromkeys(name for part in self.each_part for name in part.effects))

    def effects_under(self, name: str) -> list[str]:
        """Those that a user means by the id, or by a term's text."""
        if name in (self.name, self.text):
            return self.effects
        for part in self.each_part:
            if part.text == name:
                return part.effects
        return []

    def summing(self, names: list[str]) -> Floats:
        """Name by column: 1 where a column's coefficient is a part of that effect."""
        return np.array([[column.name == name for column in self.columns] for name in names], float)
