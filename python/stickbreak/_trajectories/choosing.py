"""The choice of a model for each outcome, and the one call of ``bayes`` that fits them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import kept_warnings
from stickbreak._design import build_design
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import as_is
from stickbreak._design.matrix.group_terms import BASIS_SIZES
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.choices import Choices, OutcomeChoices, Skew, SubjectEffects
from stickbreak._mixed.model.families.table import family_named
from stickbreak._trajectories.arguments import Overrides
from stickbreak._trajectories.clock import choose_clock, time_term
from stickbreak._trajectories.reading import Study
from stickbreak._trajectories.scale import choose_scale
from stickbreak._trajectories.terms import choose_terms, cluster_term, subject_term
from stickbreak._trajectories.visits import OutcomeVisits


def choose_model(study: Study, overrides: Overrides, skews: Mapping[str, Skew | None]) -> Choices:
    """``skews`` has what an earlier fit has shown of each outcome."""
    names = [visits.y for visits in study.outcomes]
    outcomes = {}
    for visits in study.outcomes:
        own = overrides.of_outcome(visits.y, names)
        scale = choose_scale(visits, study.data, own, skews.get(visits.y))
        terms = choose_terms(visits, family_named(scale.family, own.link), own)
        outcomes[visits.y] = OutcomeChoices(choose_clock(visits), scale, terms)
    return Choices(outcomes, study.empty_cells)


def request_for(study: Study, choices: Choices) -> ModelRequest:
    requests = {}
    for visits in study.outcomes:
        chosen = choices.outcomes[visits.y]
        requests[visits.y] = ModelRequest(
            _formula(visits, study, chosen),
            family=chosen.scale.family,
            limits=chosen.scale.limits,
            transform=chosen.scale.transform,
            errors=chosen.scale.trend,
            slips="drop" if chosen.scale.n_slips else "keep",
            covariance=chosen.terms.covariance,
            sigma="shared" if chosen.terms.sigma is None else chosen.terms.sigma,
            subject_curves="learnt" if chosen.terms.learns_curves else "penalised",
            subject_scales=chosen.terms.has_scales,
            association="level" if chosen.follows_level else None,
        )
    return _merged(requests) if len(requests) > 1 else requests[study.outcomes[0].y]


def _formula(visits: OutcomeVisits, study: Study, chosen: OutcomeChoices) -> str:
    response = spelled(visits.y)
    column = visits.table[visits.y]
    is_binary = family_named(chosen.scale.family).has_trials and chosen.scale.n_values == 2
    if is_binary and column.dtype.kind in "iuf" and not column.isin([0, 1]).all():
        response = f"C({response})"
    time = time_term(chosen.clock)
    id = spelled(visits.id)
    effects = chosen.terms.subject_effects
    smooth = _smooth(visits, study.class_covariates, time, effects)
    terms = [
        *study.covariates,
        cluster_term(chosen.terms.cluster_curve, time, id, smooth, study.class_covariates),
    ]
    if effects != "none":
        terms.append(subject_term(effects, time, id, smooth))
    if study.site is not None:
        of_sites: SubjectEffects = "level" if effects in ("level", "none") else "slope"
        terms.append(subject_term(of_sites, time, spelled(study.site)))
    return f"{response} ~ {' + '.join(terms)}"


def _smooth(
    visits: OutcomeVisits, class_covariates: list[str], time: str, effects: SubjectEffects
) -> str | None:
    """A smaller one, if the classes' further columns leave too little room for the usual one."""
    if not class_covariates:
        return None
    formula = f"{spelled(visits.y)} ~ {time} + {' + '.join(class_covariates)}"
    with kept_warnings():
        n_further = len(build_design(formula, as_is(visits.table))[0].fixed) - 2
    room = _core.MAX_EFFECTS - n_further
    size = room // 2 if effects == "smooth" else room - 2
    usual = int(np.clip(np.ceil(len(visits.table) / len(visits.counts)), *BASIS_SIZES))
    return None if size >= usual else f"s({time}, k={max(size, BASIS_SIZES[0])})"


def _merged(requests: dict[str, ModelRequest]) -> ModelRequest:
    """An argument that differs becomes a dict of the outcomes that do not have its default."""
    arguments: dict[str, Any] = {"formula": [request.formula for request in requests.values()]}
    for field in fields(ModelRequest):
        if field.name in arguments:
            continue
        values = {name: getattr(request, field.name) for name, request in requests.items()}
        first, *others = values.values()
        if all(repr(other) == repr(first) for other in others):
            arguments[field.name] = first
        else:
            arguments[field.name] = {
                name: value for name, value in values.items() if repr(value) != repr(field.default)
            }
    return ModelRequest(**arguments)
