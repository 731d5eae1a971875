"""The rows of a Gaussian model, condensed part by part, so that no whole design matrix is made."""

from functools import partial

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes.specify.coordinates import Coordinates
from stickbreak._bayes.specify.model import CondensedFrame, Model
from stickbreak._bayes.specify.specification import CondensedRows, Rows
from stickbreak._design import Design, Observations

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
    return rows.parts.map(read).reduce(_condense, _stack)


def condense_frame(model: Model) -> CondensedFrame:
    design, parts, name = model.design, model.observations.parts, model.observations.weights_column
    log_weights = 0.0
    if name is not None:
        log_weights = parts.total(
            lambda part: np.log(design.scope(part).column_numbers(name)).sum()
        )
    means = {smooth.name: design.mean_curve(smooth, parts) for smooth in design.smooths}
    return CondensedFrame(condensed_rows(model), float(log_weights), means)


def _condense(rows: Rows) -> CondensedRows:
    made = _core.condense_rows(rows)
    table = made["rows"].reshape(len(made["subjects"]), -1)
    count = len(rows.response) if rows.count is None else rows.count
    return CondensedRows(table, made["subjects"], rows.varying.shape[1], count)


def _stack(parts: list[CondensedRows]) -> CondensedRows:
    q, count = parts[0].n_effects, sum(part.count for part in parts)
    subjects = np.concatenate([part.subjects for part in parts])
    whole = CondensedRows(np.vstack([part.table for part in parts]), subjects, q, count)
    least = max(q, 1) * len(pd.unique(subjects)) + whole.table.shape[1]
    return _condense(whole.rows) if len(subjects) >= _WORTHWHILE * least else whole
