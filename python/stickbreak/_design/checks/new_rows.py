"""Screens new rows against the fitted ones."""

import pandas as pd

from stickbreak._design.checks.model_rows import Spans, screen_rows
from stickbreak._design.checks.signs import codes
from stickbreak._design.checks.signs.far_values import MIN_VALUES, far_new_values
from stickbreak._design.checks.signs.repeats import MAX_ROWS
from stickbreak._design.checks.single_columns import numeric_columns, screen_labels, screen_rounding
from stickbreak._design.frames.rows import Observations
from stickbreak._design.frames.source import Source
from stickbreak._design.matrix.design import Design


def screen_new(source: Source, table: pd.DataFrame, spans: Spans) -> None:
    """New rows, against the fitted ones."""
    for column in numeric_columns(source, table, [name for name in spans if name in table]):
        known = spans[column.name]
        low, high = known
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
        id_columns = dict.fromkeys(name for names in keys for name in names)
        screen_labels(source, table[list(id_columns)])
        screen_rows(design, source, rows, keys)
    else:
        screen_rounding(source, table, keys)


def screen_new_points(source: Source, table: pd.DataFrame, fitted: pd.DataFrame) -> None:
    """For a fit that keeps its points, and no spans. Most columns lie within a sample's."""

    def spans(rows: pd.DataFrame) -> Spans:
        columns = numeric_columns(Source(rows), rows, rows.columns)
        return {column.name: column.ends for column in columns}

    some = spans(fitted.iloc[:: len(fitted) // MAX_ROWS + 1])
    new = spans(table)
    beyond = [
        name
        for name in some.keys() & new.keys()
        if new[name][0] < some[name][0] or new[name][1] > some[name][1]
    ]
    if beyond and len(fitted) >= MIN_VALUES:
        screen_new(source, table, spans(fitted[sorted(beyond)]))
