"""Discriminant analysis: rules that assign rows to known classes."""

from stickbreak._discriminant.estimator import DiscriminantAnalysis

__all__ = ["DiscriminantAnalysis"]
