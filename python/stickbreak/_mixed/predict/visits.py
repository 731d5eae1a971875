"""Any rows as the core takes them after a fit: effects whitened, all else in the data's units."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels, Singles
from stickbreak._design import Matrices, Observations
from stickbreak._mixed.model.error_model import Structure, are_whole, combined, gaps_in
from stickbreak._mixed.model.families.scale import Intervals
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import Rows
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.sample.samples import Samples


@dataclass(frozen=True)
class GivenTerm:
    """A group term whose effects are given, by draw, unit and effect."""

    varying: Floats
    units: Labels
    effects: Singles

    def take(self, rows: Integers) -> "GivenTerm":
        return replace(self, varying=self.varying[rows], units=self.units[rows])


@dataclass(frozen=True)
class ScaleRows:
    """How some rows are measured. Their bounds mean nothing where they have no response."""

    intervals: Intervals
    limits: Floats
    is_whole: bool
    levels: Floats

    @classmethod
    def of(
        cls, model: Model, table: pd.DataFrame, bounds: Floats | None = None
    ) -> "ScaleRows | None":
        if (scale := model.family.scale) is None:
            return None
        intervals = model.family.intervals(np.ones((len(table), 2)) if bounds is None else bounds)
        return cls(intervals, scale.limits_in(table), scale.is_whole, scale.levels)


@dataclass(frozen=True)
class ResponseDraws:
    """The arrays before ``structure`` are by row, and those after it by draw."""

    family: str
    link: str
    weights: Floats
    trials: Floats
    scale: ScaleRows | None
    structure: Structure | None
    error_variance: Floats
    shape: Floats
    rho: Floats
    level_ratios: Floats
    zero_probability: Floats
    transformation: Floats
    correlations: Floats
    # Of σ² where the rows' clusters are known: each row's unit, and the ratios by draw and unit.
    cluster_ratios: tuple[Labels, Floats] | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        samples: Samples,
        draws: Integers,
        by_row: tuple[Floats, Floats, ScaleRows | None],
        structure: Structure | None,
    ) -> "ResponseDraws":
        """``by_row`` has the weights, the trials and any scale."""
        ones, variance = np.ones(len(draws)), samples.error_variance[draws]
        rho = samples.rho[draws] if len(samples.rho) else 0 * ones
        if structure is not None and rho.min() < 0 and not are_whole(gaps_in(structure)):
            raise InputError(
                "rho can be negative in this fit, which is defined only for whole gaps in time. "
                "Use such times, or fit with priors={'rho': sb.priors.Uniform(0, 1)}."
            )
        levels, (weights, trials, scale) = samples.level_variances, by_row
        return cls(
            *model.family.core_names,
            weights,
            trials,
            scale,
            structure,
            error_variance=model.coordinates.error_scale**2 * variance,
            shape=samples.shape[draws] if len(samples.shape) else ones,
            rho=rho,
            correlations=np.ascontiguousarray(samples.correlations[draws])
            if samples.correlations.size
            else np.empty((len(draws), 0)),
            level_ratios=levels[draws] / variance[:, None] if levels.size else ones[:, None],
            zero_probability=samples.zero_probability[draws]
            if len(samples.zero_probability)
            else 0 * ones,
            transformation=samples.transformation[
                draws if len(samples.transformation) else slice(0)
            ],
        )


@dataclass(frozen=True)
class Visits:
    rows: Rows
    given_terms: list[GivenTerm]
    response: ResponseDraws


@dataclass(frozen=True)
class JointVisits:
    """The same subjects' rows of each outcome, and any ``membership_covariates``."""

    outcomes: list[tuple[PopulationDraws, Visits]]
    covariates: tuple[Floats, Floats] | None = None


def membership_covariates(
    posterior: Posterior, whitened: Floats, draws: Integers
) -> tuple[Floats, Floats]:
    """Some subjects' columns of membership, and the coefficients of some draws' clusters."""
    membership = posterior.model.membership
    assert membership is not None
    clusters = posterior.samples.clusters
    return membership.sampled(whitened), clusters.membership[clusters.clusters_of(draws)]


def numbered(visits: Visits, n_subjects: int) -> Visits:
    """Of so many subjects, although some may have no rows."""
    return replace(visits, rows=replace(visits.rows, n_subjects=n_subjects))


def no_visits(model: Model, samples: Samples, draws: Integers) -> Visits:
    none, width = np.empty(0), parameters.coefficients(model, samples).shape[1] + 1
    columns = np.empty((0, width)), samples.first.measure_mean[:0]
    response = ResponseDraws.of(model, samples, draws, (none, none, None), None)
    return Visits(Rows(none, *columns, np.empty(0, np.uint32)), [], response)


def columns_of(model: Model, matrices: Matrices) -> tuple[Floats, Floats]:
    """The average subject's, and the first group term's."""
    return matrices.population, model.coordinates.scale * model.coordinates.varying(matrices)


def visits_of(
    model: Model,
    samples: Samples,
    draws: Integers,
    rows: Observations,
    subjects: Integers,
    given_terms: list[GivenTerm],
) -> tuple[Visits, Integers]:
    """The used rows with their response, in the order that is also returned."""
    table, observed = rows.fitted, model.family.read(model.design, rows)
    order, structure = (
        (np.arange(len(table)), None)
        if model.errors is None
        else model.errors.arrange(table, subjects)
    )
    shared, varying = columns_of(model, model.design.matrices(table))
    ordered = Rows(
        observed.y[order], shared[order], varying[order], subjects[order].astype(np.uint32)
    )
    scale = model.family.scale
    measured = (
        None if scale is None else ScaleRows.of(model, table, scale.bounds(model.design, table))
    )
    by_row = observed.weights[order], observed.trials[order], measured
    response = ResponseDraws.of(model, samples, draws, by_row, structure)
    return Visits(ordered, [term.take(order) for term in given_terms], response), order


def condensed_visits(
    model: Model, samples: Samples, draws: Integers, subjects: Integers
) -> tuple[PopulationDraws, Visits]:
    """Some subjects of a fit that has kept only condensed rows. These are in the sampler's
    coordinates, and so are the draws that go with them.
    """
    assert model.condensed is not None
    condensed = model.condensed.rows
    is_kept = np.isin(condensed.subjects, subjects)
    table, units = condensed.table[is_kept], np.searchsorted(subjects, condensed.subjects[is_kept])
    if condensed.visits is not None:
        # Rows of zeros restore each subject's number of measurements, on which its σ depends.
        lost = np.repeat(np.arange(len(subjects)), condensed.visits[subjects] - np.bincount(units))
        table, units = np.pad(table, ((0, len(lost)), (0, 0))), np.append(units, lost)
    varying, ones = table[:, : condensed.n_effects], np.ones(len(table))
    rows = Rows(table[:, -1], table[:, :-1], varying, units.astype(np.uint32))
    coefficients = np.hstack([samples.first.measure_mean, samples.coefficients])[draws]
    response = ResponseDraws.of(model, samples, draws, (ones, ones, None), None)
    return (
        replace(PopulationDraws.of(model, samples, draws), coefficients=coefficients),
        Visits(rows, [], replace(response, error_variance=samples.error_variance[draws])),
    )


def other_terms(
    model: Model,
    samples: Samples,
    draws: Integers,
    table: pd.DataFrame,
    *,
    seed: int = 0,
    apart: bool = True,
    all_new: bool = False,
) -> list[GivenTerm]:
    """The group terms after the first, in some stored draws. A new level's effects are drawn from
    their prior; unless they must be ``apart``, all new levels share them.
    """
    if len(samples.terms) == 1:
        return []
    matrices, found = model.design.matrices(table), []
    for term, drawn in enumerate(samples.terms[1:], 1):
        subjects = model.design.groups[term].subjects
        units = np.full(len(table), -1) if all_new else subjects.find(table)
        new = units < 0
        distinct, units[~new] = np.unique(units[~new], return_inverse=True)
        ids = combined(*(table[name].to_numpy()[new] for name in subjects.levels)) * apart
        units[new] = len(distinct) + ids
        shape = (ids.max(initial=-1) + 1, len(draws), drawn.effects.shape[2])
        what = f"the effects of {shape[0]:,} new levels of {subjects.name}"
        require_memory(24.0 * np.prod(shape, dtype=float), what, "Pass fewer rows.")
        values, vectors = np.linalg.eigh(drawn.within_cov[draws])
        noise = np.random.default_rng([seed, term]).normal(size=shape) * np.sqrt(
            np.maximum(values, 0)
        )
        fresh = np.einsum("dij,udj->uid", vectors, noise)
        # The core goes through one unit's draws at a time.
        effects = np.concatenate(
            [samples.stored_effects(term, draws)[:, distinct].transpose(1, 2, 0), fresh]
        )
        effects = np.ascontiguousarray(effects, np.float32).transpose(2, 0, 1)
        varying = model.coordinates.scale * model.coordinates.varying(matrices, term)
        found.append(GivenTerm(varying, units.astype(np.uint32), effects))
    return found
