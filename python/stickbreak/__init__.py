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
from stickbreak._posterior import Clusters, Draws

__all__ = [
    "BayesFit",
    "Clusters",
    "ConvergenceWarning",
    "DataWarning",
    "Draws",
    "FitError",
    "InputError",
    "Interrupted",
    "SeparationWarning",
    "StickbreakWarning",
    "bayes",
    "datasets",
    "mcmc",
    "priors",
    "processes",
    "simulate",
]
