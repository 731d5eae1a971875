"""A model's fitted rows as the sampler takes them."""

import itertools

import numpy as np

from stickbreak._bayes.error_model import nested
from stickbreak._bayes.model import Model
from stickbreak._bayes.specification import Nesting, Rows, Study
from stickbreak._design import Matrices
from stickbreak._types import Floats, Integers


def sampler_rows(model: Model, matrices: Matrices) -> Rows | Study:
    table, coordinates, observed = model.observations.fitted, model.coordinates, model.response
    subjects = [group.subjects.find(table) for group in model.design.groups]
    subjects = subjects or [np.zeros(len(table), np.intp)]
    varying = [coordinates.varying(matrices, term) for term in range(len(subjects))]
    shared, y, weights = coordinates.shared(matrices), observed.y, observed.weights
    if model.outcome.is_linear:
        y, weights = coordinates.response(matrices, y), weights / coordinates.mean_weight
    if not model.is_general:
        y, shared, own = _whitened(model, np.sqrt(weights), [y[:, None], shared, varying[0]])
        return Rows(y[:, 0], shared, own, subjects[0].astype(np.uint32))
    offset = (
        np.zeros(len(y))
        if model.outcome.is_linear
        else matrices.offset + matrices.fixed @ coordinates.origin
    )
    order, structure = (slice(None), None) if model.errors is None else model.errors.arrange(table)
    return Study(
        family=model.outcome.family,
        link=model.outcome.link,
        response=y[order],
        weights=weights[order],
        trials=observed.trials[order],
        offset=offset[order],
        shared=shared[order],
        varying=[own[order] for own in varying],
        subjects=[own[order].astype(np.uint32) for own in subjects],
        nestings=_nestings(model, matrices, subjects),
        structure=structure,
    )


def _whitened(model: Model, roots: Floats, parts: list[Floats]) -> list[Floats]:
    for part in parts:
        part *= roots[:, None]
    if model.errors is None or model.errors.matrix is None:
        return parts
    from scipy.linalg import solve_triangular

    root = np.linalg.cholesky(model.errors.matrix)
    return [np.asarray(solve_triangular(root, part, lower=True), np.float64) for part in parts]


def _nestings(model: Model, matrices: Matrices, subjects: list[Integers]) -> list[Nesting]:
    """One for each column that a term shares with a term nested in it."""
    found, bases = [], model.coordinates.bases
    terms = [term for term, group in enumerate(model.design.groups) if group.kind != "dp"]
    for coarse, fine in itertools.permutations(terms, 2):
        pairs = itertools.product(
            enumerate(matrices.varying[coarse].T), enumerate(matrices.varying[fine].T)
        )
        common = [(i, j) for (i, above), (j, below) in pairs if np.array_equal(above, below)]
        if common and nested(subjects[fine], subjects[coarse]):
            up, down = (
                np.linalg.inv(bases[term])[:, list(own)]
                for term, own in zip((coarse, fine), zip(*common, strict=True), strict=True)
            )
            # Orthogonal directions can be traded one at a time.
            up, root = np.linalg.qr(up)
            down = down @ np.linalg.inv(root)
            found += [
                Nesting(coarse, fine, (a.tolist(), b.tolist()))
                for a, b in zip(up.T, down.T, strict=True)
            ]
    return found
