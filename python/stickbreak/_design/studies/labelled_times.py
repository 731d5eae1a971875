"""A column of labelled visits, read as their times."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError, NotNumbersError
from stickbreak._design.frames import dates
from stickbreak._design.frames.source import Source
from stickbreak._design.frames.spellings import plain
from stickbreak._design.frames.text_columns import not_numbers
from stickbreak._design.frames.variables import is_text, levels_of
from stickbreak._design.studies.visit_labels import times_of_labels
from stickbreak._files import saved


@saved("design.visit_labels", "column labels times")
@dataclass(frozen=True)
class VisitLabels:
    column: str
    labels: list[Any]
    times: list[float]

    @classmethod
    def learn(cls, source: Source, name: str) -> "VisitLabels | None":
        """None if the column holds no labels."""
        column = source.read([name])[name].dropna()
        if column.empty or not is_text(column) or dates.holds_dates(column):
            return None
        labels = levels_of(column).tolist()
        times = times_of_labels(labels)
        is_ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered
        if times is not None and (list(times) == labels or not is_ordered):
            return cls(name, list(times), list(times.values()))
        error = not_numbers(column)
        if not isinstance(error, NotNumbersError):
            raise error
        raise InputError(
            f"column {name!r} has the labels {listed(labels)}, which do not say when each visit "
            f"was. Pass a column of numbers, as data[{name!r}].map() makes it from a dict that has "
            "each label's time."
        )

    @property
    def note(self) -> str:
        pairs = [f"{label!r} as {time:g}" for label, time in self._pairs.items()]
        shown = ", ".join(pairs if len(pairs) <= 4 else [*pairs[:3], "...", pairs[-1]])
        return f"{self.column} holds labels, which are read as times: {shown}."

    @property
    def _pairs(self) -> dict[Any, float]:
        return dict(zip(self.labels, self.times, strict=True))

    def as_times(self, source: Source) -> Any:
        """The data, in which the column may hold the times already."""
        if self.column not in source.names:
            return source.with_columns({})
        column = source.read([self.column])[self.column]
        if not is_text(column):
            return source.with_columns({})
        times = {plain(label): time for label, time in self._pairs.items()}
        given = {label: times.get(plain(label)) for label in column.dropna().unique()}
        if unknown := [label for label, time in given.items() if time is None]:
            raise InputError(
                f"column {self.column!r} has the label {listed(unknown)}, which the fit has not "
                f"seen. Pass times as numbers. In the fit, {self.note}"
            )
        return source.with_columns({self.column: pd.to_numeric(column.astype(object).map(given))})

    def code(self, frame: str) -> str:
        """That does the same, given the code of a pandas ``frame``."""
        column = f"data[{self.column!r}]"
        return f"data = {frame}.copy()\n{column} = {column}.map({self._pairs!r}).astype(float)\n"
