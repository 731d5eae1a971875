"""From a design and the user's priors to the model that the core samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._base.checks import is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design import DaskObservations, Design, Group, Observations, Part
from stickbreak._design.frames.parts import Listed, Parts, distinct_rows
from stickbreak._mixed.build import coefficient_priors
from stickbreak._mixed.build.spread_request import SpreadRequest
from stickbreak._mixed.model.condensing import condense_frame
from stickbreak._mixed.model.coordinates import Coordinates, FixedPart, find_coordinates
from stickbreak._mixed.model.error_model import ErrorModel
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import PriorKeys, smooth_key
from stickbreak._mixed.model.separation import separating_columns
from stickbreak._mixed.model.specification import Ridge, Specification, TermPrior
from stickbreak._posterior.variance_priors import (
    covariance_spec,
    default_within,
    variance_spec,
)
from stickbreak._process.specification import DEFAULT_CONCENTRATION, positive_spec
from stickbreak.priors import HalfT, Uniform, Whitened

# On a link's scale, this takes the place of the response's sd in the default priors.
_LINK_SPREAD = 2.5


@dataclass(frozen=True)
class ModelInputs:
    design: Design
    observations: Observations
    family: ResponseFamily
    errors: ErrorModel | None
    spreads: SpreadRequest


def build_model(inputs: ModelInputs, keys: PriorKeys, chosen: dict[str, Any]) -> Model:
    """A process is still to be added, since its default base measure takes a pilot run."""
    design, family, names = inputs.design, inputs.family, keys.coefficients

    rows, each = inputs.observations, coefficient_priors.prior_of_each(names, chosen)
    # A link's first guess needs all rows at once.
    parts = rows.parts if family.is_linear else Listed([rows.fitted])
    fixed_parts = parts.map(
        partial(_fixed_part, replace(design, smooths=()), family, rows.weights_column)
    )
    coordinates = find_coordinates(design, fixed_parts, each, not family.is_linear)
    chosen = _defaults(inputs, keys, coordinates, chosen) | chosen
    specification = _without_process(inputs, keys, coordinates, chosen)
    model = Model(
        design,
        inputs.observations,
        coordinates,
        names,
        chosen,
        specification,
        family,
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
    design: Design, family: ResponseFamily, weights: str | None, table: pd.DataFrame
) -> FixedPart:
    matrices = design.matrices(table)
    response = family.read(design, Observations.of(table, weights))
    if family.is_linear:
        y = response.y if family.scale is None else family.scale.guess(design, table)
        return FixedPart(matrices, y, response.weights)
    guess = family.flat_predictor(design.response.name, response, matrices.offset)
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


def prior_spread(family: ResponseFamily, coordinates: Coordinates) -> float:
    return coordinates.scale if family.is_linear else _LINK_SPREAD


def default_bends(spread: float) -> HalfT:
    """Of the root mean square, over the data, of a curve's penalised part."""
    return HalfT(3, spread)


def ridge_spec(
    key: str, priors: dict[str, Any], part: Part, coordinates: Coordinates
) -> Ridge | None:
    """Of the penalised columns in a part of a group term."""
    if not part.penalised:
        return None
    places = part.penalised_places
    return Ridge(places.start, places.stop, variance_spec(key, priors[key], 1 / coordinates.scale))


def _term_prior(
    key: str, priors: dict[str, Any], group: Group, coordinates: Coordinates, term: int
) -> TermPrior:
    if (part := group.by_subject) is None:
        return TermPrior(None)
    to_user = coordinates.scale * coordinates.bases[term][part.places, part.places]
    spline_effects = ridge_spec(smooth_key(group.name, part), priors, part, coordinates)
    return TermPrior(
        covariance_spec(key, priors[key], part, to_user), spline_effects=spline_effects
    )


def _defaults(
    inputs: ModelInputs, keys: PriorKeys, coordinates: Coordinates, given: dict[str, Any]
) -> dict[str, Any]:
    design = inputs.design
    family = inputs.family
    spread = prior_spread(family, coordinates)
    defaults: dict[str, Any] = {
        "sigma2": HalfT(3, coordinates.error_scale),
        "concentration": DEFAULT_CONCENTRATION,
    }
    defaults |= {smooth.name: HalfT(3, spread / smooth.spline.scale) for smooth in design.smooths}
    if any(name not in given for name in keys.coefficients):
        defaults["coef"] = (
            Whitened(10 * spread) if family.is_linear else Whitened(spread, 4 * spread)
        )
    for key, group, basis in zip(keys.groups, design.groups, coordinates.bases, strict=False):
        if (part := group.by_subject) is not None:
            defaults[key] = default_within(part, basis[part.places, part.places], spread)
    defaults |= dict.fromkeys(keys.group_smooths, default_bends(spread))
    defaults |= inputs.spreads.defaults(design.groups[0].by_subject if design.groups else None)
    defaults["zero_inflation"] = Uniform(0, 1)
    if family.shape_key is not None:
        defaults[family.shape_key] = family.default_shape_prior(design, inputs.observations)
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
    terms = [
        _term_prior(key, priors, group, coordinates, term)
        for term, (key, group) in enumerate(zip(keys.groups, design.groups, strict=True))
    ]
    if inputs.spreads.keys:
        spreads = inputs.spreads.specify(priors, design.groups[0].by_subject, terms[0].within)
        terms[0] = replace(terms[0], spreads=spreads)
    shape = inputs.family.shape_key
    return Specification(
        precision=precision,
        shift=shift,
        smooths=tuple(ridges),
        hierarchies=coefficient_priors.hierarchies(names, priors, coordinates, size),
        error=variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale)
        if inputs.family.is_linear
        else 1.0,
        terms=tuple(terms or [TermPrior(None)]),
        shape=1.0 if shape is None else positive_spec(shape, priors[shape]),
        rho=errors.rho_range(priors["rho"], inputs.observations.fitted)
        if errors is not None and errors.has_rho
        else (0.0, 0.0),
        zero_probability=_chance_range(priors.get("zero_inflation", 0.0)),
    )


def _chance_range(prior: object) -> tuple[float, float]:
    if isinstance(prior, Uniform) and prior.lower >= 0 and prior.upper <= 1:
        return prior.lower, prior.upper
    if is_number(prior) and 0 <= (chance := number("the prior 'zero_inflation'", prior)) < 1:
        return chance, chance
    raise InputError(
        f"the prior 'zero_inflation' is a Uniform or a number from 0 to 1, not {quoted(prior)}."
    )
