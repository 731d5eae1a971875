"""The Bayesian additive mixed model."""

from stickbreak._bayes.choose.trajectories import trajectories
from stickbreak._bayes.fitting import bayes
from stickbreak._bayes.results.class_outcome import ClassOutcome
from stickbreak._bayes.results.class_predictors import ClassPredictors
from stickbreak._bayes.results.classes import Classes
from stickbreak._bayes.results.competing_risks import CompetingRisks
from stickbreak._bayes.results.fit import BayesFit

__all__ = [
    "BayesFit",
    "ClassOutcome",
    "ClassPredictors",
    "Classes",
    "CompetingRisks",
    "bayes",
    "trajectories",
]
