"""LOO, WAIC and DIC, which add up the pointwise log densities."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.predict.given_terms import GivenTerm
from stickbreak._mixed.predict.pointwise import Pointwise, _fitted_visits, digest, units
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.tallies import tallies
from stickbreak._mixed.predict.visits import (
    JointVisits,
    ResponseDraws,
    Visits,
)
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Criterion

# Takes an array by draw to one with the same or fewer draws.
_Reduction = Callable[[Any], Any]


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
    by_draw = ["error_variance", "shape", "rho", "level_ratios", "correlations"]
    by_draw += ["zero_probability", "zero_slope"]
    if response.scale is not None:
        by_draw.append("transformation")
    reduced = replace(response, **{name: reduce(getattr(response, name)) for name in by_draw})
    if not model.specification.subjects_differ_in_sigma:
        return reduced
    spreads = SpreadDraws(model, samples)
    # It is each subject's variance that is averaged, and not its ratio.
    ratios = spreads.error_ratios_of(np.arange(model.n_subjects), samples.stored)
    variances = reduce(ratios * response.error_variance[:, None])
    reduced_ratios = variances / reduced.error_variance[:, None]
    return replace(reduced, cluster_ratios=(visits.rows.subjects, reduced_ratios))
