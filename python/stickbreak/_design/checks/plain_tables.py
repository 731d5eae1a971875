"""Screens tables that come without a formula: points, arrays and the cells of a table."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._design.checks.signs import cell_counts, distances
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.checks.signs.repeats import MAX_ROWS, repeated_rows
from stickbreak._design.checks.single_columns import (
    screen_columns,
    screen_counts,
    screen_labels,
    screen_rounding,
    screen_totals,
)
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.headers import misread_header
from stickbreak._design.frames.source import Source

# A table of counts has no more columns.
_MAX_FACTORS = 25


def screen_points(source: Source, table: pd.DataFrame, takes_copies: bool = False) -> None:
    """For data without a formula."""
    if source.accepted.covers():
        return
    _screen_header(source, table)
    source.refuse(distances.distances_as_points(table))
    screen_totals(source, table, table.columns)
    screen_columns(source, table)
    if not takes_copies:
        screen_copies(source, table)


def screen_copies(source: Source, table: pd.DataFrame) -> None:
    """Any further columns of the source may tell the table's rows apart."""
    if not source.accepted.covers():
        source.refuse(repeated_rows(table, table.columns[0], partial(all_columns, source)))


def screen_arrays(
    x: pd.DataFrame, vectors: pd.DataFrame, given: Mapping[str, Any], tails: Tails | None
) -> None:
    """For a regression without a formula. ``given`` has the user's own arguments."""
    of_x, of_y = (Source(unwrapped(given[name])[1].on(x), name) for name in ("x", "y"))
    _screen_header(of_x, x)
    screen_columns(of_x, x)
    screen_labels(of_y, vectors[["y"]])
    screen_counts(of_y, vectors[["y"]], "heavy" if "offset" in vectors and tails else tails)
    if "cluster" in vectors:
        of_cluster = Source({"cluster": given["cluster"]}, "cluster")
        screen_labels(of_cluster, of_cluster.read(["cluster"]))
        screen_rounding(of_cluster, vectors, [["cluster"]])
    screen_copies(of_x, pd.concat([vectors.rename(columns="({})".format), x], axis=1))


def screen_cells(source: Source, table: pd.DataFrame, counts: str | None) -> None:
    """For a table of factors, with or without a column of ``counts``."""
    screen_labels(source, table)
    if counts is None and not source.accepted.covers():
        name = find_counts(source, list(table.columns), [])
        refuse_unused_counts(source, name, "counts")
    screen_copies(source, table)


def find_counts(source: Source, responses: list[str], covariates: list[str]) -> str | None:
    """If the data have a row for each cell of a table."""
    if len(source.names) > _MAX_FACTORS or len(source.read([])) > MAX_ROWS:
        return None
    return cell_counts.column_of_counts(all_columns(source), responses, covariates)


def refuse_unused_counts(source: Source, name: str | None, argument: str) -> None:
    if name is not None:
        source.refuse(
            f"the data have a row for each cell of a table, and each would count as one case. If "
            f"{name!r} holds the counts, pass {argument}={name!r}.",
            name,
        )


def _screen_header(source: Source, table: pd.DataFrame) -> None:
    names = [name for name in table.columns if not source.accepted.covers(name)]
    source.refuse(misread_header(names))


def all_columns(source: Source) -> pd.DataFrame:
    return source.readable(source.names)
