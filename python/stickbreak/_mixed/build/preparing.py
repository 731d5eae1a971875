"""The whole model: its outcomes, and whatever else shares their clusters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from stickbreak._base.checks import choice, listed, quoted, whole_number
from stickbreak._base.exceptions import (
    InputError,
    Interrupted,
    kept_warnings,
    warn_all,
)
from stickbreak._design import Source, Subjects
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.formula.parsing import Formula, parse_formula
from stickbreak._design.frames.rows import rows_of_other_outcomes
from stickbreak._design.frames.source import is_dask_frame
from stickbreak._design.studies.sampling import SamplingDesign, is_weighted
from stickbreak._design.studies.sampling_columns import SamplingColumns
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.build.association_request import with_association
from stickbreak._mixed.build.event_request import EventRequest
from stickbreak._mixed.build.membership_request import (
    MembershipRequest,
    require_finite_for_membership,
)
from stickbreak._mixed.build.outcome_rows import OutcomeRows
from stickbreak._mixed.build.refusals import require_plain_for_dask
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.maximum.latent.of_posterior import why_no_maximum
from stickbreak._mixed.model.event import EventModel
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.specification import JointData
from stickbreak._mixed.model.subject_columns import (
    right_side,
    used_columns,
    with_any_response,
)
from stickbreak._mixed.sample.running import Run, stride_for
from stickbreak._mixed.sample.sweeps import starts_from_samples, sweeps_per_iteration
from stickbreak._posterior.sampling import Settings, warmup_after_samples
from stickbreak.priors import Whitened

_Made = TypeVar("_Made")

_MEMBERSHIP_PRIOR = Whitened(2.5)


@dataclass(frozen=True)
class Prepared:
    model: JointModel
    data: JointData
    asked_sweeps: int | None = None

    @property
    def sweeps(self) -> int:
        """In an iteration."""
        return self.asked_sweeps or sweeps_per_iteration(self.model.parts)

    def run(self, asked: Settings) -> Run:
        """The ``asked`` settings count iterations."""
        model = self.model
        sweeps = self.sweeps
        warmup = asked.warmup * sweeps
        if model.is_lone_outcome and starts_from_samples(model.outcomes[0]):
            warmup = warmup_after_samples(warmup)
        stride = stride_for(model.parts, asked.chains, asked.draws)
        settings = replace(asked, warmup=warmup, thin=asked.thin * sweeps, subject_stride=stride)
        return Run(model, self.data, settings)


def prepare(request: ModelRequest, data: Any, asked: Settings) -> Prepared:
    sweeps = None if request.sweeps is None else whole_number("sweeps", request.sweeps, 1, 1000)
    try:
        if not request.is_lone_outcome:
            return replace(_prepare_joint(request, data, asked), asked_sweeps=sweeps)
        model, rows = OutcomeRows.read(request, data).build(asked)
    except KeyboardInterrupt:
        raise Interrupted("stopped before sampling began.") from None
    return Prepared(JointModel((model,)), JointData([(rows, model.specification)]), sweeps)


@dataclass(frozen=True)
class JointRows:
    """Each outcome has all the subjects that have a row of any. ``priors`` belong to none."""

    outcomes: dict[str, OutcomeRows]
    subjects: Subjects
    event: EventRequest | None
    membership: MembershipRequest | None
    sampling: SamplingColumns | None
    priors: dict[str, Any]

    def design(self, rows: SubjectRows) -> SamplingDesign | None:
        return None if self.sampling is None else self.sampling.design(rows)

    def each(self, task: Callable[[OutcomeRows], _Made]) -> list[_Made]:
        return [
            _naming_outcome(partial(task, rows), name, len(self.outcomes))
            for name, rows in self.outcomes.items()
        ]


def read_joint(request: ModelRequest, data: Any) -> JointRows:
    require_plain_for_dask(not is_dask_frame(data))
    choice("missing", request.missing, ("drop", "raise"))
    source = Source(data)
    request, priors = request.without_shared_priors()
    with kept_warnings():
        parsed = [parse_formula(text, source.names) for text in request.formulas]
    requests = request.by_outcome(parsed)
    ids = _common_ids(request.formulas, parsed)
    if "concentration" in priors:
        requests = {name: _with_concentration(each, priors) for name, each in requests.items()}
    event = None if request.event is None else EventRequest.read(request.event, source.names, ids)
    membership = MembershipRequest.read(request, source.names, ids)

    responses = [formula.response_columns() for formula in parsed]
    source.read(name for columns in responses for name in columns)
    excluded = False if membership is None else membership.incomplete_rows(data, request.missing)
    sampling = SamplingColumns.read(
        data, ids, request.site, request.sampling_weights, request.missing
    )
    if sampling is not None:
        data = sampling.data
        excluded = excluded | sampling.is_left_out
        each_formula = zip(requests.items(), parsed, strict=True)
        requests = {name: _with_site(each, formula) for (name, each), formula in each_formula}
    outcomes = {}
    for name, skipped in zip(requests, rows_of_other_outcomes(source, responses), strict=True):
        if skipped.all():
            raise InputError(f"{name} has no value in any row. Leave out its formula.")
        read = partial(OutcomeRows.read, requests[name], data, skipped | excluded)
        outcomes[name] = _naming_outcome(read, name, len(requests))
    if len({each.design.response.name for each in outcomes.values()}) < len(outcomes):
        raise InputError(f"the formulas must have different responses, not {listed(outcomes)}.")
    seen = pd.concat([each.observations.fitted[ids] for each in outcomes.values()])
    subjects = Subjects.learn(seen, tuple(ids))
    outcomes = {name: rows.among(subjects) for name, rows in outcomes.items()}
    return JointRows(outcomes, subjects, event, membership, sampling, priors)


def _with_site(request: ModelRequest, formula: Formula) -> ModelRequest:
    """Unless the formula gives the sites effects of its own choice, they differ in level."""
    if request.site is None or any(group.variables == (request.site,) for group in formula.groups):
        return request
    return replace(request, formula=f"{request.formula} + (1 | {spelled(request.site)})")


def _prepare_joint(request: ModelRequest, data: Any, asked: Settings) -> Prepared:
    require_finite_for_membership(request)
    joint = read_joint(request, data)
    rows = SubjectRows.read(joint.subjects, data)
    sampling = joint.design(rows)
    models = joint.each(lambda rows: with_association(rows.build(asked)[0], rows.request))
    model = JointModel(tuple(models), sampling=sampling)
    if joint.event is not None:
        of_event = ModelRequest(
            formula="",
            priors=joint.priors.get("event", {}),
            process=request.process,
            truncation=request.truncation,
            missing=request.missing,
            prior_only=request.prior_only,
        )
        event, pieces = joint.event.read_pieces(of_event, rows, models)
        model = replace(model, event=EventModel(**vars(event), model=pieces.build(asked)[0]))
    if joint.membership is not None:
        prior = joint.priors.get("membership", _MEMBERSHIP_PRIOR)
        model = replace(model, membership=joint.membership.build(rows, prior))
    if is_weighted(sampling) and (cause := why_no_maximum(model)) is not None:
        raise InputError(
            f"sampling_weights needs the maximum of the likelihood, which a model with {cause} "
            "lacks. Leave out one of the two."
        )
    return Prepared(model, model.data())


def subject_columns(membership: Any, event: Any, columns: list[str]) -> list[str]:
    """Those that ``membership=`` and ``event=`` read."""
    used = [] if event is None else EventRequest.read(event, columns, []).columns
    if membership is not None:
        terms = right_side(membership, columns, "membership")
        used += used_columns(with_any_response(terms), columns, [])
    return used


def _naming_outcome(task: Callable[[], _Made], outcome: str, n_outcomes: int) -> _Made:
    """Makes errors and warnings say which of several outcomes they concern."""
    start = f"in the model of {outcome}, " if n_outcomes > 1 else ""
    try:
        with kept_warnings() as pending:
            return task()
    except InputError as error:
        raise InputError(f"{start}{error}") from None
    finally:
        warn_all(pending, start)


def _common_ids(texts: list[str], parsed: list[Formula]) -> list[str]:
    ids_by_outcome = []
    for text, formula in zip(texts, parsed, strict=True):
        mixtures = [group for group in formula.groups if group.kind != "normal"]
        if not mixtures:
            raise InputError(
                "a list of formulas, membership=, event=, site= and sampling_weights= concern the "
                f"subjects' clusters, so each formula needs a dp() or dpm() term. {quoted(text)} "
                "has none."
            )
        ids_by_outcome.append(mixtures[0].variables)
    if len(set(ids_by_outcome)) > 1:
        names = listed(dict.fromkeys(":".join(each) for each in ids_by_outcome))
        raise InputError(f"the outcomes must cluster the same subjects, but have the ids {names}.")
    return list(ids_by_outcome[0])


def _with_concentration(request: ModelRequest, shared: dict[str, Any]) -> ModelRequest:
    if not isinstance(request.priors, Mapping | None):
        raise InputError("beside the prior 'concentration', each outcome's priors must be a dict.")
    priors = {**(request.priors or {}), "concentration": shared["concentration"]}
    return replace(request, priors=priors)
