"""An exposure that was given as an offset without its logarithm."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._design import Design
from stickbreak._design.formula.expressions import columns_in, logged_in
from stickbreak._design.frames.accepted import refusal
from stickbreak._likelihood.solver import (
    Regression,
    ScaledColumns,
    independent_columns,
    solve,
)

# The links under which an exposure enters by its logarithm.
_LOG_LINKS = ("log", "cloglog")
# A larger table is judged by so many evenly spaced rows.
_MAX_ROWS_TRIED = 5000
# The logarithm of no exposure is larger.
_MAX_LOG_EXPOSURE = 30
# The fall in deviance, over the dispersion, that shows the logarithm to fit better.
_MIN_DEVIANCE_GAIN = 12


def refuse_unlogged_exposure(design: Design, table: pd.DataFrame, link: str) -> None:
    if link not in _LOG_LINKS:
        return
    for text in design.offsets:
        names = columns_in(text)
        if logged_in(text) or not set(names) <= design.spans.keys():
            continue
        some = table.iloc[:: len(table) // _MAX_ROWS_TRIED + 1]
        offset = design.scope(some).numbers(text)
        matrices = design.matrices(some)
        if _is_exposure(offset, matrices.fixed, design.observed(some), matrices.offset - offset):
            cause = (
                f"offset({text}) is added on the {link} scale, but {text} runs from "
                f"{offset.min():g} to {offset.max():g} as an exposure would. If it is one, write "
                f"offset(log({text}))."
            )
            raise refusal(cause, "data", names[0])


def refuse_unlogged_array(offset: Floats, x: Floats, y: Floats, link: str) -> None:
    step = len(y) // _MAX_ROWS_TRIED + 1
    if link in _LOG_LINKS and _is_exposure(offset[::step], x[::step], y[::step], 0 * y[::step]):
        cause = (
            f"offset is added on the {link} scale, but runs from {offset.min():g} to "
            f"{offset.max():g} as an exposure would. If it is one, pass np.log(offset)."
        )
        raise refusal(cause, "offset")


def _is_exposure(offset: Floats, x: Floats, y: Floats, other_offsets: Floats) -> bool:
    """A logarithm is rarely a whole number, and the response rises with its exponential."""
    if offset.min() < 0 or not offset.any() or y.min() < 0 or not y.any():
        return False
    if (offset[offset > 0] % 1 == 0).mean() > 0.5 or offset.max() > _MAX_LOG_EXPOSURE:
        return True
    rows = offset > 0
    offset = offset[rows]
    y = y[rows]
    other_offsets = other_offsets[rows]
    x = np.column_stack([np.ones(len(y)), x[rows]])
    kept = independent_columns(x, 1)
    if len(y) <= len(kept) or not y.any():
        return False

    def deviance(shift: Floats) -> float:
        rates = Regression.poisson(y, other_offsets + shift)
        solution = solve(rates, ScaledColumns.of(x, kept), 1)
        return np.inf if solution is None else solution.deviance

    logged = deviance(np.log(offset))
    dispersion = max(logged / (len(y) - len(kept)), 1)
    return deviance(offset) > logged + _MIN_DEVIANCE_GAIN * dispersion
