"""The metrics: each turns a table into rows that the core can compare."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    choice,
    listed,
    number,
    numbers_in,
    quoted,
    require_memory,
    unknown,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames.points import numbers_of
from stickbreak._design.frames.variables import is_categorical, levels_of, positions_in
from stickbreak._hierarchy.spaces import BinarySpace, CappedSpace, MinkowskiSpace, Space
from stickbreak.priors import covariance_matrix


def space_of(table: pd.DataFrame, metric: str, options: Mapping[str, Any]) -> Space:
    """Only Gower's metric takes missing values."""
    build = METRICS[metric]
    known = list(inspect.signature(build).parameters)[1:]
    for name in options:
        if not known:
            raise InputError(f"the metric {metric!r} takes no options, such as {name!r}.")
        if name not in known:
            raise InputError(unknown(f"an option of {metric!r}", name, known))
    return build(table, **options)


def _minkowski(table: pd.DataFrame, p: float = 2, standardize: bool | float = False) -> Space:
    values = numbers_of(table)
    order = np.inf if p == np.inf else number("p", p, 0.01)
    if standardize is False:
        return MinkowskiSpace(values, order)
    if standardize is True:
        standardize = 2 if order == np.inf else order
    power = number("standardize, unless True or False,", standardize, 0)
    _require_variation(table, values, "cannot be standardised")
    gaps = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    largest = abs(gaps).max(axis=0)
    scales = largest * (abs(gaps / largest) ** power).mean(axis=0) ** (1 / power)
    return MinkowskiSpace(gaps / scales, order)


def _of_order(order: float) -> Callable[..., Space]:
    def metric(table: pd.DataFrame, standardize: bool | float = False) -> Space:
        return _minkowski(table, order, standardize)

    return metric


def _require_variation(table: pd.DataFrame, values: Floats, problem: str) -> None:
    constant = np.ptp(values, axis=0) == 0
    if constant.any():
        raise InputError(
            f"column {listed(table.columns[constant])} is constant, and {problem}. Remove it."
        )


def _mahalanobis(table: pd.DataFrame, cov: Any = None) -> Space:
    values = numbers_of(table)
    if isinstance(cov, pd.DataFrame) and not isinstance(cov.columns, pd.RangeIndex):
        cov = cov.rename(index=str, columns=str)
        if not set(table.columns) == set(cov.columns) == set(cov.index):
            raise InputError(
                f"cov must be labelled by the columns {listed(table.columns)}, or not at all."
            )
        cov = cov.loc[table.columns, table.columns]
    elif cov is None:
        _require_variation(table, values, "has no variance")
        try:
            cov = covariance_matrix("cov", np.cov(values.T), values.shape[1])
        except InputError:
            raise InputError(
                "the columns' covariance is singular. Remove a column that others determine, or"
                " pass cov=."
            ) from None
    root = np.linalg.cholesky(covariance_matrix("cov", cov, values.shape[1]))
    whitened = np.linalg.solve(root, (values - values.mean(axis=0)).T).T
    return MinkowskiSpace(whitened.astype(np.float64))


def _correlation(table: pd.DataFrame) -> Space:
    values = numbers_of(table)
    widths = np.ptp(values, axis=1)
    constant = widths == 0
    if constant.any():
        raise InputError(
            f"row {listed(table.index[constant])} is constant, and has no correlation. Remove it."
        )
    gaps = (values - values.mean(axis=1, keepdims=True)) / widths[:, None]
    # Half the squared distance between unit vectors is 1 less their correlation.
    return MinkowskiSpace(gaps / np.sqrt(2 * (gaps**2).sum(axis=1, keepdims=True)), squared=True)


def _bits(table: pd.DataFrame) -> Mask | None:
    if any(dtype.kind not in "biuf" for dtype in table.dtypes):
        return None
    values = table.to_numpy(dtype=np.float32 if (table.dtypes == np.bool_).all() else np.float64)
    return np.asarray(values == 1) if ((values == 0) | (values == 1)).all() else None


def _binary(table: pd.DataFrame, measure: str, u: float) -> Space:
    bits = _bits(table)
    if bits is None:
        name = next(name for name in table if _bits(table[[name]]) is None)
        raise InputError(
            f"the metric {measure!r} needs 0 and 1, or booleans, but column {name!r} holds"
            f" {listed(table[name].unique(), 4)}. Compare it with its event first, or use"
            " 'matching'."
        )
    return BinarySpace(bits, measure, number("u", u, 0, 1))


def _jaccard(table: pd.DataFrame, u: float = 0.5) -> Space:
    return _binary(table, "jaccard", u)


def _phi(table: pd.DataFrame) -> Space:
    return _binary(table, "phi", 0.5)


def _codes(column: "pd.Series[Any]") -> Floats:
    """Places among the values that occur, in their order."""
    present = column.notna().to_numpy()
    codes = np.full(len(column), np.nan)
    codes[present] = positions_in(levels_of(column[present]), column[present])
    return codes


def _matching(table: pd.DataFrame, u: float = 0.5, weighted: bool = False) -> Space:
    bits = None if weighted else _bits(table)
    if bits is not None:
        return BinarySpace(bits, "matching", number("u", u, 0, 1))
    codes = np.column_stack([_codes(table[name]) for name in table])
    weights = codes.max(axis=0) + 1 if weighted else np.ones(codes.shape[1])
    return CappedSpace(codes, weights, number("u", u, 0, 1))


def _is_ordered(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


def _ordinal(table: pd.DataFrame, measure: str = "matching", u: float = 0.5) -> Space:
    for name in table:
        if table[name].dtype.kind == "O" and not _is_ordered(table[name]):
            raise InputError(
                f"column {name!r} has no order. Make it pd.Categorical(..., levels, ordered=True)."
            )
    codes = [_codes(table[name]) for name in table]
    n_indicators = sum(code.max() for code in codes)
    require_memory(2.0 * len(table) * n_indicators, "the indicators", "Merge levels.")
    bits = np.hstack([code[:, None] > np.arange(code.max()) for code in codes])
    measure = choice("measure", measure, ("matching", "jaccard", "phi"))
    return BinarySpace(bits, measure, number("u", u, 0, 1))


def _gower(table: pd.DataFrame, weights: Any = None) -> Space:
    weights = _column_weights(table, weights)
    values = np.column_stack([_scaled(table[name]) for name in table])
    _require_overlap(~np.isnan(values), table.index)
    return CappedSpace(values, weights / weights.max(), 0.5)


def _column_weights(table: pd.DataFrame, given: Any) -> Floats:
    if given is None:
        return np.ones(table.shape[1])
    if isinstance(given, Mapping | pd.Series):
        named = {
            choice("a key of weights", str(name), list(table.columns)): weight
            for name, weight in given.items()
        }
        given = [named.get(name, 1) for name in table.columns]
    weights = numbers_in("weights", given, positive=True)
    if weights.shape != table.shape[1:]:
        raise InputError(
            f"weights must have an entry for each of {listed(table.columns)}, not {quoted(given)}."
        )
    return weights


def _scaled(column: "pd.Series[Any]") -> Floats:
    present = column.notna().to_numpy()
    if not present.any():
        raise InputError(f"column {column.name!r} is empty. Remove it.")
    if _is_ordered(column):
        values = _codes(column)
    elif is_categorical(column):
        return _codes(column)
    else:
        values = np.full(len(column), np.nan)
        values[present] = numbers_of(column[present].to_frame())[:, 0]
    return np.asarray((values - values[present].min()) / (np.ptp(values[present]) or 1))


def _require_overlap(present: Mask, index: "pd.Index[Any]") -> None:
    """Two rows can lack a common column only if they have few between them."""
    if present.all(axis=0).any():
        return
    empty = np.flatnonzero(~present.any(axis=1))
    if len(empty):
        raise InputError(f"row {listed(index[empty])} has no values. Remove it.")
    patterns, rows = np.unique(present, axis=0, return_index=True)
    counts = patterns.sum(axis=1)
    sparse = counts + counts.min() <= present.shape[1]
    patterns = patterns[sparse].astype(np.float32)
    rows = rows[sparse]
    require_memory(5.0 * len(rows) ** 2, "checking the missing values", "Remove the emptiest rows.")
    pairs = np.argwhere(patterns @ patterns.T == 0)
    if len(pairs):
        first, second = index[rows[pairs[0]]]
        raise InputError(
            f"rows {quoted(first)} and {quoted(second)} have no column in which both have a value,"
            " so their distance is NaN. Remove the emptier one."
        )


METRICS: dict[str, Callable[..., Space]] = {
    "euclidean": _of_order(2),
    "cityblock": _of_order(1),
    "manhattan": _of_order(1),
    "chebyshev": _of_order(np.inf),
    "minkowski": _minkowski,
    "mahalanobis": _mahalanobis,
    "correlation": _correlation,
    "matching": _matching,
    "nominal": _matching,
    "jaccard": _jaccard,
    "phi": _phi,
    "ordinal": _ordinal,
    "gower": _gower,
}
