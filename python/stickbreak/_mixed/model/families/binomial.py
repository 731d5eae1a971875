"""Successes among trials: binary responses, counts of successes, or proportions."""

from dataclasses import replace
from typing import Self

from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._likelihood.families import ResponseValues, are_whole_counts
from stickbreak._mixed.model.families.response_family import BOUNDED_LINKS, ResponseFamily

# A variance on the logit scale is about so many times that under the other links.
_LOGIT_VARIANCE_RATIO = 2.5


class Binomial(ResponseFamily):
    name = "binomial"
    label = "binomial"
    other_names = ("bernoulli",)
    links = BOUNDED_LINKS
    distribution = "binomial"
    tails = None
    is_discrete = True
    is_coarse = True
    has_trials = True
    informs_cluster_covariance = False

    def learn(self, design: Design, rows: Observations, trials: float | str | None) -> Self:
        y = design.observed(rows.sample)
        lacks_trials = trials is None and len(design.response.parts) == 1
        has_fractions = bool(((y > 0) & (y < 1)).any())
        return replace(self, trials=trials, proportions=lacks_trials and has_fractions)

    def _require_support(self, response: ResponseValues) -> None:
        successes = response.values * response.weights if self.proportions else response.values
        response.require(
            are_whole_counts(successes), "is not a whole number of successes among its trials,"
        )
        if response.trials is not None:
            response.require(
                are_whole_counts(response.trials), "has a number of trials that is not whole"
            )

    def _can_reach(self, mean: float) -> bool:
        return True

    def _is_constant(self, y: Floats, mean: float) -> bool:
        return mean in (0, 1)

    def _noise_at(self, mean: float) -> float:
        on_logit_scale = 1 / (mean * (1 - mean))
        return on_logit_scale if self.link == "logit" else on_logit_scale / _LOGIT_VARIANCE_RATIO
