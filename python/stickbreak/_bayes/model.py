"""From a design and the user's priors to the model that the core samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._bayes import coefficient_priors
from stickbreak._bayes.coordinates import Coordinates, find_coordinates
from stickbreak._bayes.prior_keys import PriorKeys, group_key
from stickbreak._bayes.specification import Covariance, Mixture, Ridge, Rows, Specification
from stickbreak._bayes.variance_priors import (
    covariance_spec,
    default_within,
    margins,
    variance_spec,
)
from stickbreak._design import Design, Group, Matrices, Observations
from stickbreak._exceptions import InputError
from stickbreak._posterior.process_spec import (
    DEFAULT_CONCENTRATION,
    Urn,
    concentration_spec,
    process_spec,
)
from stickbreak._posterior.sampling import Settings
from stickbreak._types import Floats
from stickbreak.priors import HalfT, InverseWishart, Whitened

# The pilot's seed is fixed, so that the prior does not depend on the user's.
_PILOT = Settings(chains=1, warmup=40, draws=100, thin=1, threads=1, seed=0, subject_stride=100)


@dataclass(frozen=True)
class Model:
    """``names`` has each fixed column's reported name, and ``priors`` is in the data's units."""

    design: Design
    observations: Observations
    coordinates: Coordinates
    names: tuple[str, ...]
    priors: dict[str, Any]
    specification: Specification

    @property
    def group(self) -> Group | None:
        return self.design.groups[0] if self.design.groups else None

    @property
    def n_subjects(self) -> int:
        return 0 if self.group is None else len(self.group.subjects)

    @property
    def n_effects(self) -> int:
        return len(self.coordinates.effect_basis)


def build_model(
    design: Design, observations: Observations, priors: object, process: object, truncation: object
) -> tuple[Model, Rows]:
    group = design.groups[0] if design.groups else None
    law = process_spec(process, truncation)
    keys = PriorKeys.of(design, has_concentration=isinstance(law, Urn))
    chosen, names = keys.read(priors, design), keys.coefficients

    table = observations.fitted
    matrices, weights = design.matrices(table), observations.weights(table)
    response = design.observed(table)
    each = coefficient_priors.prior_of_each(names, chosen)
    coordinates = find_coordinates(design, matrices, response, weights, each)
    rows = sampler_rows(design, observations, coordinates, matrices)

    chosen = _with_defaults(design, names, coordinates, chosen)
    specification = _without_group(design, names, coordinates, chosen)
    if not isinstance(specification.error, float):
        _require_errors(design, rows, response - matrices.offset)
    if group is not None and group.kind != "dp":
        key = group_key(design)
        prior = chosen.setdefault(key, default_within(group, coordinates))
        specification = replace(
            specification, within=covariance_spec(key, prior, group, coordinates)
        )
    if group is not None and group.kind != "normal":
        concentration = 1.0
        if isinstance(law, Urn):
            concentration = chosen.setdefault("concentration", DEFAULT_CONCENTRATION)
        alpha = concentration_spec(concentration)
        if "base" in chosen:
            base = covariance_spec("base", chosen["base"], group, coordinates)
        else:
            chosen["base"], base = _default_base(group, coordinates, rows, specification)
        specification = replace(specification, mixture=Mixture(base, law, alpha))
    ordered = {key: chosen[key] for key in (*names, *keys.others) if key in chosen}
    return Model(design, observations, coordinates, names, ordered, specification), rows


def _require_errors(design: Design, rows: Rows, response: Floats) -> None:
    name = design.response.name
    if abs(rows.response).max() < 1e-9:
        raise InputError(
            f"the fixed effects reproduce {name} exactly, so no error is left to estimate. "
            "Remove the terms that determine it, or that have a level for each row."
        )
    for group in design.groups:
        own = np.empty(len(group.subjects))
        own[rows.subjects] = response
        has_intercept = any(not column.parts for column in group.columns)
        if has_intercept and len(own) < len(response) and (own[rows.subjects] == response).all():
            raise InputError(
                f"the response {name} is constant within each {group.name}, so no error is left to "
                f"estimate. Keep one row for each, and remove {group.text}."
            )


def sampler_rows(
    design: Design, observations: Observations, coordinates: Coordinates, matrices: Matrices
) -> Rows:
    table = observations.fitted
    roots = np.sqrt(observations.weights(table) / coordinates.mean_weight)
    response = coordinates.response(matrices, design.observed(table))
    shared, varying = coordinates.shared(matrices), coordinates.varying(matrices)
    shared *= roots[:, None]
    varying *= roots[:, None]
    subjects = design.groups[0].subjects.find(table) if design.groups else np.zeros(len(table))
    return Rows(response * roots, shared, varying, subjects.astype(np.uint32))


def _with_defaults(
    design: Design, names: tuple[str, ...], coordinates: Coordinates, given: dict[str, Any]
) -> dict[str, Any]:
    scale = coordinates.scale
    defaults: dict[str, Any] = {"sigma2": HalfT(3, coordinates.error_scale)}
    defaults |= {smooth.name: HalfT(3, scale / smooth.spline.scale) for smooth in design.smooths}
    if any(name not in given for name in names):
        defaults["coef"] = Whitened(10 * scale)
    return defaults | given


def _without_group(
    design: Design, names: tuple[str, ...], coordinates: Coordinates, priors: dict[str, Any]
) -> Specification:
    size, ridges = coordinates.fixed_basis.shape[1], []
    for smooth in design.smooths:
        factor = smooth.spline.scale / coordinates.scale
        variance = variance_spec(smooth.name, priors[smooth.name], factor)
        ridges.append(Ridge(size, size + smooth.spline.width, variance))
        size = ridges[-1].stop
    precision, shift = coefficient_priors.gaussian_part(names, priors, coordinates, size)
    return Specification(
        precision=precision,
        shift=shift,
        smooths=tuple(ridges),
        hierarchies=coefficient_priors.hierarchies(names, priors, coordinates, size),
        error=variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale),
        within=None,
        mixture=None,
    )


def _default_base(
    group: Group, coordinates: Coordinates, rows: Rows, specification: Specification
) -> tuple[Any, Covariance]:
    """An inverse Wishart whose mean is twice the subjects' covariance under normal effects."""
    size, to_user = len(group.columns), coordinates.to_user
    scale = 10 * _pilot_covariance(group, coordinates, rows, specification)
    in_units = InverseWishart(size + 6, to_user @ scale @ to_user.T)
    if group.diagonal:
        each = list(margins(in_units))
        return each, covariance_spec("base", each, group, coordinates)
    return in_units, Covariance(InverseWishart(size + 6, scale), np.eye(size))


def _pilot_covariance(
    group: Group, coordinates: Coordinates, rows: Rows, specification: Specification
) -> Floats:
    size = len(group.columns)
    within = covariance_spec("base", default_within(group, coordinates), group, coordinates)
    normal = replace(specification, within=within)
    ((pilot, _),), stopped_by = _core.fit_mixed(rows, normal, _PILOT, (), lambda done: None)
    if stopped_by is not None:
        raise stopped_by
    covariance = pilot["within_cov"].reshape(-1, size, size).mean(axis=0)
    # Centres closer than the noise in one subject's own estimate could not be told apart.
    floor = pilot["error_variance"].mean() * len(group.subjects) / len(rows.response)
    if group.diagonal:
        to_own = np.linalg.inv(within.basis)
        variances = np.maximum(np.diag(to_own @ covariance @ to_own.T), floor)
        return np.asarray(within.basis * variances @ within.basis.T)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, floor) @ vectors.T)
