"""What each group of a fit's methods works on."""

from dataclasses import dataclass
from functools import cached_property

from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.variation.variation import Variation
from stickbreak._mixed.posterior.posterior import Posterior


@dataclass(frozen=True, repr=False, eq=False)
class FitBase:
    _posterior: Posterior

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._posterior)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._clustering)

    @cached_property
    def _variation(self) -> Variation:
        return Variation(self._posterior, self._solver)
