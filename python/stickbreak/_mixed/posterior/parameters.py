"""The sampler's draws as the named parameters of the summary, in the data's units."""

import itertools
from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import smooth_key
from stickbreak._mixed.model.specification import Mixture
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.sample.samples import Samples, TermDraws
from stickbreak._posterior import Draws
from stickbreak._process.specification import Urn


@dataclass(frozen=True)
class Parameters:
    """Of one outcome, in the order of its summary."""

    draws: Draws
    # The names of those that all outcomes share.
    of_process: tuple[str, ...]
    # The names of the others that describe the mixture's make-up, and not the population.
    auxiliary: tuple[str, ...]


def coefficients(model: Model, samples: Samples) -> Floats:
    """Draw by column of ``[fixed, penalised, departures]``, which hold the measure's mean."""
    coordinates = model.coordinates
    free, penalised = np.hsplit(samples.coefficients, [coordinates.fixed_basis.shape[1]])
    fixed = coordinates.origin + coordinates.scale * free @ coordinates.fixed_basis.T
    fixed += samples.first.measure_mean @ (coordinates.effects_as_fixed @ coordinates.to_user).T
    part = None if model.group is None else model.group.by_cluster
    spline_effects = slice(0) if part is None else part.penalised_places
    departures = samples.first.measure_mean[:, spline_effects]
    return np.hstack([fixed, coordinates.scale * penalised, coordinates.scale * departures])


def _intercept(model: Model) -> int:
    return next(j for j, column in enumerate(model.design.fixed) if not column.parts)


def without_threshold(model: Model, values: Floats) -> Floats:
    """An ordinal model's intercept is reported as part of its thresholds."""
    if not model.family.has_thresholds:
        return values
    return np.where(np.arange(values.shape[1]) == _intercept(model), 0, values)


def named_parameters(model: Model, samples: Samples) -> Parameters:
    spreads = SpreadDraws(model, samples)
    named = _fixed_parameters(model, samples)
    named |= _response_parameters(model, samples, spreads.pooled_error_ratios)
    for smooth, variance in zip(model.design.smooths, samples.smooth_variances.T, strict=True):
        to_user = model.coordinates.scale / smooth.spline.scale
        named[f"sd({smooth.name})"] = to_user * np.sqrt(variance)
    auxiliary: dict[str, Floats] = {}
    of_process: dict[str, Floats] = {}
    for term, drawn in enumerate(samples.terms[: len(model.design.groups)]):
        within = spreads.pooled_covariances if term == 0 else drawn.within_cov
        named |= _variance_components(model, term, np.stack([within, drawn.measure_cov]))
        if term == 0 and model.specification.has_scales:
            auxiliary["scale_df"] = named["scale_df"] = drawn.scale_df
        if term == 0 and model.specification.mixture is not None:
            auxiliary |= _mixture_parameters(model, drawn, within)
            of_process = _process_parameters(model.specification.mixture, drawn)
            named |= auxiliary | of_process
    return Parameters(
        draws=Draws({name: samples.by_chain(values) for name, values in named.items()}),
        of_process=tuple(of_process),
        auxiliary=tuple(auxiliary),
    )


def _fixed_parameters(model: Model, samples: Samples) -> dict[str, Floats]:
    values = coefficients(model, samples)
    aliased = model.coordinates.aliased
    named = {name: values[:, j] for j, name in enumerate(model.names) if j not in aliased}
    if not model.family.has_thresholds:
        return named
    intercept = named.pop(model.names[_intercept(model)])
    thresholds = model.family.thresholds(model.design, samples.transformation)
    return {name: draws - intercept for name, draws in thresholds.items()} | named


def _response_parameters(model: Model, samples: Samples, ratios: Floats) -> dict[str, Floats]:
    """``ratios`` has the clusters' pooled σ² over the sampler's."""
    errors = model.errors
    scale = model.coordinates.error_scale * np.sqrt(ratios)
    named = {}
    if errors is not None and errors.levels is not None:
        levels = zip(errors.levels.ids, samples.level_variances.T, strict=True)
        named = {f"sigma[{level}]": scale * np.sqrt(variance) for level, variance in levels}
    elif model.family.is_linear:
        named["sigma"] = scale * np.sqrt(samples.error_variance)
    if errors is not None and errors.has_rho:
        named["rho"] = samples.rho
    if errors is not None:
        pairs = zip(errors.pairs, samples.correlations.T, strict=True)
        named |= {f"rho[{first}, {second}]": draws for (first, second), draws in pairs}
    if model.family.shape_name is not None:
        named[model.family.shape_name] = model.family.reported_shape(samples.shape)
    if model.family.has_extra_zeros:
        named["zero_inflation"] = samples.zero_probability
    if model.family.links_zeros:
        named["zero_slope"] = samples.zero_slope
    if model.family.scale is not None:
        named |= model.family.scale.named(model.response.y, samples.transformation)
    return named


def _variance_components(model: Model, term: int, covariances: Floats) -> dict[str, Floats]:
    """Over all subjects. ``covariances`` has those within and between clusters."""
    group = model.design.groups[term]
    named = {f"sd({group.name}: {name})": sd for name, sd in _sds(model, term, covariances).items()}
    to_user = model.to_effects(group.effects, term)
    total = (to_user @ covariances @ to_user.T).sum(axis=0)
    sds = _diagonal_sds(total)
    correlated = _correlated_effects(model, term)
    for (i, first), (j, second) in itertools.combinations(enumerate(group.effects), 2):
        if any(first in names and second in names for names in correlated):
            product = np.maximum(sds[:, i] * sds[:, j], np.finfo(float).tiny)
            correlation = np.clip(total[:, i, j] / product, -1, 1)
            named[f"cor({group.name}: {first}, {second})"] = correlation
    return named


def _correlated_effects(model: Model, term: int) -> list[list[str]]:
    """Those of the clusters, and those of the subjects unless they are independent."""
    group = model.design.groups[term]
    within = model.specification.terms[term].within
    correlated = [] if group.by_cluster is None else [group.by_cluster.effects]
    if group.by_subject is not None and within is not None:
        are_independent = group.by_subject.diagonal or isinstance(within.prior, tuple)
        if not are_independent:
            correlated.append(group.by_subject.effects)
    return correlated


def _mixture_parameters(model: Model, drawn: TermDraws, within: Floats) -> dict[str, Floats]:
    """The sds within clusters of what clusters differ in too, and that of their spline effects."""
    group = model.design.groups[0]
    clusters = group.by_cluster
    assert clusters is not None
    named = {}
    if (subjects := group.by_subject) is not None:
        of_both = {*subjects.effects, subjects.smooth} & {*clusters.effects, clusters.smooth}
        for name, sd in _sds(model, 0, np.stack([within])).items():
            if name in of_both:
                named[f"sd_within({group.name}: {name})"] = sd
    if clusters.penalised:
        sd = model.coordinates.scale * np.sqrt(drawn.base_cov[:, -1, -1])
        named[f"sd({smooth_key('base', clusters)})"] = sd
    return named


def _process_parameters(mixture: Mixture, drawn: TermDraws) -> dict[str, Floats]:
    named = {"concentration": drawn.concentration} if isinstance(mixture.process, Urn) else {}
    return named | {"n_clusters": drawn.n_clusters.astype(np.float64)}


def _sds(model: Model, term: int, covariances: Floats) -> dict[str, Floats]:
    """Of each effect; and of a smooth's penalised part, as its root mean square over the data.

    ``covariances`` has the parts of their sum on its first axis.
    """
    group = model.design.groups[term]
    coordinates = model.coordinates
    to_user = model.to_effects(group.effects, term)
    sds = _diagonal_sds((to_user @ covariances @ to_user.T).sum(axis=0))
    named = dict(zip(group.effects, sds.T, strict=True))
    for smooth in dict.fromkeys(part.smooth for part in group.each_part if part.smooth):
        is_its_column = np.zeros(len(group.columns), bool)
        for part in group.each_part:
            if part.smooth == smooth:
                is_its_column[part.penalised_places] = True
        to_curves = coordinates.scale * coordinates.metric(term) * is_its_column
        mean_squares = np.einsum("pdij,ij->d", covariances, to_curves.T @ to_curves)
        named[smooth] = np.sqrt(np.maximum(mean_squares, 0))
    return named


def _diagonal_sds(covariances: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))


def log_likelihood(model: Model, samples: Samples) -> Floats:
    """By draw, of the response in its own units."""
    count = model.observations.n_used
    if model.family.scale is not None:
        log_volume = 0.0
    elif model.rereads_rows:
        log_volume = count * np.log(model.coordinates.scale)
    else:
        log_volume = count * np.log(model.coordinates.error_scale) - model.log_weights / 2
        if model.errors is not None and model.errors.matrix is not None:
            log_volume += np.linalg.slogdet(model.errors.matrix).logabsdet / 2
    return samples.log_likelihood - log_volume
