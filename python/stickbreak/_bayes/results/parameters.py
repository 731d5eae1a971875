"""The sampler's draws as the named parameters of the summary, in the data's units."""

import itertools

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._bayes.sample.samples import Samples, TermDraws
from stickbreak._bayes.specify.model import Model
from stickbreak._posterior import Draws
from stickbreak._process.specification import Urn


def coefficients(model: Model, samples: Samples) -> Floats:
    """Draw by column of ``[fixed, penalised]``. The fixed ones hold the random measure's mean."""
    coordinates = model.coordinates
    free, penalised = np.hsplit(samples.coefficients, [coordinates.fixed_basis.shape[1]])
    fixed = coordinates.origin + coordinates.scale * free @ coordinates.fixed_basis.T
    fixed += samples.first.measure_mean @ (coordinates.effects_as_fixed @ coordinates.to_user).T
    return np.hstack([fixed, coordinates.scale * penalised])


def named_draws(model: Model, samples: Samples) -> Draws:
    coordinates, values = model.coordinates, coefficients(model, samples)
    named = {n: values[:, j] for j, n in enumerate(model.names) if j not in coordinates.aliased}
    named |= _response_parameters(model, samples)
    for smooth, variance in zip(model.design.smooths, samples.smooth_variances.T, strict=True):
        named[f"sd({smooth.name})"] = coordinates.scale / smooth.spline.scale * np.sqrt(variance)
    for term in range(len(model.design.groups)):
        named |= _group_parameters(model, samples.terms[term], term)
    return Draws({name: samples.by_chain(draws) for name, draws in named.items()})


def is_auxiliary(name: str) -> bool:
    """Whether a parameter describes the mixture's make-up and not the population."""
    return name in ("concentration", "n_clusters") or name.startswith("sd_within(")


def _response_parameters(model: Model, samples: Samples) -> dict[str, Floats]:
    errors, scale, named = model.errors, model.coordinates.error_scale, {}
    if errors is not None and errors.levels is not None:
        levels = zip(errors.levels.ids, samples.level_variances.T, strict=True)
        named = {f"sigma[{level}]": scale * np.sqrt(variance) for level, variance in levels}
    elif model.outcome.is_linear:
        named["sigma"] = scale * np.sqrt(samples.error_variance)
    if errors is not None and errors.has_rho:
        named["rho"] = samples.rho
    if model.outcome.shape is not None:
        named[model.outcome.shape[0]] = samples.shape
    return named


def _group_parameters(model: Model, samples: TermDraws, term: int) -> dict[str, Floats]:
    group, specification = model.design.groups[term], model.specification.terms[term]
    covariance, mixture = specification.within, specification.mixture
    to_user, effects = model.coordinates.scale * model.coordinates.bases[term], group.effects
    within = to_user @ samples.within_cov @ to_user.T
    total = within + to_user @ samples.measure_cov @ to_user.T
    sd = _roots(total)
    named = {f"sd({group.name}: {effect})": sd[:, j] for j, effect in enumerate(effects)}
    prior = None if covariance is None else covariance.prior
    if mixture is not None or not (group.diagonal or isinstance(prior, tuple)):
        for i, j in itertools.combinations(range(len(effects)), 2):
            product = np.maximum(sd[:, i] * sd[:, j], np.finfo(float).tiny)
            correlation = np.clip(total[:, i, j] / product, -1, 1)
            named[f"cor({group.name}: {effects[i]}, {effects[j]})"] = correlation
    if mixture is not None:
        if group.kind == "dpm":
            sd = _roots(within)
            named |= {
                f"sd_within({group.name}: {name})": sd[:, j] for j, name in enumerate(effects)
            }
        if isinstance(mixture.process, Urn):
            named["concentration"] = samples.concentration
        named["n_clusters"] = samples.n_clusters.astype(np.float64)
    return named


def _roots(covariances: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))
