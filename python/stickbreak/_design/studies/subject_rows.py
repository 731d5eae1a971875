"""Columns that have one value for each subject, from a frame with one row for each or with many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._base.types import Integers, Mask
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.dask_subjects import DaskSubjects
from stickbreak._design.frames.points import RowIds
from stickbreak._design.frames.source import Source, complete_rows, is_dask_frame
from stickbreak._design.matrix.groups import Subjects


class VariesError(InputError):
    """A column has several values for the ``subject`` in this place."""

    subject = 0


class SubjectValues(NamedTuple):
    """A column's values, and the subject that owns each, in rising order."""

    values: "pd.Series[Any]"
    owners: Integers

    def on_subjects(self) -> "pd.Series[Any]":
        return self.values.set_axis(self.owners)


@dataclass(frozen=True)
class SubjectTable:
    """``table`` has a row for each subject that ``is_complete``, and ``gaps`` says in words which
    others lack what.
    """

    table: pd.DataFrame
    is_complete: Mask
    gaps: str


@dataclass(frozen=True)
class SubjectRows:
    """``places`` has each row's subject, or −1."""

    subjects: Subjects | RowIds
    source: Source
    places: Integers

    @classmethod
    def read(cls, subjects: Subjects | RowIds, data: Any, argument: str = "data") -> "SubjectRows":
        """The ids are columns, or the index."""
        keys = list(subjects.levels) if isinstance(subjects, Subjects) else []
        if len(keys) == 1 and is_dask_frame(data):
            data = DaskSubjects.of(data, keys[0]).rows_of(subjects.ids)
        source = Source(_with_ids_as_columns(data, keys), argument)
        ids = source.read(keys)
        if isinstance(subjects, Subjects):
            places = np.full(len(ids), -1)
            known = complete_rows(ids)
            places[known] = subjects.find(ids[known])
        else:
            places = subjects.places(ids.index)
        if not (places >= 0).any():
            raise InputError(
                f"{argument} has none of the fit's subjects, such as {listed(subjects.ids[:3])}."
            )
        return cls(subjects, source, places)

    @property
    def keys(self) -> list[str]:
        return list(self.subjects.levels) if isinstance(self.subjects, Subjects) else []

    def subject_text(self, place: int) -> str:
        return f"{':'.join(self.keys) or 'subject'} {quoted(self.subjects.ids[place])}"

    def column(self, name: str) -> SubjectValues:
        """The value of each subject that has one in any row."""
        column = self.source.read([name])[name]
        usable = (self.places >= 0) & column.notna().to_numpy()
        column = column[usable]
        places = self.places[usable]
        if len(column) == 0:
            raise InputError(f"column {name!r} has no value for any subject of the fit.")
        owners, first, back = np.unique(places, return_index=True, return_inverse=True)
        codes = pd.factorize(column)[0]
        differs = codes != codes[first][back]
        if column.dtype.kind == "f":
            values = column.to_numpy(dtype=float)
            differs &= ~np.isclose(values, values[first][back], rtol=1e-12, atol=0)
        if differs.any():
            cure = "Make a column that has one value for each subject."
            if self.keys:
                cure += (
                    " For its first value, in rows that are in order of time, set "
                    f"data[{name!r}] = data.groupby({self.keys})[{name!r}].transform('first')."
                )
            error = VariesError(
                f"column {name!r} varies within a subject, such as "
                f"{self.subject_text(places[differs][0])}. {cure}"
            )
            error.subject = int(places[differs][0])
            raise error
        return SubjectValues(column.iloc[first], owners)

    def table(
        self, names: Sequence[str], known: Mapping[str, SubjectValues] | None = None
    ) -> SubjectTable:
        """Indexed by id, and with the ids' own columns too. Some columns may be ``known``."""
        ids = self.subjects.ids
        known = known or {}
        columns = {
            name: known[name] if name in known else self.column(name)
            for name in dict.fromkeys([*names, *self.keys])
        }
        everyone = np.arange(len(ids))
        is_present = np.isin(everyone, self.places)
        lacking = {"the data has no row": ~is_present}
        for name, each in columns.items():
            lacking[f"{name!r} is missing"] = is_present & ~np.isin(everyone, each.owners)
        gaps = ", and ".join(
            f"{reason} for {counted(int(lacks.sum()), 'subject')}"
            + identifying(f" ({listed(ids[lacks], 5)})")
            for reason, lacks in lacking.items()
            if lacks.any()
        )
        is_complete = ~np.any(list(lacking.values()), axis=0)
        if not is_complete.any():
            raise InputError(f"no subject has all of {listed(names)}: {with_ids(gaps)}.")
        kept = {
            name: column[is_complete[owners]].reset_index(drop=True)
            for name, (column, owners) in columns.items()
        }
        table = pd.DataFrame(kept).set_axis(ids[is_complete].rename(None))
        return SubjectTable(table, is_complete, gaps)


def _with_ids_as_columns(data: Any, names: list[str]) -> Any:
    table, accepted = unwrapped(data)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if isinstance(table, pd.DataFrame):
        indexed = [name for name in names if name in table.index.names and name not in table]
        table = table.reset_index(indexed) if indexed else table
    return accepted.on(table)
