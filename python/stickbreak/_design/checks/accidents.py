"""Refuses data that bear the marks of a common accident, unless ``as_is`` has accepted them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._base.spacing import evenly, scattered
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.checks.signs import codes, ids, piles, tables, visits
from stickbreak._design.checks.signs.digit_dates import dates_as_digits
from stickbreak._design.checks.signs.far_values import (
    LEAST_VALUES,
    Column,
    Tails,
    far_new_values,
    far_values,
)
from stickbreak._design.checks.signs.labels import doubtful_labels, no_answer
from stickbreak._design.checks.signs.repeats import MOST_ROWS, repeated_rows
from stickbreak._design.formula import expressions
from stickbreak._design.frames import dates
from stickbreak._design.frames.accepted import Acceptance, refusal, unwrapped
from stickbreak._design.frames.headers import misread_header
from stickbreak._design.frames.rows import Observations
from stickbreak._design.frames.source import Source
from stickbreak._design.frames.variables import as_numbers
from stickbreak._design.matrix.design import Design
from stickbreak._design.matrix.factors import Categorical

# The least and the greatest value of each column that was searched, by which new rows are judged.
Spans = dict[str, Floats]

# Each further column is another chance of a far value, so beyond so many the leap grows.
_FEW_COLUMNS = 10
_SUBJECTS_TRIED = 400
# A table of counts has no more columns.
_MOST_FACTORS = 25


def warn_of_aliased(names: Iterable[str]) -> None:
    warn(
        f"left out {listed(names)}: aliased, that is, constant or a combination of the columns "
        "before it.",
        DataWarning,
    )


def screen_labels(source: Source, table: pd.DataFrame) -> None:
    for name in table.columns:
        if table[name].dtype.kind == "O" and not source.accepted.covers(name):
            source.refuse(doubtful_labels(table[name].drop_duplicates().dropna()), name)


def screen_codes(source: Source, table: pd.DataFrame, names: Iterable[str]) -> None:
    """For counts, which may well differ by orders of magnitude."""
    for column in _columns(source, table, names):
        source.refuse(codes.missing_codes(column), column.name)


def screen_columns(source: Source, table: pd.DataFrame) -> None:
    """Each column on its own. It may lack values."""
    screen_labels(source, table)
    for column in _columns(source, table, table.columns):
        _screen_numbers(source, column, "plain", table.shape[1])


def screen_points(source: Source, table: pd.DataFrame, takes_copies: bool = False) -> None:
    """For data without a formula."""
    if source.accepted.covers():
        return
    source.refuse(misread_header([n for n in table.columns if not source.accepted.covers(n)]))
    source.refuse(tables.distances_as_points(table))
    _screen_totals(source, table, table.columns)
    screen_columns(source, table)
    if not takes_copies:
        screen_copies(source, table)


def screen_copies(source: Source, table: pd.DataFrame) -> None:
    """Any further columns of the source may tell the table's rows apart."""
    if not source.accepted.covers():
        source.refuse(repeated_rows(table, table.columns[0], partial(_whole, source)))


def screen_arrays(
    x: pd.DataFrame, vectors: pd.DataFrame, given: Mapping[str, Any], tails: Tails | None
) -> None:
    """For a regression without a formula. ``given`` has the user's own arguments."""
    of_x, of_y = (Source(unwrapped(given[name])[1].on(x), name) for name in ("x", "y"))
    of_x.refuse(misread_header([name for name in x.columns if not of_x.accepted.covers(name)]))
    screen_columns(of_x, x)
    screen_labels(of_y, vectors[["y"]])
    screen_counts(of_y, vectors[["y"]], "heavy" if "offset" in vectors and tails else tails)
    if "cluster" in vectors:
        of_cluster = Source({"cluster": given["cluster"]}, "cluster")
        screen_labels(of_cluster, of_cluster.read(["cluster"]))
        _screen_rounding(of_cluster, vectors, [["cluster"]])
    screen_copies(of_x, pd.concat([vectors.rename(columns="({})".format), x], axis=1))


def screen_counts(source: Source, table: pd.DataFrame, tails: Tails | None) -> None:
    """For events in the first column, and their trials or exposure in the second."""
    _screen_totals(source, table, table.columns)
    for column in _columns(source, table, table.columns[:1]):
        _screen_numbers(source, column, tails, 1)


def screen_cells(source: Source, table: pd.DataFrame, counts: str | None) -> None:
    """For a table of factors, with or without a column of ``counts``."""
    screen_labels(source, table)
    if counts is None and not source.accepted.covers():
        _screen_unused_counts(source, list(table.columns), [], "counts")
    screen_copies(source, table)


def screen_summaries(source: Source, table: pd.DataFrame, names: Sequence[str]) -> None:
    """For a wide table, under which a spreadsheet may have its totals or its means."""
    _screen_totals(source, table, names)
    if not source.accepted.covers():
        numbers = [name for name in names if table[name].dtype.kind in "iuf"]
        source.refuse(tables.row_of_means(table.drop(columns=names), table[numbers]))


def screen_waves(
    source: Source, waves: pd.DataFrame, stacked: "pd.Series[Any]", tails: Tails | None
) -> None:
    """The columns of one variable in a wide table. They are judged as one, and accepted as one."""
    if any(map(source.accepted.covers, waves.columns)):
        return
    origins = np.repeat(waves.columns.to_numpy(), len(waves))
    stacked = stacked.set_axis(waves.index[np.tile(np.arange(len(waves)), waves.shape[1])])
    if stacked.dtype.kind == "O":
        screen_labels(source, waves)
        source.refuse(no_answer(stacked, origins), waves.columns[0])
    is_known = stacked.notna().to_numpy()
    subjects = pd.Series(np.tile(np.arange(len(waves)), waves.shape[1])[is_known])
    name = waves.columns[0]
    for column in _columns(source, stacked[is_known].to_frame(name), [name], subjects):
        _screen_numbers(source, replace(column, origins=origins[is_known]), tails, 1)


def screen_piles_of_waves(source: Source, waves: pd.DataFrame) -> None:
    names = list(waves.columns)
    if any(map(source.accepted.covers, names)) or any(d.kind not in "iuf" for d in waves.dtypes):
        return
    cells = waves.iloc[scattered(len(waves), MOST_ROWS)].to_numpy(float, na_value=np.nan)
    # A wave in which all agree is a baseline.
    is_known = ~np.isnan(cells) & (waves.astype(float).round(4).nunique() > 1).to_numpy()
    y, subjects = cells[is_known], np.nonzero(is_known)[0]
    source.refuse(piles.inner_pile(names, y, subjects, np.zeros(len(y), bool)), names[0])


def screen_piles(
    design: Design, accepted: Acceptance, table: pd.DataFrame, is_censored: Mask | None = None
) -> None:
    """For a mixture of a measured response."""
    mixtures = [group for group in design.groups if group.kind != "normal"]
    names = design.response.columns()
    if not mixtures or len(names) > 1 or accepted.covers(names[0]):
        return
    if table[names[0]].dtype.kind in "iuf":
        rows = _rows_of_some_subjects(table, list(mixtures[0].subjects.levels)[-1])
        censored = np.zeros(len(rows), bool) if is_censored is None else is_censored[rows]
        table = table.iloc[rows]
        y, subjects = as_numbers(table[names[0]]), mixtures[0].subjects.find(table)
        if cause := piles.inner_pile(names, y, subjects, censored):
            raise refusal(cause, "data", names[0])


def screen_answers(design: Design, accepted: Acceptance, table: pd.DataFrame) -> None:
    """For a response whose labels are the steps of a scale."""
    name = design.response.columns()[0]
    if table[name].dtype.kind != "O" or accepted.covers(name):
        return
    if cause := no_answer(table[name], np.full(len(table), name)):
        raise refusal(cause, "data", name)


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
    table, response, cluster = rows.sample, design.response, extras.get("cluster")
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
    _screen_totals(source, table, measured)
    spans, extremes = {}, rows.with_extremes
    for column in _columns(source, extremes, measured, extremes[keys[0][-1]] if keys else None):
        _screen_numbers(source, column, _tails_of(design, column, tails), len(measured))
        spans[column.name] = column.ends
    _screen_rows(design, source, rows, keys)
    if rows.weights_column is None and extras.get("trials") is None and len(response.parts) == 1:
        _screen_cases(design, source, table)
    return spans


def screen_new(source: Source, table: pd.DataFrame, spans: Spans) -> None:
    """New rows, against the fitted ones."""
    for column in _columns(source, table, [name for name in spans if name in table]):
        low, high = known = spans[column.name]
        if low < high and (column.ends[0] < low or column.ends[1] > high):
            source.refuse(codes.missing_codes(column, known), column.name)
            source.refuse(far_new_values(column, known), column.name)


def screen_new_rows(design: Design, source: Source, rows: Observations) -> None:
    """Those to predict or, if they have the response, to learn from."""
    table = rows.fitted
    keys = [list(group.subjects.levels) for group in design.groups]
    keys = [names for names in keys if set(names) <= set(table.columns)]
    screen_new(source, table, design.spans)
    if len(table) and set(design.response.columns()) <= set(table.columns):
        screen_labels(source, table[list({name for names in keys for name in names})])
        _screen_rows(design, source, rows, keys)
    else:
        _screen_rounding(source, table, keys)


def screen_new_points(source: Source, table: pd.DataFrame, fitted: pd.DataFrame) -> None:
    """For a fit that keeps its points, and no spans. Most columns lie within a sample's."""

    def spans(rows: pd.DataFrame) -> Spans:
        return {column.name: column.ends for column in _columns(Source(rows), rows, rows.columns)}

    some, new = spans(fitted.iloc[:: len(fitted) // MOST_ROWS + 1]), spans(table)
    beyond = [
        name
        for name in some.keys() & new.keys()
        if new[name][0] < some[name][0] or new[name][1] > some[name][1]
    ]
    if beyond and len(fitted) >= LEAST_VALUES:
        screen_new(source, table, spans(fitted[sorted(beyond)]))


def _columns(
    source: Source, table: pd.DataFrame, names: Iterable[str], ids: "pd.Series[Any] | None" = None
) -> Iterable[Column]:
    """Those of numbers, durations or dates that are not accepted, with their finite values."""
    for name in names:
        if source.accepted.covers(name) or table[name].dtype.kind not in "iufmM":
            continue
        column = _column(name, table[name], ids)
        if np.isnan(column.ends).any():
            column = _column(name, table[name].dropna(), None)
        # An infinite value is refused for what it is, where it is used.
        if (abs(column.ends) < 1e150).all():
            yield column


def _column(name: str, series: "pd.Series[Any]", ids: "pd.Series[Any] | None") -> Column:
    if not isinstance(series.dtype, np.dtype) or series.dtype.kind == "M":
        series, ids = (series.dropna(), None) if series.hasnans else (series, ids)
    holds_dates = series.dtype.kind == "M"
    values = dates.as_days(series) if holds_dates else as_numbers(series)
    return Column(name, np.ascontiguousarray(values), series.index, ids, holds_dates)


def _screen_numbers(source: Source, column: Column, tails: Tails | None, count: int) -> None:
    if not column.holds_dates:
        source.refuse(codes.missing_codes(column) or dates_as_digits(column), column.name)
    if tails is not None:
        source.refuse(far_values(column, tails, max(count / _FEW_COLUMNS, 1)), column.name)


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


def _screen_totals(source: Source, table: pd.DataFrame, names: Iterable[str]) -> None:
    if len(table) <= MOST_ROWS and not source.accepted.covers():
        measured = [column.name for column in _columns(source, table, names)]
        numbers = [name for name in measured if table[name].dtype.kind in "iuf"]
        source.refuse(tables.rows_of_totals(table, numbers))


def _screen_rows(design: Design, source: Source, rows: Observations, keys: list[list[str]]) -> None:
    table, outcome = rows.sample, design.response.columns()[0]
    _screen_rounding(source, table, keys)
    if not source.accepted.covers():
        whole = partial(_whole, source)
        source.refuse(repeated_rows(table, outcome, whole, keys[0] if keys else ()))
    for names in dict.fromkeys(map(tuple, keys)):
        if any(map(source.accepted.covers, names)):
            continue
        places = _rows_of_some_subjects(table, names[-1])
        some = table.iloc[places].reset_index(drop=True)
        read = partial(_beside, some, source, np.flatnonzero(rows.used)[places])
        if len(names) == 1:
            source.refuse(_restarted_ids(design, source.names, some, read, names[0]), names[0])
        if (
            all(list(names) == each for each in keys)
            and design.groups
            and rows.weights_column is None
        ):
            source.refuse(_several_values(design, some, partial(read, source.names)), names[0])


def _rows_of_some_subjects(table: pd.DataFrame, name: str) -> Integers:
    """All, unless the table is long."""
    if len(table) <= MOST_ROWS:
        return np.arange(len(table))
    subjects = table[name].iloc[evenly(np.arange(len(table)), _SUBJECTS_TRIED)]
    return np.flatnonzero(table[name].isin(subjects))[:MOST_ROWS]


def _several_values(
    design: Design, table: pd.DataFrame, read: Callable[[], pd.DataFrame]
) -> str | None:
    keys = list(design.groups[0].subjects.levels)
    covariates = [name for name in design.covariates() if name not in keys]
    seeks_classes = any(group.kind != "normal" for group in design.groups)
    y = design.observed(table)
    return visits.several_values(table, y, keys, covariates, read, seeks_classes=seeks_classes)


def _screen_rounding(source: Source, table: pd.DataFrame, keys: list[list[str]]) -> None:
    for name in dict.fromkeys(name for names in keys for name in names):
        source.refuse(ids.rounded_ids(table[name], name in source.single_precision), name)


def _restarted_ids(
    design: Design,
    columns: list[str],
    table: pd.DataFrame,
    read: Callable[[Sequence[str]], pd.DataFrame],
    name: str,
) -> str | None:
    # A term that has its own effects for each site has allowed for it.
    allowed = {name, *design.response.columns()}
    for group in (group for group in design.groups if name in group.subjects.levels):
        texts = [design.factors[text] for column in group.columns for text in column.parts]
        levelled = [factor.x for factor in texts if isinstance(factor, Categorical)]
        allowed.update(group.subjects.levels, *map(expressions.columns_in, levelled))
    others = [other for other in columns if other not in allowed]
    return ids.restarted_ids(table, name, design.observed(table), design.covariates(), others, read)


def _beside(
    table: pd.DataFrame, source: Source, places: Integers, names: Sequence[str]
) -> pd.DataFrame:
    """Some rows with further columns of the data, if these are at hand."""
    further = source.readable([name for name in names if name not in table], places)
    return table.join(further.reset_index(drop=True)) if len(further) else table


def _whole(source: Source) -> pd.DataFrame:
    return source.readable(source.names)


def _screen_cases(design: Design, source: Source, table: pd.DataFrame) -> None:
    """A response of classes may come with a count of each, as in R's tables."""
    outcome = table[design.response.columns()[0]]
    if len(table) > MOST_ROWS or design.response.interval is not None:
        return
    if design.response.outcomes is None and not outcome.isin([0, 1]).all():
        return
    sizes = outcome.value_counts().loc[lambda sizes: sizes > 0]
    if any(map(tables.is_named_as_counts, source.names)) or sizes.min() >= 0.75 * sizes.max():
        responses = design.response.columns()
        others = [name for name in table.columns if name not in responses]
        _screen_unused_counts(source, responses, others, "weights", unused=True)


def _screen_unused_counts(
    source: Source, responses: list[str], others: list[str], argument: str, unused: bool = False
) -> None:
    if len(source.names) > _MOST_FACTORS or len(source.read([])) > MOST_ROWS:
        return
    if unused and not set(source.names) - {*responses, *others}:
        return
    name = tables.column_of_counts(_whole(source), responses, others)
    if name is not None and not (unused and name in responses):
        source.refuse(
            f"the data have a row for each cell of a table, and each would count as one case. If "
            f"{name!r} holds the counts, pass {argument}={name!r}.",
            name,
        )
