"""Summaries taken for data: totals and margins, counts that go unused, and distances."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.types import Floats

_TOTAL = re.compile(r"\W*((grand|sub)\W?)?(totals?|all|sum|overall|margins?)\b.*", re.IGNORECASE)
_MEAN = re.compile(r"\W*(mean|average|avg|median|sd|stdev|std)\W*", re.IGNORECASE)
_COUNT = re.compile(r"(.*[_. ])?(n|counts?|freq|frequency|size|number|total|cases)", re.IGNORECASE)
# An unnamed margin is believed if chance would make its sums come out so seldom.
_CHANCE = 1e-5
# The cells of a table fill this share of all combinations, unless their counts are named as such.
_FULL = 0.75
# An unnamed row of means is believed if it has so many.
_MIN_MEANS = 3
# Summaries stand among so many last rows.
_LAST_ROWS = 4


def margin_in(cells: Floats, levels: Sequence["pd.Index[Any]"]) -> str | None:
    """A level of a table of counts whose cells are the sums of the other levels'."""
    chance, margins = 1.0, []
    for axis, labels in enumerate(levels):
        by_level = np.moveaxis(cells, axis, 0).reshape(len(labels), -1)
        if len(labels) < 3 or not by_level.any():
            continue
        halves = by_level.sum(axis=0) / 2
        for place, label in enumerate(labels):
            is_named = _is_total(label)
            if is_named and math.isclose(by_level[place].sum(), halves.sum()):
                chance = 0
            elif np.allclose(by_level[place], halves, rtol=1e-9) and _may_be_margin(labels, place):
                # The difference of two equal Poisson counts is 0 with about this probability. In
                # expected counts, such as those in the ratios 1:2:3, it is 0 by design.
                if np.linalg.matrix_rank(by_level) > 1:
                    chance *= np.prod(1 / np.sqrt(1 + 4 * np.pi * halves))
            else:
                continue
            margins.append((axis, labels.name, label))
    if chance > _CHANCE and len({axis for axis, _, _ in margins}) < 2:
        return None
    axis, name, label = margins[0]
    return (
        f"the level {quoted(label)} of {f'axis {axis}' if name is None else repr(name)} holds the "
        "totals of the others, so every case would count again. Leave out the margins, as "
        "pd.crosstab does without margins=True."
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
    # A sum that was typed or exported is rounded.
    is_sum = np.isclose(2 * values, values.sum(axis=0), rtol=2e-5, atol=0) & (values != 0)
    for row in np.flatnonzero(is_sum.any(axis=1)).tolist():
        is_named = any(map(_is_total, [table.index[row], *table.iloc[row]]))
        totals = np.unique(abs(values[row, is_sum[row]]))
        chance = np.prod(np.where(totals % 1 > 0, 1e-4, 1 / (totals * len(table))))
        if is_named or (row in (0, len(table) - 1) and chance < 20 * _CHANCE):
            name = list(sums)[int(is_sum[row].argmax())]
            return (
                f"row {quoted(table.index[row])} holds the total of the other rows in column "
                f"{name!r}. If it is a row of totals, remove it."
            )
    for name in (name for name in table.columns if table[name].dtype.kind == "O"):
        labels = table[name].dropna().unique()
        for label in filter(_is_total, labels if len(labels) > 2 else ()):
            own = values[(table[name] == label).to_numpy(dtype=bool, na_value=False)].sum(axis=0)
            if (np.isclose(2 * own, values.sum(axis=0), rtol=2e-5, atol=0) & (own != 0)).any():
                return (
                    f"the rows in which {name!r} is {label!r} hold the totals of the others. If "
                    f"they are margins, pass data[data[{name!r}] != {label!r}]."
                )
    return None


def row_of_means(ids: pd.DataFrame, measured: pd.DataFrame) -> str | None:
    """One of the last rows, which is named as a summary or holds the means of the others."""
    names = ids.assign(index=ids.index.to_flat_index()).astype(str)
    is_summary = (
        names.map(_MEAN.fullmatch, na_action="ignore").notna().any(axis=1).to_numpy(copy=True)
    )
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


def is_named_as_counts(name: str) -> bool:
    return _COUNT.fullmatch(name) is not None


def column_of_counts(
    whole: pd.DataFrame, responses: Collection[str], covariates: Collection[str] = ()
) -> str | None:
    """Of a table with a row for each cell, not each case: the combinations of the other columns
    stand once, and for each level of the ``responses``.
    """
    distinct = whole.nunique().to_dict()
    names = sorted(whole.columns, key=lambda name: (not is_named_as_counts(name), -distinct[name]))
    for name in names:
        is_named = is_named_as_counts(name)
        if name in covariates or not _may_be_counts(whole[name], is_named):
            continue
        if name in responses and not is_named and 2 * distinct[name] <= len(whole):
            continue
        # Row numbers and percentages are no factors.
        keys = [
            other
            for other in whole.columns
            if other != name
            and (other in responses or other in covariates or 2 * distinct[other] <= len(whole))
        ]
        if not keys or whole.duplicated(keys).any():
            continue
        is_full = len(whole) >= _FULL * math.prod(distinct[key] for key in keys)
        crossed = [key for key in keys if key in responses]
        if is_full or (is_named and crossed and _is_crossed(whole[keys], crossed)):
            return name
    return None


def _may_be_counts(column: "pd.Series[Any]", is_named: bool) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = np.sort(column.dropna().to_numpy(dtype=float))
    if len(values) < 4 or not 0 <= values[0] < values[-1] < np.inf:
        return False
    are_row_numbers = (np.diff(values) == 1).all()
    return bool(is_named or not ((values % 1).any() or are_row_numbers or values[-1] == 1))


def _is_crossed(cells: pd.DataFrame, responses: Sequence[str]) -> bool:
    """Whether a quarter of the rows differ from an earlier one only in a response."""
    return cells.shape[1] > 1 and any(
        cells.drop(columns=name).duplicated().mean() >= 0.25 for name in responses
    )


def distances_as_points(table: pd.DataFrame) -> str | None:
    """A square matrix of distances or similarities."""
    names = [name for name in table.columns if table[name].dtype.kind in "iuf"]
    if not 3 <= len(names) == len(table):
        return None
    if (kind := _kind_of_square(table[names].to_numpy(dtype=float, na_value=0))) is None:
        return None
    return (
        f"the data are a matrix of {kind} between points, and not the points themselves. Pass the "
        "points or, to hclust(), the whole matrix of distances with metric='precomputed'."
    )


def _kind_of_square(square: Floats) -> str | None:
    below = np.tril_indices_from(square, -1)
    lower, upper, diagonal = square[below], square.T[below], square.diagonal()
    is_triangle = (
        len(square) > 3 and bool((lower + upper).all()) and not (lower.any() and upper.any())
    )
    if not (np.allclose(lower, upper) or is_triangle) or not np.isfinite(square).all():
        return None
    if np.ptp(lower + upper) == 0 or np.ptp(diagonal) > 1e-6 * abs(square).max():
        return None
    if abs(diagonal[0]) <= 1e-6 * square.max() and square.min() >= -1e-6 * square.max():
        return "distances"
    is_similarity = math.isclose(diagonal[0], 1) and abs(square).max() <= 1 + 1e-9
    return "similarities" if is_similarity and len(np.unique(lower + upper)) > 2 else None
