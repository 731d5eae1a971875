"""Each draw's clusters joined into classes, and the verdict that the draws give together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.spacing import evenly, starts_of
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._classes.rule import artefacts
from stickbreak._classes.rule.chain_agreement import parameters_disagree
from stickbreak._classes.rule.separability import Separability
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import left_out_memberships

# The joining reads so many draws, or fewer where they have more clusters than this in all.
_DRAWS, _LEAST_DRAWS, _MOST_CLUSTERS = 200, 40, 5000
_MOST_SUBJECTS = 2500
# The chains are compared on the pairs among so many subjects.
_COMPARED_SUBJECTS = 200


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


@dataclass(frozen=True)
class ClassDraws:
    """As the core's struct of this name explains."""

    classes: DrawnClasses
    n_clusters: Labels
    labels: Labels
    places: list[int]


class Joining:
    def __init__(self, posterior: Posterior) -> None:
        posterior.model.require_mixture()
        self.posterior = posterior
        samples = posterior.samples
        # Each cluster has a few matrices over the columns of all outcomes.
        width = sum(part.samples.first.atoms.shape[1] for part in posterior.parts)
        cost = samples.clusters.n_clusters.mean() * max(width / _core.MAX_EFFECTS, 1) ** 2
        affordable = int(_MOST_CLUSTERS / cost)
        # Among the stored draws.
        self.places = evenly(
            np.arange(len(samples.stored)), min(max(affordable, _LEAST_DRAWS), _DRAWS)
        )
        self.draws = samples.stored[self.places]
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

    @cached_property
    def distinct(self) -> DrawnClasses:
        """Of all outcomes together, and divided further by any that alone shows classes."""
        n_subjects = self.posterior.model.n_subjects
        threads = self.posterior.threads
        min_size = _core.min_class_size(n_subjects)
        classes = DrawnClasses(*_core.join_clusters(self.clusters, min_size, None, threads))
        if not self.posterior.model.has_several_outcomes:
            return classes
        for part in self.posterior.outcomes.values():
            alone = self._clusters_in(Posterior.of_outcome(part))
            classes = DrawnClasses(*_core.divide_by_outcome(classes, alone, n_subjects, threads))
        return classes

    def stopped_at(self, k: int) -> DrawnClasses | None:
        """None unless most draws have so many sets of clusters."""
        n_subjects = self.posterior.model.n_subjects
        classes = _core.classes_stopped_at(self.clusters, k, n_subjects, self.posterior.threads)
        return None if classes is None else DrawnClasses(*classes)

    @cached_property
    def verdict(self) -> Verdict:
        peaked = [
            self.posterior.model.named(name, effect)
            for name, outcome in self.outcomes.items()
            for effect in outcome.peaked_effects()
        ]
        decision, probabilities, lacks_information = _core.decide_verdict(
            self.distinct,
            self.clusters,
            self.posterior.model.n_subjects,
            lacks_information=all(each.lacks_information() for each in self.outcomes.values()),
            has_peaks=bool(peaked),
        )
        kind = VerdictKind(decision)
        artefact = self._artefact(kind)
        _, classes = self._classes_of(_COMPARED_SUBJECTS)
        disagree = _core.classes_disagree(
            self.posterior.samples.chains, self.distinct.counts, classes
        )
        # Chains that are stuck can all have classes, which one that mixes would dissolve.
        if kind is VerdictKind.CLASSES:
            disagree |= parameters_disagree(self.posterior.draws, self.posterior.model.n_subjects)
        verdict = Verdict(kind, probabilities, lacks_information, peaked, artefact, disagree)
        return replace(verdict, kind=VerdictKind.CANNOT_TELL) if verdict.is_unreliable else verdict

    def _artefact(self, kind: VerdictKind) -> str | None:
        # Where one cluster suffices, the mixture has made nothing of a misread scale.
        if kind is VerdictKind.ONE_POPULATION:
            return None
        if (cause := artefacts.misread_scale(self.posterior)) or kind is not VerdictKind.CLASSES:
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

    def _class_draws(self, drawn: DrawnClasses) -> ClassDraws:
        labels = self.posterior.partitions.labels
        return ClassDraws(drawn, self.clusters.n_clusters, labels, self.places.tolist())

    def partition(self, drawn: DrawnClasses, k: int) -> tuple[Labels, Mask]:
        """Each subject's likeliest of k classes at even odds, and whether it is mostly unusual."""
        return _core.class_members(self._class_draws(drawn), k)

    def overlapping(self, labels: Labels, k: int) -> list[tuple[int, int]]:
        """The pairs of the first k labels whose members mostly share a class, in most draws."""
        return _core.overlapping_classes(self._class_draws(self.distinct), labels, k)
