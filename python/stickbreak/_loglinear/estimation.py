"""Fitted counts, the cells where they are positive, and the effect-coded design."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import require_memory, thread_count
from stickbreak._base.exceptions import ConvergenceWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._likelihood.solver import Regression, ScaledColumns, aliased_columns, solve
from stickbreak._loglinear.hierarchy import Model, Term, all_terms, contains, spelled
from stickbreak._loglinear.table import Table

_FIRST_CYCLES, _MOST_CYCLES = 500, 2000
_MOST_PARAMETERS = 2000


@saved("loglinear.estimate", "model fitted deviance df converged")
@dataclass(frozen=True)
class TableEstimate:
    model: Model
    fitted: Floats
    deviance: float
    df: int
    converged: bool


def estimate(table: Table, model: Model) -> TableEstimate:
    counts, margins = table.counts, [list(term) for term in model]
    fitted, converged = _core.fit_margins(
        counts, table.possible.astype(np.float64), margins, _FIRST_CYCLES
    )
    if not converged:
        start = _reachable(counts, fitted > 0, model).astype(np.float64)
        fitted, converged = _core.fit_margins(counts, start, margins, _MOST_CYCLES)
    if not converged and _size(counts.shape, model) <= _MOST_PARAMETERS:
        fitted, converged = _by_scoring(counts, fitted, model)
    support, seen = fitted > 0, counts > 0
    deviance = (
        2 * (counts[seen] * np.log(counts[seen] / fitted[seen])).sum() - 2 * (counts - fitted).sum()
    )
    df = int(support.sum()) - rank_on(support, model)
    return TableEstimate(model, fitted, max(float(deviance), 0), df, converged)


def rank_on(support: Mask, model: Model) -> int:
    """The number of the model's parameters that these cells determine."""
    if contains(model, range(support.ndim)):
        return int(support.sum())
    if support.all():
        return _size(support.shape, model)
    x = design(support.shape, model)[support.ravel()]
    return int(x.shape[1] - len(aliased_columns(x, thread_count(None))))


def checked_estimate(table: Table, model: Model) -> TableEstimate:
    """One of many, which warns by name."""
    if not (found := estimate(table, model)).converged:
        name = spelled(model, table.names)
        warn(f"the fit of {name} did not converge, so the search is doubtful.", ConvergenceWarning)
    return found


def _size(shape: tuple[int, ...], model: Model) -> int:
    return sum(width(shape, term) for term in all_terms(model))


def _by_scoring(counts: Floats, penalised: Floats, model: Model) -> tuple[Floats, bool]:
    """As a Poisson GLM, for tables whose very uneven counts make proportional fitting creep."""
    support, threads = penalised > 0, thread_count(None)
    x, ones = design(counts.shape, model)[support.ravel()], np.ones(support.sum())
    x = np.delete(x, aliased_columns(x, threads), axis=1)
    rows = Regression("poisson", "log", counts[support], ones, ones, 0 * ones)
    found = solve(rows, ScaledColumns.of(x, range(x.shape[1])), threads)
    if found is None or found.outcome != "converged":
        return penalised, False
    fitted = np.zeros_like(penalised)
    fitted[support] = np.exp(x @ found.coefficients)
    return fitted, True


def _reachable(counts: Floats, candidates: Mask, model: Model) -> Mask:
    """The cells that are positive in some table with the observed margins.

    Zeros can force other fitted counts to zero without emptying a margin, and fitting then only
    creeps towards that. A linear programme finds a change of the table that keeps the margins and
    fills as many empty cells as possible.
    """
    from scipy import optimize, sparse

    cells = np.argwhere(candidates)
    empty, size = np.flatnonzero(counts[candidates] == 0), len(cells)
    if len(empty) == 0:
        return candidates
    places = [
        np.ravel_multi_index(tuple(cells[:, term].T), np.take(counts.shape, term)) for term in model
    ]
    margins = sparse.vstack(
        [sparse.csc_array((np.ones(size), (place, np.arange(size)))) for place in places],
        format="csc",
    )
    # An empty cell's change is a part up to 1, which is maximised, and any amount more.
    bounds = np.tile([-np.inf, np.inf], (size + len(empty), 1))
    bounds[empty, 0], bounds[size:] = 0, [0, 1]
    gains = np.append(np.zeros(size), -np.ones(len(empty)))
    keeps = sparse.hstack([margins, margins[:, empty]])
    best = optimize.linprog(gains, A_eq=keeps, b_eq=np.zeros(keeps.shape[0]), bounds=bounds).x  # type: ignore[call-overload]
    reachable = candidates.copy()
    if best is not None:
        reachable[tuple(cells[empty[best[size:] < 0.5]].T)] = False
    return reachable


def width(shape: tuple[int, ...], term: Term) -> int:
    return math.prod(shape[axis] - 1 for axis in term)


def coding(shape: tuple[int, ...], term: Term, axes: Term) -> Floats:
    """A term's effects at each combination of the levels of ``axes``, which sum to zero."""
    parts: list[Any] = [
        np.vstack([np.eye(shape[axis] - 1), -np.ones(shape[axis] - 1)])
        if axis in term
        else np.ones((shape[axis], 1))
        for axis in axes
    ]
    return np.asarray(reduce(np.kron, [np.ones((1, 1)), *parts]))


def design(shape: tuple[int, ...], model: Model) -> Floats:
    """A row per cell, and the terms' columns side by side."""
    terms = all_terms(model)
    if (size := _size(shape, model)) > _MOST_PARAMETERS:
        raise InputError(
            f"the model has {size:,} parameters, and effects or empty margins can be worked out "
            f"for {_MOST_PARAMETERS:,}. Merge levels or drop terms."
        )
    require_memory(32.0 * size * math.prod(shape), "the model's design", "Merge levels.")
    return np.hstack([coding(shape, term, tuple(range(len(shape)))) for term in terms])


@dataclass(frozen=True)
class Parameters:
    """Their covariance is ``root @ root.T``. Along ``undetermined``, the fit does not change."""

    x: Floats
    values: Floats
    root: Floats
    undetermined: Floats

    @classmethod
    def of(cls, found: TableEstimate) -> "Parameters":
        x, fitted = design(found.fitted.shape, found.model), found.fitted.ravel()
        positive_rows, roots = x[fitted > 0], np.sqrt(fitted[fitted > 0])
        rank = len(positive_rows) - found.df
        directions = np.linalg.eigh(positive_rows.T @ positive_rows)[1][:, ::-1]
        rotation, triangle = np.linalg.qr(positive_rows @ directions[:, :rank] * roots[:, None])
        root = directions[:, :rank] @ np.linalg.inv(triangle)
        return cls(x, root @ (rotation.T @ (2 * roots * np.log(roots))), root, directions[:, rank:])

    def contrasts(self, rows: Floats) -> tuple[Floats, Floats, Mask]:
        """Estimates, standard errors, and which of them the positive cells determine."""
        known = np.linalg.norm(rows @ self.undetermined, axis=1) < 1e-7
        return rows @ self.values, np.linalg.norm(rows @ self.root, axis=1), known
