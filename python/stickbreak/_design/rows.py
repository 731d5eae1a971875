"""Which rows a fit uses: one mask over all used columns, reported and never silent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._checks import choice, counted, listed, quoted
from stickbreak._design.evaluation import Scope
from stickbreak._design.expressions import spelled
from stickbreak._design.frames import Source, complete_rows
from stickbreak._exceptions import DataWarning, InputError, warn
from stickbreak._types import Floats, Mask


@dataclass(frozen=True)
class Observations:
    """The used columns for every row of the data, the rows in the fit, and the weights' column."""

    table: pd.DataFrame
    used: Mask
    weights_column: str | None

    @property
    def fitted(self) -> pd.DataFrame:
        return self.table if self.used.all() else self.table[self.used]

    def weights(self, table: pd.DataFrame) -> Floats:
        """The weights of complete rows; 1 where the table has no such column."""
        if self.weights_column is None or self.weights_column not in table:
            return np.ones(len(table))
        scope, text = Scope(table, {}), spelled(self.weights_column)
        weights = scope.numbers(text)
        scope.require(weights >= 0, text, "is a negative weight")
        return weights


def select_rows(
    source: Source,
    columns: Sequence[str],
    ids: Sequence[tuple[str, ...]],
    weights: Any,
    missing: str,
    extras: Mapping[str, Any] | None = None,
) -> Observations:
    """An argument that is an array becomes the column ``(argument)``."""
    choice("missing", missing, ("drop", "raise"))
    arguments = {"weights": weights, **(extras or {})}
    named = [given for given in arguments.values() if isinstance(given, str)]
    table = source.read(dict.fromkeys([*columns, *named]))
    if len(table) == 0:
        raise InputError("the data has no rows.")
    for argument, given in arguments.items():
        if not isinstance(given, str | None):
            table, arguments[argument] = _with_array(table, argument, given), f"({argument})"
    rows = Observations(table, complete_rows(table), arguments["weights"])
    gaps = {name: int(count) for name, count in table.isna().sum().items() if count}
    reasons = [f"{name!r} is missing in {count:,}" for name, count in gaps.items()]
    if gaps and missing == "raise":
        first = quoted(table.index[~rows.used][0])
        raise InputError(
            f"the data has missing values, first in row {first}: {', '.join(reasons)} of the "
            "rows. Fill them in, or pass missing='drop'."
        )
    if (weightless := rows.weights(rows.fitted) == 0).any():
        rows.used[rows.used] = ~weightless
        reasons.append(f"the weight is 0 in {weightless.sum():,}")
    if not rows.used.any():
        raise InputError(f"none of the {len(table):,} rows is usable: {', '.join(reasons)}.")
    if reasons:
        lost = "".join(
            _lost_subjects(table, rows.used, list(names)) for names in dict.fromkeys(ids)
        )
        dropped = f"left out {(~rows.used).sum():,} of {counted(len(table), 'row')}"
        warn(f"{dropped}: {', '.join(reasons)}.{lost}", DataWarning)
    return rows


def rows_to_predict(source: Source, names: Sequence[str]) -> tuple[pd.DataFrame, Mask]:
    """All the rows, and which of them can be predicted."""
    table = source.read(dict.fromkeys(names))
    if not (usable := complete_rows(table)).all():
        gaps, rows = listed(table.columns[table.isna().any()]), counted((~usable).sum(), "row")
        warn(f"the prediction is missing in {rows}, for lack of a value in {gaps}.", DataWarning)
    return table, usable


def _with_array(table: pd.DataFrame, argument: str, values: Any) -> pd.DataFrame:
    if np.ndim(values) != 1 or len(values) != len(table):
        raise InputError(
            f"{argument} must be a column's name or hold one value for each of the {len(table):,} "
            f"rows, not {quoted(values)}."
        )
    if isinstance(values, pd.Series) and not values.index.equals(table.index):
        raise InputError(f"{argument} has another index than the data. Make it a column there.")
    name = f"({argument})"
    return table.assign(**{name: Source({name: values}).read([name])[name].array})


def _lost_subjects(table: pd.DataFrame, used: Mask, names: list[str]) -> str:
    ids = pd.MultiIndex.from_frame(table[names])
    lost = ids[~used & complete_rows(table[names])].unique().difference(ids[used], sort=False)
    if len(lost) == 0:
        return ""
    shown = [key[0] if len(key) == 1 else key for key in lost]
    return f" No row is left for {':'.join(names)} {listed(shown)}."
