"""Mixed models by maximum likelihood: the linear one, and latent classes."""

from stickbreak._maximum.bootstrap import LatentClassBootstrap
from stickbreak._maximum.latent_fit import LatentClassFit, LatentClassFits
from stickbreak._maximum.latent_fitting import latent_classes
from stickbreak._maximum.linear_fit import LmmFit
from stickbreak._maximum.linear_fitting import lmm

__all__ = [
    "LatentClassBootstrap",
    "LatentClassFit",
    "LatentClassFits",
    "LmmFit",
    "latent_classes",
    "lmm",
]
