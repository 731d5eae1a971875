"""Data with a row for each subject and a column for each visit."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number, listed, numbers_in, quoted, texts
from stickbreak._base.exceptions import InputError
from stickbreak._design.checks import wide_tables
from stickbreak._design.checks.signs import waves
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.frames.accepted import Acceptance
from stickbreak._design.frames.source import Source
from stickbreak._design.studies.visit_labels import times_of_labels
from stickbreak._design.studies.wave_stacking import stacked_waves
from stickbreak._files import saved


@saved("bayes.wide_layout", "outcomes times id_column covariates names numbered_rows")
@dataclass(frozen=True)
class WideLayout:
    """``names`` has those of the id, the time and the outcome in the long data.

    Without an ``id_column`` the index names the subjects. If it may only number the rows,
    ``numbered_rows`` has their outcomes, by which a later table shows that it has the same ones.
    """

    outcomes: list[str]
    times: list[str] | list[float]
    id_column: str | None
    covariates: list[str]
    names: tuple[str, str, str]
    numbered_rows: pd.DataFrame | None = None

    @classmethod
    def read(
        cls, source: Source, y: Any, time: Any, id_column: str | None, covariates: list[str]
    ) -> "WideLayout":
        outcomes = texts("y", y)
        given = list(itertools.islice(time, len(outcomes) + 1))
        if not 2 <= len(given) == len(outcomes) == len(set(outcomes)):
            raise InputError(
                "with a list as time the data are wide, and y must name another column for each "
                f"of at least two times. But y is {quoted(y)}, and time is {quoted(time)}."
            )
        times = _times(given, [name for name in source.names if name not in outcomes])
        table = source.read(outcomes)
        source.refuse(waves.several_outcomes(outcomes, times))
        source.refuse(waves.out_of_order(outcomes, times))

        index = table.index
        index_name = index.name if isinstance(index.name, str) else None
        if id_column in (None, index_name):
            id_column = index_name if index_name in source.names else None
        id_name = id_column or index_name or _free_id(source.names)
        time_stem = _stem([time for time in times if isinstance(time, str)])
        time_name = _free_name(time_stem or "time", [*covariates, id_name])
        y_name = _free_name(_stem(outcomes) or "y", [*covariates, id_name, time_name])
        is_numbered = id_column is None and index_name is None and index.dtype.kind in "iu"
        return cls(
            outcomes=outcomes,
            times=times,
            id_column=id_column,
            covariates=covariates,
            names=(id_name, time_name, y_name),
            numbered_rows=table if is_numbered else None,
        )

    def screen(self, source: Source, tails: Tails | None, *, has_limits: bool) -> None:
        """Before the columns are stacked, so that a refusal can name the user's own."""
        time_columns = [time for time in self.times if isinstance(time, str)]
        ids = [] if self.id_column is None else [self.id_column]
        wide_tables.screen_summaries(source, source.read([*ids, *self.outcomes]), self.outcomes)
        for names, own_tails in ((self.outcomes, tails), (time_columns, "plain")):
            if names:
                table = source.read(names)
                wide_tables.screen_waves(source, table, stacked_waves(table), own_tails)
        if not has_limits:
            wide_tables.screen_piles_of_waves(source, source.read(self.outcomes))

    def long(self, source: Source, later_optional: bool = False) -> Any:
        """An empty cell is a missed visit. A subject without any value keeps one row, so that its
        loss is reported.
        """

        def is_read(name: str) -> bool:
            return name in source.names or not later_optional

        visits = {y: time for y, time in zip(self.outcomes, self.times, strict=True) if is_read(y)}
        outcomes = source.read(visits)
        id_name, time_name, y_name = self.names
        if isinstance(self.times[0], str):
            times = stacked_waves(source.read(map(str, visits.values())))
        else:
            times = pd.Series(np.repeat(list(visits.values()), len(outcomes)))
        rows = np.tile(np.arange(len(outcomes)), len(visits))
        columns = {
            id_name: self._ids(source).array[rows],
            time_name: times.array,
            y_name: stacked_waves(outcomes).array,
        }
        covariates = source.read(filter(is_read, self.covariates))
        columns |= {name: covariates[name].array[rows] for name in covariates.columns}
        is_kept = outcomes.notna().to_numpy(copy=True)
        is_kept[:, 0] |= ~is_kept.any(axis=1)

        origins = {y_name: self.outcomes, time_name: list(map(str, self.times))}
        stacked = [name for name in origins if any(map(source.accepted.covers, origins[name]))]
        accepted = source.accepted | Acceptance(frozenset(stacked))
        return accepted.on(pd.DataFrame(columns, rows)[is_kept.T.ravel()])

    def _ids(self, source: Source) -> "pd.Series[Any]":
        """New subjects may have a column for the ids that the fit's index held."""
        name = self.id_column or self.names[0]
        index = source.read([]).index
        if name in source.names or (self.id_column is not None and name != index.name):
            ids = source.read([name])[name]
            where = f"column {name!r}"
        else:
            ids = index.to_flat_index().to_series()
            where = "the index"
        repeated = ids.duplicated() & ids.notna()
        if repeated.any():
            raise InputError(
                f"wide data have one row for each subject, but {where} repeats "
                f"{listed(ids[repeated].unique())}. Pass a column of distinct ids as id."
            )
        return ids

    def with_ids(self, data: Any) -> Any:
        """A later table, with the fit's ids as a column or as its named index."""
        source = Source(data)
        name = self.names[0]
        if self.id_column is not None:
            return data
        index = source.read([]).index
        has_ids = name in source.names or name in index.names
        if self.numbered_rows is not None:
            ids = source.read([name])[name] if name in source.names else index
            self._require_same_rows(source, pd.Index(ids))
        elif not has_ids and index.name is None and index.dtype.kind in "iu":
            raise InputError(
                f"the fit knows its subjects by {name!r}, which the index of its table held. Give "
                "data that column, or that index."
            )
        return data if has_ids else source.with_columns({name: index.to_flat_index().to_series()})

    def _require_same_rows(self, source: Source, numbers: "pd.Index[Any]") -> None:
        fitted = self.numbered_rows
        assert fitted is not None
        if names := [name for name in self.outcomes if name in source.names]:
            is_known = numbers.isin(fitted.index)
            later = source.read(names)[is_known]
            are_same = is_known.any() and _agree(later, fitted.loc[numbers[is_known], names])
        else:
            # Two tables do not agree by chance on numbers that leave most others out.
            are_sparse = fitted.index.max() > 2 * len(fitted)
            are_same = are_sparse and set(numbers) == set(fitted.index)
        if not are_same:
            raise InputError(
                "the fit had no id, so it knows its subjects only by the numbers of their rows, "
                "and nothing shows that data has the same subjects in those rows. Fit again with "
                "id= naming the column of ids, or pass the fitted table itself, with its index and "
                "with any further columns added."
            )

    def code(self, data: Any) -> str:
        """That makes the same rows from the user's ``data``."""
        id_name, time_name, y_name = self.names
        columns = {
            id_name: "wide.index" if self.id_column is None else f"wide[{self.id_column!r}]",
            time_name: "wide[time]" if isinstance(self.times[0], str) else "time",
            y_name: "wide[y]",
        } | {name: f"wide[{name!r}]" for name in self.covariates}
        entries = ", ".join(f"{name!r}: {code}" for name, code in columns.items())
        code = (
            f"import pandas as pd\nwide = {as_pandas_code(data)}.rename(columns=str)\n"
            f"visits = zip({self.outcomes!r}, {self.times!r})\n"
            f"long = pd.concat(\n    pd.DataFrame({{{entries}}})\n    for y, time in visits\n"
            f").dropna(subset={y_name!r})\n"
        )
        dtype = stacked_waves(Source(data).read(self.outcomes)).dtype
        if isinstance(dtype, pd.CategoricalDtype):
            column = f"long[{y_name!r}]"
            levels = dtype.categories.tolist()
            code += f"{column} = pd.Categorical({column}, {levels!r}, ordered={dtype.ordered})\n"
        return code


def as_pandas_code(data: Any) -> str:
    """That makes a pandas frame of the user's ``data``."""
    if isinstance(data, Mapping | np.ndarray):
        return "pd.DataFrame(data)"
    return "data" if isinstance(data, pd.DataFrame) else "data.to_pandas()"


def _times(given: list[Any], columns: list[str]) -> list[str] | list[float]:
    """Text names columns, or else is a label such as "Month 3"."""
    if all(map(is_number, given)):
        return [float(time) for time in numbers_in("time", given)]
    if not all(isinstance(each, str) for each in given):
        raise InputError(
            f"time must list numbers or else columns, not {quoted(given)}. Give dates as days "
            "since the first, or put each in a column."
        )
    times = times_of_labels(given) if set(given).isdisjoint(columns) else None
    return given if times is None else [float(times[label]) for label in given]


def _agree(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """To within what a file rounds."""
    try:
        pd.testing.assert_frame_equal(
            first.reset_index(drop=True),
            second.reset_index(drop=True),
            check_dtype=False,
            check_categorical=False,
            check_column_type=False,
            check_exact=False,
        )
    except AssertionError:
        return False
    return True


def _stem(names: list[str]) -> str:
    """What all the names are without their visit's number or label, or else nothing."""
    for stems in (
        {name.rstrip("0123456789_.- ") for name in names},
        {re.split(r"[\W_\d]", name)[0] for name in names},
    ):
        if len(stems) == 1:
            return stems.pop()
    return ""


def _free_id(columns: list[str]) -> str:
    """An index is not mistaken for a column that has other ids."""
    return _free_name("row", columns) if "id" in columns else "id"


def _free_name(name: str, taken: list[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name
