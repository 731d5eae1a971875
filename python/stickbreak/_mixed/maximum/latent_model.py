"""The latent class model's parameters, and the search for their maximum."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import FitError
from stickbreak._base.executors import run_jobs
from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._files import saved
from stickbreak._mixed.maximum.rows import GaussianRows
from stickbreak._mixed.model.specification import Rows
from stickbreak._mixed.model.subject_columns import SubjectColumns

# A job on an executor makes so many starts.
_STARTS_PER_JOB = 8


@dataclass(frozen=True)
class LatentClasses:
    """As the core's struct of this name explains."""

    rows: Rows
    n_effects: int
    covariates: Floats
    free: list[tuple[int, int]]
    places: Labels


@dataclass(frozen=True)
class Search:
    """``starts`` is None for the default."""

    starts: int | None
    seed: int
    threads: int = 1
    executor: Any = None


@saved("maximum.optimum", "table logs have_converged")
@dataclass(frozen=True)
class Optimum:
    """The best start's parameters by class, and where each start ended, in the core's units."""

    table: Floats
    logs: Floats
    have_converged: Mask

    @property
    def log(self) -> float:
        return float(self.logs[_best(self.logs, self.have_converged)[0]])

    @property
    def replicated(self) -> int:
        return _best(self.logs, self.have_converged)[1]


def _best(logs: Floats, have_converged: Mask) -> tuple[int, int]:
    """The best start, and how many have reached its maximum."""
    return _core.best_start(logs.tolist(), have_converged.tolist())


@saved("maximum.latent_model", "rows covariance sigma membership columns covariates")
@dataclass(frozen=True)
class LatentModel:
    """A table's row is a class's ``[γ φ ω L log c log σ]``: its log odds, its own coefficients, the
    shared ones, and its spread, where Σ is ``c² L L'``. ``covariates`` are the whitened ``columns``
    of ``membership``, or a 1.
    """

    rows: GaussianRows
    covariance: str
    sigma: str
    membership: str | None
    columns: SubjectColumns | None
    covariates: Floats

    def places(self, k: int) -> Labels:
        """Which parameter each entry of a table is. One past the last stands for a fixed 0."""
        rows = self.rows
        # For each class, which copy of a part it has, or −1 for zeros.
        own = np.arange(k)
        shared = np.zeros(k, int)
        all_but_first = own - 1
        absent = np.full(k, -1)
        sizes_and_copies = [
            (self.covariates.shape[1], all_but_first),  # γ
            (rows.n_by_class, own),  # φ
            (len(rows.kept) - rows.n_by_class, shared),  # ω
            (len(rows.free), own if self.covariance == "separate" else shared),  # L
            (1, all_but_first if self.covariance == "scaled" else absent),  # log c
            (1, own if self.sigma == "separate" else shared),  # log σ
        ]
        blocks = []
        n_parameters = 0
        for size, copies in sizes_and_copies:
            block = n_parameters + size * copies[:, None] + np.arange(size)
            blocks.append(np.where(copies[:, None] < 0, -1, block))
            n_parameters += size * (copies.max() + 1)
        places = np.hstack(blocks)
        return np.where(places < 0, n_parameters, places).astype(np.uint32)

    def problem(self, k: int, rows: Rows | None = None) -> LatentClasses:
        """Of the fitted rows, or of others."""
        if rows is None:
            rows = self.rows.fitted
        covariates = self.covariates
        n_subjects = int(rows.subjects.max()) + 1
        if n_subjects > len(rows.subjects) + len(covariates):
            raise ValueError("a row belongs to no subject")
        if len(covariates) != n_subjects:
            covariates = np.ones((n_subjects, covariates.shape[1]))
        return LatentClasses(
            rows=rows,
            n_effects=len(self.rows.effects),
            covariates=covariates,
            free=self.rows.free,
            places=self.places(k),
        )

    def means(self, table: Floats) -> Floats:
        """Class by whitened column."""
        first = self.covariates.shape[1]
        return table[:, first : first + len(self.rows.kept)]

    def roots(self, table: Floats) -> Floats:
        """Of each class's Σ."""
        size = len(self.rows.effects)
        free = self.rows.free
        roots = np.zeros((len(table), size * size))
        roots[:, [i * size + j for i, j in free]] = table[:, -2 - len(free) : -2]
        return roots.reshape(len(table), size, size) * np.exp(table[:, -2, None, None])

    def probabilities(self, table: Floats, covariates: Floats, log_densities: Any = 0.0) -> Floats:
        """Subject by class."""
        logs = covariates @ table[:, : covariates.shape[1]].T + log_densities
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def shares(self, table: Floats) -> Floats:
        covariates = self.covariates[:1] if self.columns is None else self.covariates
        return np.asarray(self.probabilities(table, covariates).mean(axis=0))

    def optima(self, max_k: int, search: Search) -> list[Optimum]:
        """For 1 to ``max_k`` classes. Half of the starts add a class to the maximum before."""
        optima: list[Optimum] = []
        for k in range(1, max_k + 1):
            earlier = (optima[0].table, optima[-1].table) if optima else None
            optimum = _maximise(self.problem(k), earlier, search)
            # Classes of equal shares go by their first coefficient, and not by rounding.
            shares = self.shares(optimum.table).round(6)
            order = np.lexsort((self.means(optimum.table)[:, 0] * self.rows.basis[0, 0], -shares))
            optima.append(replace(optimum, table=optimum.table[order]))
        return optima


def _maximise(
    problem: LatentClasses, earlier: tuple[Floats, Floats] | None, search: Search
) -> Optimum:
    """``earlier`` has the tables of one class, and of one class fewer."""
    k = len(problem.places)
    batches = []
    for first, stop in _core.start_rounds(k, search.starts):
        starts = range(first, stop)
        if search.executor is None:
            batches.append(_from_starts(problem, earlier, search.seed, search.threads, starts))
        else:
            job = partial(_job, problem, earlier, search.seed, starts.stop)
            firsts = starts[::_STARTS_PER_JOB]
            batches += run_jobs(search.executor, job, firsts, lambda _: None)
        tables = np.concatenate([batch["tables"] for batch in batches])
        logs = np.concatenate([batch["logs"] for batch in batches])
        have_converged = np.concatenate([batch["have_converged"] for batch in batches])
        if np.isnan(logs).all():
            raise FitError(
                f"no start for {k} classes has a finite likelihood. The classes may fit the data "
                "exactly. Ask for fewer, or share their spread."
            )
        best, replicates = _best(logs, have_converged)
        if replicates >= _core.ENOUGH_REPLICATES:
            break
    return Optimum(tables[best], logs, have_converged)


def _job(
    problem: LatentClasses, earlier: tuple[Floats, Floats] | None, seed: int, stop: int, first: int
) -> dict[str, Any]:
    starts = range(first, min(first + _STARTS_PER_JOB, stop))
    return _from_starts(problem, earlier, seed, threads=1, starts=starts)


def _from_starts(
    problem: LatentClasses,
    earlier: tuple[Floats, Floats] | None,
    seed: int,
    threads: int,
    starts: range,
) -> dict[str, Any]:
    return _core.search_latent_classes(problem, earlier, (seed, list(starts)), threads)
