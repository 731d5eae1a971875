"""Samplers for a model that the user writes as Python functions."""

from stickbreak._custom.gibbs import gibbs
from stickbreak._custom.metropolis import metropolis

__all__ = ["gibbs", "metropolis"]
