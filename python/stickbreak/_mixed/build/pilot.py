"""The process of a ``dp`` or ``dpm`` term, and the default priors that come from a pilot run."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._design import Part
from stickbreak._mixed.build.building import ridge_spec
from stickbreak._mixed.build.default_priors import default_spline_sd, prior_scale
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import smooth_key
from stickbreak._mixed.model.specification import JointData, Mixture, SamplerData, TermPrior
from stickbreak._mixed.sample.running import sampler
from stickbreak._mixed.sample.samples import Arrays
from stickbreak._posterior.runner import run_one_chain
from stickbreak._posterior.sampling import Settings
from stickbreak._posterior.variance_priors import (
    Covariance,
    covariance_spec,
    default_within,
    margins,
    variance_spec,
)
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import Urn, concentration_spec
from stickbreak.priors import InverseGamma, InverseWishart

# The pilot's seed is fixed, so that the prior does not depend on the user's.
_PILOT = Settings(chains=1, warmup=40, draws=100, thin=1, threads=1, seed=0, subject_stride=100)
# The scale of the prior on the centre of separate error variances, as a share of the pooled one.
# Under a prior that reached to zero, a subject whose values are all equal would pull it there.
_CENTRE_SCALE = 0.25


def with_process(
    model: Model, law: Urn | Sticks, rows: SamplerData, given: Collection[str], threads: int
) -> Model:
    """``given`` has the keys of the priors that the user chose."""
    group = model.group
    if group is None or group.by_cluster is None:
        return model
    part = group.by_cluster
    priors = dict(model.priors)
    specification = model.specification
    coordinates = model.coordinates
    pilot = _Pilot(model, part, rows, threads)
    if "base" in given:
        base = covariance_spec("base", priors["base"], part, pilot.to_user)
    else:
        priors["base"], base = _default_base(pilot)
    has_default_sigma = "sigma2" in priors and "sigma2" not in given
    if specification.spreads.error_shape is not None and has_default_sigma:
        variance = pilot.error_variance
        if part.start > 0 and group.by_subject is not None:
            variance = min(variance, replace(pilot, part=group.by_subject).error_variance)
        priors["sigma2"] = InverseGamma(1, _CENTRE_SCALE * variance * coordinates.error_scale**2)
        error = variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale)
        specification = replace(specification, error=error)
    concentration = concentration_spec(law, priors.get("concentration", 1.0))
    departures = ridge_spec(smooth_key("base", part), priors, part, coordinates)
    mixture = Mixture(base, law, concentration, departures)
    first = replace(specification.terms[0], mixture=mixture)
    return replace(model, priors=priors, specification=specification.with_first_term(first))


@dataclass(frozen=True)
class _Pilot:
    """The model with normal subject effects on one part's columns, in place of its first term."""

    model: Model
    part: Part
    rows: SamplerData
    threads: int

    @property
    def to_user(self) -> Floats:
        return self.model.coordinates.to_user[self.part.places, self.part.places]

    @cached_property
    def prior(self) -> Covariance:
        basis = self.model.coordinates.effect_basis[self.part.places, self.part.places]
        prior = default_within(self.part, basis, self._prior_scale)
        return covariance_spec("base", prior, self.part, self.to_user)

    @property
    def _prior_scale(self) -> float:
        return prior_scale(self.model.family, self.model.coordinates)

    @cached_property
    def _draws(self) -> tuple[Arrays, list[Arrays]]:
        """The common ones, and those by term."""
        model = self.model
        rows = self.rows
        if model.design.groups[0].parts is not None:
            nestings = [each for each in rows.nestings if 0 not in (each.coarse, each.fine)]
            varying = [rows.varying[0][:, self.part.all_places], *rows.varying[1:]]
            rows = replace(rows, varying=varying, nestings=nestings)
        priors = {"pilot": default_spline_sd(self._prior_scale)}
        spline_effects = ridge_spec("pilot", priors, self.part, model.coordinates)
        normal = model.specification.with_first_term(
            TermPrior(self.prior, spline_effects=spline_effects)
        )
        settings = replace(_PILOT, threads=self.threads)
        ((draws, _),) = run_one_chain(sampler(JointData([(rows, normal)])), settings, 0)
        return draws

    @property
    def error_variance(self) -> float:
        common, _ = self._draws
        return float(common["error_variance"].mean())

    @property
    def covariance(self) -> Floats:
        """Of the subjects' unpenalised effects."""
        model = self.model
        common, terms = self._draws
        size = len(self.part.effects)
        width = size + self.part.penalised
        covariance = terms[0]["within_cov"].reshape(-1, width, width).mean(axis=0)[:size, :size]
        # Centres closer than the noise in one subject's own estimate could not be told apart.
        noise = model.row_noise(common["error_variance"], common["shape"])
        floor = noise * model.n_subjects / model.observations.n_used
        if self.part.diagonal:
            basis = self.prior.basis
            to_user = np.linalg.inv(basis)
            variances = np.maximum(np.diag(to_user @ covariance @ to_user.T), floor)
            return np.asarray(basis * variances @ basis.T)
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.maximum(values, floor) @ vectors.T)


def _default_base(pilot: _Pilot) -> tuple[Any, Covariance]:
    """An inverse Wishart whose mean is twice the subjects' covariance under normal effects."""
    size = len(pilot.part.effects)
    to_user = pilot.to_user
    # The mean is scale / (df − size − 1).
    df = size + 6
    scale = 10 * pilot.covariance
    in_units = InverseWishart(df, to_user @ scale @ to_user.T)
    if pilot.part.diagonal:
        each = list(margins(in_units))
        return each, covariance_spec("base", each, pilot.part, to_user)
    return in_units, Covariance(InverseWishart(df, scale), np.eye(size))
