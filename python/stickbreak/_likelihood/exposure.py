"""An exposure that was given as an offset without its logarithm."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._design import Design
from stickbreak._design.formula.expressions import columns_in, logged_in
from stickbreak._design.frames.accepted import refusal
from stickbreak._likelihood.solver import Regression, ScaledColumns, aliased_columns, solve

_LINKS = ("log", "cloglog")
_ROWS_TRIED = 5000
# The logarithm of no exposure is larger.
_LARGEST_LOG = 30
# The fall in deviance, over the dispersion, that shows the logarithm to fit better.
_DECISIVE = 12


def refuse_unlogged_exposure(design: Design, table: pd.DataFrame, link: str) -> None:
    for text in design.offsets if link in _LINKS else ():
        names = columns_in(text)
        if logged_in(text) or not set(names) <= design.spans.keys():
            continue
        some = table.iloc[:: len(table) // _ROWS_TRIED + 1]
        offset, matrices = design.scope(some).numbers(text), design.matrices(some)
        if is_exposure(offset, matrices.fixed, design.observed(some), matrices.offset - offset):
            cause = (
                f"offset({text}) is added on the {link} scale, but {text} runs from "
                f"{offset.min():g} to {offset.max():g} as an exposure would. If it is one, write "
                f"offset(log({text}))."
            )
            raise refusal(cause, "data", names[0])


def refuse_unlogged_array(offset: Floats, x: Floats, y: Floats, link: str) -> None:
    step = len(y) // _ROWS_TRIED + 1
    if link in _LINKS and is_exposure(offset[::step], x[::step], y[::step], 0 * y[::step]):
        cause = (
            f"offset is added on the {link} scale, but runs from {offset.min():g} to "
            f"{offset.max():g} as an exposure would. If it is one, pass np.log(offset)."
        )
        raise refusal(cause, "offset")


def is_exposure(offset: Floats, x: Floats, y: Floats, others: Floats) -> bool:
    """A logarithm is rarely a whole number, and the response rises with its exponential."""
    if offset.min() < 0 or not offset.any() or y.min() < 0 or not y.any():
        return False
    if (offset[offset > 0] % 1 == 0).mean() > 0.5 or offset.max() > _LARGEST_LOG:
        return True
    rows = offset > 0
    offset, y, others = offset[rows], y[rows], others[rows]
    x = np.column_stack([np.ones(len(y)), x[rows]])
    kept = np.delete(np.arange(x.shape[1]), aliased_columns(x, 1)).tolist()
    if len(y) <= len(kept) or not y.any():
        return False

    def deviance(shift: Floats) -> float:
        ones = np.ones(len(y))
        rates = Regression("poisson", "log", y, ones, ones, others + shift)
        solution = solve(rates, ScaledColumns.of(x, kept), 1)
        return np.inf if solution is None else solution.deviance

    logged = deviance(np.log(offset))
    return deviance(offset) > logged + _DECISIVE * max(logged / (len(y) - len(kept)), 1)
