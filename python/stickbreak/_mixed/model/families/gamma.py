"""Positive responses with the variance μ² / shape."""

from stickbreak._mixed.model.families.response_family import BOUNDED_LINKS, ResponseFamily
from stickbreak.priors import Gamma


class GammaFamily(ResponseFamily):
    name = "gamma"
    label = "gamma"
    links = ("log", *BOUNDED_LINKS)
    distribution = "gamma"
    tails = "log"
    shape_key = "shape"
    # Nearly flat on the logarithm.
    shape_prior = Gamma(0.1, 1e-5)
