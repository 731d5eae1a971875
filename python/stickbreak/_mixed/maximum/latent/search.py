"""The search for the maxima of one class, of two and so on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.model import RESOLUTION, LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.rounds import Ends, Round, Search, all_rounds
from stickbreak._mixed.maximum.latent.runs import sigma_floor
from stickbreak._mixed.maximum.latent.site_effects import SiteEffects
from stickbreak._mixed.maximum.latent.sites import next_site_effects
from stickbreak._posterior.sampling import progress_bar

# Every smaller number of classes is fitted on the way.
MAX_CLASSES = 20
# Each step of Newton's method takes a time that grows with the cube of their number.
_MAX_PARAMETERS = 600
# The sites' effects and the maximum follow each other at most so often,
_MAX_SITE_ROUNDS = 12
# or until the effects move by this share of the error in one subject's own estimate.
_SETTLED_SITES = 0.01


@saved(
    "maximum.optimum",
    "table log precisions shrinkage logs have_converged unsteady_class resolution sites",
)
@dataclass(frozen=True)
class Optimum:
    """A maximum as the core's ``Maximum`` explains it, and where each start ended.

    ``unsteady_class`` is the one that the next best maximum has least of.
    """

    table: Floats
    log: float
    precisions: Floats
    shrinkage: float
    logs: Floats
    have_converged: Mask
    unsteady_class: int | None = None
    resolution: float = RESOLUTION
    # By outcome, if there are sites.
    sites: tuple[SiteEffects, ...] = ()

    def problem_of(self, model: LatentModel) -> LatentProblem:
        return model.problem(self.precisions, self.sites)

    @property
    def best_log(self) -> float:
        """That of the best start, under the penalties of the search."""
        return float(self.logs[self._best[0]])

    @property
    def replicated(self) -> int:
        return self._best[1]

    @property
    def _best(self) -> tuple[int, int]:
        return _core.best_start(self.logs.tolist(), self.have_converged.tolist(), self.resolution)


def log_densities(problem: LatentProblem, table: Floats) -> Floats:
    """Subject by class."""
    return _core.latent_log_densities(problem, table[None], table[:0], 1)[:, 0, :, 0]


def joint_logs(problem: LatentProblem, table: Floats) -> Floats:
    """Likewise, with the log probability of the class."""
    from scipy.special import log_softmax

    covariates = problem.covariates
    log_shares = log_softmax(covariates @ table[:, : covariates.shape[1]].T, axis=1)
    return np.asarray(log_shares + log_densities(problem, table))


def why_too_many(model: LatentModel, k: int) -> str | None:
    """Unless the data can bear k classes."""
    subjects = model.subjects
    if k > len(subjects):
        return (
            f"k={k} asks for more classes than the {len(subjects):,} subjects of {subjects.name!r}."
        )
    n_parameters = model.table_columns.count(k)
    allowed = _MAX_PARAMETERS
    if not model.table_columns.are_penalised:
        allowed = min(model.n_used - 1, allowed)
    if n_parameters <= allowed:
        return None
    return (
        f"{k} classes would have {n_parameters:,} parameters, and these rows allow {allowed:,}. "
        "Lower k, or drop terms."
    )


def optima(
    model: LatentModel, max_k: int, search: Search, known: Sequence[Optimum] = ()
) -> list[Optimum]:
    """For 1 to ``max_k`` classes, of which the first may be ``known``."""
    if (refusal := why_too_many(model, max_k)) is not None:
        raise InputError(refusal)
    maxima = list(known) or [_one_class(model)]
    problem = maxima[0].problem_of(model)
    n_known = len(maxima)
    with progress_bar(search.progress, "searching") as move:
        for k in range(n_known + 1, max_k + 1):
            # The work grows about with the square of k.
            def report(done: float, k: int = k) -> None:
                move(((k - 1 + done) ** 3 - n_known**3) / (max_k**3 - n_known**3))

            first = Round(problem, search.seed, one=maxima[0].table, fewer=maxima[-1].table)
            maxima.append(best_of(model, maxima[0], all_rounds(model, first, search, report)))
    return maxima


def _one_class(model: LatentModel) -> Optimum:
    """Its precisions are those that the search for more classes takes."""
    optimum = _finished(model, None, (), None)
    precisions = optimum.precisions.copy()
    for layout in model.layouts:
        column = layout.log_sigma.start
        if model.table_columns.are_steep[column]:
            precisions[column] = sigma_floor(optimum.table[0, column])
    return replace(optimum, precisions=precisions)


def _finished(
    model: LatentModel,
    precisions: Floats | None,
    sites: tuple[SiteEffects, ...],
    start: Floats | None,
) -> Optimum:
    """As if that were the only start. Class 0 is the largest."""
    has_sites = model.sampling is not None and model.sampling.sites is not None
    for rounds_left in reversed(range(_MAX_SITE_ROUNDS if has_sites else 1)):
        problem = model.problem(precisions, sites)
        arrays, (log, shrinkage, has_converged) = _core.finish_latent_classes(problem, start)
        start = table = arrays["table"]
        if not rounds_left:
            break
        following, move = next_site_effects(model, table, log_densities(problem, table), sites)
        if sites and move < _SETTLED_SITES:
            break
        sites = following
    # Classes of equal shares go by their first coefficient, and not by rounding.
    firsts = table[:, model.layouts[0].means.start] * model.outcomes[0].rows.basis[0, 0]
    order = np.lexsort((firsts, -model.shares(table).round(6)))
    return Optimum(
        table=table[order],
        log=log,
        precisions=arrays["precisions"],
        shrinkage=shrinkage,
        logs=np.array([log]),
        have_converged=np.array([has_converged]),
        sites=sites,
    )


def best_of(model: LatentModel, one: Optimum, ends: Ends) -> Optimum:
    """The search was that of the problem which ``one`` class gives."""
    tables, logs, have_converged = ends
    best, replicates = ends.best(model.resolution)
    optimum = _finished(model, one.precisions, one.sites, tables[best])
    optimum = replace(
        optimum, logs=logs, have_converged=have_converged, resolution=model.resolution
    )
    lower = np.flatnonzero(logs < logs[best])
    if replicates > 1 or not len(lower):
        return optimum
    next_best = tables[lower[logs[lower].argmax()]]
    return replace(optimum, unsteady_class=_least_matched(model, optimum, next_best))


def _least_matched(model: LatentModel, optimum: Optimum, other: Floats) -> int:
    """The class whose members are least like those of any class of the other table."""
    problem = optimum.problem_of(model)
    own, others = (
        model.probabilities(each, model.covariates, log_densities(problem, each))[:, :, None]
        for each in (optimum.table, other)
    )
    shared = np.minimum(own, others.mT).sum(axis=0)
    either = own.sum(axis=0) + others.sum(axis=0).T - shared
    return int((shared / np.maximum(either, 1e-300)).max(axis=1).argmin())
