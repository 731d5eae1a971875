"""Reading a ready matrix and its vectors, with one copy and the usual missing-value mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number, listed, quoted, shape_of
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design import Source
from stickbreak._design.checks.plain_tables import screen_arrays
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.rows import select_rows
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._design.frames.variables import as_numbers
from stickbreak._design.matrix.response import Response
from stickbreak._likelihood.families import ResponseValues


@dataclass(frozen=True)
class Arrays:
    x: Floats
    names: tuple[str, ...]
    response: ResponseValues
    offset: Floats
    clusters: Integers | None
    index: "pd.Index[Any]"
    used: Mask


def matrix(
    x: Any, intercept: bool, wanted: Sequence[str] | None = None
) -> tuple[Floats, tuple[str, ...], "pd.Index[Any]"]:
    """A copy that may hold NaN, its names and its index. Of a frame, the ``wanted`` columns."""
    x = unwrapped(x)[0]
    constants = ["Intercept"] if intercept else []
    first = len(constants)
    if hasattr(x, "columns") or isinstance(x, dict):
        source = Source(x, "x")
        table = source.read(source.names if wanted is None else wanted)
        names = list(table.columns)
        index = table.index
        whole = np.ones((len(table), first + len(names)), order="F")
        for place, name in enumerate(names, first):
            known = table[name].notna().to_numpy()
            whole[:, place] = np.nan
            whole[known, place] = as_numbers(table[name][known])
    else:
        values = _numbers(x)
        names = default_names(values.shape[1])
        index = x.index if isinstance(x, pd.Series) else pd.RangeIndex(len(values))
        shape = (len(values), first + len(names))
        whole = np.empty(shape, order="F" if np.isfortran(values) else "C")
        whole[:, :first] = 1
        whole[:, first:] = values
    if intercept and "Intercept" in names:
        raise InputError("x already has a column 'Intercept'. Pass intercept=False.")
    return whole, (*constants, *names), index


def default_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


def _numbers(x: Any) -> Any:
    try:
        values = np.ma.filled(x.astype(float), np.nan) if np.ma.isMaskedArray(x) else np.asarray(x)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        values = np.array("")
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        raise InputError(
            f"x must be a dense matrix of numbers, not {quoted(x)}. For factors, use glm()."
        )
    return values[:, None] if values.ndim == 1 else values


def complete(x: Floats, names: Sequence[str], index: "pd.Index[Any]") -> Mask:
    """The rows without NaN. Infinite values are refused."""
    with np.errstate(all="ignore"):
        finite = np.isfinite(np.einsum("ij->i", x))
    rows, columns = np.nonzero(np.isinf(x[~finite]))
    if len(rows):
        row = quoted(index[~finite][rows[0]])
        raise InputError(
            f"column {names[columns[0]]!r} of x is infinite in row {row}. Correct or remove that "
            "row."
        )
    return np.asarray(finite)


def read(
    x: Any, vectors: dict[str, Any], intercept: bool, missing: str, tails: Tails | None
) -> Arrays:
    whole, names, index = matrix(x, intercept)
    given = _aligned(x, _one_for_each_row(vectors, len(whole)))
    # One column stands for the matrix, and is missing where any of its columns is.
    given["x"] = np.where(complete(whole, names, index), 0.0, np.nan)
    table = Source(given).read(["y", *given]).set_axis(index)
    if "trials" in given:
        # A row without trials counts as little as one without weight.
        has_cases = (table["trials"] != 0) | (table["y"] != 0)
        table["weights"] = table.get("weights", 1.0) * has_cases
    weight_column = "weights" if "weights" in table else None
    rows = select_rows(Source(table), list(table.columns), [], weight_column, missing)
    scope = Scope(rows.fitted, {})
    fitted_x = whole if rows.used.all() else whole[rows.used]
    columns = pd.DataFrame(fitted_x, scope.table.index, list(names), copy=False)
    covariates = columns.iloc[:, 1:] if intercept else columns
    screen_arrays(covariates, scope.table.drop(columns="x"), {"x": x, **vectors}, tails)
    trials = scope.numbers("trials") if "trials" in given else None
    y = Response.learn(("y",), scope).values(scope)
    response = ResponseValues(
        name="y", values=y, trials=trials, weights=rows.weights(scope.table), scope=scope, text="y"
    )
    return Arrays(
        x=fitted_x,
        names=names,
        response=response,
        offset=scope.numbers("offset") if "offset" in given else np.zeros(len(y)),
        clusters=pd.factorize(scope.table["cluster"])[0] if "cluster" in given else None,
        index=index,
        used=rows.used,
    )


def _one_for_each_row(vectors: dict[str, Any], n_rows: int) -> dict[str, Any]:
    """The vectors that were given. A single number holds for every row."""
    given = {}
    for name, argument in vectors.items():
        values = unwrapped(argument)[0]
        if values is not None:
            given[name] = np.full(n_rows, values) if is_number(values) else values
    wrong = [name for name, values in given.items() if shape_of(values) != (n_rows,)]
    if wrong:
        raise InputError(
            f"{listed(wrong)} must hold one value for each of the {n_rows:,} rows of x."
        )
    return given


def _aligned(x: Any, vectors: dict[str, Any]) -> dict[str, Any]:
    """In the order of the first argument that has an index."""
    indexes = [labels_of(values) for values in (x, *vectors.values())]
    labels = next((index for index in indexes if index is not None), None)
    aligned = {name: in_order_of(labels, values, name) for name, values in vectors.items()}
    moved = [name for name in vectors if aligned[name] is not vectors[name]]
    if moved and labels_of(x) is None:
        raise InputError(f"{moved[0]} has its index in another order than the other vectors.")
    return aligned
