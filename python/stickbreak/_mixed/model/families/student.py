"""Errors with Student's t distribution."""

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak.priors import Gamma

# Up to this share of the response's variance, σ² is zero but for rounding.
_COLLAPSED_VARIANCE = 1e-16


class Student(ResponseFamily):
    name = "student"
    label = "Student-t"
    other_names = ("t",)
    links = ("identity",)
    distribution = "gaussian"
    tails = "heavy"
    shape_key = "df"
    shape_prior = Gamma(2, 0.1)
    is_unbounded = True

    def require_no_collapse(self, name: str, variance: Floats) -> None:
        if np.median(variance) <= _COLLAPSED_VARIANCE:
            raise InputError(
                f"so many values of {name} are tied or fitted exactly that the sigma of the t "
                "distribution collapses to 0. Fix df, as in priors={'df': 5}, or model the ties "
                "apart."
            )
