"""Each row's or subject's log density, and the criteria that add them up."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._design import Observations
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.given_terms import GivenTerm, other_terms
from stickbreak._mixed.predict.levels import fitted_log_ratios, level_terms
from stickbreak._mixed.predict.own_terms import with_own_terms
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import (
    JointVisits,
    Visits,
    condensed_visits,
    membership_covariates,
    no_visits,
    numbered,
    visits_of,
)
from stickbreak._mixed.sample.samples import Samples
from stickbreak._process.specification import Urn

# Rows that are independent go to the threads in runs of so many.
_ROWS_PER_RUN = 64


@dataclass(frozen=True)
class Pointwise:
    """``urn`` has each draw's concentration and the discount, unless the process is truncated."""

    visits: JointVisits
    labels: Labels
    sizes: Labels
    urn: tuple[Floats, float] | None
    by_subject: bool


def units(model: Model, by: str) -> "tuple[pd.Index[Any], Floats]":
    """Their labels, and the response or its sum."""
    table = model.observations.fitted
    observed = model.family.observed(model.design, table)
    if choice("by", by, ("row", "subject")) == "row":
        return table.index, observed
    if model.subjects is None:
        raise InputError("leaving subjects out needs a random-effects term, such as (1 | id).")
    sums = np.bincount(model.subjects.find(table), observed, len(model.subjects))
    return model.subjects.ids, sums.astype(np.float64)


def digest(posterior: Posterior, by: str, wanted: "_core.Digest", threads: int) -> Floats:
    """In the stored draws: of the first outcome's rows, or of the subjects with all outcomes."""
    model = posterior.first.model
    stored = posterior.samples.stored
    given, order = fitted_subjects(posterior, stored, None)
    given = replace(with_whole_subjects(given, posterior, stored, by), by_subject=by == "subject")
    table = _core.digest_log_likelihoods(given, wanted, threads)
    if by == "subject" and posterior.model.event is not None:
        # After its two log densities, a criterion has only diagnostics.
        densities = slice(None) if isinstance(wanted, _core.Digest.Whole) else slice(2)
        table[:, densities] -= posterior.model.event.log_last_exposures(posterior.model.n_subjects)[
            :, None
        ]
    if by == "subject" or model.errors is None:
        return table
    return table[np.argsort(order)]


def with_whole_subjects(
    given: Pointwise, posterior: Posterior, draws: Integers, by: str
) -> Pointwise:
    """With each subject's own further terms integrated out, as ``with_own_terms`` does."""
    outcomes = [
        with_own_terms(part.model, part.samples, draws, outcome, by)
        for part, outcome in zip(posterior.parts, given.visits.outcomes, strict=True)
    ]
    return replace(given, visits=replace(given.visits, outcomes=outcomes))


def left_out_memberships(
    posterior: Posterior, draws: Integers, subjects: Integers, threads: int
) -> Floats:
    """Subject by drawn cluster."""
    given, _ = fitted_subjects(posterior, draws, subjects)
    return _core.left_out_memberships(given, threads)


def fitted_subjects(
    posterior: Posterior, draws: Integers, chosen: Integers | None
) -> tuple[Pointwise, Integers]:
    """For some stored draws and the ``chosen`` subjects, both rising, or for all subjects. Also
    returns the order of the first outcome's rows.
    """
    outcomes = []
    orders = []
    for part in posterior.parts:
        model, samples = part.model, part.samples
        if model.condensed is not None and chosen is not None:
            outcomes.append(condensed_visits(model, samples, draws, chosen))
            orders.append(np.empty(0, np.intp))
            continue
        visits, order = _fitted_visits(model, samples, draws, chosen)
        if part is posterior.event and posterior.model.followed and len(order):
            visits = replace(visits, given_terms=_level_terms(posterior, draws, chosen))
        visits = numbered(visits, model.n_subjects if chosen is None else len(chosen))
        outcomes.append((PopulationDraws.of(model, samples, draws), visits))
        orders.append(order)

    subjects = slice(None) if chosen is None else chosen
    clusters = posterior.samples.clusters
    labels = clusters.labels
    if len(draws) < len(labels):
        labels = labels[posterior.first.samples.places_among_stored(draws)]
    covariates = None
    if (membership := posterior.model.membership) is not None:
        covariates = membership_covariates(posterior, membership.rows[subjects], draws)
    given = Pointwise(
        visits=JointVisits(outcomes, covariates),
        labels=labels[:, subjects],
        sizes=clusters.sizes[clusters.clusters_of(draws)],
        urn=_urn_of(posterior, draws),
        by_subject=True,
    )
    return given, orders[0]


def _level_terms(posterior: Posterior, draws: Integers, chosen: Integers | None) -> list[GivenTerm]:
    """Of the event's rows."""
    model = posterior.parts[-1].model
    rows = model.observations.fitted
    subjects = model.design.groups[0].subjects.find(rows)
    is_chosen = np.ones(len(rows), bool) if chosen is None else np.isin(subjects, chosen)
    log_ratios = fitted_log_ratios(posterior, draws)
    return level_terms(posterior, log_ratios, rows[is_chosen], subjects[is_chosen])


def _urn_of(posterior: Posterior, draws: Integers) -> tuple[Floats, float] | None:
    mixture = posterior.model.mixture
    law = None if mixture is None else mixture.process
    if not isinstance(law, Urn) or law.truncation is not None:
        return None
    return posterior.samples.clusters.concentration[draws], law.discount


def _fitted_visits(
    model: Model, samples: Samples, draws: Integers, chosen: Integers | None
) -> tuple[Visits, Integers]:
    """Of the ``chosen`` subjects, or of all."""
    rows = model.observations
    table = rows.fitted
    errors = model.errors
    if model.subjects is not None:
        subjects = model.subjects.find(table)
    elif errors is not None and errors.kind is not None:
        subjects = errors.block_labels(table)
    else:
        subjects = np.arange(len(table)) // _ROWS_PER_RUN
    if chosen is not None:
        rows = Observations(table, np.isin(subjects, chosen), rows.weights_column)
        subjects = np.searchsorted(chosen, subjects[rows.used])
    if not len(subjects):
        return no_visits(model, samples, draws), subjects
    given_terms = other_terms(model, samples, draws, rows.fitted)
    return visits_of(model, samples, draws, rows, subjects, given_terms)
