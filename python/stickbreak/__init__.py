"""Bayesian additive mixed models for data whose subjects are not all alike."""

from stickbreak import datasets, mcmc, priors, processes, simulate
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
from stickbreak._posterior import Clusters, Criterion, Draws, compare

__all__ = [
    "BayesFit",
    "Clusters",
    "ConvergenceWarning",
    "Criterion",
    "DataWarning",
    "Draws",
    "FitError",
    "InputError",
    "Interrupted",
    "SeparationWarning",
    "StickbreakWarning",
    "bayes",
    "compare",
    "datasets",
    "load",
    "mcmc",
    "priors",
    "processes",
    "simulate",
]
