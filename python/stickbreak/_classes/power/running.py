"""Simulating the studies, and giving each its verdict."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.exceptions import kept_warnings
from stickbreak._base.executors import run_jobs
from stickbreak._base.types import Floats
from stickbreak._classes.power.population import SinglePopulation
from stickbreak._classes.power.result import Power
from stickbreak._classes.power.study import StudyVisits
from stickbreak._classes.rule.joining import Joining
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._mixed.build.preparing import prepare
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.sample.first_run import (
    MIN_FIRST_DRAWS,
    MIN_FIRST_SWEEPS,
    SHORTENING,
    WARMUP_SWEEPS,
)
from stickbreak._mixed.sample.running import Run
from stickbreak._posterior.sampling import Settings, progress_bar

_CHAINS = 4
# A run is doubled up to so many times, until its verdict has settled.
_MAX_DOUBLINGS = 3


@dataclass(frozen=True)
class PowerRequest:
    """``subjects`` is None for as many as were fitted."""

    studies: int
    subjects: int | None
    share: float
    distances: Floats
    seed: int
    threads: int
    executor: Any
    progress: bool | str


@dataclass(frozen=True)
class _Studies:
    """By study, its ``distances`` and ``seeds``."""

    population: SinglePopulation
    n_subjects: int
    share: float
    distances: Floats
    seeds: list[int]

    def verdict(self, number: int) -> VerdictKind:
        seed = self.seeds[number]
        with kept_warnings():
            study = self.population.simulate(
                self.n_subjects, self.share, self.distances[number], seed
            )
            return _verdict(study, seed)


def power(posterior: Posterior, asked: PowerRequest) -> Power:
    with kept_warnings():
        study = StudyVisits.of(posterior)
        population = SinglePopulation.fit(study, asked.seed, asked.threads)
        population = population.with_room_for(asked.distances[-1])
        gaps = [population.gap(distance) for distance in asked.distances]
    distances = np.append(0, asked.distances).repeat(asked.studies)
    seeds = np.random.default_rng(asked.seed).integers(2**63, size=len(distances)).tolist()
    n_subjects = asked.subjects or study.n_subjects
    studies = _Studies(population, n_subjects, asked.share, distances, seeds)
    with _workers(asked) as executor, progress_bar(asked.progress, "simulating") as move:
        verdicts = run_jobs(executor, studies.verdict, range(len(distances)), move)

    def counts(kind: VerdictKind) -> list[int]:
        is_of_kind = np.reshape([each is kind for each in verdicts], (-1, asked.studies))
        return [int(count) for count in is_of_kind.sum(axis=1)]

    axis = population.axis
    return Power(
        studies=asked.studies,
        subjects=n_subjects,
        share=asked.share,
        _distances=asked.distances.tolist(),
        _gaps=gaps,
        _claimed=counts(VerdictKind.CLASSES),
        _undecided=counts(VerdictKind.CANNOT_TELL),
        _outcomes=list(study.tables),
        _time=axis.name,
        _last_time=axis.text(axis.reported_times()[-1]),
        _had_event=posterior.model.event is not None,
    )


@contextmanager
def _workers(asked: PowerRequest) -> Iterator[Any]:
    if asked.executor is not None:
        yield asked.executor
        return
    pool = ThreadPoolExecutor(asked.threads)
    try:
        yield pool
    finally:
        # Ctrl-C does not wait for the studies that have begun.
        pool.shutdown(wait=False)


def _verdict(study: StudyVisits, seed: int) -> VerdictKind:
    asked = Settings(_CHAINS, 0, MIN_FIRST_DRAWS, thin=1, threads=1, seed=seed, subject_stride=1)
    prepared = prepare(study.request, study.data, asked)
    sweeps = max(math.ceil(prepared.sweeps / SHORTENING), MIN_FIRST_SWEEPS // MIN_FIRST_DRAWS)
    run = replace(prepared, asked_sweeps=sweeps).run(replace(asked, warmup=WARMUP_SWEEPS // sweeps))
    for doublings_left in reversed(range(_MAX_DOUBLINGS + 1)):
        samples = run.to_its_end(progress=False)
        verdict = Joining(Posterior(run.model, samples, run.settings, study.call)).verdict
        if not doublings_left or (verdict.is_settled and not verdict.chains_disagree):
            break
        run = Run.extending(run.model, samples, run.settings, run.settings.draws, threads=1)
    return verdict.kind
