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

# Stacked parts are condensed again if that would divide their rows by at least this.
_MIN_SHRINKAGE = 2


def weighted_rows(
    design: Design, coordinates: Coordinates, weights_column: str | None, table: pd.DataFrame
) -> Rows:
    """Each times the root of its weight, so that all errors have one variance."""
    matrices = design.matrices(table)
    weights = Observations.of(table, weights_column).weights(table)
    roots = np.sqrt(weights / coordinates.mean_weight)
    response = coordinates.response(matrices, design.observed(table)) * roots
    shared = coordinates.shared(matrices)
    shared *= roots[:, None]
    varying = coordinates.varying(matrices) * roots[:, None]
    subjects = design.groups[0].subjects.find(table) if design.groups else np.zeros(len(table))
    return Rows(response, shared, varying, subjects.astype(np.uint32))


def condensed_rows(model: Model) -> CondensedRows:
    rows = model.observations
    read = partial(weighted_rows, model.design, model.coordinates, rows.weights_column)
    # Subjects that differ in σ need their own residuals.
    n_subjects = model.n_subjects if model.specification.subjects_differ_in_sigma else None
    return rows.parts.map(read).reduce(partial(_condense_part, n_subjects), _stack)


def condense_frame(model: Model) -> CondensedFrame:
    design = model.design
    parts = model.observations.parts
    weights_column = model.observations.weights_column
    log_weights = 0.0
    if weights_column is not None:
        log_weights = parts.total(
            lambda part: np.log(design.scope(part).column_numbers(weights_column)).sum()
        )
    mean_curves = {smooth.name: design.mean_curve(smooth, parts) for smooth in design.smooths}
    return CondensedFrame(condensed_rows(model), float(log_weights), mean_curves)


def _condense_part(n_subjects: int | None, rows: Rows) -> CondensedRows:
    """Given their number, the subjects keep their own residuals."""
    if n_subjects is None:
        return _condense(rows, None)
    return _condense(rows, np.bincount(rows.subjects, minlength=n_subjects).astype(np.uint32))


def _condense(rows: Rows, visits: Labels | None) -> CondensedRows:
    condensed = _core.condense_rows(rows, visits is None)
    n_effects = rows.varying.shape[1]
    width = n_effects + rows.shared.shape[1] + 1
    return CondensedRows(
        table=condensed["rows"].reshape(len(condensed["subjects"]), width),
        subjects=condensed["subjects"],
        n_effects=n_effects,
        count=len(rows.response) if rows.count is None else rows.count,
        visits=visits,
    )


def _stack(parts: list[CondensedRows]) -> CondensedRows:
    visits = [part.visits for part in parts if part.visits is not None]
    stacked = CondensedRows(
        table=np.vstack([part.table for part in parts]),
        subjects=np.concatenate([part.subjects for part in parts]),
        n_effects=parts[0].n_effects,
        count=sum(part.count for part in parts),
        visits=np.sum(visits, axis=0, dtype=np.uint32) if visits else None,
    )
    width = stacked.table.shape[1]
    rows_per_subject = width if visits else max(stacked.n_effects, 1)
    rows_left = rows_per_subject * len(pd.unique(stacked.subjects)) + width
    if len(stacked.subjects) < _MIN_SHRINKAGE * rows_left:
        return stacked
    return _condense(stacked.rows, stacked.visits)
