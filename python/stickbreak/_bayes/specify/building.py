"""From a design and the user's priors to the model that the core samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._bayes.specify import coefficient_priors
from stickbreak._bayes.specify.condensing import condense_frame
from stickbreak._bayes.specify.coordinates import Coordinates, FixedPart, find_coordinates
from stickbreak._bayes.specify.error_model import ErrorModel
from stickbreak._bayes.specify.model import Model
from stickbreak._bayes.specify.outcome import Outcome
from stickbreak._bayes.specify.prior_keys import PriorKeys
from stickbreak._bayes.specify.separation import separating_columns
from stickbreak._bayes.specify.specification import (
    Ridge,
    Specification,
    TermPrior,
)
from stickbreak._design import DaskObservations, Design, Group, Observations
from stickbreak._design.parts import Listed, Parts, distinct_rows
from stickbreak._posterior.variance_priors import (
    covariance_spec,
    default_within,
    variance_spec,
)
from stickbreak._process.specification import DEFAULT_CONCENTRATION, positive_spec
from stickbreak.priors import HalfT, Whitened

# On a link's scale, this takes the place of the response's sd in the default priors.
_LINK_SPREAD = 2.5


@dataclass(frozen=True)
class ModelInputs:
    design: Design
    observations: Observations
    outcome: Outcome
    errors: ErrorModel | None


def build_model(inputs: ModelInputs, keys: PriorKeys, priors: object) -> Model:
    """A process is still to be added, since its default base measure takes a pilot run."""
    design, outcome = inputs.design, inputs.outcome
    chosen, names = keys.read(priors, design), keys.coefficients

    rows, each = inputs.observations, coefficient_priors.prior_of_each(names, chosen)
    # A link's first guess needs all rows at once.
    parts = rows.parts if outcome.is_linear else Listed([rows.fitted])
    fixed_parts = parts.map(
        partial(_fixed_part, replace(design, smooths=()), outcome, rows.weights_column)
    )
    coordinates = find_coordinates(design, fixed_parts, each, not outcome.is_linear)
    chosen = _defaults(inputs, keys, coordinates, chosen) | chosen
    specification = _without_process(inputs, keys, coordinates, chosen)
    model = Model(
        design,
        inputs.observations,
        coordinates,
        names,
        chosen,
        specification,
        outcome,
        inputs.errors,
    )
    if not isinstance(specification.error, float):
        _require_errors(model, fixed_parts)
    if isinstance(rows, DaskObservations):
        model = replace(model, condensed=condense_frame(model))
    model = replace(model, separated=separating_columns(model, each))
    if isinstance(rows, DaskObservations):
        model = replace(model, observations=replace(rows, partitions=None))
    return model


def _fixed_part(
    design: Design, outcome: Outcome, weights: str | None, table: pd.DataFrame
) -> FixedPart:
    matrices = design.matrices(table)
    response = outcome.read(design, Observations.of(table, weights))
    if outcome.is_linear:
        return FixedPart(matrices, response.y, response.weights)
    guess = outcome.flat_predictor(design.response.name, response, matrices.offset)
    return FixedPart(matrices, guess, response.weights)


def _require_errors(model: Model, fixed_parts: Parts[FixedPart]) -> None:
    design, coordinates, name = model.design, model.coordinates, model.design.response.name
    if (
        fixed_parts.reduce(
            lambda part: abs(coordinates.response(part.matrices, part.response)).max(), max
        )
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


def prior_spread(outcome: Outcome, coordinates: Coordinates) -> float:
    return coordinates.scale if outcome.is_linear else _LINK_SPREAD


def _defaults(
    inputs: ModelInputs, keys: PriorKeys, coordinates: Coordinates, given: dict[str, Any]
) -> dict[str, Any]:
    design, outcome, spread = (
        inputs.design,
        inputs.outcome,
        prior_spread(inputs.outcome, coordinates),
    )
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
    if outcome.shape is not None:
        defaults |= [outcome.shape]
    if inputs.errors is not None and inputs.errors.has_rho:
        defaults["rho"] = inputs.errors.default_rho(inputs.observations.fitted)
    return {key: prior for key, prior in defaults.items() if key in keys.others}


def _without_process(
    inputs: ModelInputs, keys: PriorKeys, coordinates: Coordinates, priors: dict[str, Any]
) -> Specification:
    design, names, errors = inputs.design, keys.coefficients, inputs.errors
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
    shape = None if inputs.outcome.shape is None else inputs.outcome.shape[0]
    return Specification(
        precision=precision,
        shift=shift,
        smooths=tuple(ridges),
        hierarchies=coefficient_priors.hierarchies(names, priors, coordinates, size),
        error=variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale)
        if inputs.outcome.is_linear
        else 1.0,
        terms=tuple(map(TermPrior, covariances or [None])),
        shape=1.0 if shape is None else positive_spec(shape, priors[shape]),
        rho=errors.rho_range(priors["rho"], inputs.observations.fitted)
        if errors is not None and errors.has_rho
        else (0.0, 0.0),
    )
