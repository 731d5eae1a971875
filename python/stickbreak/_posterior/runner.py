"""The one way to run chains: here or on an executor, with progress, Ctrl-C and warnings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, Self, TypeAlias, TypeVar

from stickbreak._base.checks import counted, threads_here
from stickbreak._base.exceptions import Interrupted
from stickbreak._base.executors import run_jobs
from stickbreak._posterior.draws import Draws
from stickbreak._posterior.sampling import Settings, progress_bar


class Sampled(Protocol):
    @property
    def draws(self) -> Draws: ...

    def _warned(self) -> Self: ...


Chain = TypeVar("Chain")
Fit = TypeVar("Fit", bound=Sampled)
Progress: TypeAlias = Callable[[float], None]
# Given the first chain's number: the chains, and the exception that stopped them, if any.
Sampler: TypeAlias = Callable[[Settings, int, Progress], tuple[list[Chain], BaseException | None]]


def run_chains(
    sampler: Sampler[Chain],
    pool: Callable[[list[Chain]], Fit | None],
    settings: Settings,
    progress: bool | str,
    executor: Any = None,
) -> Fit:
    """``pool`` makes the fit, unless the chains have no draws."""
    with progress_bar(progress) as report:
        if executor is None:
            chains, stopped_by = sampler(settings, 0, report)
        else:
            job = partial(run_one_chain, sampler, settings)
            chains = run_jobs(executor, job, range(settings.chains), report)
            stopped_by = None
    if stopped_by is not None and not isinstance(stopped_by, KeyboardInterrupt):
        raise stopped_by
    fit = pool(chains)
    if fit is None:
        raise Interrupted("stopped during warm-up, before any draw was kept.")
    if stopped_by is not None:
        kept = counted(fit.draws.shape[1], "draw")
        raise Interrupted(f"stopped; this error's .fit has the draws so far, {kept} a chain.", fit)
    return fit._warned()


def run_one_chain(sampler: Sampler[Chain], settings: Settings, number: int) -> Chain:
    """With its share of the threads, and to its end."""
    threads = threads_here(max(settings.threads // settings.chains, 1))
    (chain,), stopped_by = sampler(replace(settings, chains=1, threads=threads), number, _unheard)
    if stopped_by is not None:
        raise stopped_by
    return chain


def _unheard(done: float) -> None:
    """Nobody follows a job's progress."""
