"""Fitted counts, and the cells where they are positive."""

from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import thread_count
from stickbreak._base.exceptions import ConvergenceWarning, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._likelihood.solver import Regression, ScaledColumns, aliased_columns, solve
from stickbreak._loglinear.design import MAX_PARAMETERS, design, n_parameters
from stickbreak._loglinear.hierarchy import Model, contains, spelled
from stickbreak._loglinear.table import Table

# Proportional fitting that needs more cycles may be creeping towards fitted zeros.
_MAX_FIRST_CYCLES = 500
# Of the second try, which starts without those cells.
_MAX_CYCLES = 2000


@saved("loglinear.estimate", "model fitted deviance df converged")
@dataclass(frozen=True)
class TableEstimate:
    model: Model
    fitted: Floats
    deviance: float
    df: int
    converged: bool


def estimate(table: Table, model: Model) -> TableEstimate:
    counts = table.counts
    margins = [list(term) for term in model]
    start = table.possible.astype(np.float64)
    fitted, converged = _core.fit_margins(counts, start, margins, _MAX_FIRST_CYCLES)
    if not converged:
        start = _reachable(counts, fitted > 0, model).astype(np.float64)
        fitted, converged = _core.fit_margins(counts, start, margins, _MAX_CYCLES)
    if not converged and n_parameters(counts.shape, model) <= MAX_PARAMETERS:
        fitted, converged = _by_scoring(counts, fitted, model)
    seen = counts > 0
    log_terms = counts[seen] * np.log(counts[seen] / fitted[seen])
    deviance = 2 * log_terms.sum() - 2 * (counts - fitted).sum()
    support = fitted > 0
    df = int(support.sum()) - rank_on(support, model)
    return TableEstimate(model, fitted, max(float(deviance), 0), df, converged)


def rank_on(support: Mask, model: Model) -> int:
    """The number of the model's parameters that these cells determine."""
    if contains(model, range(support.ndim)):
        return int(support.sum())
    if support.all():
        return n_parameters(support.shape, model)
    x = design(support.shape, model)[support.ravel()]
    return int(x.shape[1] - len(aliased_columns(x, thread_count(None))))


def checked_estimate(table: Table, model: Model) -> TableEstimate:
    """One of many, which warns by name."""
    fit = estimate(table, model)
    if not fit.converged:
        name = spelled(model, table.names)
        warn(f"the fit of {name} did not converge, so the search is doubtful.", ConvergenceWarning)
    return fit


def _by_scoring(counts: Floats, unfinished: Floats, model: Model) -> tuple[Floats, bool]:
    """As a Poisson GLM, for tables whose very uneven counts make proportional fitting creep."""
    support = unfinished > 0
    threads = thread_count(None)
    x = design(counts.shape, model)[support.ravel()]
    x = np.delete(x, aliased_columns(x, threads), axis=1)
    rows = Regression.poisson(counts[support])
    solution = solve(rows, ScaledColumns.of(x, range(x.shape[1])), threads)
    if solution is None or solution.outcome != "converged":
        return unfinished, False
    fitted = np.zeros_like(unfinished)
    fitted[support] = np.exp(x @ solution.coefficients)
    return fitted, True


def _reachable(counts: Floats, candidates: Mask, model: Model) -> Mask:
    """The cells that are positive in some table with the observed margins.

    Zeros can force other fitted counts to zero without emptying a margin, and fitting then only
    creeps towards that. A linear programme finds a change of the table that keeps the margins and
    fills as many empty cells as possible.
    """
    from scipy import optimize, sparse

    cells = np.argwhere(candidates)
    size = len(cells)
    empty = np.flatnonzero(counts[candidates] == 0)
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
    bounds[empty, 0] = 0
    bounds[size:] = [0, 1]
    gains = np.append(np.zeros(size), -np.ones(len(empty)))
    keeps = sparse.hstack([margins, margins[:, empty]])
    best = optimize.linprog(gains, A_eq=keeps, b_eq=np.zeros(keeps.shape[0]), bounds=bounds).x  # type: ignore[call-overload]
    reachable = candidates.copy()
    if best is not None:
        reachable[tuple(cells[empty[best[size:] < 0.5]].T)] = False
    return reachable
