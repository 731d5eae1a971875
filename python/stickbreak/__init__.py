"""Bayesian additive mixed models for data whose subjects are not all alike."""

from stickbreak import conjugate, datasets, errors, mcmc, priors, processes, random, simulate
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    FitError,
    InputError,
    Interrupted,
    SeparationWarning,
    StickbreakWarning,
)
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.power.result import Power
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._classes.variation.variation import Variation
from stickbreak._design.frames.accepted import as_is
from stickbreak._discriminant import DiscriminantAnalysis
from stickbreak._files import load
from stickbreak._fits.bayes.fit import BayesFit
from stickbreak._fits.bayes.fitting import bayes
from stickbreak._fits.bayes.solutions import Solutions
from stickbreak._fits.latent_classes.bootstrap import LatentClassBootstrap
from stickbreak._fits.latent_classes.fit import LatentClassFit, LatentClassFits
from stickbreak._fits.latent_classes.fitting import latent_classes
from stickbreak._fits.lmm.fit import LmmFit
from stickbreak._fits.lmm.fitting import lmm
from stickbreak._glm import GlmFit, MultinomialFit, glm, glm_arrays, multinomial
from stickbreak._hierarchy import KMeansFit, Tree, distances, hclust, kmeans
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._loglinear import LoglinearFit, loglinear, loglinear_search
from stickbreak._meta import MetaBootstrap, MetaFit, meta, meta_effects
from stickbreak._mixture import MixtureFit, mixture
from stickbreak._posterior import Clusters, Criterion, Draws, compare
from stickbreak._trajectories.call import trajectories

__all__ = [
    "BayesFit",
    "ClassOutcome",
    "ClassPredictors",
    "ClassValidation",
    "Classes",
    "Clusters",
    "CompetingRisks",
    "ConvergenceWarning",
    "Criterion",
    "DataWarning",
    "DiscriminantAnalysis",
    "Draws",
    "FitError",
    "GlmFit",
    "HypothesisTest",
    "InputError",
    "Interrupted",
    "KMeansFit",
    "LatentClassBootstrap",
    "LatentClassFit",
    "LatentClassFits",
    "LmmFit",
    "LoglinearFit",
    "MetaBootstrap",
    "MetaFit",
    "MixtureFit",
    "MultinomialFit",
    "Power",
    "ScoreRegression",
    "SeparationWarning",
    "Solutions",
    "StickbreakWarning",
    "Tree",
    "Variation",
    "as_is",
    "bayes",
    "compare",
    "conjugate",
    "datasets",
    "distances",
    "errors",
    "glm",
    "glm_arrays",
    "hclust",
    "kmeans",
    "latent_classes",
    "lmm",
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
    "trajectories",
]
