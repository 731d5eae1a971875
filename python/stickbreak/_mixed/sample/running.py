"""Running a model's chains, from their start or from where they stopped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._design import Design
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import JointData
from stickbreak._mixed.sample.checkpoint import Checkpoint
from stickbreak._mixed.sample.joint_samples import JointSamples
from stickbreak._mixed.sample.pooling import count_draws, pooled_samples
from stickbreak._mixed.sample.prior_draws import add_outcome_draws
from stickbreak._mixed.sample.samples import ChainResult, Samples
from stickbreak._posterior.runner import Fit, Progress, Sampler, run_chains
from stickbreak._posterior.sampling import Settings, progress_bar, subject_stride


@dataclass(frozen=True)
class Run:
    """The ``settings`` count sweeps, and include any ``earlier`` draws."""

    model: JointModel
    data: JointData
    settings: Settings
    earlier: JointSamples | None = None

    @classmethod
    def extending(
        cls, model: JointModel, earlier: JointSamples, settings: Settings, more: int, threads: int
    ) -> "Run":
        """For ``more`` draws in each chain, after those that were made with these settings."""
        draws = earlier.draws_per_chain + more
        require_room_for_draws(model.outcomes[0].design, earlier.chains * draws)
        stride = max(stride_for(model.parts, earlier.chains, draws), earlier.stride)
        settings = replace(settings, draws=draws, threads=threads, subject_stride=stride)
        return cls(model, model.data(), settings, earlier)

    def sample(
        self, as_fit: Callable[[JointSamples], Fit], progress: bool | str, executor: Any
    ) -> Fit:
        """``as_fit`` makes the result, which an interruption carries too."""

        def pool(chains: list[list[ChainResult]]) -> Fit | None:
            if self.earlier is None and count_draws(chains[0][0]) == 0:
                return None
            return as_fit(self._pooled(chains))

        return run_chains(self._sampler, pool, self.settings, progress, executor)

    def to_its_end(self, progress: bool | str = "auto") -> JointSamples:
        """Of a run that is no fit of its own, so that an interruption leaves nothing."""
        with progress_bar(progress) as report:
            chains, stopped_by = self._sampler(self.settings, 0, report)
        if stopped_by is not None:
            raise stopped_by
        return self._pooled(chains)

    @property
    def _sampler(self) -> Sampler[list[ChainResult]]:
        return sampler(self.data, [] if self.earlier is None else self.earlier.parts)

    def _pooled(self, chains: list[list[ChainResult]]) -> JointSamples:
        """Empties ``chains``, so that the large arrays are never held twice."""
        by_part = [list(results) for results in zip(*chains, strict=True)]
        chains.clear()
        models = self.model.parts
        if self.model.is_prior:
            done = 0 if self.earlier is None else self.earlier.draws_per_chain
            add_outcome_draws(by_part, models, self.settings.seed, done)
        stride = self.settings.subject_stride
        parts = []
        for place, model in enumerate(models):
            earlier = None if self.earlier is None else self.earlier.parts[place]
            parts.append(pooled_samples(by_part[place], model, stride, earlier))
        event = None if self.model.event is None else parts.pop()
        return JointSamples(tuple(parts), event)


def sampler(data: JointData, earlier: Sequence[Samples] = ()) -> Sampler[list[ChainResult]]:
    """A chain's result, like ``earlier``, has an entry for each outcome."""
    by_outcome = [samples.checkpoints for samples in earlier]
    by_chain = list(zip(*by_outcome, strict=True))
    return partial(_sample, data, by_chain)


def _sample(
    data: JointData,
    checkpoints: Sequence[Sequence[Checkpoint]],
    settings: Settings,
    first: int,
    report: Progress,
) -> tuple[list[list[ChainResult]], BaseException | None]:
    own = checkpoints[first : first + settings.chains]
    return _core.fit_mixed(data, settings, first, own, report)


def stride_for(models: Sequence[Model], chains: int, draws: int) -> int:
    groups = [group for model in models for group in model.design.groups]
    # Each subject has its effects and a label, of four bytes each.
    numbers = sum(len(group.subjects) * (len(group.columns) + 1) for group in groups)
    return subject_stride(chains, draws, 4 * numbers)


def require_room_for_draws(design: Design, total_draws: int) -> None:
    numbers = 10 + len(design.fixed) + sum(smooth.spline.width for smooth in design.smooths)
    numbers += sum(4 * (len(group.columns) + 2) ** 2 for group in design.groups)
    what = f"{total_draws:,} draws"
    require_memory(32.0 * numbers * total_draws, what, "Keep fewer, and raise thin.")
