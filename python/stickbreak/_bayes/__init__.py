"""The Bayesian additive mixed model."""

from stickbreak._bayes.fitting import bayes
from stickbreak._bayes.results.fit import BayesFit

__all__ = ["BayesFit", "bayes"]
