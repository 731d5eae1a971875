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
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.predict.own_terms import with_own_terms
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.tallies import tallies
from stickbreak._mixed.predict.visits import (
    GivenTerm,
    JointVisits,
    Visits,
    condensed_visits,
    membership_covariates,
    no_visits,
    numbered,
    other_terms,
    visits_of,
)
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Criterion
from stickbreak._process.specification import Urn

# Rows that are independent go to the threads in runs of so many.
_RUN = 64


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
        densities = slice(None if isinstance(wanted, _core.Digest.Whole) else 2)
        table[:, densities] -= posterior.model.event.log_last_exposures[:, None]
    return table if by == "subject" or model.errors is None else table[np.argsort(order)]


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
) -> tuple[Floats, Floats, Floats, Floats]:
    """Subject by drawn cluster, and then the counts, informations and score products of the core's
    ``MemberSums``.
    """
    return _core.left_out_memberships(fitted_subjects(posterior, draws, subjects)[0], threads)


def fitted_subjects(
    posterior: Posterior, draws: Integers, chosen: Integers | None
) -> tuple[Pointwise, Integers]:
    """For some stored draws and the ``chosen`` subjects, both rising, or for all subjects. Also
    returns the order of the first outcome's rows.
    """
    model, samples = posterior.first.model, posterior.first.samples
    outcomes = []
    orders = []
    for part in posterior.parts:
        each, drawn = part.model, part.samples
        if each.condensed is not None and chosen is not None:
            outcomes.append(condensed_visits(each, drawn, draws, chosen))
            orders.append(np.empty(0, np.intp))
            continue
        visits, order = _fitted_visits(each, drawn, draws, chosen)
        visits = numbered(visits, each.n_subjects if chosen is None else len(chosen))
        outcomes.append((PopulationDraws.of(each, drawn, draws), visits))
        orders.append(order)
    subjects, labels = slice(None) if chosen is None else chosen, samples.first.labels
    if len(draws) < len(labels):
        labels = labels[np.searchsorted(samples.stored, draws)]
    covariates = None
    if posterior.model.membership is not None:
        covariates = membership_covariates(
            posterior, posterior.model.membership.rows[subjects], draws
        )
    urn = _urn_of(model, samples, draws)
    return Pointwise(JointVisits(outcomes, covariates), labels[:, subjects], *urn, True), orders[0]


def _urn_of(
    model: Model, samples: Samples, draws: Integers
) -> tuple[Labels, tuple[Floats, float] | None]:
    mixture, urn = model.specification.mixture, None
    if mixture is not None and isinstance(law := mixture.process, Urn) and law.truncation is None:
        urn = samples.first.concentration[draws], law.discount
    return samples.first.sizes[samples.first.clusters_of(draws)], urn


def _fitted_visits(
    model: Model, samples: Samples, draws: Integers, chosen: Integers | None
) -> tuple[Visits, Integers]:
    """Of the ``chosen`` subjects, or of all."""
    rows, table, errors = model.observations, model.observations.fitted, model.errors
    if model.subjects is not None:
        subjects = model.subjects.find(table)
    elif errors is not None and errors.kind is not None:
        subjects = errors.block_labels(table)
    else:
        subjects = np.arange(len(table)) // _RUN
    if chosen is not None:
        rows = Observations(table, np.isin(subjects, chosen), rows.weights_column)
        subjects = np.searchsorted(chosen, subjects[rows.used])
    if not len(subjects):
        return no_visits(model, samples, draws), subjects
    given_terms = other_terms(model, samples, draws, rows.fitted)
    return visits_of(model, samples, draws, rows, subjects, given_terms)


def criterion(posterior: Posterior, name: str, by: str, threads: int) -> Criterion:
    """A row is one measurement of one outcome. A subject has all its outcomes, and any event."""
    models = posterior.model.outcomes
    if name == "dic" and by != "row":
        raise InputError("DIC is by row only. By subject, use loo or waic.")
    labels, observed = units(models[0], by)
    wanted = _core.Digest.Loo() if name == "loo" else _core.Digest.Waic()
    if by == "subject":
        table = digest(posterior, by, wanted, threads)
        observed = np.sum([units(model, by)[1] for model in posterior.model.parts], axis=0)
    elif name == "dic":
        parts = posterior.outcomes.values()
        table = np.vstack([_plug_in(part.model, part.samples, threads) for part in parts])
    else:
        places = range(len(models))
        table = np.vstack(
            [digest(posterior.led_by(place), by, wanted, threads) for place in places]
        )
    if by == "row" and len(models) > 1:
        each = {m.design.response.name: pd.Series(*units(m, by)[::-1]) for m in models}
        rows = pd.concat(each, names=["outcome"])
        labels, observed = rows.index, rows.to_numpy()
    within, outside = table[:, :2].T.copy()
    shapes = table[:, 2].copy() if name == "loo" else None
    return Criterion(
        name,
        by,
        labels,
        within,
        outside,
        shapes,
        observed,
        len(posterior.samples.stored),
        all(model.family.is_whole for model in models),
        sum(map(_censored_rows, models)),
        tallies(posterior.model, by),
    )


def _censored_rows(model: Model) -> int:
    if (scale := model.family.scale) is None or scale.is_whole:
        return 0
    return int(np.not_equal(*model.bounds.T).sum())


def _plug_in(model: Model, samples: Samples, threads: int) -> Floats:
    """By row, the log density at the posterior means, and that less its share of ``p_D``.

    Correlated rows share their block's density equally.
    """
    visits, order = _fitted_visits(model, samples, samples.stored, None)
    rows, response = visits.rows, visits.response
    population = PopulationDraws.of(model, samples, samples.stored)
    given_terms = [
        GivenTerm(rows.varying, rows.subjects, samples.first.effects),
        *visits.given_terms,
    ]
    blocks = None if model.errors is None or model.errors.kind is None else response.structure
    subjects = rows.subjects if blocks is None else blocks.blocks
    spreads, of_rows = SpreadDraws(model, samples), rows.subjects
    rows = replace(rows, varying=rows.varying[:, :0], subjects=subjects)

    def mean_log_density(reduce: Any) -> Floats:
        coefficients = reduce(population.coefficients)
        count, none = len(coefficients), np.empty(0, np.uint32)
        no_cov, no_mean = np.empty((count, 0, 0)), np.empty((count, 0))
        fixed = PopulationDraws(
            coefficients,
            no_cov,
            no_mean,
            no_cov,
            np.zeros(count, np.uint32),
            no_mean[:0],
            np.empty(0),
        )
        by_draw: tuple[str, ...] = (
            "error_variance",
            "shape",
            "rho",
            "level_ratios",
            "zero_probability",
        )
        by_draw += ("correlations",) + ("transformation",) * (response.scale is not None)
        at_mean = replace(response, **{name: reduce(getattr(response, name)) for name in by_draw})
        if spreads.has_sigmas:
            ratios = spreads.error_ratios_of(np.arange(model.n_subjects), samples.stored)
            variances = reduce(ratios * response.error_variance[:, None])
            at_mean = replace(
                at_mean, cluster_ratios=(of_rows, variances / at_mean.error_variance[:, None])
            )
        terms = [replace(term, effects=reduce(term.effects)) for term in given_terms]
        given = Pointwise(
            JointVisits([(fixed, Visits(rows, terms, at_mean))]),
            np.empty((count, 0), np.uint32),
            none,
            None,
            blocks is not None,
        )
        means = _core.digest_log_likelihoods(given, _core.Digest.Interval(0.5), threads)[:, 0]
        return means if blocks is None else means[subjects] / np.bincount(subjects)[subjects]

    at_mean = mean_log_density(
        lambda draws: draws.mean(axis=0, keepdims=True, dtype=float).astype(draws.dtype)
    )
    on_average = mean_log_density(lambda draws: draws)
    return np.column_stack([at_mean, 2 * on_average - at_mean])[np.argsort(order)]
