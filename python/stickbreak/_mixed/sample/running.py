"""Running a model's chains, from their start or from where they stopped."""

from collections.abc import Sequence
from functools import partial

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._design import Design
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import JointData
from stickbreak._mixed.sample.checkpoint import Checkpoint
from stickbreak._mixed.sample.samples import ChainResult, Samples
from stickbreak._posterior.runner import Progress, Sampler
from stickbreak._posterior.sampling import Settings, subject_stride


def sampler(data: JointData, earlier: Sequence[Samples] = ()) -> Sampler[list[ChainResult]]:
    """A chain's result, like ``earlier``, has an entry for each outcome."""
    return partial(_sample, data, list(zip(*(each.checkpoints for each in earlier), strict=True)))


def _sample(
    data: JointData,
    ends: Sequence[Sequence[Checkpoint]],
    settings: Settings,
    first: int,
    report: Progress,
) -> tuple[list[list[ChainResult]], BaseException | None]:
    return _core.fit_mixed(data, settings, first, ends[first : first + settings.chains], report)


def stride_for(models: Sequence[Model], chains: int, draws: int) -> int:
    groups = [group for model in models for group in model.design.groups]
    numbers = sum(len(group.subjects) * (len(group.columns) + 1) for group in groups)
    return subject_stride(chains, draws, 4 * numbers)


def require_room_for_draws(design: Design, total_draws: int) -> None:
    numbers = 10 + len(design.fixed) + sum(smooth.spline.width for smooth in design.smooths)
    numbers += sum(4 * (len(group.columns) + 2) ** 2 for group in design.groups)
    what = f"{total_draws:,} draws"
    require_memory(32.0 * numbers * total_draws, what, "Keep fewer, and raise thin.")
