"""The default priors that follow from the response's scale. Those of a pilot run are apart."""

from collections.abc import Collection
from typing import Any

from stickbreak._mixed.build.model_inputs import ModelInputs
from stickbreak._mixed.model.coordinates import Coordinates
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.prior_keys import PriorKeys
from stickbreak._posterior.variance_priors import default_within
from stickbreak._process.specification import DEFAULT_CONCENTRATION
from stickbreak.priors import HalfT, Uniform, Whitened

# On a link's scale, this takes the place of the response's sd.
_LINK_SCALE = 2.5


def prior_scale(family: ResponseFamily, coordinates: Coordinates) -> float:
    """The unit of the default priors."""
    return coordinates.scale if family.is_linear else _LINK_SCALE


def default_spline_sd(scale: float) -> HalfT:
    """Of the root mean square, over the data, of a curve's penalised part."""
    return HalfT(3, scale)


def default_priors(
    inputs: ModelInputs, keys: PriorKeys, coordinates: Coordinates, given: Collection[str]
) -> dict[str, Any]:
    """``given`` has the keys of the priors that the user chose."""
    design = inputs.design
    family = inputs.family
    scale = prior_scale(family, coordinates)
    defaults: dict[str, Any] = {
        "sigma2": HalfT(3, coordinates.error_scale),
        "concentration": DEFAULT_CONCENTRATION,
    }
    for smooth in design.smooths:
        defaults[smooth.name] = default_spline_sd(scale / smooth.spline.scale)
    if any(name not in given for name in keys.coefficients):
        defaults["coef"] = Whitened(10 * scale) if family.is_linear else Whitened(scale, 4 * scale)
    for key, group, basis in zip(keys.groups, design.groups, coordinates.bases, strict=False):
        if (part := group.by_subject) is not None:
            defaults[key] = default_within(part, basis[part.places, part.places], scale)
    defaults |= dict.fromkeys(keys.group_smooths, default_spline_sd(scale))
    defaults |= inputs.spreads.defaults(design.groups[0].by_subject if design.groups else None)
    defaults |= inputs.variation.defaults(design)
    defaults["zero_inflation"] = Uniform(0, 1)
    defaults["zero_slope"] = Uniform(-5, 5)
    if family.shape_key is not None:
        defaults[family.shape_key] = family.default_shape_prior(design, inputs.observations)
    if inputs.errors is not None and inputs.errors.has_rho:
        defaults["rho"] = inputs.errors.default_rho(inputs.observations.fitted)
    return {key: prior for key, prior in defaults.items() if key in keys.others}
