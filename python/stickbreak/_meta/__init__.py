"""Mixture meta-analysis: the nonparametric maximum likelihood estimate over centres."""

from stickbreak._meta.bootstrap import MetaBootstrap
from stickbreak._meta.fitting import meta, meta_effects
from stickbreak._meta.result import MetaFit

__all__ = ["MetaBootstrap", "MetaFit", "meta", "meta_effects"]
