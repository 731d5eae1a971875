"""Which rows a fit uses: one mask over all used columns, reported and never silent."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, counted, listed, quoted, shape_of
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.identifiers import identifying
from stickbreak._base.types import Floats, Mask
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._design.frames.parts import Parts, slices
from stickbreak._design.frames.source import Source, complete_rows, in_order_of
from stickbreak._files import saved


@saved("design.observations", "table used weights_column")
@dataclass(frozen=True)
class Observations:
    """The used columns for every row of the data, the rows in the fit, and the weights' column."""

    table: pd.DataFrame
    used: Mask
    weights_column: str | None

    @staticmethod
    def of(table: pd.DataFrame, weights_column: str | None) -> "Observations":
        """Rows that are all in the fit."""
        return Observations(table, np.ones(len(table), dtype=bool), weights_column)

    @property
    def fitted(self) -> pd.DataFrame:
        return self.table if self.used.all() else self.table[self.used]

    @property
    def parts(self) -> Parts[pd.DataFrame]:
        """The fitted rows."""
        return slices(self.fitted)

    @property
    def sample(self) -> pd.DataFrame:
        """The fitted rows or, if they are not kept, some that stand for them."""
        return self.fitted

    @property
    def with_extremes(self) -> pd.DataFrame:
        """The sample, and any rows outside it that have a column's least or greatest values."""
        return self.sample

    @property
    def n_used(self) -> int:
        return int(self.used.sum())

    @property
    def n_dropped(self) -> int:
        return len(self.used) - self.n_used

    def among(self, is_kept: Mask) -> "Observations":
        """With only some of the fitted rows."""
        used = self.used.copy()
        used[used] = is_kept
        return Observations(self.table, used, self.weights_column)

    def weights(self, table: pd.DataFrame) -> Floats:
        """The weights of complete rows; 1 where the table has no such column."""
        if self.weights_column is None or self.weights_column not in table:
            return np.ones(len(table))
        scope = Scope(table, {})
        text = spelled(self.weights_column)
        weights = scope.numbers(text)
        scope.require(weights >= 0, text, "is a negative weight")
        return weights


@dataclass(frozen=True)
class RowTally:
    """``reasons`` counts the rows that each leaves out."""

    n_rows: int
    n_used: int
    reasons: Counter[str]

    def __add__(self, other: "RowTally") -> "RowTally":
        return RowTally(
            self.n_rows + other.n_rows, self.n_used + other.n_used, self.reasons + other.reasons
        )

    def report(self, lost: Callable[[list[str]], str], ids: Sequence[tuple[str, ...]]) -> None:
        """``lost`` tells how many subjects of some id columns have no row left."""
        if self.n_used == 0:
            raise InputError(
                f"none of the {self.n_rows:,} rows is usable: {_counts(self.reasons)}."
            )
        if self.n_used < self.n_rows:
            subjects = "".join(lost(list(names)) for names in dict.fromkeys(ids))
            dropped = f"left out {self.n_rows - self.n_used:,} of {counted(self.n_rows, 'row')}"
            warn(f"{dropped}: {_counts(self.reasons)}.{subjects}", DataWarning)


def select_rows(
    source: Source,
    columns: Sequence[str],
    ids: Sequence[tuple[str, ...]],
    weights: Any,
    missing: str,
    extras: Mapping[str, Any] | None = None,
) -> Observations:
    table, weights_column = read_columns(source, columns, weights, extras)
    return selected_rows(table, weights_column, ids, missing, None)


def read_columns(
    source: Source,
    columns: Sequence[str],
    weights: Any,
    extras: Mapping[str, Any] | None = None,
    ends: Ends = NO_ENDS,
) -> tuple[pd.DataFrame, str | None]:
    """And the weights' column. An argument that is an array becomes the column ``(argument)``."""
    arguments = {"weights": weights, **(extras or {})}
    named = [given for given in arguments.values() if isinstance(given, str)]
    table = ends.opened(source.read(dict.fromkeys([*columns, *named, *ends.columns])))
    if len(table) == 0:
        raise InputError("the data has no rows.")
    for argument, given in arguments.items():
        if not isinstance(given, str | None):
            table = _with_array(table, source.labels, argument, given)
            arguments[argument] = f"({argument})"
    return table, arguments["weights"]


def selected_rows(
    table: pd.DataFrame,
    weights_column: str | None,
    ids: Sequence[tuple[str, ...]],
    missing: str,
    skipped: Mask | None,
) -> Observations:
    """The caller answers for any ``skipped`` rows, which are left out without a word."""
    choice("missing", missing, ("drop", "raise"))
    meant = table if skipped is None else table[~skipped]
    rows, tally = usable_rows(meant, weights_column, missing)
    tally.report(lambda names: lost_subjects(meant, rows.used, names), ids)
    if skipped is None:
        return rows
    return Observations(table, ~skipped, weights_column).among(rows.used)


def rows_of_other_outcomes(source: Source, responses: Sequence[Sequence[str]]) -> list[Mask]:
    """For each of several outcomes, the rows that lack it. Those that lack all count as rows of
    the first that has any, so that they are reported once.
    """
    count = len(source.read([]))

    def rows_without(columns: Sequence[str]) -> Mask:
        if not set(columns) <= set(source.names):
            return np.ones(count, dtype=bool)
        return np.array(source.read(columns).isna().all(axis=1), dtype=bool)

    lacks = [rows_without(columns) for columns in responses]
    first = int(np.argmin([each.all() for each in lacks]))
    lacks[first] &= ~np.all(lacks, axis=0)
    return lacks


def usable_rows(
    table: pd.DataFrame, weights_column: str | None, missing: str
) -> tuple[Observations, RowTally]:
    rows = Observations(table, complete_rows(table), weights_column)
    lacking = () if rows.used.all() else table.columns
    gaps = Counter({f"{name!r} is missing": int(table[name].isna().sum()) for name in lacking})
    if not rows.used.all() and missing == "raise":
        first = quoted(table.index[~rows.used][0])
        raise InputError(
            f"the data has missing values, first in row {first}: {_counts(gaps)} of the "
            "rows. Fill them in, or pass missing='drop'."
        )
    if weights_column is not None:
        is_weightless = rows.weights(rows.fitted) == 0
        if is_weightless.any():
            rows = rows.among(~is_weightless)
            gaps["the weight is 0"] = int(is_weightless.sum())
    return rows, RowTally(len(table), rows.n_used, gaps)


def _counts(reasons: Counter[str]) -> str:
    return ", ".join(f"{reason} in {count:,}" for reason, count in reasons.items() if count)


def rows_to_predict(source: Source, names: Sequence[str]) -> tuple[pd.DataFrame, Mask]:
    """All the rows, and which of them can be predicted."""
    table = source.read(dict.fromkeys(names))
    return table, predictable_rows(table)


def predictable_rows(table: pd.DataFrame) -> Mask:
    usable = complete_rows(table)
    if not usable.all():
        gaps = listed(table.columns[table.isna().any()])
        rows = counted((~usable).sum(), "row")
        warn(f"the prediction is missing in {rows}, for lack of a value in {gaps}.", DataWarning)
    return usable


def _with_array(
    table: pd.DataFrame, labels: "pd.Index[Any] | None", argument: str, values: Any
) -> pd.DataFrame:
    if shape_of(values) != (len(table),):
        raise InputError(
            f"{argument} must be a column's name or hold one value for each of the {len(table):,} "
            f"rows, not {quoted(values)}."
        )
    values = in_order_of(labels, values, argument)
    if labels is None and isinstance(values, pd.Series) and not values.index.equals(table.index):
        raise InputError(f"{argument} has another index than the data. Make it a column there.")
    name = f"({argument})"
    return table.assign(**{name: Source({name: values}).read([name])[name].array})


def lost_subjects(table: pd.DataFrame, used: Mask, names: list[str]) -> str:
    ids = pd.MultiIndex.from_frame(table[names])
    lost = ids[~used & complete_rows(table[names])].unique().difference(ids[used], sort=False)
    if len(lost) == 0:
        return ""
    shown = [key[0] if len(key) == 1 else key for key in lost]
    whom = identifying(f"{':'.join(names)} {listed(shown)}", counted(len(shown), "subject"))
    return f" No row is left for {whom}."


def on_index(index: "pd.Index[Any]", used: Mask, values: Floats, columns: Any) -> pd.DataFrame:
    """A table on all the data's rows, missing in those that were left out."""
    whole = np.full((len(index), len(columns)), np.nan)
    whole[used] = values
    return pd.DataFrame(whole, index, columns)
