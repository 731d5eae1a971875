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
from stickbreak._design.checks.new_rows import screen_new, screen_new_points
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.dask_rows import ROWS_NOT_KEPT
from stickbreak._glm import arrays
from stickbreak._glm.data import FitData
from stickbreak._likelihood.estimability import require_estimable
from stickbreak._likelihood.solver import Partitioned, Regression


def read_new(sample: FitData, new: Any, offset: Any = None) -> tuple[FitData, Floats, Floats]:
    """A sample with the new rows' index, their chosen columns and their offset."""
    if offset is not None and (new is None or sample.design is not None):
        raise InputError("offset is for new rows of a fit from glm_arrays. A formula has its own.")
    if new is None:
        if isinstance(sample.likelihood, Partitioned):
            raise InputError(ROWS_NOT_KEPT)
        return sample, sample.x[:, sample.chosen], _fitted_offset(sample)
    if sample.design is None:
        return _read_matrix(sample, new, offset)
    return _read_frame(sample, sample.design, new)


def _fitted_offset(sample: FitData) -> Floats:
    return sample.likelihood.offset if isinstance(sample.likelihood, Regression) else np.zeros(1)


def _read_frame(sample: FitData, design: Design, new: Any) -> tuple[FitData, Floats, Floats]:
    source = Source(new, "new")
    aliased = _aliased_among(sample, design, source.names)
    design = _with_columns(design, sample.chosen + aliased)
    table, usable = design.visits.rows_to_predict(source, design.covariates())
    screen_new(source, table, design.spans)
    matrices = design.matrices(table[usable])
    x = _estimable(sample, matrices.fixed, aliased)
    return replace(sample, index=table.index, used=usable), x, matrices.offset


def _read_matrix(sample: FitData, new: Any, offset: Any) -> tuple[FitData, Floats, Floats]:
    names = list(sample.names)
    covariates = names[1:] if sample.has_intercept else names
    by_name = covariates != arrays.default_names(len(covariates))
    x, _, index = arrays.matrix(new, sample.has_intercept, covariates if by_name else None)
    if x.shape[1] != len(names):
        raise InputError(f"new must have a column for each of {listed(covariates)}.")
    fitted = pd.DataFrame(sample.x, columns=names, copy=False)
    table = pd.DataFrame(x, columns=names, copy=False)
    _, accepted = unwrapped(new)
    screen_new_points(Source(accepted.on(table), "new"), table.set_axis(index), fitted)
    offsets = _read_offset(sample, offset, len(x))
    usable = arrays.complete(x, names, index)
    if not usable.all():
        warn(
            f"the prediction is missing in {(~usable).sum():,} rows that lack a value.", DataWarning
        )
    aliased = [names.index(name) for name in sample.aliased]
    x = _estimable(sample, x[usable][:, sample.chosen + aliased], aliased)
    return replace(sample, index=index, used=usable), x, offsets[usable]


def _read_offset(sample: FitData, offset: Any, n_rows: int) -> Floats:
    if offset is None and _fitted_offset(sample).any():
        raise InputError("the fit has an offset. Pass that of the new rows as offset=, or 0.")
    offsets = numbers_in("offset", 0 if offset is None else offset)
    if offsets.shape not in ((), (n_rows,)):
        raise InputError(f"offset must be one number, or one for each of the {n_rows:,} rows.")
    return np.broadcast_to(offsets, n_rows)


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
        names = [sample.names[j] for j in aliased]
        require_estimable(sample.spanning_rows[:, sample.chosen + aliased], x, names)
    return x[:, : len(sample.chosen)]
