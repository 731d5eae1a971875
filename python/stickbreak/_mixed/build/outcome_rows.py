"""One outcome: its rows are read, and then its model is built."""

from dataclasses import dataclass, replace
from typing import Any

from stickbreak._base.checks import is_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Integers, Mask
from stickbreak._design import DaskObservations, Design, Observations, Subjects, build_design
from stickbreak._design.frames.source import is_dask_frame
from stickbreak._design.studies.sampling_columns import warn_if_sampling_weights
from stickbreak._likelihood.exposure import refuse_unlogged_exposure
from stickbreak._likelihood.families import trials_source, without_empty_rows
from stickbreak._mixed.build.building import build_model
from stickbreak._mixed.build.error_request import ErrorRequest
from stickbreak._mixed.build.identification import warn_if_unidentified
from stickbreak._mixed.build.model_inputs import ModelInputs
from stickbreak._mixed.build.pilot import with_process
from stickbreak._mixed.build.refusals import (
    check_cluster_count,
    check_design,
    require_plain_for_dask,
)
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.build.scale_request import ScaleRequest
from stickbreak._mixed.build.slips import without_slips
from stickbreak._mixed.build.spread_request import SpreadRequest
from stickbreak._mixed.build.variation_request import VariationRequest
from stickbreak._mixed.build.zeros_request import with_extra_zeros
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import PriorKeys
from stickbreak._mixed.model.sampler_data import sampler_data
from stickbreak._mixed.model.specification import SamplerData
from stickbreak._mixed.model.trend import TREND_COLUMN, with_trend_weights
from stickbreak._mixed.sample.prior_draws import require_proper
from stickbreak._mixed.sample.running import require_room_for_draws
from stickbreak._posterior.sampling import Settings
from stickbreak._process.specification import Urn, process_spec


@dataclass(frozen=True)
class OutcomeRows:
    request: ModelRequest
    design: Design
    observations: Observations
    family: ResponseFamily
    errors: ErrorRequest
    spreads: SpreadRequest
    variation: VariationRequest
    slips: Integers
    # Of each class's own log odds of an extra zero.
    zero_terms: str | None

    @classmethod
    def read(cls, request: ModelRequest, data: Any, skipped: Mask | None = None) -> "OutcomeRows":
        family = family_named(request.family, request.link)
        family, zero_terms = with_extra_zeros(family, request.zero_inflation)
        errors = ErrorRequest.read(request.errors, family)
        spreads = SpreadRequest.read(request.covariance, request.sigma, family)
        variation = VariationRequest.read(request.subject_curves, request.subject_scales, family)
        scale_request = ScaleRequest.read(request.limits, request.transform)
        if is_dask_frame(data):
            require_plain_for_dask(
                family.is_linear_normal
                and request.errors is None
                and scale_request.is_plain
                and request.slips == "keep"
            )
        if errors.trend is not None and request.weights is not None:
            raise InputError("errors=Trend and weights= both weigh the rows. Keep one of them.")

        extras: dict[str, Any] = {f"errors: {name}": name for name in errors.columns()}
        extras["trials"] = None if is_number(request.trials) else request.trials
        design, observations = build_design(
            request.formula,
            data,
            weights=request.weights,
            extras=extras,
            missing=request.missing,
            classes=family.has_thresholds,
            takes_dask=True,
            limits=scale_request.columns,
            skipped=skipped,
            tails=family.expected_tails(scale_request.transform),
            screened=errors.columns(),
        )
        refuse_unlogged_exposure(design, observations.sample, family.link)
        family = family.learn(design, observations, trials_source(design, request.trials))
        if isinstance(observations, DaskObservations):
            require_plain_for_dask(len(design.groups) < 2)
        else:
            observations = without_empty_rows(design, observations, family.trials)
        family.screen_codes(design, observations, data)
        design = _with_ordered_groups(design, observations)
        warn_if_sampling_weights(design, observations)
        observations, slips = without_slips(request.slips, design, family, observations)
        if errors.trend is not None:
            table = with_trend_weights(observations.table, errors.trend)
            observations = replace(observations, table=table, weights_column=TREND_COLUMN)
        scale = scale_request.learn(family, design, observations, has_errors=errors.is_structured)
        family = replace(family, scale=scale)
        if len(slips):
            design = _with_ordered_groups(design, observations)
        family.screen_ends(design, observations, data)
        return cls(
            request, design, observations, family, errors, spreads, variation, slips, zero_terms
        )

    def among(self, subjects: Subjects) -> "OutcomeRows":
        """With these as the subjects of its mixture, although some may have no rows."""
        first, *others = self.design.groups
        groups = (replace(first, subjects=subjects), *others)
        return replace(self, design=replace(self.design, groups=groups))

    def build(self, asked: Settings) -> tuple[Model, SamplerData]:
        request = self.request
        design = self.design
        if self.zero_terms is not None:
            raise InputError(
                "a formula for zero_inflation needs latent_classes(). Here, pass 'linked': the "
                "probability then follows the mean, and so differs by class and over time."
            )
        asks_for_process = request.process is not None or request.truncation is not None
        check_design(design, self.observations, asks_for_process=asks_for_process)
        self.spreads.check_for_sampling(design)
        self.variation.check(design)
        law = process_spec(request.process, request.truncation)
        check_cluster_count(law, design)
        require_room_for_draws(design, asked.chains * asked.draws)

        errors = self.errors.learn(design, self.observations)
        keys_of_process = ["concentration"] if isinstance(law, Urn) else []
        of_mixture = keys_of_process + self.spreads.keys
        keys = PriorKeys.of(design, self.family, errors, of_mixture, self.variation.keys)
        given = keys.read(request.priors, design)
        inputs = ModelInputs(
            design, self.observations, self.family, errors, self.spreads, self.variation
        )
        model = replace(build_model(inputs, keys, given), trend=self.errors.trend, slips=self.slips)
        if not request.prior_only:
            warn_if_unidentified(model)

        # The pilot run needs the rows, even if only the prior is to be sampled.
        rows = sampler_data(model)
        model = with_process(model, law, rows, given, asked.threads)
        model = replace(model, priors=keys.in_order(model.priors), is_prior=request.prior_only)
        if model.is_prior:
            require_proper(model)
            rows = sampler_data(model)
        return model, rows


def _with_ordered_groups(design: Design, observations: Observations) -> Design:
    """The term with a process comes first, and then the larger ones. Each keeps only the subjects
    that still have rows.
    """
    if isinstance(observations, DaskObservations):
        return design
    table = observations.fitted
    groups = [replace(group, subjects=group.subjects.among(table)) for group in design.groups]
    groups.sort(key=lambda group: (group.kind == "normal", -len(group.subjects)))
    return replace(design, groups=tuple(groups))
