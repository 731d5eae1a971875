"""Data with a row for each subject and a column for each visit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number, listed, numbers_in, quoted, texts
from stickbreak._base.exceptions import InputError
from stickbreak._design import Source
from stickbreak._design.accepted import Acceptance, unwrapped
from stickbreak._files import saved


@saved("bayes.wide_layout", "outcomes times id_column covariates names")
@dataclass(frozen=True)
class WideLayout:
    """``names`` has those of the id, the time and the outcome in the long data."""

    outcomes: list[str]
    times: list[str] | list[float]
    id_column: str | None
    covariates: list[str]
    names: tuple[str, str, str]

    @classmethod
    def read(cls, y: Any, time: Any, id_column: str | None, covariates: list[str]) -> "WideLayout":
        outcomes, given = texts("y", y), list(time)
        if len(outcomes) != len(given) or len(set(outcomes)) != len(given) or len(given) < 2:
            raise InputError(
                "with a list as time the data are wide, and y must name another column for each "
                f"of at least two times. But y is {quoted(y)}, and time has {len(given)} entries."
            )
        is_columns = all(isinstance(each, str) for each in given)
        if not is_columns and not all(map(is_number, given)):
            raise InputError(
                f"time must list numbers or else columns, not {quoted(time)}. Give dates as days "
                "since the first, or put each in a column."
            )
        times = given if is_columns else numbers_in("time", given).tolist()
        taken = [*covariates, *filter(None, [id_column])]
        names = [id_column or _free_name("id", taken)]
        names.append(_free_name(_stem(given) or "time" if is_columns else "time", taken + names))
        names.append(_free_name(_stem(outcomes) or "y", taken + names))
        return cls(outcomes, times, id_column, covariates, (names[0], names[1], names[2]))

    def long(self, source: Source, later_optional: bool = False) -> Any:
        """An empty cell is a missed visit. A subject without any value keeps one row, so that its
        loss is reported.
        """
        visits = [
            (outcome, time)
            for outcome, time in zip(self.outcomes, self.times, strict=True)
            if outcome in source.names or not later_optional
        ]
        columns = [name for visit in visits for name in visit if isinstance(name, str)]
        covariates = [
            name for name in self.covariates if name in source.names or not later_optional
        ]
        table = source.read(dict.fromkeys([*filter(None, [self.id_column]), *columns, *covariates]))
        ids = (
            table.index.to_flat_index().to_series()
            if self.id_column is None
            else table[self.id_column]
        )
        if (repeated := ids.duplicated() & ids.notna()).any():
            where = "the index" if self.id_column is None else f"column {self.id_column!r}"
            raise InputError(
                f"wide data have one row for each subject, but {where} repeats "
                f"{listed(ids[repeated].unique())}. Pass a column of distinct ids as id."
            )
        table, (id_name, time_name, y_name) = table.reset_index(drop=True), self.names
        is_empty = table[[outcome for outcome, _ in visits]].isna().all(axis=1).to_numpy()
        parts = []
        for place, (outcome, time) in enumerate(visits):
            at = table[time] if isinstance(time, str) else time
            part = pd.DataFrame({id_name: ids.array, time_name: at, y_name: table[outcome]})
            is_kept = table[outcome].notna().to_numpy() | (is_empty & np.bool_(place == 0))
            parts.append(part.join(table[covariates])[is_kept])
        origins = {y_name: self.outcomes, time_name: list(map(str, self.times))}
        stacked = [name for name in origins if any(map(source.accepted.covers, origins[name]))]
        accepted = source.accepted | Acceptance(frozenset(stacked))
        return accepted.on(pd.concat([part for part in parts if len(part)] or parts))

    def with_ids(self, data: Any) -> Any:
        """A table of subjects whose index has the ids, as that of the wide data had."""
        source = Source(data)
        if self.id_column is not None or self.names[0] in source.names:
            return data
        data = unwrapped(data)[0]
        table = data if isinstance(data, pd.DataFrame) else source.read(source.names)
        return source.accepted.on(table.assign(**{self.names[0]: table.index.to_flat_index()}))

    def code(self, data: Any) -> str:
        """That makes the same rows from the user's ``data``."""
        id_name, time_name, y_name = self.names
        columns = {
            id_name: "wide.index" if self.id_column is None else f"wide[{self.id_column!r}]",
            time_name: "wide[time]" if isinstance(self.times[0], str) else "time",
            y_name: "wide[y]",
        } | {name: f"wide[{name!r}]" for name in self.covariates}
        entries = ", ".join(f"{name!r}: {code}" for name, code in columns.items())
        return (
            f"import pandas as pd\nwide = {as_pandas_code(data)}.rename(columns=str)\n"
            f"visits = zip({self.outcomes!r}, {self.times!r})\n"
            f"long = pd.concat(\n    pd.DataFrame({{{entries}}})\n    for y, time in visits\n"
            f").dropna(subset={y_name!r})\n"
        )


def as_pandas_code(data: Any) -> str:
    """That makes a pandas frame of the user's ``data``."""
    if isinstance(data, Mapping | np.ndarray):
        return "pd.DataFrame(data)"
    return "data" if isinstance(data, pd.DataFrame) else "data.to_pandas()"


def _stem(names: list[str]) -> str:
    """What all the names are without their visit's number or label, or else nothing."""
    for stems in (
        {name.rstrip("0123456789_.- ") for name in names},
        {re.split(r"[\W_\d]", name)[0] for name in names},
    ):
        if len(stems) == 1:
            return stems.pop()
    return ""


def _free_name(name: str, taken: list[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name
