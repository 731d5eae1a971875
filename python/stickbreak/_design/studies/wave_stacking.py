"""One variable's columns in a wide table as a single column, if they are of one kind."""

import graphlib
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.text_columns import check_text_as_factor, not_numbers
from stickbreak._design.frames.variables import is_text


def stacked_waves(waves: pd.DataFrame) -> "pd.Series[Any]":
    """Column after column. A wave without any value has no kind."""
    filled = {name: waves[name].dropna() for name in waves.columns if waves[name].notna().any()}
    kind = _common_kind(filled)
    for name, column in filled.items():
        if kind == "numbers":
            Scope(column.to_frame(), {}).column_numbers(name)
        elif kind == "labels" and not isinstance(column.dtype, pd.CategoricalDtype):
            check_text_as_factor(column)

    common = _common_levels(filled) if kind == "labels" else None
    columns = [waves[name].reset_index(drop=True) for name in waves.columns]
    if common is not None:
        columns = [column.astype(object).astype(common) for column in columns]
    elif filled:
        # A wave without values would turn the others into objects.
        first, *_ = filled.values()
        blank = first.iloc[:0].reindex(range(len(waves)))
        columns = [column if column.name in filled else blank for column in columns]
    return pd.concat(columns, ignore_index=True)


def _common_kind(waves: "dict[str, pd.Series[Any]]") -> str | None:
    kinds = {name: _kind(column) for name, column in waves.items()}
    labelled = [name for name, kind in kinds.items() if kind == "labels"]
    if labelled and "numbers" in kinds.values():
        raise not_numbers(waves[labelled[0]])
    examples = {kind: name for name, kind in kinds.items()}
    if len(examples) > 1:
        shown = " and ".join(f"{name!r} holds {kind}" for kind, name in examples.items())
        raise InputError(f"the visits must be of one kind, but {shown}. Check the list of columns.")
    return set(examples).pop() if examples else None


def _kind(column: "pd.Series[Any]") -> str:
    if dates.holds_dates(column):
        return "dates"
    if column.dtype.kind == "m":
        return "durations"
    return "labels" if is_text(column) else "numbers"


def _common_levels(waves: "dict[str, pd.Series[Any]]") -> pd.CategoricalDtype | None:
    """Each wave declares only the levels that it has. Those of all must fall into one order."""
    dtypes = {name: column.dtype for name, column in waves.items()}
    declared = {
        name: dtype for name, dtype in dtypes.items() if isinstance(dtype, pd.CategoricalDtype)
    }
    if len(declared) < len(dtypes):
        return None
    is_ordered = all(dtype.ordered for dtype in declared.values())
    levels, unsettled = _merged_order([dtype.categories for dtype in declared.values()])
    if not unsettled:
        return pd.CategoricalDtype(levels, is_ordered)
    if not is_ordered:
        return None
    owners = [name for name in declared if np.isin(unsettled, declared[name].categories).any()]
    raise InputError(
        f"the columns {listed(owners)} leave the order of the levels {listed(unsettled)} open, or "
        "disagree on it. Give every visit the same categories, from low to high."
    )


def _merged_order(orders: "list[pd.Index[Any]]") -> tuple[list[Any], list[Any]]:
    """All the levels in order; and some whose order is open or disputed, if there are any."""
    sorter: graphlib.TopologicalSorter[Any] = graphlib.TopologicalSorter()
    for order in orders:
        for level in order:
            sorter.add(level)
        for lower, higher in pairwise(order):
            sorter.add(higher, lower)
    try:
        levels = list(sorter.static_order())
    except graphlib.CycleError as cycle:
        return [], list(dict.fromkeys(cycle.args[1]))
    declared_steps = {step for order in orders for step in pairwise(order)}
    for step in pairwise(levels):
        if step not in declared_steps:
            return levels, list(step)
    return levels, []
