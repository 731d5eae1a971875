"""Posteriors in closed form, and on a grid.

Each has ``summary()``, ``mode``, ``sample(n, seed=)``, ``predictive(...)``, ``update(...)``,
``log_evidence``, ``bayes_factor(other)`` and ``plot()``.
"""

from stickbreak.conjugate._beta import BetaPosterior, binomial, negative_binomial
from stickbreak.conjugate._dirichlet import DirichletPosterior, multinomial
from stickbreak.conjugate._gamma import GammaPosterior, poisson
from stickbreak.conjugate._grid import GridPosterior, grid
from stickbreak.conjugate._independent import IndependentPosterior
from stickbreak.conjugate._linear import LinearPosterior, linear
from stickbreak.conjugate._normal import NormalPosterior, multivariate_normal, normal
from stickbreak.conjugate._priors import (
    Beta,
    NormalInverseChi2,
    NormalInverseGamma,
    NormalInverseWishart,
    Ridge,
)
from stickbreak.conjugate._table import TablePosterior, table

__all__ = [
    "Beta",
    "BetaPosterior",
    "DirichletPosterior",
    "GammaPosterior",
    "GridPosterior",
    "IndependentPosterior",
    "LinearPosterior",
    "NormalInverseChi2",
    "NormalInverseGamma",
    "NormalInverseWishart",
    "NormalPosterior",
    "Ridge",
    "TablePosterior",
    "binomial",
    "grid",
    "linear",
    "multinomial",
    "multivariate_normal",
    "negative_binomial",
    "normal",
    "poisson",
    "table",
]
