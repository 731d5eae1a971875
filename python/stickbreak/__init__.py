"""Bayesian additive mixed models for data whose subjects are not all alike."""

from stickbreak import conjugate, datasets, errors, mcmc, priors, processes, random, simulate
from stickbreak._bayes import BayesFit, bayes
from stickbreak._exceptions import (
    ConvergenceWarning,
    DataWarning,
    FitError,
    InputError,
    Interrupted,
    SeparationWarning,
    StickbreakWarning,
)
from stickbreak._files import load
from stickbreak._glm import GlmFit, MultinomialFit, glm, glm_arrays, multinomial
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._loglinear import LoglinearFit, loglinear, loglinear_search
from stickbreak._meta import MetaBootstrap, MetaFit, meta, meta_effects
from stickbreak._mixture import MixtureFit, mixture
from stickbreak._posterior import Clusters, Criterion, Draws, compare

__all__ = [
    "BayesFit",
    "Clusters",
    "ConvergenceWarning",
    "Criterion",
    "DataWarning",
    "Draws",
    "FitError",
    "GlmFit",
    "HypothesisTest",
    "InputError",
    "Interrupted",
    "LoglinearFit",
    "MetaBootstrap",
    "MetaFit",
    "MixtureFit",
    "MultinomialFit",
    "SeparationWarning",
    "StickbreakWarning",
    "bayes",
    "compare",
    "conjugate",
    "datasets",
    "errors",
    "glm",
    "glm_arrays",
    "load",
    "loglinear",
    "loglinear_search",
    "mcmc",
    "meta",
    "meta_effects",
    "mixture",
    "multinomial",
    "priors",
    "processes",
    "random",
    "simulate",
]
