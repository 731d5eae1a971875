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
        rows, classes = self.rows, np.arange(k)
        # Of each part: its size, and each class's copy of it or −1.
        parts = [
            (self.covariates.shape[1], classes - 1),
            (rows.n_by_class, classes),
            (len(rows.kept) - rows.n_by_class, 0 * classes),
            (len(rows.free), classes * (self.covariance == "separate")),
            (1, classes * (self.covariance == "scaled") - 1),
            (1, classes * (self.sigma == "separate")),
        ]
        blocks, first = [], 0
        for size, copies in parts:
            own = first + size * copies[:, None] + np.arange(size)
            blocks.append(np.where(copies[:, None] < 0, -1, own))
            first += size * (copies.max() + 1)
        return np.asarray(np.hstack(blocks) % (first + 1), np.uint32)

    def problem(self, k: int, rows: Rows | None = None) -> LatentClasses:
        """Of the fitted rows, or of others."""
        rows, covariates = self.rows.fitted if rows is None else rows, self.covariates
        if (count := int(rows.subjects.max()) + 1) > len(rows.subjects) + len(covariates):
            raise ValueError("a row belongs to no subject")
        if len(covariates) != count:
            covariates = np.ones((count, covariates.shape[1]))
        return LatentClasses(
            rows, len(self.rows.effects), covariates, self.rows.free, self.places(k)
        )

    def means(self, table: Floats) -> Floats:
        """Class by whitened column."""
        return table[:, self.covariates.shape[1] :][:, : len(self.rows.kept)]

    def roots(self, table: Floats) -> Floats:
        """Of each class's Σ."""
        size, free = len(self.rows.effects), self.rows.free
        roots = np.zeros((len(table), size * size))
        roots[:, [i * size + j for i, j in free]] = table[:, -2 - len(free) : -2]
        return roots.reshape(len(table), size, size) * np.exp(table[:, -2, None, None])

    def chances(self, table: Floats, covariates: Floats, log_densities: Any = 0.0) -> Floats:
        """Subject by class."""
        logs = covariates @ table[:, : covariates.shape[1]].T + log_densities
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def shares(self, table: Floats) -> Floats:
        covariates = self.covariates[: 1 if self.columns is None else None]
        return np.asarray(self.chances(table, covariates).mean(axis=0))

    def optima(self, most: int, search: Search) -> list[Optimum]:
        """For 1 to ``most`` classes. Half of the starts add a class to the maximum before."""
        found: list[Optimum] = []
        for k in range(1, most + 1):
            earlier = (found[0].table, found[-1].table) if found else None
            optimum = _maximise(self.problem(k), earlier, search)
            # Classes of equal shares go by their first coefficient, and not by rounding.
            shares = self.shares(optimum.table).round(6)
            order = np.lexsort((self.means(optimum.table)[:, 0] * self.rows.basis[0, 0], -shares))
            found.append(replace(optimum, table=optimum.table[order]))
        return found


def _maximise(
    problem: LatentClasses, earlier: tuple[Floats, Floats] | None, search: Search
) -> Optimum:
    k, ends = len(problem.places), []
    for first, stop in _core.start_rounds(k, search.starts):
        if search.executor is None:
            ends.append(_from_starts(problem, earlier, search, (stop - first, stop), first))
        else:
            alone = Search(search.starts, search.seed)
            job = partial(_from_starts, problem, earlier, alone, (_STARTS_PER_JOB, stop))
            ends += run_jobs(
                search.executor, job, range(first, stop, _STARTS_PER_JOB), lambda _: None
            )
        tables, logs, have_converged = (
            np.concatenate([end[name] for end in ends])
            for name in ("tables", "logs", "have_converged")
        )
        if np.isnan(logs).all():
            raise FitError(
                f"no start for {k} classes has a finite likelihood. The classes may fit the data "
                "exactly. Ask for fewer, or share their spread."
            )
        best, replicates = _best(logs, have_converged)
        if replicates >= _core.ENOUGH_REPLICATES:
            break
    return Optimum(tables[best], logs, have_converged)


def _from_starts(
    problem: LatentClasses,
    earlier: tuple[Floats, Floats] | None,
    search: Search,
    reach: tuple[int, int],
    first: int,
) -> dict[str, Any]:
    """``reach`` has the most starts to make, and the number before which to stop."""
    starts = list(range(first, min(first + reach[0], reach[1])))
    return _core.search_latent_classes(problem, earlier, (search.seed, starts), search.threads)
