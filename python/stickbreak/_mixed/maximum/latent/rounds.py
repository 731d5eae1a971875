"""Rounds of starts for one number of classes, on all subjects or first on a sample of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import FitError
from stickbreak._base.executors import run_jobs
from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats, Mask
from stickbreak._mixed.maximum.latent.columns import Sharing
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem

# A job on an executor makes so many starts.
_STARTS_PER_JOB = 6
# Up to so many rows can afford twice the rounds, unless they need a quadrature.
_MAX_CHEAP_ROWS = 5000
# From so many subjects on, the rounds are made on a sample.
_MIN_SUBJECTS_FOR_SAMPLE = 4000
# The sample has a tenth of them, but at least so many.
_MIN_SAMPLE = 1000
# So many of its best maxima start a last round on all subjects.
_KEPT_MAXIMA = 3
# So many starts are made with nearly straight subjects.
_STIFF_STARTS = 2
# Of log likelihoods, by which the sample's maxima are told apart.
_DECIMALS = 1

Report = Callable[[float], None]


@dataclass(frozen=True)
class Effort:
    """As the core's struct of this name explains."""

    starts_per_round: int
    min_rounds: int
    max_rounds: int
    enough_replicates: int
    resolution: float


@dataclass(frozen=True)
class Search:
    """``starts`` is None for the default, which ``is_brief`` cuts short under a quadrature."""

    starts: int | None
    seed: int
    threads: int = 1
    executor: Any = None
    progress: bool | str = False
    is_brief: bool = False
    # In squared standard errors: a climb stops once a step promises less.
    tolerance: float = 1e-5

    def effort(self, model: LatentModel, k: int) -> Effort:
        effort = partial(Effort, resolution=model.resolution)
        if self.starts is not None:
            return effort(self.starts, min_rounds=1, max_rounds=1, enough_replicates=1)
        if self.is_brief and model.needs_nodes:
            return effort(6, min_rounds=1, max_rounds=3, enough_replicates=2)
        # With a curve for each subject, a start takes ten times as long.
        if model.has_subject_curves:
            return effort(6, min_rounds=2, max_rounds=3, enough_replicates=4)
        is_cheap = model.n_used <= _MAX_CHEAP_ROWS and not model.needs_nodes
        return effort(6 * k, min_rounds=4 if is_cheap else 2, max_rounds=8, enough_replicates=4)


@dataclass(frozen=True)
class Round:
    """What the starts of one round share. The first three tables are as in the core's ``Earlier``,
    and each one that is ``given`` is a start as it stands.
    """

    problem: LatentProblem
    seed: int
    one: Floats
    fewer: Floats
    best: Floats | None = None
    given: list[Floats] = field(default_factory=list)


class Ends(NamedTuple):
    """By start, as the core's ``Search`` explains."""

    tables: Floats
    logs: Floats
    have_converged: Mask

    @classmethod
    def joined(cls, batches: Sequence["Ends"]) -> "Ends":
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def best(self, resolution: float = 0.0) -> tuple[int, int]:
        """The best start, and how many have reached its maximum."""
        if np.isnan(self.logs).all():
            raise FitError(
                f"no start for {self.tables.shape[1]} classes has a finite likelihood. The classes "
                "may fit the data exactly. Ask for fewer, or share their spread."
            )
        return _core.best_start(self.logs.tolist(), self.have_converged.tolist(), resolution)


def one_round(this: Round, starts: range, search: Search, report: Report) -> Ends:
    """From the given tables, and then from the starts with these numbers."""
    if search.executor is None:
        return Ends(
            **_core.search_latent_classes(
                this, list(starts), search.tolerance, search.threads, report
            )
        )
    firsts = range(0, len(starts), _STARTS_PER_JOB)
    return Ends.joined(
        run_jobs(
            search.executor, partial(_job, this, starts, search.tolerance), firsts or [0], report
        )
    )


def _job(this: Round, starts: range, tolerance: float, first: int) -> Ends:
    own = this if first == 0 else replace(this, given=[])
    numbers = list(starts[first : first + _STARTS_PER_JOB])
    return Ends(**_core.search_latent_classes(own, numbers, tolerance, 1, None))


def all_rounds(model: LatentModel, this: Round, search: Search, report: Report) -> Ends:
    effort = search.effort(model, len(this.fewer) + 1)
    n_subjects = len(model.covariates)
    if search.starts is not None:
        return _until_replicated(this, effort, search, report)
    if n_subjects < _MIN_SUBJECTS_FOR_SAMPLE:
        return _until_replicated(_with_stiff_start(model, this, search), effort, search, report)

    sample = this.problem.among(scattered(n_subjects, max(n_subjects // 10, _MIN_SAMPLE)))
    first = _with_stiff_start(model, replace(this, problem=sample), search)
    rough = _until_replicated(first, effort, search, lambda done: report(done / 2))
    given, counts = _best_maxima(rough)
    # A small class may show only among all subjects, so some starts are new.
    fresh = range(effort.starts_per_round // 2)
    ends = one_round(replace(this, given=given), fresh, search, lambda done: report(0.5 + done / 2))
    places = np.repeat(np.arange(len(ends.logs)), [*counts, *[1] * len(fresh)])
    return Ends(ends.tables[places], ends.logs[places], ends.have_converged[places])


def _with_stiff_start(model: LatentModel, this: Round, search: Search) -> Round:
    """Subjects' own curves can absorb a class so well that no cut finds it. The maximum under
    nearly straight subjects still has it, and makes one more start.
    """
    if not model.has_subject_curves:
        return this
    columns = this.problem.columns
    is_bend = np.zeros(len(columns.sharing), bool)
    for layout in model.layouts:
        is_bend[layout.spline_sd] = is_bend[layout.loadings] = True
    sharing = [Sharing.FIXED if is_bend[j] else each for j, each in enumerate(columns.sharing)]
    stiff = Round(
        replace(this.problem, columns=replace(columns, sharing=sharing)),
        this.seed,
        one=this.one * ~is_bend,
        fewer=this.fewer * ~is_bend,
    )
    ends = one_round(stiff, range(_STIFF_STARTS), search, lambda _: None)
    return replace(this, given=[*this.given, *_best_maxima(ends)[0][:1]])


def _until_replicated(this: Round, effort: Effort, search: Search, report: Report) -> Ends:
    batches = []
    for number in range(effort.max_rounds):
        starts = range(number * effort.starts_per_round, (number + 1) * effort.starts_per_round)

        # Each round takes half of what is left, since it may be the last.
        def move(done: float, number: int = number) -> None:
            report(1 - (1 - done / 2) / 2**number)

        batches.append(one_round(this, starts, search, move))
        ends = Ends.joined(batches)
        best, replicates = ends.best(effort.resolution)
        this = replace(this, best=ends.tables[best], given=[])
        if number + 1 >= effort.min_rounds and replicates >= effort.enough_replicates:
            break
    return ends


def _best_maxima(ends: Ends) -> tuple[list[Floats], list[int]]:
    """With the number of starts that have reached each."""
    is_eligible = ends.have_converged if ends.have_converged.any() else ~np.isnan(ends.logs)
    _, places, counts = np.unique(
        -ends.logs[is_eligible].round(_DECIMALS), return_index=True, return_counts=True
    )
    return list(ends.tables[is_eligible][places[:_KEPT_MAXIMA]]), counts[:_KEPT_MAXIMA].tolist()
