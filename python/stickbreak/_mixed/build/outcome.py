"""One outcome: its rows are read, and then its model is built."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

from stickbreak import _core
from stickbreak._base.checks import is_number, listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Mask
from stickbreak._design import DaskObservations, Design, Observations, Subjects, build_design
from stickbreak._design.frames.source import is_dask_frame
from stickbreak._likelihood.exposure import refuse_unlogged_exposure
from stickbreak._likelihood.families import (
    trials_source,
    without_empty_rows,
)
from stickbreak._mixed.build.building import ModelInputs, build_model
from stickbreak._mixed.build.identification import warn_if_unidentified
from stickbreak._mixed.build.pilot import with_process
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.build.scale_request import ScaleRequest
from stickbreak._mixed.build.spread_request import SpreadRequest
from stickbreak._mixed.model.error_model import ErrorModel, ErrorRequest, nested
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import PriorKeys
from stickbreak._mixed.model.sampler_data import sampler_data
from stickbreak._mixed.model.specification import SamplerData
from stickbreak._mixed.sample.prior_draws import require_proper
from stickbreak._mixed.sample.running import require_room_for_draws
from stickbreak._posterior.sampling import Settings
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import FiniteSticks, Urn, process_spec


@dataclass(frozen=True)
class OutcomeRows:
    request: ModelRequest
    design: Design
    observations: Observations
    family: ResponseFamily
    errors: ErrorRequest
    spreads: SpreadRequest

    @classmethod
    def read(cls, request: ModelRequest, data: Any, skipped: Mask | None = None) -> "OutcomeRows":
        family = family_named(request.family, request.link)
        errors = ErrorRequest.read(request.errors, family)
        spreads = SpreadRequest.read(request.covariance, request.sigma, family)
        measured = ScaleRequest.read(request.limits, request.transform)
        if is_dask_frame(data):
            require_plain(family.is_linear_normal and request.errors is None and measured.is_plain)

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
            limits=measured.columns,
            skipped=skipped,
            tails=family.expected_tails(measured.transform),
            screened=errors.columns(),
        )
        refuse_unlogged_exposure(design, observations.sample, family.link)
        family = family.learn(design, observations, trials_source(design, request.trials))
        if isinstance(observations, DaskObservations):
            require_plain(len(design.groups) < 2)
        else:
            observations = without_empty_rows(design, observations, family.trials)
        family.screen_codes(design, observations, data)
        scale = measured.learn(family, design, observations, bool(request.errors))
        family = replace(family, scale=scale)
        design = _with_ordered_groups(design, observations)
        family.screen_ends(design, observations, data)
        return cls(request, design, observations, family, errors, spreads)

    def among(self, subjects: Subjects) -> "OutcomeRows":
        """With these as the subjects of its mixture, although some may have no rows."""
        first, *others = self.design.groups
        groups = (replace(first, subjects=subjects), *others)
        return replace(self, design=replace(self.design, groups=groups))

    def build(self, asked: Settings) -> tuple[Model, SamplerData]:
        request, design, observations = self.request, self.design, self.observations
        process, truncation = request.process, request.truncation
        _check_design(
            design, observations, asks_for_process=process is not None or truncation is not None
        )
        self.spreads.check(design)
        law = process_spec(process, truncation)
        _check_count(law, design)
        require_room_for_draws(design, asked.chains * asked.draws)
        structure = ErrorModel.learn(self.errors, design, observations)
        of_mixture = ["concentration"] * isinstance(law, Urn) + self.spreads.keys
        keys = PriorKeys.of(design, self.family, structure, of_mixture)
        given = keys.read(request.priors, design)
        model = build_model(
            ModelInputs(design, observations, self.family, structure, self.spreads), keys, given
        )
        if not request.prior_only:
            warn_if_unidentified(model)
        rows = sampler_data(model)
        model = with_process(model, law, rows, given, asked.threads)
        model = replace(model, priors=keys.in_order(model.priors), is_prior=request.prior_only)
        if model.is_prior:
            require_proper(model)
        return model, sampler_data(model) if model.is_prior else rows


def require_plain(holds: bool) -> None:
    if not holds:
        raise InputError(
            "a Dask frame needs a Gaussian model with at most one random-effects term and no "
            "errors=, "
            "limits=, transform=, membership=, event= or second outcome, since any other needs the "
            "rows in memory. Pass data.compute(); executor= can still run the chains on the "
            "cluster."
        )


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


def _check_count(law: Urn | Sticks, design: Design) -> None:
    if isinstance(law, FiniteSticks) and law.k > len(subjects := design.groups[0].subjects):
        raise InputError(
            f"Finite({law.k}) asks for more clusters than the {len(subjects):,} subjects of "
            f"{subjects.name!r}. Lower k, or leave out process to let the data tell."
        )


def _check_design(design: Design, observations: Observations, asks_for_process: bool) -> None:
    n_rows = observations.n_used
    if n_rows < 2:
        raise InputError("the data has only one usable row. A model needs more.")
    for first, second in itertools.combinations(design.groups, 2):
        twice, table = (
            [name for name in first.effects if name in second.effects],
            observations.fitted,
        )
        alike = twice and len(first.subjects) == len(second.subjects)
        if alike and nested(first.subjects.find(table), second.subjects.find(table)):
            raise InputError(
                f"{first.text} and {second.text} both give each {first.name} the effect "
                f"{listed(twice)}. Keep it in one; 0 + leaves out a term's intercept."
                + " Or write dp for dpm: the other term then says how a cluster's subjects differ."
                * (
                    first.kind == "dpm"
                    and first.text.startswith("dpm(")
                    and first.name == second.name
                )
            )
    if asks_for_process and all(group.kind == "normal" for group in design.groups):
        raise InputError("process and truncation need a dp() or dpm() term in the formula.")
    for group in design.groups:
        if len(group.subjects) < 2:
            raise InputError(f"{group.name!r} names one subject, and {group.text} needs several.")
        if len(group.columns) > _core.MAX_EFFECTS:
            raise InputError(
                f"{group.text} has {len(group.columns)} effects for each subject, and at most "
                f"{_core.MAX_EFFECTS} are possible. Use fewer knots or levels."
            )
