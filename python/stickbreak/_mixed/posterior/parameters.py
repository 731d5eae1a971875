"""The sampler's draws as the named parameters of the summary, in the data's units."""

import itertools
import re

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._mixed.model.families.transformation import POWER_SD
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import smooth_key
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.sample.samples import Samples, TermDraws
from stickbreak._posterior import Draws
from stickbreak._process.specification import Urn

OF_THE_PROCESS = ("concentration", "n_clusters")


def coefficients(model: Model, samples: Samples) -> Floats:
    """Draw by column of ``[fixed, penalised, departures]``, which hold the measure's mean."""
    coordinates = model.coordinates
    free, penalised = np.hsplit(samples.coefficients, [coordinates.fixed_basis.shape[1]])
    fixed = coordinates.origin + coordinates.scale * free @ coordinates.fixed_basis.T
    fixed += samples.first.measure_mean @ (coordinates.effects_as_fixed @ coordinates.to_user).T
    part = None if model.group is None else model.group.by_cluster
    departures = samples.first.measure_mean[:, part.penalised_places if part else slice(0)]
    return np.hstack([fixed, coordinates.scale * penalised, coordinates.scale * departures])


def _intercept(model: Model) -> int:
    return next(j for j, column in enumerate(model.design.fixed) if not column.parts)


def without_threshold(model: Model, values: Floats) -> Floats:
    """An ordinal model's intercept is reported as part of its thresholds."""
    if not model.family.has_thresholds:
        return values
    return np.where(np.arange(values.shape[1]) == _intercept(model), 0, values)


def named_draws(model: Model, samples: Samples) -> Draws:
    coordinates, values = model.coordinates, coefficients(model, samples)
    named = {n: values[:, j] for j, n in enumerate(model.names) if j not in coordinates.aliased}
    if model.family.has_thresholds:
        intercept = named.pop(model.names[_intercept(model)])
        thresholds = model.family.thresholds(model.design, samples.transformation)
        named = {name: draws - intercept for name, draws in thresholds.items()} | named
    spreads = SpreadDraws(model, samples)
    named |= _response_parameters(model, samples, spreads.pooled_error_ratios)
    for smooth, variance in zip(model.design.smooths, samples.smooth_variances.T, strict=True):
        named[f"sd({smooth.name})"] = coordinates.scale / smooth.spline.scale * np.sqrt(variance)
    for term, drawn in enumerate(samples.terms[: len(model.design.groups)]):
        within = drawn.within_cov if term else spreads.pooled_covariances
        named |= _group_parameters(model, drawn, within, term)
    return Draws({name: samples.by_chain(draws) for name, draws in named.items()})


def is_auxiliary(name: str) -> bool:
    """Whether a parameter describes the mixture's make-up and not the population."""
    return name in OF_THE_PROCESS or bool(re.search(r"(^|: )(sd_within\(|sd\(base: )", name))


def _response_parameters(model: Model, samples: Samples, ratios: Floats) -> dict[str, Floats]:
    errors, scale, named = model.errors, model.coordinates.error_scale * np.sqrt(ratios), {}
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
    return named | _transformation_parameters(model, samples)


def _transformation_parameters(model: Model, samples: Samples) -> dict[str, Floats]:
    """Box and Cox's power, or a spline's values at the response's quartiles."""
    scale = model.family.scale
    if scale is None or scale.transform in (None, "log"):
        return {}
    if scale.transform == "boxcox":
        return {"lambda": POWER_SD * samples.transformation[:, 0]}
    quartiles = np.quantile(model.response.y, [0.25, 0.5, 0.75], method="nearest")
    values = scale.transformation.at(quartiles, samples.transformation)
    return {f"transform({y:.4g})": draws for y, draws in zip(quartiles, values.T, strict=True)}


def _group_parameters(
    model: Model, samples: TermDraws, within: Floats, term: int
) -> dict[str, Floats]:
    group, prior = model.design.groups[term], model.specification.terms[term]
    parts, clusters = np.stack([within, samples.measure_cov]), group.by_cluster
    named = {f"sd({group.name}: {name})": sd for name, sd in _sds(model, term, parts).items()}
    correlated = [] if clusters is None else [clusters.effects]
    if (part := group.by_subject) is not None and prior.within is not None:
        correlated += [part.effects] * (
            not part.diagonal and not isinstance(prior.within.prior, tuple)
        )
    to_user = model.to_effects(group.effects, term)
    sd = _roots(total := (to_user @ parts @ to_user.T).sum(axis=0))
    for (i, first), (j, second) in itertools.combinations(enumerate(group.effects), 2):
        if any(first in names and second in names for names in correlated):
            product = np.maximum(sd[:, i] * sd[:, j], np.finfo(float).tiny)
            named[f"cor({group.name}: {first}, {second})"] = np.clip(
                total[:, i, j] / product, -1, 1
            )
    if clusters is None or prior.mixture is None:
        return named
    if part is not None:
        both = {*part.effects, part.smooth} & {*clusters.effects, clusters.smooth}
        sds = _sds(model, term, parts[:1]).items()
        named |= {f"sd_within({group.name}: {name})": sd for name, sd in sds if name in both}
    if clusters.penalised:
        named[f"sd({smooth_key('base', clusters)})"] = model.coordinates.scale * np.sqrt(
            samples.base_cov[:, -1, -1]
        )
    if isinstance(prior.mixture.process, Urn):
        named["concentration"] = samples.concentration
    return named | {"n_clusters": samples.n_clusters.astype(np.float64)}


def _sds(model: Model, term: int, covariances: Floats) -> dict[str, Floats]:
    """Of each effect; and of a smooth's penalised part, as its root mean square over the data.

    ``covariances`` has the parts of their sum on its first axis.
    """
    group, coordinates = model.design.groups[term], model.coordinates
    to_user = model.to_effects(group.effects, term)
    sds = _roots((to_user @ covariances @ to_user.T).sum(axis=0))
    named = dict(zip(group.effects, sds.T, strict=True))
    for name in dict.fromkeys(filter(None, (part.smooth for part in group.each_part))):
        is_penalised = np.zeros(len(group.columns))
        for part in group.each_part:
            is_penalised[part.penalised_places] += part.smooth == name
        curves = coordinates.scale * coordinates.metric(term) * (is_penalised > 0)
        named[name] = np.sqrt(
            np.maximum(np.einsum("pdij,ij->d", covariances, curves.T @ curves), 0)
        )
    return named


def _roots(covariances: Floats) -> Floats:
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
