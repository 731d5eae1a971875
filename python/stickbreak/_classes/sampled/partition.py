"""A posterior's subjects sorted into classes, with the verdict on whether these are distinct."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._classes.classification import Classification
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import Verdict
from stickbreak._files import Record, register, saved
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Clusters


class KSource(Enum):
    """What has decided the number of classes: the verdict, or ``Finite(k)``.

    Only saved classes are ``ASKED`` ones, which are joined clusters or bands.
    """

    DATA = "data"
    ASKED = "k"
    FINITE = "Finite"


register(KSource, Record("bayes.k_source", {"value": "value"}, KSource))


@saved("bayes.class_partition", "posterior verdict clusters k k_source overlapping")
@dataclass(frozen=True, eq=False)
class ClassPartition:
    """``clusters`` has the k classes, and after them any unusual subjects as one more.

    ``overlapping`` lists the pairs of classes that are not distinct.
    """

    posterior: Posterior
    verdict: Verdict
    clusters: Clusters
    k: int
    k_source: KSource
    overlapping: list[tuple[int, int]]

    def __post_init__(self) -> None:
        if self.k > self.clusters.k:
            raise ValueError("there are more classes than clusters")

    @property
    def is_banded(self) -> bool:
        """Whether the classes are bands of the random effects, and no sets of clusters."""
        return self.clusters._banded

    @property
    def asked_k(self) -> int:
        """The number that was set. Under ``Finite(k)``, fewer classes may have members."""
        finite_count = self.posterior.model.finite_count
        if self.k_source is KSource.FINITE and finite_count is not None:
            return finite_count
        return self.k

    @property
    def standing(self) -> Standing:
        return Standing(self.verdict, self.overlapping, self.posterior.settings.draws)

    @cached_property
    def classification(self) -> Classification:
        labels = self.clusters._labels.astype(np.int64)
        return Classification(
            ids=self.clusters._ids,
            labels=np.where(labels < self.k, labels, -1),
            probabilities=self.given_a_class(self.clusters._probabilities),
            shares=self._shares,
        )

    @property
    def share_draws(self) -> Floats:
        """Stored draw by class."""
        return self.clusters._shares[:, : self.k]

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self.clusters._shares.mean(axis=0)[: self.k])

    def given_a_class(self, probabilities: Floats) -> Floats:
        """A subject that no draw puts in any class gets the classes' shares."""
        inside = probabilities[:, : self.k]
        weights = np.where(inside.sum(axis=1, keepdims=True) > 0, inside, self._shares + 1e-300)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def whole_draws(self, max_draws: int) -> tuple[Integers, Labels]:
        """Some stored draws in which every class has a cluster, and their clusters' classes."""
        stored = self.posterior.samples.stored
        owners = self.clusters._owners
        place_of_cluster = np.repeat(np.arange(len(stored)), self.clusters._partitions.n_clusters)
        is_present = np.zeros((len(stored), self.clusters.k), bool)
        is_present[place_of_cluster, owners] = True
        places = np.flatnonzero(is_present[:, : self.k].all(axis=1))
        if not len(places):
            raise InputError(f"no draw has all {self.k} classes at once. Ask for fewer.")
        places = evenly(places, max_draws)
        return stored[places], owners[np.isin(place_of_cluster, places)]
