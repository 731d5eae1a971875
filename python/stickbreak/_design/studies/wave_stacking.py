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
    kinds = {name: _kind(column) for name, column in filled.items()}
    if "numbers" in kinds.values():
        for name, kind in kinds.items():
            if kind == "labels":
                raise not_numbers(filled[name])
    if len(examples := {kind: name for name, kind in kinds.items()}) > 1:
        shown = " and ".join(f"{name!r} holds {kind}" for kind, name in examples.items())
        raise InputError(f"the visits must be of one kind, but {shown}. Check the list of columns.")
    for name, kind in kinds.items():
        if kind == "numbers":
            Scope(filled[name].to_frame(), {}).column_numbers(name)
        elif kind == "labels" and not isinstance(filled[name].dtype, pd.CategoricalDtype):
            check_text_as_factor(filled[name])

    common = _common_levels(filled) if "labels" in examples else None
    columns = [waves[name].reset_index(drop=True) for name in waves.columns]
    if common is not None:
        columns = [column.astype(object).astype(common) for column in columns]
    elif filled:
        # A wave without values would turn the others into objects.
        blank = next(iter(filled.values())).iloc[:0].reindex(range(len(waves)))
        columns = [column if column.name in filled else blank for column in columns]
    return pd.concat(columns, ignore_index=True)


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
    sorter: graphlib.TopologicalSorter[Any] = graphlib.TopologicalSorter()
    for dtype in declared.values():
        for level in dtype.categories:
            sorter.add(level)
        for lower, higher in pairwise(dtype.categories):
            sorter.add(higher, lower)
    try:
        levels = list(sorter.static_order())
    except graphlib.CycleError as cycle:
        unsettled = list(dict.fromkeys(cycle.args[1]))
    else:
        steps = {step for dtype in declared.values() for step in pairwise(dtype.categories)}
        unsettled = next((list(step) for step in pairwise(levels) if step not in steps), [])
        if not unsettled:
            return pd.CategoricalDtype(levels, is_ordered)
    if not is_ordered:
        return None
    owners = [name for name in declared if np.isin(unsettled, declared[name].categories).any()]
    raise InputError(
        f"the columns {listed(owners)} leave the order of the levels {listed(unsettled)} open, or "
        "disagree on it. Give every visit the same categories, from low to high."
    )
