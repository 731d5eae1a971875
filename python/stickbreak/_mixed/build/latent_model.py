"""From the arguments of ``latent_classes`` to its model."""

from typing import Any

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._design import Source
from stickbreak._design.formula.parsing import parse_formula
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.build.outcome_rows import OutcomeRows
from stickbreak._mixed.build.preparing import read_joint
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.maximum.latent.model import LatentEvent, LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.maximum.latent.sites import require_site_columns, without_sites
from stickbreak._mixed.maximum.rows import ModelRows, has_student_curves
from stickbreak._mixed.model.subject_columns import (
    SubjectColumns,
    right_side,
    used_columns,
    with_any_response,
)


def latent_model(request: ModelRequest, data: Any) -> LatentModel:
    source = Source(data)
    with kept_warnings():
        parsed = [parse_formula(text, source.names) for text in request.formulas]
    for formula in parsed:
        _require_one_term(any(group.kind != "normal" for group in formula.groups))
    if request.is_lone_outcome:
        return LatentModel.of_one(_outcome(OutcomeRows.read(request, data), source))

    joint = read_joint(request, data)
    subjects = SubjectRows.read(joint.subjects, data)
    sampling = joint.design(subjects)
    outcomes = tuple(joint.each(lambda rows: _outcome(rows, source)))
    event = None
    if joint.event is not None:
        of_event = ModelRequest(formula="", priors={}, missing=request.missing)
        read, pieces = joint.event.read_pieces(of_event, subjects, outcomes)
        event = LatentEvent(**vars(read), model=_outcome(pieces, source))
    if joint.membership is None:
        return LatentModel(outcomes, event, None, None, np.ones((len(joint.subjects), 1)), sampling)
    columns, covariates = joint.membership.learn(subjects)
    covariates[:, 0] = 1
    return LatentModel(outcomes, event, joint.membership.terms, columns, covariates, sampling)


def _require_one_term(has_one: bool) -> None:
    if not has_one:
        raise InputError(
            "latent_classes needs one dp() or dpm() term, such as dpm(1 + t | id), and no other "
            "random-effects term but a normal one beside dp() on the same id. For one class, "
            "lmm() takes (1 + t | id). Sites go in site=; for other terms, use bayes()."
        )


def _outcome(read: OutcomeRows, source: Source) -> LatentOutcome:
    design, site_effects = without_sites(read.design, read.request.site)
    _require_one_term(len(design.groups) == 1)
    read.spreads.check(design)
    read.variation.check(design)
    if has_student_curves(design, read.family):
        raise InputError(
            "with a curve for each subject, family='student' has no reliable maximum. Pass "
            "family='gaussian' and subject_scales=True, which gives whole subjects heavy tails."
        )
    rows = ModelRows.learn(design, read.observations, read.family)
    require_site_columns(rows, site_effects)
    return LatentOutcome(
        rows=rows,
        covariance=read.spreads.covariance,
        sigma=read.spreads.sigma,
        learns_curves=read.variation.learns_curves,
        has_scales=read.variation.has_scales,
        zeros=None if read.zero_terms is None else _zero_columns(read, source),
        site_effects=site_effects,
    )


def _zero_columns(read: OutcomeRows, source: Source) -> SubjectColumns:
    formula = with_any_response(right_side(read.zero_terms, source.names, "zero_inflation"))
    names = used_columns(formula, source.names, [])
    if others := [name for name in names if name not in read.design.covariates()]:
        raise InputError(
            f"zero_inflation takes the columns that the formula has after its ~, and not "
            f"{listed(others)}. Add that to the formula too."
        )
    return SubjectColumns.learn(formula, read.observations.fitted[names], [], source)
