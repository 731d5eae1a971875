"""Running a model's chains, from their start or from where they stopped."""

from collections.abc import Sequence
from functools import partial

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._bayes.sample.checkpoint import Checkpoint
from stickbreak._bayes.sample.samples import ChainResult
from stickbreak._bayes.specify.model import Model
from stickbreak._bayes.specify.specification import SamplerData, Specification
from stickbreak._design import Design
from stickbreak._posterior.runner import Progress, Sampler
from stickbreak._posterior.sampling import Settings, subject_stride


def sampler(
    data: SamplerData, specification: Specification, ends: Sequence[Checkpoint]
) -> Sampler[ChainResult]:
    """``ends`` has where each chain stopped, or nothing."""
    return partial(_sample, data, specification, ends)


def _sample(
    data: SamplerData,
    specification: Specification,
    ends: Sequence[Checkpoint],
    settings: Settings,
    first: int,
    report: Progress,
) -> tuple[list[ChainResult], BaseException | None]:
    return _core.fit_mixed(
        data, specification, settings, first, ends[first : first + settings.chains], report
    )


def stride_for(model: Model, chains: int, draws: int) -> int:
    numbers = sum(len(group.subjects) * (len(group.columns) + 1) for group in model.design.groups)
    return subject_stride(chains, draws, 4 * numbers)


def require_room_for_draws(design: Design, total_draws: int) -> None:
    numbers = 10 + len(design.fixed) + sum(smooth.spline.width for smooth in design.smooths)
    numbers += sum(4 * (len(group.columns) + 2) ** 2 for group in design.groups)
    what = f"{total_draws:,} draws"
    require_memory(32.0 * numbers * total_draws, what, "Keep fewer, and raise thin.")
