"""The rows of a Gaussian model, condensed part by part, so that no whole design matrix is made."""

from functools import partial

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Labels
from stickbreak._design import Design, Observations
from stickbreak._mixed.model.coordinates import Coordinates
from stickbreak._mixed.model.model import CondensedFrame, Model
from stickbreak._mixed.model.specification import CondensedRows, Rows

# Stacked parts are condensed again if that would at least halve them.
_WORTHWHILE = 2


def weighted_rows(
    design: Design, coordinates: Coordinates, weights_column: str | None, table: pd.DataFrame
) -> Rows:
    matrices, groups = design.matrices(table), design.groups
    weights = Observations.of(table, weights_column).weights(table)
    roots = np.sqrt(weights / coordinates.mean_weight)
    response = coordinates.response(matrices, design.observed(table)) * roots
    shared, varying = coordinates.shared(matrices), coordinates.varying(matrices)
    shared *= roots[:, None]
    subjects = groups[0].subjects.find(table) if groups else np.zeros(len(table))
    return Rows(response, shared, varying * roots[:, None], subjects.astype(np.uint32))


def condensed_rows(model: Model) -> CondensedRows:
    rows = model.observations
    read = partial(weighted_rows, model.design, model.coordinates, rows.weights_column)
    counted = None if model.specification.spreads.error_shape is None else model.n_subjects
    return rows.parts.map(read).reduce(partial(_first_condensed, counted), _stack)


def condense_frame(model: Model) -> CondensedFrame:
    design, parts, name = model.design, model.observations.parts, model.observations.weights_column
    log_weights = 0.0
    if name is not None:
        log_weights = parts.total(
            lambda part: np.log(design.scope(part).column_numbers(name)).sum()
        )
    means = {smooth.name: design.mean_curve(smooth, parts) for smooth in design.smooths}
    return CondensedFrame(condensed_rows(model), float(log_weights), means)


def _first_condensed(n_subjects: int | None, rows: Rows) -> CondensedRows:
    """Given their number, the subjects keep their own residuals."""
    if n_subjects is None:
        return _condense(rows, None)
    return _condense(rows, np.bincount(rows.subjects, minlength=n_subjects).astype(np.uint32))


def _condense(rows: Rows, visits: Labels | None) -> CondensedRows:
    made = _core.condense_rows(rows, visits is None)
    table = made["rows"].reshape(
        len(made["subjects"]), rows.varying.shape[1] + rows.shared.shape[1] + 1
    )
    count = len(rows.response) if rows.count is None else rows.count
    return CondensedRows(table, made["subjects"], rows.varying.shape[1], count, visits)


def _stack(parts: list[CondensedRows]) -> CondensedRows:
    q, count = parts[0].n_effects, sum(part.count for part in parts)
    subjects, table = (
        np.concatenate([part.subjects for part in parts]),
        np.vstack([part.table for part in parts]),
    )
    counts = [part.visits for part in parts if part.visits is not None]
    whole = CondensedRows(
        table, subjects, q, count, np.sum(counts, 0, np.uint32) if counts else None
    )
    least = (table.shape[1] if counts else max(q, 1)) * len(pd.unique(subjects)) + table.shape[1]
    return _condense(whole.rows, whole.visits) if len(subjects) >= _WORTHWHILE * least else whole
