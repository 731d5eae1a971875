"""What a family knows. Each one overrides a little of this in its own file, and is in table.py."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import (
    label,
)
from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._design.checks.responses import screen_piles
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._likelihood.families import (
    RATIO_LINKS,
    ResponseValues,
    ratio_name,
    read_response,
    read_trials,
    warn_if_binary,
)
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.families.scale import Intervals, Scale, ScaleRows
from stickbreak.priors import Gamma

# The links of a mean that lies between 0 and 1.
BOUNDED_LINKS = ("logit", "probit", "cloglog")
# No exposure or prior odds differ by the exponential of this.
_MAX_OFFSET_RANGE = 50


@dataclass(frozen=True)
class ResponseFamily:
    """A family with its link, as one response has it.

    ``trials`` is one number or a column. With ``proportions``, the weights are the trials. A
    censored, transformed or ordinal response has a ``scale``.
    """

    # As users, files and the core know it.
    name: ClassVar[str]
    # As a report prints it.
    label: ClassVar[str]
    # Other packages' names for it, which an error corrects.
    other_names: ClassVar[tuple[str, ...]] = ()
    # The default comes first. Each allows every value of the linear predictor.
    links: ClassVar[tuple[str, ...]]
    # The family of ``glm`` that allows the same responses.
    distribution: ClassVar[str]
    # Which responses are too far out to believe.
    tails: ClassVar[Tails | None] = "plain"
    # The key of its shape in ``priors``, and the default there.
    shape_key: ClassVar[str | None] = None
    shape_prior: ClassVar[Gamma]

    is_unbounded: ClassVar[bool] = False
    is_discrete: ClassVar[bool] = False
    is_count: ClassVar[bool] = False
    # Whether a row falls into one of a few categories, and so says little about its subject.
    is_coarse: ClassVar[bool] = False
    has_normal_errors: ClassVar[bool] = False
    has_trials: ClassVar[bool] = False
    has_extra_zeros: ClassVar[bool] = False
    # Whether the response is a factor, whose levels are cut from a latent value.
    has_thresholds: ClassVar[bool] = False
    # Whether a subject's rows can show how far the members of its own cluster scatter.
    informs_cluster_covariance: ClassVar[bool] = True
    # The name of the family to fit instead, if the response varies more than this one allows.
    overdispersed_name: ClassVar[str | None] = None
    # The share of further sweeps that an iteration needs.
    extra_sweeps: ClassVar[float] = 0.0

    link: str
    trials: float | str | None = None
    proportions: bool = False
    scale: Scale | None = None
    # Whether the log odds of an extra zero follow the linear predictor.
    links_zeros: bool = False

    @classmethod
    def with_link(cls, link: str) -> "ResponseFamily":
        return cls(link)

    # What follows from the link and the scale.

    @property
    def is_linear(self) -> bool:
        return self.link == "identity"

    @property
    def is_linear_normal(self) -> bool:
        """Only such a model takes limits, a transform or structured errors."""
        return self.is_linear and self.has_normal_errors

    @property
    def is_plain(self) -> bool:
        """Whether the expected response is the linear predictor."""
        return self.is_linear and self.scale is None

    @property
    def is_whole(self) -> bool:
        """Whether rows have probabilities, and not densities."""
        return self.is_discrete or (self.scale is not None and self.scale.is_whole)

    @property
    def has_sigma(self) -> bool:
        """Whether clusters can differ in the size of their errors."""
        return self.is_linear or self.has_thresholds

    @property
    def has_dispersion(self) -> bool:
        """Whether the family has a variance that the mean does not determine."""
        return self.is_linear or self.shape_key is not None

    @property
    def weights_are_counts(self) -> bool:
        """Of rows, or of trials. Other weights are precisions."""
        return self.is_discrete

    @property
    def weights_count_rows(self) -> bool:
        """Precisions and trials bear on a single measurement, and these do not."""
        return self.weights_are_counts and not self.proportions

    @property
    def range_of_mean(self) -> tuple[float, float]:
        if self.scale is None:
            low = -np.inf if self.is_linear else 0.0
            return low, 1.0 if self.link in BOUNDED_LINKS else np.inf
        levels = self.scale.levels
        return (levels[0], levels[-1]) if len(levels) else self.scale.limits

    @property
    def core_names(self) -> tuple[str, str]:
        """The family and the link of the rows that the core samples."""
        return (self.name, self.link) if self.scale is None else ("gaussian", "identity")

    def intervals(self, bounds: Floats, unit: float = 1.0) -> Intervals:
        assert self.scale is not None
        return Intervals(bounds, self.scale.transformation, self.link == "logit", unit)

    def scale_rows(
        self, table: pd.DataFrame, bounds: Floats | None = None, unit: float = 1.0
    ) -> ScaleRows | None:
        if (scale := self.scale) is None:
            return None
        intervals = self.intervals(np.ones((len(table), 2)) if bounds is None else bounds, unit)
        return ScaleRows(intervals, scale.limits_in(table), scale.is_whole, scale.levels)

    def limit_columns(self, names: list[str]) -> Ends:
        """Those of the fit that new rows have. Without one, a row gets the widest in the fit."""
        return NO_ENDS if self.scale is None else self.scale.ends.among(names)

    # Reading the response.

    def expected_tails(self, transform: object) -> Tails | None:
        return "log" if isinstance(transform, str) and transform == "log" else self.tails

    def learn(self, design: Design, rows: Observations, trials: float | str | None) -> Self:
        if trials is not None or len(design.response.parts) > 1:
            raise InputError(
                f"{design.response.name} has trials, so it is binomial, but the family is "
                f"{self.name!r}. Pass family='binomial'."
            )
        if self.is_unbounded:
            warn_if_binary(design, self.name)
        return self

    def screen_codes(self, design: Design, rows: Observations, data: Any) -> None:
        """Looks for values that stand for no answer, before the scale is learned."""

    def own_scale(self, design: Design, rows: Observations) -> Scale | None:
        """That which it has without limits or a transform."""
        return None

    def screen_ends(self, design: Design, rows: Observations, data: Any) -> None:
        """Looks for piles of values that neither the family nor its scale accounts for."""
        if self.is_unbounded and design.response.interval is None:
            table = rows.sample
            is_censored = None if self.scale is None else self.scale.is_censored(design, table)
            screen_piles(design, unwrapped(data)[1], table, is_censored)

    def read(self, design: Design, rows: Observations) -> Regression:
        """The checked response of the used rows, without an offset."""
        response = read_response(design, rows, self.trials)
        if self.scale is not None:
            y = self.observed(design, rows.fitted)
            trials = np.ones(len(y))
            return Regression("gaussian", "identity", y, response.weights, trials, np.zeros(len(y)))
        self._require_support(response)
        return response.regression(self.distribution, self.link, np.zeros(len(response.values)))

    def _require_support(self, response: ResponseValues) -> None:
        """Beyond what its ``distribution`` requires."""

    def observed(self, design: Design, table: pd.DataFrame) -> Floats:
        """On the scale of the predictions; of a binomial response, the successes."""
        return design.observed(table) if self.scale is None else self.scale.observed(design, table)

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

    # Building a model.

    def first_predictor(
        self, design: Design, table: pd.DataFrame, response: Regression, offset: Floats
    ) -> Floats:
        """A guess at each row's linear predictor."""
        if not self.is_linear:
            return self.flat_predictor(design.response.name, response, offset)
        return response.y if self.scale is None else self.scale.guess(design, table)

    def first_shape(self, response: Regression) -> float:
        """Where the search for a maximum starts."""
        return 4.0

    def flat_predictor(self, name: str, response: Regression, offset: Floats) -> Floats:
        """Under a link, an offset plus one number, which about fits the mean response."""
        from scipy import special

        weights = response.weights
        mean = float(np.average(response.y, weights=weights))
        if not self._can_reach(mean):
            raise InputError(
                f"the mean of {name} is {mean:g}, which the {self.link} link cannot reach. Choose "
                "another link."
            )
        if self._is_constant(response.y, mean):
            raise InputError(
                f"the response {name} is constant, at {listed(response.y[:1])}: there is nothing "
                "to fit."
            )
        if np.ptp(offset) > _MAX_OFFSET_RANGE:
            raise InputError(
                f"the offset runs from {offset.min():g} to {offset.max():g}, but it is on the "
                f"{self.link} scale. For an exposure, write offset(log(exposure))."
            )
        if self.link == "log":
            log_exposure = special.logsumexp(offset, b=weights / weights.sum())
            return np.asarray(offset + np.log(mean) - log_exposure)
        links: dict[str, Any] = {
            "logit": special.logit,
            "probit": special.ndtri,
            "cloglog": lambda p: np.log(-np.log1p(-p)),
        }
        return np.asarray(offset + links[self.link](mean) - np.average(offset, weights=weights))

    def _can_reach(self, mean: float) -> bool:
        return self.link not in BOUNDED_LINKS or mean < 1

    def _is_constant(self, y: Floats, mean: float) -> bool:
        """So that the likelihood has no maximum."""
        return mean == 0 or bool(np.ptp(y) == 0)

    def default_shape_prior(self, design: Design, rows: Observations) -> Gamma:
        return self.shape_prior

    def for_separation(self, response: Regression) -> Regression:
        """A regression without a shape, whose coefficients run off where this family's do."""
        return response

    # Reading the draws.

    def row_noise(self, response: Regression, shape: Floats) -> float:
        """Under a link, roughly the variance that one row leaves in its linear predictor."""
        noise = self._noise_at(np.average(response.y, weights=response.weights))
        if len(shape):
            noise += 1 / np.median(shape)
        return float(noise / response.weights.mean())

    def _noise_at(self, mean: float) -> float:
        """The part of that variance which the mean determines."""
        return 0.0

    def require_no_collapse(self, name: str, variance: Floats) -> None:
        """Given draws of σ² over the response's variance."""

    @property
    def shape_name(self) -> str | None:
        """The row of the summary that has the ``reported_shape``."""
        return self.shape_key

    def reported_shape(self, shape: Floats) -> Floats:
        return shape

    def thresholds(self, design: Design, transformation: Floats) -> dict[str, Floats]:
        """By name, and before the intercept is taken off, given draws of the transformation."""
        return {}

    # In words.

    @property
    def title(self) -> str:
        return f"{self.label} model" if self.is_linear else f"{self.label} model ({self.link} link)"

    @property
    def ratio_name(self) -> str | None:
        """What an exponentiated coefficient is, if it has a meaning."""
        return ratio_name(self.distribution, self.link) if self.link in RATIO_LINKS else None

    def mean_name(self, design: Design) -> str:
        """To start a sentence with."""
        response = design.response
        if response.outcomes is None:
            return f"Mean {label(response.name)}"
        return f"The share of {quoted(response.event)} in {label(response.name)}"

    def coefficient_notes(self, design: Design) -> list[str]:
        """Lines on how to read the coefficients, where the link does not tell."""
        return []
