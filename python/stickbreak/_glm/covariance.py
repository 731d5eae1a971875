"""Which covariance a fit takes. None is the model's, unless the counts are overdispersed."""

from typing import Any

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._glm.dispersion import has_sampling_weights
from stickbreak._glm.maximum import SANDWICHES
from stickbreak._likelihood.families import (
    FAMILIES,
)
from stickbreak._likelihood.solver import (
    Regression,
)


def asked_covariance(covariance: str | None, cluster: Any) -> str | None:
    """None leaves the choice to the data."""
    if covariance is None:
        return None if cluster is None else "sandwich"
    if choice("covariance", covariance, ("model", *SANDWICHES)) == "model" and cluster is not None:
        raise InputError("cluster needs covariance='sandwich'.")
    return covariance


def weights_need_sandwich(family: str, rows: Regression) -> bool:
    """A family with a fixed dispersion takes weights as numbers of rows, which these may not be."""
    return not FAMILIES[family].free_dispersion and has_sampling_weights(rows)
