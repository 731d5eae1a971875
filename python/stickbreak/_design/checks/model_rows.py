"""Screens the rows that a formula's model is fitted to."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._design.checks.plain_tables import (
    all_columns,
    find_counts,
    refuse_unused_counts,
)
from stickbreak._design.checks.signs import (
    cell_counts,
    ids,
    visits,
)
from stickbreak._design.checks.signs.column import Column
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.checks.signs.repeats import MAX_ROWS, repeated_rows
from stickbreak._design.checks.single_columns import (
    numeric_columns,
    screen_labels,
    screen_numbers,
    screen_rounding,
    screen_totals,
)
from stickbreak._design.formula import expressions
from stickbreak._design.frames.rows import Observations
from stickbreak._design.frames.source import Source
from stickbreak._design.matrix.design import Design
from stickbreak._design.matrix.factors import Categorical

# The least and the greatest value of each column that was searched, by which new rows are judged.
Spans = dict[str, Floats]

# A long table is judged by the rows of so many subjects.
_SUBJECTS_TRIED = 400
# Classes may be the cells of a table if the rarest has this share of the commonest one's rows.
_MIN_BALANCE = 0.75


def screen_model(
    design: Design,
    source: Source,
    rows: Observations,
    extras: Mapping[str, Any],
    tails: Tails | None,
    screened: Sequence[str],
) -> Spans:
    """``tails`` are the response's, unless it is a class without order or a count of trials.
    ``screened`` has any quantities that the model reads beside its formula's.
    """
    table = rows.sample
    response = design.response
    cluster = extras.get("cluster")
    keys = [list(group.subjects.levels) for group in design.groups]
    if cluster is not None:
        keys.append([cluster if isinstance(cluster, str) else "(cluster)"])
    outcomes = response.columns()
    covariates = list(dict.fromkeys([*design.numeric_covariates(), *screened]))
    if response.interval is not None or (response.outcomes is not None and tails is None):
        measured = covariates
    else:
        measured = list(dict.fromkeys([*outcomes, *covariates]))

    screen_labels(source, _labels_of(design, table))
    screen_totals(source, table, measured)
    spans = {}
    extremes = rows.with_extremes
    subjects = extremes[keys[0][-1]] if keys else None
    for column in numeric_columns(source, extremes, measured, subjects):
        screen_numbers(source, column, _tails_of(design, column, tails), len(measured))
        spans[column.name] = column.ends
    screen_rows(design, source, rows, keys)
    if rows.weights_column is None and extras.get("trials") is None and len(response.parts) == 1:
        _screen_cases(design, source, table)
    return spans


def _tails_of(design: Design, column: Column, of_response: Tails | None) -> Tails | None:
    """A follow-up may be cut as short as a day, and a population may be a nation's."""
    if any(column.name in expressions.columns_in(text) for text in design.offsets):
        return "heavy"
    texts = [*design.response.parts, *(each.x for each in design.factors.values())]
    texts += [smooth.x for smooth in design.smooths]
    if any(column.name in expressions.logged_in(text) for text in texts):
        return "log"
    if column.name not in design.response.columns():
        return "plain"
    return "heavy" if design.offsets and of_response else of_response


def _labels_of(design: Design, table: pd.DataFrame) -> pd.DataFrame:
    """The columns of text that the design reads as labels."""
    factors = [*design.factors.values(), design.response.outcomes]
    texts = [factor.x for factor in factors if isinstance(factor, Categorical)]
    names = {name for text in texts for name in expressions.columns_in(text)}
    dated = set(design.numeric_covariates()) - names
    return table[[name for name in table.columns if name not in dated]]


def screen_rows(design: Design, source: Source, rows: Observations, keys: list[list[str]]) -> None:
    """For copies, and for ids that are not one subject's. ``keys`` has each grouping's ids."""
    table = rows.sample
    outcome = design.response.columns()[0]
    screen_rounding(source, table, keys)
    if not source.accepted.covers():
        whole = partial(all_columns, source)
        source.refuse(repeated_rows(table, outcome, whole, keys[0] if keys else ()))
    for names in dict.fromkeys(map(tuple, keys)):
        if any(map(source.accepted.covers, names)):
            continue
        places = rows_of_some_subjects(table, names[-1])
        some = table.iloc[places].reset_index(drop=True)
        read = partial(_beside, some, source, np.flatnonzero(rows.used)[places])
        if len(names) == 1:
            source.refuse(_restarted_ids(design, source.names, some, read, names[0]), names[0])
        is_only_grouping = all(list(names) == each for each in keys)
        if is_only_grouping and design.groups and rows.weights_column is None:
            source.refuse(_several_values(design, some, partial(read, source.names)), names[0])


def rows_of_some_subjects(table: pd.DataFrame, name: str) -> Integers:
    """All, unless the table is long."""
    if len(table) <= MAX_ROWS:
        return np.arange(len(table))
    subjects = table[name].iloc[evenly(np.arange(len(table)), _SUBJECTS_TRIED)]
    return np.flatnonzero(table[name].isin(subjects))[:MAX_ROWS]


def _several_values(
    design: Design, table: pd.DataFrame, read: Callable[[], pd.DataFrame]
) -> str | None:
    keys = list(design.groups[0].subjects.levels)
    covariates = [name for name in design.covariates() if name not in keys]
    seeks_classes = any(group.kind != "normal" for group in design.groups)
    y = design.observed(table)
    return visits.several_values(table, y, keys, covariates, read, seeks_classes=seeks_classes)


def _restarted_ids(
    design: Design,
    columns: list[str],
    table: pd.DataFrame,
    read: Callable[[Sequence[str]], pd.DataFrame],
    name: str,
) -> str | None:
    # A term that has its own effects for each site has allowed for it.
    allowed = {name, *design.response.columns()}
    for group in design.groups:
        if name not in group.subjects.levels:
            continue
        factors = [design.factors[text] for column in group.columns for text in column.parts]
        levelled = [factor.x for factor in factors if isinstance(factor, Categorical)]
        allowed.update(group.subjects.levels, *map(expressions.columns_in, levelled))
    others = [other for other in columns if other not in allowed]
    return ids.restarted_ids(table, name, design.observed(table), design.covariates(), others, read)


def _beside(
    table: pd.DataFrame, source: Source, places: Integers, names: Sequence[str]
) -> pd.DataFrame:
    """Some rows with further columns of the data, if these are at hand."""
    further = source.readable([name for name in names if name not in table], places)
    return table.join(further.reset_index(drop=True)) if len(further) else table


def _screen_cases(design: Design, source: Source, table: pd.DataFrame) -> None:
    """A response of classes may come with a count of each, as in R's tables."""
    responses = design.response.columns()
    outcome = table[responses[0]]
    if len(table) > MAX_ROWS or design.response.interval is not None:
        return
    if design.response.outcomes is None and not outcome.isin([0, 1]).all():
        return
    sizes = outcome.value_counts().loc[lambda sizes: sizes > 0]
    is_balanced = sizes.min() >= _MIN_BALANCE * sizes.max()
    may_have_counts = is_balanced or any(map(cell_counts.is_named_as_counts, source.names))
    has_unused_columns = not set(source.names) <= {*responses, *table.columns}
    if may_have_counts and has_unused_columns:
        covariates = [name for name in table.columns if name not in responses]
        counts = find_counts(source, responses, covariates)
        if counts not in responses:
            refuse_unused_counts(source, counts, "weights")
