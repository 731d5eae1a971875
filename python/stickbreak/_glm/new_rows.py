"""The columns and the offset of rows to predict for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design import Source
from stickbreak._design.accepted import unwrapped
from stickbreak._design.accidents import screen_new, screen_new_points
from stickbreak._design.dask_rows import ROWS_NOT_KEPT
from stickbreak._design.rows import rows_to_predict
from stickbreak._glm import arrays
from stickbreak._glm.data import FitData
from stickbreak._likelihood.solver import Partitioned, Regression


def read_new(sample: FitData, new: Any, offset: Any = None) -> tuple[FitData, Floats, Floats]:
    """A sample with the new rows' index, their chosen columns and their offset."""
    fitted_offset = (
        sample.likelihood.offset if isinstance(sample.likelihood, Regression) else np.zeros(1)
    )
    if offset is not None and (new is None or sample.design is not None):
        raise InputError("offset is for new rows of a fit from glm_arrays. A formula has its own.")
    if new is None and isinstance(sample.likelihood, Partitioned):
        raise InputError(ROWS_NOT_KEPT)
    if new is None:
        return sample, sample.x[:, sample.chosen], fitted_offset
    if sample.aliased:
        warn(
            f"the fit left out {listed(sample.aliased)} as aliased, so its prediction is "
            "arbitrary for a combination of values that the data lack.",
            DataWarning,
        )
    if (design := sample.design) is not None:
        columns = tuple(design.fixed[j] for j in sample.chosen)
        factors = {text: design.factors[text] for column in columns for text in column.parts}
        design = replace(design, fixed=columns, factors=factors)
        source = Source(new, "new")
        table, usable = rows_to_predict(source, design.covariates())
        screen_new(source, table, design.spans)
        matrices = design.matrices(table[usable])
        return replace(sample, index=table.index, used=usable), matrices.fixed, matrices.offset
    given = sample.names[sample.has_intercept :]
    by_name = given != tuple(f"x{j}" for j in range(len(given)))
    x, _, index = arrays.matrix(new, sample.has_intercept, given if by_name else None)
    if x.shape[1] != len(sample.names):
        raise InputError(f"new must have a column for each of {listed(given)}.")
    fitted, table = (pd.DataFrame(m, columns=list(sample.names), copy=False) for m in (sample.x, x))
    screen_new_points(Source(unwrapped(new)[1].on(table), "new"), table.set_axis(index), fitted)
    if offset is None and fitted_offset.any():
        raise InputError("the fit has an offset. Pass that of the new rows as offset=, or 0.")
    shifts = numbers_in("offset", 0 if offset is None else offset)
    if shifts.shape not in ((), (len(x),)):
        raise InputError(f"offset must be one number, or one for each of the {len(x):,} rows.")
    if not (usable := arrays.complete(x, sample.names, index)).all():
        warn(
            f"the prediction is missing in {(~usable).sum():,} rows that lack a value.", DataWarning
        )
    shifts = np.broadcast_to(shifts, len(x))[usable]
    return replace(sample, index=index, used=usable), x[usable][:, sample.chosen], shifts
