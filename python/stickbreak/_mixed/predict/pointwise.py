"""Each row's or subject's log density, and the criteria that add them up."""

from collections.abc import Callable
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
from stickbreak._mixed.predict.given_terms import GivenTerm, other_terms
from stickbreak._mixed.predict.own_terms import with_own_terms
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.tallies import tallies
from stickbreak._mixed.predict.visits import (
    JointVisits,
    ResponseDraws,
    Visits,
    condensed_visits,
    membership_covariates,
    no_visits,
    numbered,
    visits_of,
)
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Criterion
from stickbreak._process.specification import Urn

# Rows that are independent go to the threads in runs of so many.
_ROWS_PER_RUN = 64

# Takes an array by draw to one with the same or fewer draws.
_Reduction = Callable[[Any], Any]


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
        table[:, densities] -= posterior.model.event.log_last_exposures[:, None]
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
) -> tuple[Floats, Floats, Floats, Floats]:
    """Subject by drawn cluster, and then the counts, informations and score products of the core's
    ``MemberSums``.
    """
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
        by_outcome = {model.design.response.name: _observed_rows(model) for model in models}
        rows = pd.concat(by_outcome, names=["outcome"])
        labels, observed = rows.index, np.asarray(rows)
    return Criterion(
        name=name,
        by=by,
        _units=labels,
        _within=table[:, 0].copy(),
        _outside=table[:, 1].copy(),
        _shapes=table[:, 2].copy() if name == "loo" else None,
        _observed=observed,
        _n_draws=len(posterior.samples.stored),
        _discrete=all(model.family.is_whole for model in models),
        _censored=sum(map(_censored_rows, models)),
        _tallies=tallies(posterior.model, by),
    )


def _observed_rows(model: Model) -> "pd.Series[float]":
    labels, observed = units(model, "row")
    return pd.Series(observed, labels)


def _censored_rows(model: Model) -> int:
    scale = model.family.scale
    if scale is None or scale.is_whole:
        return 0
    lower, upper = model.bounds.T
    return int((lower != upper).sum())


def _plug_in(model: Model, samples: Samples, threads: int) -> Floats:
    """By row, the log density at the posterior means, and that less its share of ``p_D``.

    Correlated rows share their block's density equally.
    """
    visits, order = _fitted_visits(model, samples, samples.stored, None)
    subjects = visits.rows.subjects
    coefficients = PopulationDraws.of(model, samples, samples.stored).coefficients
    # DIC conditions on all effects, so the first term is given like the others.
    first_term = GivenTerm(visits.rows.varying, subjects, samples.first.effects)
    are_correlated = model.errors is not None and model.errors.kind is not None
    structure = visits.response.structure if are_correlated else None
    blocks = subjects if structure is None else structure.blocks
    rows = replace(visits.rows, varying=visits.rows.varying[:, :0], subjects=blocks)

    def mean_log_density(reduce: _Reduction) -> Floats:
        population = PopulationDraws.without_effects(reduce(coefficients))
        response = _reduced_response(model, samples, visits, reduce)
        terms = [
            replace(term, effects=reduce(term.effects))
            for term in (first_term, *visits.given_terms)
        ]
        given = Pointwise(
            visits=JointVisits([(population, Visits(rows, terms, response))]),
            labels=np.empty((len(population.coefficients), 0), np.uint32),
            sizes=np.empty(0, np.uint32),
            urn=None,
            by_subject=structure is not None,
        )
        means = _core.digest_log_likelihoods(given, _core.Digest.Interval(0.5), threads)[:, 0]
        return means if structure is None else means[blocks] / np.bincount(blocks)[blocks]

    at_mean = mean_log_density(_mean_draw)
    on_average = mean_log_density(lambda draws: draws)
    return np.column_stack([at_mean, 2 * on_average - at_mean])[np.argsort(order)]


def _mean_draw(draws: Any) -> Any:
    return draws.mean(axis=0, keepdims=True, dtype=float).astype(draws.dtype)


def _reduced_response(
    model: Model, samples: Samples, visits: Visits, reduce: _Reduction
) -> ResponseDraws:
    response = visits.response
    by_draw = ["error_variance", "shape", "rho", "level_ratios", "zero_probability", "correlations"]
    if response.scale is not None:
        by_draw.append("transformation")
    reduced = replace(response, **{name: reduce(getattr(response, name)) for name in by_draw})
    spreads = SpreadDraws(model, samples)
    if not spreads.has_sigmas:
        return reduced
    # It is each subject's variance that is averaged, and not its ratio.
    ratios = spreads.error_ratios_of(np.arange(model.n_subjects), samples.stored)
    variances = reduce(ratios * response.error_variance[:, None])
    reduced_ratios = variances / reduced.error_variance[:, None]
    return replace(reduced, cluster_ratios=(visits.rows.subjects, reduced_ratios))
