"""Any rows as the core takes them after a fit: effects whitened, all else in the data's units."""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._design import Matrices, Observations
from stickbreak._mixed.model.error_model import Structure
from stickbreak._mixed.model.families.scale import ScaleRows
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.specification import Rows
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.given_terms import GivenTerm
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.sample.samples import Samples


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
    zero_slope: Floats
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
        *,
        weights: Floats,
        trials: Floats,
        scale: ScaleRows | None = None,
        structure: Structure | None = None,
    ) -> "ResponseDraws":
        ones = np.ones(len(draws))
        zeros = np.zeros(len(draws))
        rho = _drawn_or(samples.rho, draws, zeros)
        if structure is not None and rho.min() < 0 and not structure.has_whole_gaps:
            raise InputError(
                "rho can be negative in this fit, which is defined only for whole gaps in time. "
                "Use such times, or fit with priors={'rho': sb.priors.Uniform(0, 1)}."
            )
        family, link = model.family.core_names
        variance = samples.error_variance[draws]
        level_ratios = ones[:, None]
        if samples.level_variances.size:
            level_ratios = samples.level_variances[draws] / variance[:, None]
        correlations = _drawn_or(samples.correlations, draws, np.empty((len(draws), 0)))
        return cls(
            family=family,
            link=link,
            weights=weights,
            trials=trials,
            scale=scale,
            structure=structure,
            error_variance=model.coordinates.error_scale**2 * variance,
            shape=_drawn_or(samples.shape, draws, ones),
            rho=rho,
            correlations=np.ascontiguousarray(correlations),
            level_ratios=level_ratios,
            zero_probability=_drawn_or(samples.zero_probability, draws, zeros),
            zero_slope=_drawn_or(samples.zero_slope, draws, zeros),
            transformation=_drawn_or(samples.transformation, draws, samples.transformation),
        )


def _drawn_or(values: Floats, draws: Integers, default: Floats) -> Floats:
    """Some draws of a parameter, which the model may lack."""
    return values[draws] if len(values) else default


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
    empty = np.empty(0)
    rows = Rows(
        response=empty,
        shared=np.empty((0, parameters.coefficients(model, samples).shape[1] + 1)),
        varying=np.empty((0, samples.first.measure_mean.shape[1])),
        subjects=np.empty(0, np.uint32),
    )
    return Visits(rows, [], ResponseDraws.of(model, samples, draws, weights=empty, trials=empty))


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
    table = rows.fitted
    observed = model.family.read(model.design, rows)
    order, structure = model.arrange(table, subjects)
    shared, varying = columns_of(model, model.design.matrices(table))
    ordered = Rows(
        observed.y[order], shared[order], varying[order], subjects[order].astype(np.uint32)
    )
    scale_rows = None
    if model.family.scale is not None:
        scale_rows = model.family.scale_rows(table, model.family.scale.bounds(model.design, table))
    response = ResponseDraws.of(
        model,
        samples,
        draws,
        weights=observed.weights[order],
        trials=observed.trials[order],
        scale=scale_rows,
        structure=structure,
    )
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
    table = condensed.table[is_kept]
    units = np.searchsorted(subjects, condensed.subjects[is_kept])
    if condensed.visits is not None:
        # Rows of zeros restore each subject's number of measurements, on which its σ depends.
        lost = np.repeat(np.arange(len(subjects)), condensed.visits[subjects] - np.bincount(units))
        table = np.pad(table, ((0, len(lost)), (0, 0)))
        units = np.append(units, lost)
    rows = Rows(
        response=table[:, -1],
        shared=table[:, :-1],
        varying=table[:, : condensed.n_effects],
        subjects=units.astype(np.uint32),
    )
    ones = np.ones(len(table))
    coefficients = np.hstack([samples.first.measure_mean, samples.coefficients])[draws]
    response = ResponseDraws.of(model, samples, draws, weights=ones, trials=ones)
    return (
        replace(PopulationDraws.of(model, samples, draws), coefficients=coefficients),
        Visits(rows, [], replace(response, error_variance=samples.error_variance[draws])),
    )
