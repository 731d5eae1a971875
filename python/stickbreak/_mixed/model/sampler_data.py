"""A model's fitted rows as the sampler takes them."""

import itertools
from dataclasses import replace

import numpy as np

from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Matrices
from stickbreak._design.frames import parts
from stickbreak._mixed.model.condensing import condensed_rows, weighted_rows
from stickbreak._mixed.model.groupings import is_nested
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import CondensedRows, Nesting, Rows, SamplerData

# A row with this weight says nothing.
_UNMEASURED = 1e-30


def sampler_data(model: Model) -> SamplerData:
    if model.is_prior:
        return _no_rows(model)
    if model.level is not None:
        return _with_level_rows(model, _every_row(model))
    if model.rereads_rows:
        return _every_row(model)
    rows = _gaussian_rows(model)
    visits = None
    if isinstance(rows, CondensedRows):
        visits = rows.visits
        rows = rows.rows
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
    empty = np.empty(0)
    bases = model.coordinates.bases
    return SamplerData(
        family="gaussian",
        link="identity",
        response=empty,
        weights=empty,
        trials=empty,
        offset=empty,
        shared=np.empty((0, len(model.specification.shift))),
        varying=[np.empty((0, len(basis))) for basis in bases],
        subjects=[np.empty(0, np.uint32) for _ in bases],
        nestings=[],
        structure=None,
        count=0,
        n_subjects=tuple(len(group.subjects) for group in model.design.groups),
    )


def _gaussian_rows(model: Model) -> Rows | CondensedRows:
    """Independent and of one variance, so that the sampler needs to read them only once."""
    if model.condensed is not None:
        return model.condensed.rows
    rows = model.observations
    correlation = None if model.errors is None else model.errors.matrix
    if correlation is None and rows.n_used > parts.SLICE_ROWS:
        return condensed_rows(model)
    weighted = weighted_rows(model.design, model.coordinates, rows.weights_column, rows.fitted)
    return weighted if correlation is None else _decorrelated(weighted, correlation)


def _every_row(model: Model) -> SamplerData:
    table = model.observations.fitted
    coordinates = model.coordinates
    family = model.family
    matrices = model.design.matrices(table)
    subjects = [group.subjects.find(table) for group in model.design.groups]
    if not subjects:
        subjects = [np.zeros(len(table), np.intp)]
    varying = [coordinates.varying(matrices, term) for term in range(len(subjects))]
    shared = coordinates.shared(matrices)
    order, structure = model.arrange(table)

    y = model.response.y
    offset = matrices.offset + matrices.fixed @ coordinates.origin
    weights = model.response.weights
    intervals = None
    if family.is_linear:
        weights = weights / coordinates.mean_weight
    if family.is_plain:
        y = coordinates.response(matrices, y)
        offset = np.zeros(len(y))
    if family.scale is not None:
        if family.weights_count_rows:
            # Each row that a weight stands for needs a latent value of its own.
            _require_room_for_rows(weights.sum(), shared.shape[1])
            order = np.repeat(order, weights.astype(int))
            weights = np.ones(len(y))
        intervals = family.intervals(model.bounds[order], 1 / coordinates.scale)
        offset = offset / coordinates.scale

    core_family, core_link = family.core_names
    return SamplerData(
        family=core_family,
        link=core_link,
        response=y[order],
        weights=weights[order],
        trials=model.response.trials[order],
        offset=offset[order],
        shared=shared[order],
        varying=[columns[order] for columns in varying],
        subjects=[labels[order].astype(np.uint32) for labels in subjects],
        nestings=_nestings(model, matrices, subjects),
        structure=structure,
        count=len(order),
        intervals=intervals,
        n_subjects=(model.n_subjects,),
    )


def _with_level_rows(model: Model, data: SamplerData) -> SamplerData:
    """As the core's ``outcome/levels.rs`` explains."""
    assert model.level is not None
    table = model.level.fitted_rows(model)
    coordinates = model.coordinates
    matrices = model.design.matrices(table)
    n = len(table)
    subjects = [np.arange(n), *(group.subjects.find(table) for group in model.design.groups[1:])]
    offset = (matrices.fixed @ coordinates.origin - model.level_centre) / coordinates.scale
    intervals = data.intervals
    if intervals is not None:
        unbounded = np.tile([-np.inf, np.inf], (n, 1))
        intervals = replace(intervals, bounds=np.vstack([intervals.bounds, unbounded]))
    return replace(
        data,
        response=np.append(data.response, np.full(n, data.response[0])),
        weights=np.append(data.weights, np.full(n, _UNMEASURED)),
        trials=np.append(data.trials, np.full(n, data.trials[0])),
        offset=np.append(data.offset, offset),
        shared=np.vstack([data.shared, coordinates.shared(matrices)]),
        varying=[
            np.vstack([columns, coordinates.varying(matrices, term)])
            for term, columns in enumerate(data.varying)
        ],
        subjects=[
            np.append(*pair).astype(np.uint32) for pair in zip(data.subjects, subjects, strict=True)
        ],
        count=data.count + n,
        intervals=intervals,
        has_levels=True,
    )


def _require_room_for_rows(n_rows: float, n_columns: int) -> None:
    what = f"the {n_rows:,.0f} rows that the weights count"
    require_memory(n_rows * 32 * (n_columns + 50), what, "Fit a sample of them.")


def _decorrelated(rows: Rows, correlation: Floats) -> Rows:
    from scipy.linalg import solve_triangular

    root = np.linalg.cholesky(correlation)
    response, shared, varying = (
        np.asarray(solve_triangular(root, part, lower=True), np.float64)
        for part in (rows.response, rows.shared, rows.varying)
    )
    return Rows(response, shared, varying, rows.subjects)


def _nestings(model: Model, matrices: Matrices, subjects: list[Integers]) -> list[Nesting]:
    """One for each column that a term shares with a term nested in it."""
    bases = {}
    columns = {}
    for term, group in enumerate(model.design.groups):
        if (part := group.by_subject) is not None:
            bases[term] = model.coordinates.bases[term][part.places, part.places]
            columns[term] = matrices.varying[term][:, part.places]
    nestings = []
    for coarse, fine in itertools.permutations(bases, 2):
        coarse_places, fine_places = _common_columns(columns[coarse], columns[fine])
        if not coarse_places or not is_nested(subjects[fine], subjects[coarse]):
            continue
        # Orthogonal directions can be traded one at a time.
        in_coarse, root = np.linalg.qr(np.linalg.inv(bases[coarse])[:, coarse_places])
        in_fine = np.linalg.inv(bases[fine])[:, fine_places] @ np.linalg.inv(root)
        for directions in zip(in_coarse.T.tolist(), in_fine.T.tolist(), strict=True):
            nestings.append(Nesting(coarse, fine, directions))
    return nestings


def _common_columns(first: Floats, second: Floats) -> tuple[list[int], list[int]]:
    """Their places in each of two matrices."""
    pairs = itertools.product(range(first.shape[1]), range(second.shape[1]))
    equal = [(i, j) for i, j in pairs if np.array_equal(first[:, i], second[:, j])]
    return [i for i, _ in equal], [j for _, j in equal]
