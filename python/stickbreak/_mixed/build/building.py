"""From a design and the user's priors to the model that the core samples."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._base.checks import is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design import DaskObservations, Design, Group, Observations, Part
from stickbreak._design.frames.parts import Listed
from stickbreak._mixed.build import coefficient_priors
from stickbreak._mixed.build.default_priors import default_priors
from stickbreak._mixed.build.model_inputs import ModelInputs
from stickbreak._mixed.build.refusals import refuse_exact_fit
from stickbreak._mixed.model.condensing import condense_frame
from stickbreak._mixed.model.coordinates import Coordinates, FixedPart, find_coordinates
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import PriorKeys, smooth_key
from stickbreak._mixed.model.separation import separating_columns
from stickbreak._mixed.model.specification import Ridge, Specification, TermPrior
from stickbreak._posterior.variance_priors import (
    Variance,
    covariance_spec,
    variance_spec,
)
from stickbreak._process.specification import positive_spec
from stickbreak.priors import Uniform


def build_model(inputs: ModelInputs, keys: PriorKeys, given: dict[str, Any]) -> Model:
    """A process is still to be added, since its default base measure takes a pilot run."""
    design = inputs.design
    family = inputs.family
    rows = inputs.observations
    column_priors = coefficient_priors.prior_of_each(keys.coefficients, given)
    # A link's first guess needs all rows at once.
    parts = rows.parts if family.is_linear else Listed([rows.fitted])
    fixed_parts = parts.map(
        partial(_fixed_part, replace(design, smooths=()), family, rows.weights_column)
    )
    coordinates = find_coordinates(
        design, fixed_parts, column_priors, has_link=not family.is_linear
    )
    priors = default_priors(inputs, keys, coordinates, given) | given
    model = Model(
        design=design,
        observations=rows,
        coordinates=coordinates,
        names=keys.coefficients,
        priors=priors,
        specification=_without_process(inputs, keys, coordinates, priors),
        family=family,
        errors=inputs.errors,
    )
    if not isinstance(model.specification.error, float):
        refuse_exact_fit(model, fixed_parts)
    model = replace(model, separated=separating_columns(model, column_priors))
    if isinstance(rows, DaskObservations):
        condensed = condense_frame(model)
        model = replace(model, condensed=condensed, observations=replace(rows, partitions=None))
    return model


def _fixed_part(
    design: Design, family: ResponseFamily, weights: str | None, table: pd.DataFrame
) -> FixedPart:
    matrices = design.matrices(table)
    response = family.read(design, Observations.of(table, weights))
    guess = family.first_predictor(design, table, response, matrices.offset)
    return FixedPart(matrices, guess, response.weights)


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
    part = group.by_subject
    if part is None:
        return TermPrior(within=None)
    to_user = coordinates.scale * coordinates.bases[term][part.places, part.places]
    spline_effects = ridge_spec(smooth_key(group.name, part), priors, part, coordinates)
    return TermPrior(
        covariance_spec(key, priors[key], part, to_user), spline_effects=spline_effects
    )


def _without_process(
    inputs: ModelInputs, keys: PriorKeys, coordinates: Coordinates, priors: dict[str, Any]
) -> Specification:
    design = inputs.design
    family = inputs.family
    size = coordinates.fixed_basis.shape[1]
    smooths = []
    for smooth in design.smooths:
        factor = smooth.spline.scale / coordinates.scale
        variance = variance_spec(smooth.name, priors[smooth.name], factor)
        smooths.append(Ridge(size, size + smooth.spline.width, variance))
        size += smooth.spline.width
    precision, shift = coefficient_priors.gaussian_part(
        keys.coefficients, priors, coordinates, size
    )

    terms = [
        _term_prior(key, priors, group, coordinates, term)
        for term, (key, group) in enumerate(zip(keys.groups, design.groups, strict=True))
    ]
    if inputs.spreads.keys:
        spreads = inputs.spreads.specify(priors, design.groups[0].by_subject, terms[0].within)
        terms[0] = replace(terms[0], spreads=spreads)
    if inputs.variation.keys:
        terms[0] = inputs.variation.added_to(terms[0], priors, design)

    error: Variance = 1.0
    if family.is_linear:
        error = variance_spec("sigma2", priors["sigma2"], 1 / coordinates.error_scale)
    shape_key = family.shape_key
    shape = 1.0 if shape_key is None else positive_spec(shape_key, priors[shape_key])
    rho = (0.0, 0.0)
    if inputs.errors is not None and inputs.errors.has_rho:
        rho = inputs.errors.rho_range(priors["rho"], inputs.observations.fitted)
    return Specification(
        precision=precision,
        shift=shift,
        smooths=tuple(smooths),
        hierarchies=coefficient_priors.hierarchies(keys.coefficients, priors, coordinates, size),
        error=error,
        terms=tuple(terms or [TermPrior(within=None)]),
        shape=shape,
        rho=rho,
        zero_probability=_zero_inflation_range(priors.get("zero_inflation", 0.0)),
        zero_slope=_zero_slope_range(priors["zero_slope"]) if family.links_zeros else (0.0, 0.0),
    )


def _zero_slope_range(prior: object) -> tuple[float, float]:
    if not isinstance(prior, Uniform):
        raise InputError(f"the prior 'zero_slope' is a Uniform, not {quoted(prior)}.")
    return prior.lower, prior.upper


def _zero_inflation_range(prior: object) -> tuple[float, float]:
    if isinstance(prior, Uniform) and prior.lower >= 0 and prior.upper <= 1:
        return prior.lower, prior.upper
    if is_number(prior):
        probability = number("the prior 'zero_inflation'", prior)
        if 0 <= probability < 1:
            return probability, probability
    raise InputError(
        f"the prior 'zero_inflation' is a Uniform or a number from 0 to 1, not {quoted(prior)}."
    )
