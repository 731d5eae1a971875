"""Counts with the variance μ + μ² / shape."""

from dataclasses import replace
from typing import ClassVar

from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.families.counts import Counts
from stickbreak.priors import Gamma


class NegativeBinomial(Counts):
    name = "negative_binomial"
    label = "negative binomial"
    other_names: ClassVar[tuple[str, ...]] = ("negbinomial",)
    distribution = "negative_binomial"
    tails = "log"
    shape_key = "shape"
    # Nearly flat on the logarithm.
    shape_prior = Gamma(0.1, 1e-3)

    def for_separation(self, response: Regression) -> Regression:
        return replace(response, distribution="poisson")
