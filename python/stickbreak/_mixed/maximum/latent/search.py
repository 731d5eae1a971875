"""The search for the maxima of one class, of two and so on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import FitError
from stickbreak._base.executors import run_jobs
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._posterior.sampling import progress_bar

# A job on an executor makes so many starts.
_STARTS_PER_JOB = 6
# Up to so many rows can afford twice the rounds, unless they need a quadrature.
_MAX_CHEAP_ROWS = 5000


@dataclass(frozen=True)
class Effort:
    """As the core's struct of this name explains."""

    starts_per_round: int
    min_rounds: int
    max_rounds: int
    enough_replicates: int


@dataclass(frozen=True)
class Search:
    """``starts`` is None for the default."""

    starts: int | None
    seed: int
    threads: int = 1
    executor: Any = None
    progress: bool | str = False

    def effort(self, model: LatentModel, k: int) -> Effort:
        if self.starts is not None:
            return Effort(self.starts, min_rounds=1, max_rounds=1, enough_replicates=1)
        # With a curve for each subject, a start takes ten times as long.
        if any(part.rows.n_spline_effects for part in model.parts):
            return Effort(6, min_rounds=2, max_rounds=3, enough_replicates=4)
        is_cheap = model.n_used <= _MAX_CHEAP_ROWS and not any(map(_needs_nodes, model.parts))
        return Effort(6 * k, min_rounds=4 if is_cheap else 2, max_rounds=8, enough_replicates=4)


def _needs_nodes(part: LatentOutcome) -> bool:
    return bool(part.rows.effects) and not (part.family.is_plain and part.family.has_normal_errors)


@dataclass(frozen=True)
class Round:
    """What the starts of one round share. The tables are as in the core's ``Earlier``."""

    problem: LatentProblem
    one: Floats
    fewer: Floats
    best: Floats | None
    seed: int


@saved("maximum.optimum", "table log precisions shrinkage logs have_converged unsteady_class")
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

    @property
    def replicated(self) -> int:
        return _best(self.logs, self.have_converged)[1]


def _best(logs: Floats, have_converged: Mask) -> tuple[int, int]:
    """The best start, and how many have reached its maximum."""
    return _core.best_start(logs.tolist(), have_converged.tolist())


def log_densities(problem: LatentProblem, table: Floats) -> Floats:
    """Subject by class."""
    return _core.latent_log_densities(problem, table[None], table[:0], 1)[:, 0, :, 0]


def optima(model: LatentModel, max_k: int, search: Search) -> list[Optimum]:
    """For 1 to ``max_k`` classes."""
    found = [_finished(model, model.problem(), None)]
    problem = model.problem(found[0].precisions)
    with progress_bar(search.progress, "searching") as move:
        for k in range(2, max_k + 1):
            # The work grows about with the square of k.
            def report(done: float, k: int = k) -> None:
                move(((k - 1 + done) ** 3 - 1) / (max_k**3 - 1))

            first = Round(problem, found[0].table, found[-1].table, None, search.seed)
            found.append(_maximum(model, first, search, report))
    return found


def _finished(model: LatentModel, problem: LatentProblem, start: Floats | None) -> Optimum:
    """As if that were the only start. Class 0 is the largest."""
    arrays, (log, shrinkage, has_converged) = _core.finish_latent_classes(problem, start)
    table = arrays["table"]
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
    )


def _maximum(
    model: LatentModel, this: Round, search: Search, report: Callable[[float], None]
) -> Optimum:
    effort = search.effort(model, len(this.fewer) + 1)
    batches = []
    for number in range(effort.max_rounds):
        starts = range(number * effort.starts_per_round, (number + 1) * effort.starts_per_round)

        # Each round takes half of what is left, since it may be the last.
        def move(done: float, number: int = number) -> None:
            report(1 - (1 - done / 2) / 2**number)

        if search.executor is None:
            batches.append(_core.search_latent_classes(this, list(starts), search.threads, move))
        else:
            job = partial(_job, this, starts.stop)
            batches += run_jobs(search.executor, job, starts[::_STARTS_PER_JOB], move)
        tables, logs, have_converged = (
            np.concatenate([batch[name] for batch in batches])
            for name in ("tables", "logs", "have_converged")
        )
        if np.isnan(logs).all():
            raise FitError(
                f"no start for {len(this.fewer) + 1} classes has a finite likelihood. The classes "
                "may fit the data exactly. Ask for fewer, or share their spread."
            )
        best, replicates = _best(logs, have_converged)
        this = replace(this, best=tables[best])
        if number + 1 >= effort.min_rounds and replicates >= effort.enough_replicates:
            break

    optimum = _finished(model, this.problem, tables[best])
    optimum = replace(optimum, logs=logs, have_converged=have_converged)
    lower = np.flatnonzero(logs < logs[best])
    if replicates > 1 or not len(lower):
        return optimum
    next_best = tables[lower[logs[lower].argmax()]]
    return replace(optimum, unsteady_class=_least_matched(model, optimum.table, next_best))


def _job(this: Round, stop: int, first: int) -> dict[str, Any]:
    starts = range(first, min(first + _STARTS_PER_JOB, stop))
    return _core.search_latent_classes(this, list(starts), 1, None)


def _least_matched(model: LatentModel, table: Floats, other: Floats) -> int:
    """The class whose members are least like those of any class of the other table."""
    own, others = (
        model.probabilities(each, model.covariates, log_densities(model.problem(), each))[
            :, :, None
        ]
        for each in (table, other)
    )
    shared = np.minimum(own, others.mT).sum(axis=0)
    either = own.sum(axis=0) + others.sum(axis=0).T - shared
    return int((shared / np.maximum(either, 1e-300)).max(axis=1).argmin())
