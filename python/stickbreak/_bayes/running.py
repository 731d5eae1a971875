"""Running a model's chains, from their start or from where they stopped."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from stickbreak import _core
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Chains, Checkpoint, Samples
from stickbreak._bayes.specification import Rows, Specification, Study
from stickbreak._checks import require_memory, threads_here
from stickbreak._design import Design
from stickbreak._exceptions import Interrupted
from stickbreak._executors import run_jobs
from stickbreak._posterior.sampling import Settings, progress_bar, subject_stride

# By term, where each chain stopped.
Ends: TypeAlias = Sequence[Sequence[Checkpoint]]


def sample(
    rows: Rows | Study,
    specification: Specification,
    settings: Settings,
    ends: Ends,
    move: Callable[[float], None] | None,
    first_chain: int = 0,
) -> tuple[list[Chains], BaseException | None]:
    """Each term's chains, and the exception that stopped them, if any."""
    if isinstance(rows, Study):
        return _core.fit_general(rows, specification, settings, first_chain, ends, move)
    made, stopped_by = _core.fit_mixed(
        rows, specification, settings, first_chain, ends[0] if ends else (), move
    )
    return [made], stopped_by


def _one_chain(
    rows: Rows | Study, specification: Specification, settings: Settings, ends: Ends, number: int
) -> list[Chains]:
    alone = replace(
        settings, chains=1, threads=threads_here(max(settings.threads // settings.chains, 1))
    )
    own = [[term[number]] for term in ends]
    made, stopped_by = sample(rows, specification, alone, own, None, number)
    if stopped_by is not None:
        raise stopped_by
    return made


def run_chains(
    model: Model,
    rows: Rows | Study,
    settings: Settings,
    earlier: Samples | None,
    progress: bool | str,
    executor: Any,
) -> tuple[Samples, bool]:
    """All draws so far, and whether Ctrl-C cut them short."""
    ends = [] if earlier is None else [term.checkpoints for term in earlier.terms]
    with progress_bar(progress) as move:
        if executor is None:
            made, stopped_by = sample(rows, model.specification, settings, ends, move)
        else:
            job = partial(_one_chain, rows, model.specification, settings, ends)
            by_term = zip(*run_jobs(executor, job, range(settings.chains), move), strict=True)
            # Copies, since pooling empties them and a scheduler may hand out the same again.
            made = [[(dict(draws), end) for ((draws, end),) in term] for term in by_term]
            stopped_by = None
    if stopped_by is not None and not isinstance(stopped_by, KeyboardInterrupt):
        raise stopped_by
    if earlier is None and len(made[0][0][0]["error_variance"]) == 0:
        raise Interrupted("stopped during warm-up, before any draw was kept.")
    return Samples.pool(made, model, settings.subject_stride, earlier), stopped_by is not None


def stride_for(model: Model, chains: int, draws: int) -> int:
    numbers = sum(len(group.subjects) * (len(group.columns) + 1) for group in model.design.groups)
    return subject_stride(chains, draws, 4 * numbers)


def require_room_for_draws(design: Design, total_draws: int) -> None:
    numbers = 10 + len(design.fixed) + sum(smooth.spline.width for smooth in design.smooths)
    numbers += sum(4 * (len(group.columns) + 2) ** 2 for group in design.groups)
    what = f"{total_draws:,} draws"
    require_memory(32.0 * numbers * total_draws, what, "Keep fewer, and raise thin.")
