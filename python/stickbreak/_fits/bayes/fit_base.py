"""What each group of a fit's methods works on."""

from abc import ABC, abstractmethod
from functools import cached_property

from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._mixed.posterior.posterior import Posterior


class FitBase(ABC):
    @cached_property
    @abstractmethod
    def _posterior(self) -> Posterior: ...

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._posterior)
