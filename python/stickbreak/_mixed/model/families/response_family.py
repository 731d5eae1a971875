"""The family of a model's response: its links, its parameters, and how rows are read for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._files import saved
from stickbreak._likelihood.families import (
    FAMILIES,
    link_to_sample,
    read_response,
    read_trials,
    warn_if_two_outcomes,
)
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.families.scale import Intervals, Scale
from stickbreak.priors import Gamma

# No exposure or prior odds differ by the exponential of this.
_WIDEST_OFFSET = 50
_COLLAPSED = 1e-16
# The latent error's variance, and a third more for the coarse levels.
_ORDINAL_NOISE = {"probit": 1.3, "logit": 4.4}


@saved("bayes.outcome", "family link trials proportions scale")
@dataclass(frozen=True)
class ResponseFamily:
    """``trials`` is one number or a column. With ``proportions``, the weights are the trials.

    A censored, transformed or ordinal response has a ``scale``.
    """

    family: str = "gaussian"
    link: str = "identity"
    trials: float | str | None = None
    proportions: bool = False
    scale: Scale | None = None

    @classmethod
    def named(cls, family: str, link: str | None) -> "ResponseFamily":
        return cls(family, link_to_sample(family, link))

    def learn(
        self, design: Design, rows: Observations, trials: float | str | None
    ) -> "ResponseFamily":
        if self.family != "binomial" and (trials is not None or len(design.response.parts) > 1):
            raise InputError(
                f"{design.response.name} has trials, so it is binomial, but the family is "
                f"{self.family!r}. Pass family='binomial'."
            )
        warn_if_two_outcomes(design, self.family)
        single = self.family == "binomial" and trials is None and len(design.response.parts) == 1
        y = design.observed(rows.sample)
        return replace(self, trials=trials, proportions=single and bool(((y > 0) & (y < 1)).any()))

    @property
    def is_linear(self) -> bool:
        return self.link == "identity"

    @property
    def has_sigma(self) -> bool:
        """Whether clusters can differ in the size of their errors."""
        return self.is_linear or self.family == "ordinal"

    @property
    def is_discrete(self) -> bool:
        return FAMILIES[self.family].is_discrete

    @property
    def is_whole(self) -> bool:
        """Whether rows have probabilities, and not densities."""
        return self.is_discrete or (self.scale is not None and self.scale.is_whole)

    @property
    def weights_count_rows(self) -> bool:
        """Other weights are precisions or trials, and bear on a single measurement."""
        return self.is_discrete and not self.proportions

    @property
    def has_extra_zeros(self) -> bool:
        return FAMILIES[self.family].has_extra_zeros

    @property
    def is_plain(self) -> bool:
        """Whether the expected response is the linear predictor."""
        return self.is_linear and self.scale is None

    @property
    def core_names(self) -> tuple[str, str]:
        """The family and the link of the rows that the core samples."""
        return (self.family, self.link) if self.scale is None else ("gaussian", "identity")

    def intervals(self, bounds: Floats, unit: float = 1.0) -> Intervals:
        assert self.scale is not None
        return Intervals(bounds, self.scale.transformation, self.link == "logit", unit)

    def observed(self, design: Design, table: pd.DataFrame) -> Floats:
        """On the scale of the predictions; of a binomial response, the successes."""
        return design.observed(table) if self.scale is None else self.scale.observed(design, table)

    @property
    def shape(self) -> tuple[str, Gamma] | None:
        """The key and the default of the prior of the family's shape."""
        if self.family == "gaussian" and not self.is_linear:
            return "precision", Gamma(0.1, 0.1)
        return FAMILIES[self.family].shape

    @property
    def has_dispersion(self) -> bool:
        """Whether the family has a variance that the mean does not determine."""
        return self.is_linear or self.shape is not None

    @property
    def title(self) -> str:
        name = FAMILIES[self.family].title
        return f"{name} model" + f" ({self.link} link)" * (not self.is_linear)

    def trial_columns(self, design: Design) -> list[str]:
        if len(design.response.parts) > 1:
            return design.response.columns()
        return [self.trials] if isinstance(self.trials, str) else []

    def trials_in(self, design: Design, table: pd.DataFrame, weights: Floats) -> Floats:
        """Of one measurement in each row."""
        if self.proportions:
            return weights
        counts = read_trials(design, table, self.trials)
        return np.ones(len(table)) if counts is None else counts

    def read(self, design: Design, rows: Observations) -> Regression:
        """The checked response of the used rows, without an offset."""
        response = read_response(design, rows, self.trials)
        if self.scale is not None:
            y = self.observed(design, rows.fitted)
            return Regression("gaussian", "identity", y, response.weights, np.ones(len(y)), 0 * y)
        if self.is_discrete:
            counts = response.values * (response.weights if self.proportions else 1)
            problem = (
                "is not a whole number of successes among its trials,"
                if self.family == "binomial"
                else "is not a whole count"
            )
            response.require(abs(counts - counts.round()) <= 1e-3, problem)
            if response.trials is not None:
                whole = abs(response.trials - response.trials.round()) <= 1e-3
                response.require(whole, "has a number of trials that is not whole")
        family = "gaussian" if self.is_linear else self.family
        return response.regression(family, self.link, np.zeros(len(response.values)))

    def flat_predictor(self, name: str, response: Regression, offset: Floats) -> Floats:
        """An offset plus one number, which about fits the mean response."""
        from scipy import special

        y, weights = response.y, response.weights
        if self.family == "ordinal":
            return np.asarray(offset - np.average(offset, weights=weights))
        mean = np.average(y, weights=weights)
        is_bounded = self.link != "log" and self.family != "binomial"
        if (self.family == "gaussian" and mean <= 0) or (is_bounded and mean >= 1):
            raise InputError(
                f"the mean of {name} is {mean:g}, which the {self.link} link cannot reach. Choose "
                "another link."
            )
        if mean == 0 or (
            mean == 1 if self.family == "binomial" else not self.is_discrete and np.ptp(y) == 0
        ):
            raise InputError(
                f"the response {name} is constant, at {listed(y[:1])}: there is nothing to fit."
            )
        if np.ptp(offset) > _WIDEST_OFFSET:
            raise InputError(
                f"the offset runs from {offset.min():g} to {offset.max():g}, but it is on the "
                f"{self.link} "
                "scale. For an exposure, write offset(log(exposure))."
            )
        if self.link == "log":
            return np.asarray(
                offset + np.log(mean) - special.logsumexp(offset, b=weights / weights.sum())
            )
        links: dict[str, Any] = {
            "logit": special.logit,
            "probit": special.ndtri,
            "cloglog": lambda p: np.log(-np.log1p(-p)),
        }
        return np.asarray(offset + links[self.link](mean) - np.average(offset, weights=weights))

    def require_no_collapse(self, name: str, variance: Floats) -> None:
        """Given draws of σ² over the response's variance."""
        if self.family == "student" and np.median(variance) <= _COLLAPSED:
            raise InputError(
                f"so many values of {name} are tied or fitted exactly that the sigma of the t "
                "distribution collapses to 0. Fix df, as in priors={'df': 5}, or model the ties "
                "apart."
            )

    def row_noise(self, response: Regression, shape: Floats) -> float:
        """Under a link, roughly the variance that one row leaves in its linear predictor."""
        if self.family == "ordinal":
            return _ORDINAL_NOISE[self.link] / float(response.weights.mean())
        mean, noise = np.average(response.y, weights=response.weights), 0.0
        if self.family == "gaussian":
            return float(1 / (np.median(shape) * mean**2 * response.weights.mean()))
        if self.family == "binomial":
            noise = 1 / (mean * (1 - mean)) / (1 if self.link == "logit" else 2.5)
        elif self.family != "gamma":
            noise = 1 / mean
        return float(
            (noise + (1 / np.median(shape) if len(shape) else 0)) / response.weights.mean()
        )
