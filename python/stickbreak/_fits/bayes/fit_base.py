"""What each group of a fit's methods works on."""

from dataclasses import dataclass
from functools import cached_property

from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._mixed.posterior.posterior import Posterior


@dataclass(frozen=True, repr=False, eq=False)
class FitBase:
    _posterior: Posterior

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._posterior)
