"""A joint model with its draws: what all the questions to a fit start from."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from stickbreak._base.checks import threads_here
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.level import level_term
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.parameters import log_likelihood
from stickbreak._mixed.posterior.partitions import joint_partitions
from stickbreak._mixed.sample.joint_samples import JointSamples
from stickbreak._posterior import Draws
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.sampling import Settings


@saved("bayes.posterior", "model samples settings call")
@dataclass(frozen=True, eq=False)
class Posterior:
    model: JointModel
    samples: JointSamples
    settings: Settings
    call: Call | None

    @classmethod
    def of_outcome(cls, outcome: OutcomePosterior) -> "Posterior":
        """As if nothing else shared its clusters."""
        model = JointModel((outcome.model,), sampling=outcome.sampling)
        return cls(model, JointSamples((outcome.samples,)), outcome.settings, outcome.call)

    def led_by(self, place: int) -> "Posterior":
        """With that outcome first, which is the one whose rows the core predicts or scores."""
        order = [place, *(other for other in range(len(self.model.outcomes)) if other != place)]
        model = replace(self.model, outcomes=tuple(self.model.outcomes[j] for j in order))
        samples = replace(self.samples, outcomes=tuple(self.samples.outcomes[j] for j in order))
        return replace(self, model=model, samples=samples)

    def without_event(self) -> "Posterior":
        model = replace(self.model, event=None)
        return replace(self, model=model, samples=replace(self.samples, event=None))

    @cached_property
    def parts(self) -> list[OutcomePosterior]:
        """The outcomes, and then any event."""
        pairs = zip(self.model.parts, self.samples.parts, strict=True)
        return [
            OutcomePosterior(model, samples, self.settings, self.call, self.model.sampling)
            for model, samples in pairs
        ]

    @property
    def outcomes(self) -> dict[str, OutcomePosterior]:
        measured = self.parts[: len(self.model.outcomes)]
        return {part.model.design.response.name: part for part in measured}

    @property
    def first(self) -> OutcomePosterior:
        return self.parts[0]

    @property
    def event(self) -> OutcomePosterior | None:
        return None if self.model.event is None else self.parts[-1]

    @property
    def threads(self) -> int:
        return threads_here(self.settings.threads)

    @cached_property
    def draws(self) -> Draws:
        of_first = self.first.draws
        if self.model.is_lone_outcome:
            return of_first
        named: dict[str, Floats] = {}
        for outcome, part in self.outcomes.items():
            own = [name for name in part.draws if name not in part.parameters.of_process]
            named |= {self.model.named(outcome, name): part.draws[name] for name in own}
        of_process = {name: of_first[name] for name in self.first.parameters.of_process}
        return Draws(named | self.hazard_draws | of_process)

    @property
    def auxiliary(self) -> set[str]:
        """The ``draws`` that describe the mixture's make-up, and not the population."""
        names = set(self.first.parameters.of_process)
        for outcome, part in self.outcomes.items():
            names |= {self.model.named(outcome, name) for name in part.parameters.auxiliary}
        return names

    @property
    def hazard_draws(self) -> dict[str, Floats]:
        """The log hazard ratios of the event's covariates, and of any levels."""
        if self.model.event is None:
            return {}
        draws = self.parts[-1].draws
        names = self.model.event.coefficients
        named = {reported: draws[name] for name, reported in names.items() if name in draws}
        by_outcome = zip(self.model.followed, self.associations.swapaxes(0, 1), strict=True)
        for place, slopes in by_outcome:
            term = level_term(self.model.outcomes[place])
            for cause, values in zip(self.model.event.causes, slopes.T, strict=True):
                named[self.model.event.hazard_name(cause, term)] = self.samples.by_chain(values)
        return named

    @property
    def associations(self) -> Floats:
        """Draw by followed outcome by cause: the log hazard ratio for a unit of the level."""
        event = self.model.require_event("associations")
        scales = [self.model.outcomes[place].coordinates.scale for place in self.model.followed]
        samples = self.parts[-1].samples
        slopes = samples.associations.reshape(len(samples), len(scales), len(event.causes))
        return np.asarray(slopes / np.reshape(scales, (-1, 1)))

    @property
    def log_likelihood(self) -> Floats:
        """Chain by draw."""
        by_part = [log_likelihood(part.model, part.samples) for part in self.parts]
        if self.model.event is not None:
            by_part[-1] = (
                by_part[-1] - self.model.event.log_last_exposures(self.model.n_subjects).sum()
            )
        return self.samples.by_chain(np.sum(by_part, axis=0))

    @property
    def acceptance(self) -> "pd.Series[float]":
        rates = [
            part.samples.acceptance.rename(partial(self.model.named, name))
            for name, part in self.outcomes.items()
        ]
        if self.samples.event is not None:
            rates.append(self.samples.event.acceptance.add_prefix("hazard: "))
        return pd.concat([each for each in rates if len(each)] or rates[:1])

    @cached_property
    def partitions(self) -> Partitions:
        self.model.require_mixture()
        return joint_partitions(list(self.outcomes.values()))
