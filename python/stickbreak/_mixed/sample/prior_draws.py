"""Under ``prior_only``, the outcome's own parameters, which are independent of the rest."""

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.samples import ChainResult
from stickbreak._posterior.variance_priors import Variance
from stickbreak.priors import Flat, Gamma, Grid, HalfT, InverseGamma, Jeffreys
from stickbreak.random import Generator

# As a logarithm. A vague prior's draws reach beyond the floats.
_LARGEST = 200


def require_proper(model: Model) -> None:
    if improper := [
        key for key, prior in model.priors.items() if isinstance(prior, Flat | Jeffreys)
    ]:
        raise InputError(
            f"prior_only needs priors that can be drawn from, but that of {listed(improper)} is "
            "improper. Give it a Normal or a HalfT."
        )


def add_outcome_draws(
    by_outcome: list[list[ChainResult]], models: list[Model], seed: int, done: int
) -> None:
    """To each chain's result. The chains have made ``done`` draws before these."""
    for part, model in enumerate(models):
        for chain, ((common, _), _) in enumerate(by_outcome[part]):
            drawn = _outcome_draws(model, (seed, part, chain), done + len(common["error_variance"]))
            common |= {name: values[done:].ravel() for name, values in drawn.items()}


def _outcome_draws(model: Model, key: tuple[int, ...], count: int) -> dict[str, Floats]:
    """Under the names of the core's draws. Each has a stream, so that more draws extend fewer."""
    seeds = np.random.SeedSequence(list(key)).generate_state(6).tolist()
    shapes, zeros, latent, rhos, levels, pairs = (Generator(seed) for seed in seeds)
    priors, family, errors, drawn = model.specification, model.family, model.errors, {}
    if family.shape_key is not None:
        drawn["shape"] = _positive(priors.shape, shapes, count)
    if family.has_extra_zeros:
        drawn["zero_chance"] = np.interp(zeros.uniform(count), (0, 1), priors.zero_chance)
    if family.scale is not None:
        drawn["transformation"] = latent.normal(size=(count, family.scale.transformation.size))
    if errors is not None and model.rereads_rows:
        drawn["rho"] = np.interp(rhos.uniform(count), (0, 1), priors.rho)
        size = 1 if errors.levels is None else len(errors.levels)
        drawn["level_variances"] = _variances(priors.error, levels, (count, size))
        drawn["error_variance"] = drawn["level_variances"].mean(axis=1)
        if errors.is_unstructured:
            # The correlations of size + 1 normal vectors are uniform over all matrices.
            vectors = pairs.normal(size=(count, size, size + 1))
            vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
            drawn["correlations"] = (vectors @ vectors.mT)[:, *np.tril_indices(size, -1)]
    return drawn


def _positive(prior: float | Gamma | Grid, rng: Generator, count: int) -> Floats:
    if isinstance(prior, Gamma):
        return np.asarray(
            np.exp(rng.gamma(prior.shape, prior.rate, count, log=True).clip(-_LARGEST, _LARGEST))
        )
    if isinstance(prior, Grid):
        return np.asarray(prior.values[rng.categorical(prior.weights, count)])
    return np.full(count, prior)


def _variances(prior: Variance, rng: Generator, size: tuple[int, int]) -> Floats:
    if isinstance(prior, InverseGamma):
        logs = rng.inverse_gamma(prior.shape, prior.scale, size, log=True)
    elif isinstance(prior, HalfT):
        squares = rng.gamma([0.5, prior.df / 2], [0.5, prior.df / 2], (*size, 2), log=True)
        logs = 2 * np.log(prior.scale) + squares[..., 0] - squares[..., 1]
    else:
        return np.full(size, prior)
    return np.asarray(np.exp(logs.clip(-_LARGEST, _LARGEST)))
