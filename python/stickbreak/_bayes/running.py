"""Running a model's chains, from their start or from where they stopped."""

from collections.abc import Callable

from stickbreak import _core
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Chains, Samples
from stickbreak._bayes.specification import Rows, Specification, Study
from stickbreak._checks import require_memory
from stickbreak._design import Design
from stickbreak._exceptions import Interrupted
from stickbreak._posterior.sampling import Settings, progress_bar, subject_stride


def sample(
    rows: Rows | Study,
    specification: Specification,
    settings: Settings,
    earlier: Samples | None,
    move: Callable[[float], None],
) -> tuple[list[Chains], BaseException | None]:
    """Each term's chains, and the exception that stopped them, if any."""
    ends = [] if earlier is None else [term.checkpoints for term in earlier.terms]
    if isinstance(rows, Study):
        return _core.fit_general(rows, specification, settings, 0, ends, move)
    made, stopped_by = _core.fit_mixed(rows, specification, settings, 0, ends[0] if ends else (), move)
    return [made], stopped_by


def run_chains(
    model: Model,
    rows: Rows | Study,
    settings: Settings,
    earlier: Samples | None,
    progress: bool | str,
) -> tuple[Samples, bool]:
    """All draws so far, and whether Ctrl-C cut them short."""
    with progress_bar(progress) as move:
        made, stopped_by = sample(rows, model.specification, settings, earlier, move)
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
