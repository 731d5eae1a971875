"""The process of a ``dp`` or ``dpm`` term, whose default base measure comes from a pilot run."""

from dataclasses import replace
from typing import Any

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._bayes.sample.running import sampler
from stickbreak._bayes.specify.building import prior_spread
from stickbreak._bayes.specify.model import Model
from stickbreak._bayes.specify.specification import Mixture, SamplerData, TermPrior
from stickbreak._design import Group
from stickbreak._posterior.runner import run_one_chain
from stickbreak._posterior.sampling import Settings
from stickbreak._posterior.variance_priors import (
    Covariance,
    covariance_spec,
    default_within,
    margins,
)
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import Urn, positive_spec
from stickbreak.priors import InverseWishart

# The pilot's seed is fixed, so that the prior does not depend on the user's.
_PILOT = Settings(chains=1, warmup=40, draws=100, thin=1, threads=1, seed=0, subject_stride=100)


def with_process(model: Model, law: Urn | Sticks, rows: SamplerData, threads: int) -> Model:
    if (group := model.group) is None or group.kind == "normal":
        return model
    priors, specification = dict(model.priors), model.specification
    concentration = positive_spec("concentration", priors.get("concentration", 1.0))
    if "base" in priors:
        base = covariance_spec("base", priors["base"], group, model.coordinates.to_user)
    else:
        priors["base"], base = _default_base(model, group, rows, threads)
    first = replace(specification.terms[0], mixture=Mixture(base, law, concentration))
    return replace(model, priors=priors, specification=specification.with_first_term(first))


def _default_base(
    model: Model, group: Group, rows: SamplerData, threads: int
) -> tuple[Any, Covariance]:
    """An inverse Wishart whose mean is twice the subjects' covariance under normal effects."""
    size, to_user = len(group.columns), model.coordinates.to_user
    scale = 10 * _pilot_covariance(model, group, rows, threads)
    in_units = InverseWishart(size + 6, to_user @ scale @ to_user.T)
    if group.diagonal:
        each = list(margins(in_units))
        return each, covariance_spec("base", each, group, to_user)
    return in_units, Covariance(InverseWishart(size + 6, scale), np.eye(size))


def _pilot_covariance(model: Model, group: Group, rows: SamplerData, threads: int) -> Floats:
    size, coordinates = len(group.columns), model.coordinates
    prior = default_within(
        group, coordinates.effect_basis, prior_spread(model.outcome, coordinates)
    )
    within = covariance_spec("base", prior, group, coordinates.to_user)
    normal = model.specification.with_first_term(TermPrior(within))
    (common, terms), _ = run_one_chain(
        sampler(rows, normal, ()), replace(_PILOT, threads=threads), 0
    )
    covariance = terms[0]["within_cov"].reshape(-1, size, size).mean(axis=0)
    # Centres closer than the noise in one subject's own estimate could not be told apart.
    noise = model.row_noise(common["error_variance"], common["shape"])
    floor = noise * len(group.subjects) / model.observations.n_used
    if group.diagonal:
        to_user = np.linalg.inv(within.basis)
        variances = np.maximum(np.diag(to_user @ covariance @ to_user.T), floor)
        return np.asarray(within.basis * variances @ within.basis.T)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, floor) @ vectors.T)
