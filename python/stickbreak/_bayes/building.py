"""From a design and the user's priors to the model that the core samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._bayes import coefficient_priors, running
from stickbreak._bayes.condensing import remains_of
from stickbreak._bayes.coordinates import Coordinates, Piece, find_coordinates
from stickbreak._bayes.error_model import ErrorModel
from stickbreak._bayes.model import Model
from stickbreak._bayes.outcome import SHAPES, Outcome
from stickbreak._bayes.prior_keys import PriorKeys
from stickbreak._bayes.sampler_rows import sampler_rows
from stickbreak._bayes.separation import separating_columns
from stickbreak._bayes.specification import Mixture, Ridge, Rows, Specification, Study
from stickbreak._design import Census, Design, Group, Observations
from stickbreak._design.parts import Listed, Parts, distinct_rows
from stickbreak._exceptions import InputError
from stickbreak._posterior.process_spec import DEFAULT_CONCENTRATION, Urn, positive_spec
from stickbreak._posterior.sampling import Settings
from stickbreak._posterior.variance_priors import (
    Covariance,
    covariance_spec,
    default_within,
    margins,
    variance_spec,
)
from stickbreak._process.laws import Sticks
from stickbreak._types import Floats
from stickbreak.priors import HalfT, InverseWishart, Whitened

# The pilot's seed is fixed, so that the prior does not depend on the user's.
_PILOT = Settings(chains=1, warmup=40, draws=100, thin=1, threads=1, seed=0, subject_stride=100)
# On a link's scale, this takes the place of the response's sd in the default priors.
_LINK_SPREAD = 2.5


@dataclass(frozen=True)
class Problem:
    design: Design
    observations: Observations
    outcome: Outcome
    errors: ErrorModel | None
    threads: int


def build_model(problem: Problem, priors: object, law: Urn | Sticks) -> tuple[Model, Rows | Study]:
    design, outcome = problem.design, problem.outcome
    keys = PriorKeys.of(design, outcome, problem.errors, has_concentration=isinstance(law, Urn))
    chosen, names = keys.read(priors, design), keys.coefficients

    rows, each = problem.observations, coefficient_priors.prior_of_each(names, chosen)
    # A link's first guess needs all rows at once.
    parts = rows.parts if outcome.is_linear else Listed([rows.fitted])
    pieces = parts.map(partial(_piece, replace(design, smooths=()), outcome, rows.weights_column))
    coordinates = find_coordinates(design, pieces, each, not outcome.is_linear)
    chosen = _defaults(problem, keys, coordinates, chosen) | chosen
    specification = _without_process(problem, keys, coordinates, chosen)
    model = Model(
        design,
        problem.observations,
        coordinates,
        names,
        chosen,
        specification,
        outcome,
        problem.errors,
    )
    if not isinstance(specification.error, float):
        _require_errors(model, pieces)
    if isinstance(rows, Census):
        model = replace(model, remains=remains_of(model))
    separated, ready = separating_columns(model, each), sampler_rows(model)

    if (group := model.group) is not None and group.kind != "normal":
        alpha = positive_spec("concentration", chosen.get("concentration", 1.0))
        if "base" in chosen:
            base = covariance_spec("base", chosen["base"], group, coordinates.to_user)
        else:
            chosen["base"], base = _default_base(model, group, ready, problem.threads)
        specification = replace(specification, mixture=Mixture(base, law, alpha))
    ordered = {key: chosen[key] for key in (*names, *keys.others) if key in chosen}
    model = replace(model, priors=ordered, specification=specification, separated=separated)
    if isinstance(rows, Census):
        model = replace(model, observations=replace(rows, partitions=None))
    return model, ready


def _piece(design: Design, outcome: Outcome, weights: str | None, table: pd.DataFrame) -> Piece:
    matrices = design.matrices(table)
    response = outcome.read(design, Observations.of(table, weights))
    if outcome.is_linear:
        return Piece(matrices, response.y, response.weights)
    guess = outcome.flat_predictor(design.response.name, response, matrices.offset)
    return Piece(matrices, guess, response.weights)


def _require_errors(model: Model, pieces: Parts[Piece]) -> None:
    design, coordinates, name = model.design, model.coordinates, model.design.response.name
    if (
        pieces.reduce(lambda own: abs(coordinates.response(own.matrices, own.response)).max(), max)
        < 1e-9
    ):
        raise InputError(
            f"the fixed effects reproduce {name} exactly, so no error is left to estimate. "
            "Remove the terms that determine it, or that have a level for each row."
        )
    for group in design.groups:
        has_intercept = any(not column.parts for column in group.columns)
        if has_intercept and len(group.subjects) < model.observations.n_used:
            levels = partial(_subjects_levels, design, group)
            if model.observations.parts.reduce(levels, _if_one_each) is not None:
                raise InputError(
                    f"the response {name} is constant within each {group.name}, so no error is "
                    f"left to estimate. Keep one row for each, and remove {group.text}."
                )


def _subjects_levels(design: Design, group: Group, table: pd.DataFrame) -> pd.DataFrame | None:
    response = design.observed(table) - design.offset(table)
    return _if_one_each([pd.DataFrame({"subject": group.subjects.find(table), "y": response})])


def _if_one_each(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
    """The distinct rows, unless some subject has several."""
    if len(known := [table for table in tables if table is not None]) < len(tables):
        return None
    return whole if (whole := distinct_rows(known))["subject"].is_unique else None


def _spread(outcome: Outcome, coordinates: Coordinates) -> float:
    return coordinates.scale if outcome.is_linear else _LINK_SPREAD


def _defaults(
    problem: Problem, keys: PriorKeys, coordinates: Coordinates, given: dict[str, Any]
) -> dict[str, Any]:
    design, outcome, spread = problem.design, problem.outcome, _spread(problem.outcome, coordinates)
    defaults: dict[str, Any] = {
        "sigma2": HalfT(3, coordinates.error_scale),
        "concentration": DEFAULT_CONCENTRATION,
    }
    defaults |= {smooth.name: HalfT(3, spread / smooth.spline.scale) for smooth in design.smooths}
    if any(name not in given for name in keys.coefficients):
        defaults["coef"] = (
            Whitened(10 * spread) if outcome.is_linear else Whitened(spread, 4 * spread)
        )
    for key, group, basis in zip(keys.groups, design.groups, coordinates.bases, strict=False):
        defaults[key] = default_within(group, basis, spread)
    if outcome.family in SHAPES:
        defaults |= [SHAPES[outcome.family]]
    if problem.errors is not None and problem.errors.has_rho:
        defaults["rho"] = problem.errors.default_rho(problem.observations.fitted)
    return {key: prior for key, prior in defaults.items() if key in keys.others}


def _without_process(
    problem: Problem, keys: PriorKeys, coordinates: Coordinates, priors: dict[str, Any]
) -> Specification:
    design, names, errors = problem.design, keys.coefficients, problem.errors
    size, ridges = coordinates.fixed_basis.shape[1], []
    for smooth in design.smooths:
        factor = smooth.spline.scale / coordinates.scale
        variance = variance_spec(smooth.name, priors[smooth.name], factor)
        ridges.append(Ridge(size, size + smooth.spline.width, variance))
        size = ridges[-1].stop
    precision, shift = coefficient_priors.gaussian_part(names, priors, coordinates, size)
    covariances = [
        None
        if group.kind == "dp"
        else covariance_spec(key, priors[key], group, coordinates.scale * basis)
        for key, group, basis in zip(keys.groups, design.groups, coordinates.bases, strict=False)
    ]
    shape = SHAPES[problem.outcome.family][0] if problem.outcome.family in SHAPES else None
    return Specification(
        precision=precision,
        shift=shift,
        smooths=tuple(ridges),
        hierarchies=coefficient_priors.hierarchies(names, priors, coordinates, size),
        error=variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale)
        if problem.outcome.is_linear
        else 1.0,
        within=covariances[0] if covariances else None,
        mixture=None,
        others=tuple(filter(None, covariances[1:])),
        shape=1.0 if shape is None else positive_spec(shape, priors[shape]),
        rho=errors.rho_range(priors["rho"], problem.observations.fitted)
        if errors is not None and errors.has_rho
        else (0.0, 0.0),
    )


def _default_base(
    model: Model, group: Group, rows: Rows | Study, threads: int
) -> tuple[Any, Covariance]:
    """An inverse Wishart whose mean is twice the subjects' covariance under normal effects."""
    size, to_user = len(group.columns), model.coordinates.to_user
    scale = 10 * _pilot_covariance(model, group, rows, threads)
    in_units = InverseWishart(size + 6, to_user @ scale @ to_user.T)
    if group.diagonal:
        each = list(margins(in_units))
        return each, covariance_spec("base", each, group, to_user)
    return in_units, Covariance(InverseWishart(size + 6, scale), np.eye(size))


def _pilot_covariance(model: Model, group: Group, rows: Rows | Study, threads: int) -> Floats:
    size, coordinates = len(group.columns), model.coordinates
    prior = default_within(group, coordinates.effect_basis, _spread(model.outcome, coordinates))
    within = covariance_spec("base", prior, group, coordinates.to_user)
    made, stopped_by = running.sample(
        rows,
        replace(model.specification, within=within),
        replace(_PILOT, threads=threads),
        (),
        None,
    )
    if stopped_by is not None:
        raise stopped_by
    pilot = made[0][0][0]
    covariance = pilot["within_cov"].reshape(-1, size, size).mean(axis=0)
    # Centres closer than the noise in one subject's own estimate could not be told apart.
    noise = model.row_noise(pilot["error_variance"], pilot["shape"])
    floor = noise * len(group.subjects) / model.observations.n_used
    if group.diagonal:
        to_own = np.linalg.inv(within.basis)
        variances = np.maximum(np.diag(to_own @ covariance @ to_own.T), floor)
        return np.asarray(within.basis * variances @ within.basis.T)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, floor) @ vectors.T)
