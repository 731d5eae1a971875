"""The latent classes that the visits of new subjects point to."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.identifiers import with_ids
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Observations, Subjects
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.levels import levels_given
from stickbreak._mixed.maximum.latent.model import LatentEvent, LatentModel
from stickbreak._mixed.maximum.latent.outcome import CoreOutcome
from stickbreak._mixed.maximum.latent.search import log_densities
from stickbreak._mixed.maximum.latent.sites import in_sites
from stickbreak._mixed.predict.new_visits import NewVisits


def class_probabilities(
    estimate: LatentEstimate, new: Any, *, has_follow_up: bool = False
) -> tuple[Subjects, Floats]:
    model = estimate.model
    table = estimate.optimum.table
    visits = NewVisits.read(model.outcomes, model.subjects, new, "new")
    subjects = visits.subjects
    covariates = _covariates(model, subjects, new)
    problem = replace(model.problem(), covariates=covariates, weights=np.ones(len(subjects)))
    parts = []
    of_sites: Floats | float = 0.0
    for place, (outcome, rows) in enumerate(zip(model.outcomes, visits.outcomes, strict=True)):
        if rows is None:
            continue
        part = outcome.for_core(model.layouts[place], rows, subjects.find(rows.fitted))
        if estimate.optimum.sites:
            effects = estimate.optimum.sites[place]
            part, gains = in_sites(problem, part, outcome, table, effects, _sites(model, visits))
            of_sites += gains
        parts.append(part)
    if model.event is not None and (has_follow_up or model.event.time is not None):
        pieces = visits.time_at_risk(model.event, has_follow_up=has_follow_up)
        parts += _at_risk(model.event, model.layouts[-1], visits, pieces)
    logs = log_densities(replace(problem, outcomes=parts), table) + of_sites
    if not np.isfinite(logs).all():
        raise InputError("new has values far beyond those of the fit. Check their units.")
    return subjects, model.probabilities(table, covariates, logs)


def _sites(model: LatentModel, visits: NewVisits) -> Integers:
    """Each new subject's place among the fitted ones. It is −1 for a new site, or without one."""
    assert model.sampling is not None
    assert model.sampling.sites is not None
    sites = model.sampling.sites
    by_subject = visits.of_subjects([sites.name], "They count as members of a new site.")
    places = np.full(len(visits.subjects), -1)
    places[by_subject.is_complete] = sites.find(by_subject.table)
    return places


def _at_risk(
    event: LatentEvent, layout: Layout, visits: NewVisits, pieces: pd.DataFrame
) -> list[CoreOutcome]:
    if not len(pieces):
        return []
    subjects = visits.subjects
    levels = np.zeros((len(subjects), len(event.levels)))
    for column, level in enumerate(event.levels):
        if (rows := visits.outcomes[level.place]) is not None:
            levels[:, column] = levels_given(level, rows, subjects.find(rows.fitted), len(subjects))
    owners = subjects.find(pieces)
    rows = Observations.of(event.with_levels(pieces, levels[owners]), None)
    return [event.model.for_core(layout, rows, owners)]


def _covariates(model: LatentModel, subjects: Subjects, new: Any) -> Floats:
    """Those of ``membership=``, whitened."""
    if model.columns is None:
        return np.ones((len(subjects), 1))
    covariates = SubjectRows.read(subjects, new, "new").table(model.columns.design.covariates())
    if covariates.gaps:
        raise InputError(f"in membership, {with_ids(covariates.gaps)}. Fill that in.")
    return model.columns.whitened(covariates.table)
