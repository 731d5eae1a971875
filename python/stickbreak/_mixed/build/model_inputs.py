"""What is known of one outcome's model before its priors."""

from dataclasses import dataclass

from stickbreak._design import Design, Observations
from stickbreak._mixed.build.spread_request import SpreadRequest
from stickbreak._mixed.build.variation_request import VariationRequest
from stickbreak._mixed.model.error_model import ErrorModel
from stickbreak._mixed.model.families.response_family import ResponseFamily


@dataclass(frozen=True)
class ModelInputs:
    design: Design
    observations: Observations
    family: ResponseFamily
    errors: ErrorModel | None
    spreads: SpreadRequest
    variation: VariationRequest
