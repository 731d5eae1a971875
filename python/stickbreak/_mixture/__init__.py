"""Density estimation and clustering of plain points, by mixtures of normals."""

from stickbreak._mixture.fitting import mixture
from stickbreak._mixture.result import MixtureFit

__all__ = ["MixtureFit", "mixture"]
