"""Screens a table with a column for each visit, so that a refusal names the user's own columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.spacing import scattered
from stickbreak._design.checks.signs import piles, totals
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.checks.signs.labels import no_answer
from stickbreak._design.checks.signs.repeats import MAX_ROWS
from stickbreak._design.checks.single_columns import (
    numeric_columns,
    screen_labels,
    screen_numbers,
    screen_totals,
)
from stickbreak._design.frames.source import Source


def screen_summaries(source: Source, table: pd.DataFrame, names: Sequence[str]) -> None:
    """For a wide table, under which a spreadsheet may have its totals or its means."""
    screen_totals(source, table, names)
    if not source.accepted.covers():
        numbers = [name for name in names if table[name].dtype.kind in "iuf"]
        source.refuse(totals.row_of_means(table.drop(columns=names), table[numbers]))


def screen_waves(
    source: Source, waves: pd.DataFrame, stacked: "pd.Series[Any]", tails: Tails | None
) -> None:
    """The columns of one variable in a wide table. They are judged as one, and accepted as one."""
    if any(map(source.accepted.covers, waves.columns)):
        return
    name = waves.columns[0]
    origins = np.repeat(waves.columns.to_numpy(), len(waves))
    rows = np.tile(np.arange(len(waves)), waves.shape[1])
    stacked = stacked.set_axis(waves.index[rows])
    if stacked.dtype.kind == "O":
        screen_labels(source, waves)
        source.refuse(no_answer(stacked, origins), name)
    is_known = stacked.notna().to_numpy()
    subjects = pd.Series(rows[is_known])
    for column in numeric_columns(source, stacked[is_known].to_frame(name), [name], subjects):
        screen_numbers(source, replace(column, origins=origins[is_known]), tails)


def screen_piles_of_waves(source: Source, waves: pd.DataFrame) -> None:
    names = list(waves.columns)
    are_numbers = all(dtype.kind in "iuf" for dtype in waves.dtypes)
    if not are_numbers or any(map(source.accepted.covers, names)):
        return
    cells = waves.iloc[scattered(len(waves), MAX_ROWS)].to_numpy(float, na_value=np.nan)
    # A wave in which all agree is a baseline.
    is_known = ~np.isnan(cells) & (waves.astype(float).round(4).nunique() > 1).to_numpy()
    y = cells[is_known]
    subjects = np.nonzero(is_known)[0]
    source.refuse(piles.inner_pile(names, y, subjects, np.zeros(len(y), bool)), names[0])
