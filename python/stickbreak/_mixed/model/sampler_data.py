"""A model's fitted rows as the sampler takes them."""

import itertools

import numpy as np

from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Matrices
from stickbreak._design.frames import parts
from stickbreak._mixed.model.condensing import condensed_rows, weighted_rows
from stickbreak._mixed.model.error_model import nested
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import CondensedRows, Nesting, Rows, SamplerData


def sampler_data(model: Model) -> SamplerData:
    if model.is_prior:
        return _no_rows(model)
    if model.rereads_rows:
        return _every_row(model)
    found = _gaussian_rows(model)
    rows, visits = (found, None) if isinstance(found, Rows) else (found.rows, found.visits)
    ones = np.broadcast_to(1.0, len(rows.response))
    return SamplerData(
        family="gaussian",
        link="identity",
        response=rows.response,
        weights=ones,
        trials=ones,
        offset=np.broadcast_to(0.0, len(ones)),
        shared=rows.shared,
        varying=[rows.varying],
        subjects=[rows.subjects],
        nestings=[],
        structure=None,
        count=len(ones) if rows.count is None else rows.count,
        visits=visits,
        n_subjects=(model.n_subjects,),
    )


def _no_rows(model: Model) -> SamplerData:
    """Without rows the family plays no part. ``prior_draws`` adds its own parameters."""
    none, bases = np.empty(0), model.coordinates.bases
    return SamplerData(
        "gaussian", "identity", none, none, none, none,
        shared=np.empty((0, len(model.specification.shift))),
        varying=[np.empty((0, len(basis))) for basis in bases],
        subjects=[np.empty(0, np.uint32) for _ in bases],
        nestings=[],
        structure=None,
        count=0,
        n_subjects=tuple(len(group.subjects) for group in model.design.groups),
    )  # fmt: skip


def _gaussian_rows(model: Model) -> Rows | CondensedRows:
    """Independent and of one variance, so that the sampler needs to read them only once."""
    if model.condensed is not None:
        return model.condensed.rows
    rows, known = model.observations, None if model.errors is None else model.errors.matrix
    if known is None and rows.n_used > parts.SLICE_ROWS:
        return condensed_rows(model)
    weighted = weighted_rows(model.design, model.coordinates, rows.weights_column, rows.fitted)
    return weighted if known is None else _whitened(weighted, known)


def _every_row(model: Model) -> SamplerData:
    table, coordinates, observed = model.observations.fitted, model.coordinates, model.response
    matrices = model.design.matrices(table)
    subjects = [group.subjects.find(table) for group in model.design.groups]
    subjects = subjects or [np.zeros(len(table), np.intp)]
    varying = [coordinates.varying(matrices, term) for term in range(len(subjects))]
    shared, y, weights = coordinates.shared(matrices), observed.y, observed.weights
    family = model.family
    offset = matrices.offset + matrices.fixed @ coordinates.origin
    order, structure = (
        (np.arange(len(y)), None) if model.errors is None else model.errors.arrange(table)
    )
    if family.is_linear:
        weights = weights / coordinates.mean_weight
    if family.is_plain:
        y, offset = coordinates.response(matrices, y), np.zeros(len(y))
    intervals = None
    if family.scale is not None:
        if family.weights_count_rows:
            # Each row that a weight stands for needs a latent value of its own.
            what = f"the {weights.sum():,.0f} rows that the weights count"
            require_memory(
                weights.sum() * 32 * (shared.shape[1] + 50), what, "Fit a sample of them."
            )
            order, weights = np.repeat(order, weights.astype(int)), np.ones(len(y))
        bounds = model.bounds[order]
        intervals = family.intervals(bounds, 1 / coordinates.scale)
        offset = offset / coordinates.scale
    return SamplerData(
        *family.core_names,
        response=y[order],
        weights=weights[order],
        trials=observed.trials[order],
        offset=offset[order],
        shared=shared[order],
        varying=[column[order] for column in varying],
        subjects=[subject[order].astype(np.uint32) for subject in subjects],
        nestings=_nestings(model, matrices, subjects),
        structure=structure,
        count=len(order),
        intervals=intervals,
        n_subjects=(model.n_subjects,),
    )


def _whitened(rows: Rows, correlation: Floats) -> Rows:
    from scipy.linalg import solve_triangular

    root = np.linalg.cholesky(correlation)
    response, shared, varying = (
        np.asarray(solve_triangular(root, part, lower=True), np.float64)
        for part in (rows.response, rows.shared, rows.varying)
    )
    return Rows(response, shared, varying, rows.subjects)


def _nestings(model: Model, matrices: Matrices, subjects: list[Integers]) -> list[Nesting]:
    """One for each column that a term shares with a term nested in it."""
    found, bases, columns = [], {}, {}
    for term, group in enumerate(model.design.groups):
        if (part := group.by_subject) is not None:
            bases[term] = model.coordinates.bases[term][part.places, part.places]
            columns[term] = matrices.varying[term][:, part.places].T
    for coarse, fine in itertools.permutations(bases, 2):
        pairs = itertools.product(enumerate(columns[coarse]), enumerate(columns[fine]))
        common = [(i, j) for (i, above), (j, below) in pairs if np.array_equal(above, below)]
        if common and nested(subjects[fine], subjects[coarse]):
            up, down = (
                np.linalg.inv(bases[term])[:, list(places)]
                for term, places in zip((coarse, fine), zip(*common, strict=True), strict=True)
            )
            # Orthogonal directions can be traded one at a time.
            up, root = np.linalg.qr(up)
            down = down @ np.linalg.inv(root)
            found += [
                Nesting(coarse, fine, (a.tolist(), b.tolist()))
                for a, b in zip(up.T, down.T, strict=True)
            ]
    return found
