"""The columns and the offset of rows to predict for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design import Design, Source
from stickbreak._design.checks.accidents import screen_new, screen_new_points
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.dask_rows import ROWS_NOT_KEPT
from stickbreak._glm import arrays
from stickbreak._glm.data import FitData
from stickbreak._likelihood.estimability import require_estimable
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
    if (design := sample.design) is not None:
        source = Source(new, "new")
        aliased = _aliased_among(sample, design, source.names)
        design = _with_columns(design, sample.chosen + aliased)
        table, usable = design.visits.rows_to_predict(source, design.covariates())
        screen_new(source, table, design.spans)
        matrices = design.matrices(table[usable])
        x = _estimable(sample, matrices.fixed, aliased)
        return replace(sample, index=table.index, used=usable), x, matrices.offset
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
    aliased = [sample.names.index(name) for name in sample.aliased]
    x = _estimable(sample, x[usable][:, sample.chosen + aliased], aliased)
    return replace(sample, index=index, used=usable), x, shifts


def _with_columns(design: Design, places: list[int]) -> Design:
    columns = tuple(design.fixed[j] for j in places)
    factors = {text: design.factors[text] for column in columns for text in column.parts}
    return replace(design, fixed=columns, factors=factors)


def _aliased_among(sample: FitData, design: Design, given: Sequence[str]) -> list[int]:
    """The aliased columns whose values new rows give."""
    places = [sample.names.index(name) for name in sample.aliased]
    return [j for j in places if set(_with_columns(design, [j]).covariates()) <= set(given)]


def _estimable(sample: FitData, x: Floats, aliased: list[int]) -> Floats:
    """Of the chosen columns and then the ``aliased``, the chosen."""
    if aliased:
        fitted = sample.x if sample.triangle is None else sample.triangle
        names = [sample.names[j] for j in aliased]
        require_estimable(fitted[:, sample.chosen + aliased], x, names)
    return x[:, : len(sample.chosen)]
