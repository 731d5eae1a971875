"""Normal errors, around the linear predictor or around a mean under a link."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.families.response_family import BOUNDED_LINKS, ResponseFamily
from stickbreak.priors import Gamma


class Gaussian(ResponseFamily):
    name = "gaussian"
    label = "Gaussian"
    other_names = ("normal",)
    links = ("identity", "log", *BOUNDED_LINKS)
    distribution = "gaussian"
    is_unbounded = True
    has_normal_errors = True

    @classmethod
    def with_link(cls, link: str) -> ResponseFamily:
        return Gaussian(link) if link == "identity" else GaussianUnderLink(link)


class GaussianUnderLink(Gaussian):
    """The core samples its precision as a shape."""

    shape_key = "precision"

    def _can_reach(self, mean: float) -> bool:
        return mean > 0 and super()._can_reach(mean)

    def first_shape(self, response: Regression) -> float:
        return float(1 / response.y.var())

    def default_shape_prior(self, design: Design, rows: Observations) -> Gamma:
        """Nearly flat on log σ, down to a ten-thousandth of the response's standard deviation."""
        response = self.read(design, rows)
        return Gamma(0.1, 1e-8 * float(response.y.var() * response.weights.mean()))

    def row_noise(self, response: Regression, shape: Floats) -> float:
        mean = np.average(response.y, weights=response.weights)
        return float(1 / (np.median(shape) * mean**2 * response.weights.mean()))

    @property
    def shape_name(self) -> str:
        return "sigma"

    def reported_shape(self, shape: Floats) -> Floats:
        return shape**-0.5
