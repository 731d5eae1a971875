"""Summaries among the rows or cells of a table: margins, totals and means."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.types import Floats, Mask

_TOTAL = re.compile(r"\W*((grand|sub)\W?)?(totals?|all|sum|overall|margins?)\b.*", re.IGNORECASE)
_MEAN = re.compile(r"\W*(mean|average|avg|median|sd|stdev|std)\W*", re.IGNORECASE)
# An unnamed margin is believed if its sums would come out so seldom by accident.
_MAX_PROBABILITY = 1e-5
# The same for an unnamed first or last row of totals.
_MAX_PROBABILITY_OF_ROW = 20 * _MAX_PROBABILITY
# A sum that was typed or exported is rounded, by at most this share.
_ROUNDING = 2e-5
# An unnamed row of means is believed if it has so many.
_MIN_MEANS = 3
# Summaries stand among so many last rows.
_LAST_ROWS = 4


def margin_in(cells: Floats, levels: Sequence["pd.Index[Any]"]) -> str | None:
    """A level of a table of counts whose cells are the sums of the other levels'."""
    probability = 1.0
    margins = []
    for axis, labels in enumerate(levels):
        by_level = np.moveaxis(cells, axis, 0).reshape(len(labels), -1)
        if len(labels) < 3 or not by_level.any():
            continue
        halves = by_level.sum(axis=0) / 2
        for place, label in enumerate(labels):
            is_named = _is_total(label)
            if is_named and math.isclose(by_level[place].sum(), halves.sum()):
                probability = 0
            elif np.allclose(by_level[place], halves, rtol=1e-9) and _may_be_margin(labels, place):
                # The difference of two equal Poisson counts is 0 with about this probability. In
                # expected counts, such as those in the ratios 1:2:3, it is 0 by design.
                if np.linalg.matrix_rank(by_level) > 1:
                    probability *= np.prod(1 / np.sqrt(1 + 4 * np.pi * halves))
            else:
                continue
            margins.append((axis, labels.name, label))
    if probability > _MAX_PROBABILITY and len({axis for axis, _, _ in margins}) < 2:
        return None
    axis, name, label = margins[0]
    factor = f"axis {axis}" if name is None else repr(name)
    return (
        f"the level {quoted(label)} of {factor} holds the totals of the others, so every case "
        "would count again. Leave out the margins, as pd.crosstab does without margins=True."
    )


def _is_total(label: object) -> bool:
    return isinstance(label, str) and _TOTAL.fullmatch(label) is not None


def _may_be_margin(labels: "pd.Index[Any]", place: int) -> bool:
    """Text has been sorted, so its place says nothing."""
    return place in (0, len(labels) - 1) or labels.dtype.kind == "O"


def rows_of_totals(table: pd.DataFrame, measured: Sequence[str]) -> str | None:
    """Rows in which the ``measured`` columns hold the sums of the other rows."""
    sums = {name: table[name].to_numpy(dtype=float, na_value=0) for name in measured}
    sums = {name: values for name, values in sums.items() if np.count_nonzero(values) > 3}
    if not sums:
        return None
    values = np.column_stack(list(sums.values()))
    return _row_of_totals(table, values, list(sums)) or _label_of_totals(table, values)


def _holds_the_rest(part: Floats, values: Floats) -> Mask:
    """By column, whether a part of the values is the sum of the others."""
    is_half = np.isclose(2 * part, values.sum(axis=0), rtol=_ROUNDING, atol=0)
    return np.asarray(is_half & (part != 0))


def _row_of_totals(table: pd.DataFrame, values: Floats, names: list[str]) -> str | None:
    is_sum = _holds_the_rest(values, values)
    for row in np.flatnonzero(is_sum.any(axis=1)).tolist():
        is_named = any(map(_is_total, [table.index[row], *table.iloc[row]]))
        totals = np.unique(abs(values[row, is_sum[row]]))
        probability = np.prod(np.where(totals % 1 > 0, 1e-4, 1 / (totals * len(table))))
        if is_named or (row in (0, len(table) - 1) and probability < _MAX_PROBABILITY_OF_ROW):
            name = names[int(is_sum[row].argmax())]
            return (
                f"row {quoted(table.index[row])} holds the total of the other rows in column "
                f"{name!r}. If it is a row of totals, remove it."
            )
    return None


def _label_of_totals(table: pd.DataFrame, values: Floats) -> str | None:
    for name in table.columns:
        labels = table[name].dropna().unique() if table[name].dtype.kind == "O" else ()
        if len(labels) <= 2:
            continue
        for label in filter(_is_total, labels):
            own = values[(table[name] == label).to_numpy(dtype=bool, na_value=False)].sum(axis=0)
            if _holds_the_rest(own, values).any():
                return (
                    f"the rows in which {name!r} is {label!r} hold the totals of the others. If "
                    f"they are margins, pass data[data[{name!r}] != {label!r}]."
                )
    return None


# An infinite value is refused for what it is, where it is used.
@np.errstate(invalid="ignore")
def row_of_means(ids: pd.DataFrame, measured: pd.DataFrame) -> str | None:
    """One of the last rows, which is named as a summary or holds the means of the others."""
    names = ids.assign(index=ids.index.to_flat_index()).astype(str)
    is_named = names.map(_MEAN.fullmatch, na_action="ignore").notna().any(axis=1)
    is_summary = is_named.to_numpy(copy=True)
    is_summary[:-_LAST_ROWS] = False
    values = measured.astype(float)
    # A spreadsheet saves a mean as it shows it, with a few decimals.
    is_near = (values - values.mean()).abs() < 0.005 * values.std()
    is_mean = is_near.all(axis=1).to_numpy()
    if measured.shape[1] >= _MIN_MEANS and is_mean.sum() == 1 and is_mean[-_LAST_ROWS:].any():
        is_summary = is_summary | is_mean
    if not is_summary.any():
        return None
    return (
        f"row {quoted(ids.index[int(is_summary.argmax())])} is a summary of the other rows, "
        "such as their mean, and would count as a subject. Remove it."
    )
