"""Each draw's clusters joined into classes, and the verdict that the draws give together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.spacing import evenly, starts_of
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._classes.rule import artefacts
from stickbreak._classes.rule.chain_agreement import classes_disagree, parameters_disagree
from stickbreak._classes.rule.separability import Separability
from stickbreak._files import saved
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import left_out_memberships
from stickbreak._posterior.partitions import Partitions

# The joining reads so many draws, or fewer where they have more clusters than this in all.
_DRAWS, _LEAST_DRAWS, _MOST_CLUSTERS = 200, 40, 5000
_MOST_SUBJECTS = 2500
# The chains are compared on the pairs among so many subjects.
_COMPARED_SUBJECTS = 200
# What concerns every subject reads fewer draws where they would hold more labels than this.
_MOST_LABELS, _LEAST_LABELLED_DRAWS = 20_000_000, 10
# The search for the classes' members starts from so many of the draws.
_STARTS = 3
# A class needs so many subjects, and this share of them. Of very few subjects, the last will do.
_CLASS_SIZE, _CLASS_SHARE, _SHARE_OF_FEW = 8, 0.005, 0.2
# Classes that the user asks for should each have this share.
_USEFUL_SHARE = 0.05
# The share of the draws that must agree on whether there are several classes.
_MAJORITY = 2 / 3
# One cluster describes the subjects if it holds this share of them, in the second of the draws.
_NEARLY_ALL, _PLAUSIBLE = 0.9, 0.1


@dataclass(frozen=True)
class DrawnClusters:
    """As the core's struct of this name explains."""

    n_clusters: Labels
    sizes: Labels
    means: Floats
    covariances: Floats
    atoms: Floats
    probabilities: Floats
    counts: Floats
    informations: Floats
    score_products: Floats


class DrawnClasses(NamedTuple):
    """The first two are by drawn cluster, and the last by draw."""

    classes: Labels
    is_unusual: Mask
    counts: Labels


@saved(
    "bayes.finding", "verdict count_probabilities lacks_information peaked artefact chains_disagree"
)
@dataclass(frozen=True)
class Verdict:
    """``count_probabilities`` is the posterior of one class, two classes and so on.

    ``peaked`` names the effects whose density has several peaks. ``artefact`` has the cause and the
    way out, where the clusters may stand for something that the model lacks.
    """

    verdict: str
    count_probabilities: Floats
    lacks_information: bool
    peaked: list[str]
    artefact: str | None = None
    chains_disagree: bool = False

    @property
    def is_unreliable(self) -> bool:
        """Whether the fit, and not the data, is why it cannot tell."""
        return self.artefact is not None or self.chains_disagree

    @property
    def k(self) -> int:
        return int(self.count_probabilities[1:].argmax()) + 2 if self.verdict == "classes" else 1


class Joining:
    def __init__(self, posterior: Posterior) -> None:
        posterior.model.require_mixture()
        self.posterior, samples, n = posterior, posterior.samples, posterior.model.n_subjects
        # Each cluster has a few matrices over the columns of all outcomes.
        width = sum(part.samples.first.atoms.shape[1] for part in posterior.parts)
        cost = samples.clusters.n_clusters.mean() * max(width / _core.MAX_EFFECTS, 1) ** 2
        affordable = int(_MOST_CLUSTERS / cost)
        # Among the stored draws.
        self.places = evenly(
            np.arange(len(samples.stored)), min(max(affordable, _LEAST_DRAWS), _DRAWS)
        )
        self.draws = samples.stored[self.places]
        self.least_size = max(min(_CLASS_SIZE, max(_SHARE_OF_FEW * n, 3)), _CLASS_SHARE * n)
        self.outcomes = {
            name: Separability(p, self.draws) for name, p in posterior.outcomes.items()
        }

    @cached_property
    def clusters(self) -> DrawnClusters:
        return self._clusters_in(self.posterior)

    def _clusters_in(self, posterior: Posterior) -> DrawnClusters:
        """As all outcomes show them, or as one does."""
        first = posterior.samples.clusters
        # A known correlation matrix ties all rows together.
        errors = [part.model.errors for part in posterior.parts]
        is_whole = any(each is not None and each.matrix is not None for each in errors)
        shuffled = np.random.default_rng(0).permutation(posterior.model.n_subjects)
        subjects = np.sort(shuffled[: None if is_whole else _MOST_SUBJECTS])
        normals = [self.outcomes[name].normals() for name in posterior.outcomes]
        means, covariances = zip(*normals, strict=True)
        listed = first.clusters_of(self.draws)
        return DrawnClusters(
            first.n_clusters[self.draws],
            first.sizes[listed],
            np.hstack(means),
            block_diagonal(list(covariances)),
            np.hstack([part.samples.first.atoms[listed] for part in posterior.parts]),
            *left_out_memberships(posterior, self.draws, subjects, posterior.threads),
        )

    def _join(self, clusters: DrawnClusters, wanted: tuple[int, float] | None) -> DrawnClasses:
        threads = self.posterior.threads
        return DrawnClasses(*_core.join_clusters(clusters, self.least_size, wanted, threads))

    @cached_property
    def distinct(self) -> DrawnClasses:
        """Classes that cross have fewer subjects along each border than one outcome's own classes
        have. So an outcome that alone shows classes in most draws divides the others too.
        """
        found = self._join(self.clusters, None)
        if not self.posterior.model.has_several_outcomes:
            return found
        for part in self.posterior.outcomes.values():
            alone = self._join(self._clusters_in(Posterior.of_outcome(part)), None)
            if (alone.counts > 1).mean() > 0.5:
                found = self._divided(found, alone.classes)
        return found

    def _divided(self, drawn: DrawnClasses, others: Labels) -> DrawnClasses:
        """Cuts each class along the borders of other classes. A piece that is too small to be a
        class stays with the largest.
        """
        at = np.repeat(np.arange(len(self.draws)), self.clusters.n_clusters)
        table = pd.DataFrame({"draw": at, "whole": drawn.classes, "piece": others})
        table["size"] = self.clusters.sizes * ~drawn.is_unusual
        table["size"] = table.groupby(["draw", "whole", "piece"])["size"].transform("sum")
        largest = table.groupby(["draw", "whole"])["size"].transform("idxmax")
        table["piece"] = np.where(table["size"] >= self.least_size, others, others[largest])
        numbers = table.groupby(["draw", "whole", "piece"]).ngroup().to_numpy()
        classes = (numbers - np.minimum.reduceat(numbers, self._starts)[at]).astype(np.uint32)
        return DrawnClasses(
            classes, drawn.is_unusual, np.maximum.reduceat(classes, self._starts) + 1
        )

    def stopped_at(self, k: int) -> DrawnClasses | None:
        """None unless most draws have so many sets of clusters."""
        useful = max(self.least_size, _USEFUL_SHARE * self.posterior.model.n_subjects)
        attempts = (self._join(self.clusters, (k, size)) for size in (useful, self.least_size))
        return next((drawn for drawn in attempts if (drawn.counts == k).mean() >= 0.5), None)

    @cached_property
    def finding(self) -> Verdict:
        probabilities = np.bincount(self.distinct.counts)[1:] / len(self.draws)
        too_few = self.posterior.model.n_subjects < 2 * self.least_size
        lacks_information = too_few or all(o.lacks_information() for o in self.outcomes.values())
        peaked = [
            self.posterior.model.named(name, effect)
            for name, outcome in self.outcomes.items()
            for effect in outcome.peaked_effects()
        ]
        if probabilities[0] <= 1 - _MAJORITY:
            verdict = "classes"
        elif probabilities[0] < _MAJORITY or lacks_information:
            verdict = "cannot tell"
        else:
            largest = np.maximum.reduceat(self.clusters.sizes, self._starts)
            suffices = (largest >= _NEARLY_ALL * self.posterior.model.n_subjects).mean()
            verdict = "one population" if suffices >= _PLAUSIBLE and not peaked else "continuum"
        artefact = self._artefact(verdict)
        _, classes = self._classes_of(_COMPARED_SUBJECTS)
        disagree = classes_disagree(self.posterior.samples.chains, self.distinct.counts, classes)
        # Chains that are stuck can all have classes, which one that mixes would dissolve.
        if verdict == "classes":
            disagree |= parameters_disagree(self.posterior.draws, self.posterior.model.n_subjects)
        finding = Verdict(verdict, probabilities, lacks_information, peaked, artefact, disagree)
        return replace(finding, verdict="cannot tell") if finding.is_unreliable else finding

    def _artefact(self, verdict: str) -> str | None:
        # Where one cluster suffices, the mixture has made nothing of a misread scale.
        if verdict == "one population":
            return None
        if (cause := artefacts.misread_scale(self.posterior)) or verdict != "classes":
            return cause
        return artefacts.waves_of_entry(
            self.posterior, *self._classes_of(_MOST_SUBJECTS)
        ) or artefacts.pieces_of_classes(self.posterior, float(self.distinct.counts.mean()))

    def _classes_of(self, most: int) -> tuple[Integers, Labels]:
        """Some random subjects, and their distinct classes by draw."""
        subjects = np.random.default_rng(0).permutation(self.posterior.model.n_subjects)[:most]
        labels = self.posterior.partitions.labels[np.ix_(self.places, subjects)]
        return subjects, self.distinct.classes[self._starts[:, None] + labels]

    @cached_property
    def _starts(self) -> Integers:
        return starts_of(self.clusters.n_clusters)

    def _listed(self, chosen: Mask | slice = slice(None)) -> Integers:
        """Draw by subject: its cluster among those of all draws."""
        most = max(_MOST_LABELS // self.posterior.model.n_subjects, _LEAST_LABELLED_DRAWS)
        some = evenly(np.arange(len(self.draws))[chosen], most)
        return self._starts[some, None] + self.posterior.partitions.labels[self.places[some]]

    def partition(self, drawn: DrawnClasses, k: int) -> tuple[Labels, Mask]:
        """Each subject's likeliest of k classes at even odds, and whether it is mostly unusual."""
        is_unusual = drawn.is_unusual[self._listed()].mean(axis=0) > 0.5
        if k == 1:
            return np.zeros(len(is_unusual), np.uint32), is_unusual
        labels = drawn.classes[self._listed(drawn.counts == k)]
        partitions = replace(
            self.posterior.partitions,
            labels=labels,
            n_clusters=np.full(len(labels), k),
            atoms=np.empty((k * len(labels), 0)),
            weights=np.ones(k * len(labels)),
        )
        starts = (
            partitions.relabelled(start, at_even_odds=True) for start in evenly(labels, _STARTS)
        )
        return max(starts, key=lambda start: _agreement(partitions, start)), is_unusual

    def overlapping(self, labels: Labels, k: int) -> list[tuple[int, int]]:
        """The pairs of the first k labels whose members mostly share a class, in most draws."""
        classes, is_unusual, counts = self.distinct
        # A set that is too small to be a class is still apart from all others.
        ranks = np.arange(len(classes)) - np.repeat(self._starts, self.clusters.n_clusters)
        joined = np.where(is_unusual, counts.max() + ranks, classes)[self._listed()]
        width, n_labels = int(joined.max()) + 1, int(labels.max()) + 1
        cells = (np.arange(len(joined))[:, None] * n_labels + labels) * width + joined
        table = np.bincount(cells.ravel(), minlength=len(joined) * n_labels * width)
        homes = table.reshape(len(joined), n_labels, width)[:, :k].argmax(axis=2)
        together = (homes[:, :, None] == homes[:, None]).mean(axis=0) > 1 - _MAJORITY
        return [(a, b) for a, b in np.argwhere(np.triu(together, 1)).tolist()]


def _agreement(partitions: Partitions, labels: Labels) -> float:
    """The sum, over the classes, of their members' mean probability of being in them."""
    sure = partitions.match(labels, one_to_one=True).probabilities[np.arange(len(labels)), labels]
    return float((np.bincount(labels, sure) / np.bincount(labels)).sum())
