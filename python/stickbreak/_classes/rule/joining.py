"""Each draw's clusters joined into classes, and the verdict that the draws give together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.spacing import evenly, starts_of
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._classes.rule import artefacts
from stickbreak._classes.rule.profiles import profiles
from stickbreak._classes.rule.separability import Separability
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._design.studies.sampling import to_effective_size
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import left_out_memberships

_MAX_DRAWS = 200
# Nearer draws have much the same clusters, so of a short run down to half as many are joined.
_DRAWS_APART = 8
# Fewer draws are joined where they would have more clusters than this in all.
_MAX_CLUSTERS = 5000
_MIN_DRAWS = 40
# The overlap of clusters is judged on a random sample of so many subjects.
_MAX_SUBJECTS = 2500
# Gaps are sought among so many, which leaves the smallest class 50 of them.
_MAX_PROFILES = 10_000
# The chains are compared on the pairs among so many subjects.
_COMPARED_SUBJECTS = 200


@dataclass(frozen=True)
class DrawnClusters:
    """Those of the joined draws. The core's ``classes/joining.rs`` explains the fields."""

    n_clusters: Labels
    sizes: Labels
    probabilities: Floats
    profiles: list[Floats]
    labels: Labels
    weights: Floats


class DrawnClasses(NamedTuple):
    """Each drawn cluster's class, whether it is too small for one, and each draw's count."""

    classes: Labels
    is_unusual: Mask
    counts: Labels


@dataclass(frozen=True)
class ClassDraws:
    """The classes with the subjects' labels, as the core's ``classes/members.rs`` takes them."""

    classes: DrawnClasses
    n_clusters: Labels
    labels: Labels
    places: list[int]


class Joining:
    """``places`` has those of the ``draws`` that are joined, among the stored ones."""

    def __init__(self, posterior: Posterior) -> None:
        posterior.model.require_mixture()
        self.posterior = posterior
        stored = posterior.samples.stored
        self.places = evenly(np.arange(len(stored)), _affordable_draws(posterior))
        self.draws = stored[self.places]
        self.outcomes = {
            name: Separability(outcome, self.draws) for name, outcome in posterior.outcomes.items()
        }

    @cached_property
    def clusters(self) -> DrawnClusters:
        posterior = self.posterior
        drawn = posterior.samples.clusters
        profiled = self._sample(_MAX_PROFILES)
        return DrawnClusters(
            n_clusters=drawn.n_clusters[self.draws],
            sizes=drawn.sizes[drawn.clusters_of(self.draws)],
            probabilities=left_out_memberships(
                posterior, self.draws, self._sample(_MAX_SUBJECTS), posterior.threads
            ),
            profiles=profiles(posterior, self.draws, profiled),
            labels=posterior.partitions.labels[np.ix_(self.places, profiled)],
            weights=to_effective_size(posterior.first.weights[profiled]),
        )

    def _sample(self, size: int) -> Integers:
        """Of the subjects, rising. A known correlation matrix ties all their rows together."""
        errors = [part.model.errors for part in self.posterior.parts]
        are_tied = any(each is not None and each.matrix is not None for each in errors)
        return np.sort(self._shuffled_subjects[: None if are_tied else size])

    @property
    def min_class_size(self) -> float:
        return _core.min_class_size(self.posterior.model.n_subjects)

    @cached_property
    def distinct(self) -> DrawnClasses:
        threads = self.posterior.threads
        return DrawnClasses(*_core.join_clusters(self.clusters, self.min_class_size, threads))

    @cached_property
    def verdict(self) -> Verdict:
        call = self.posterior.call
        if call is not None and call.choices is not None and call.choices.is_group_based:
            return Verdict(VerdictKind.NOT_TESTED, np.empty(0), lacks_information=False, peaked=[])
        peaked = [
            self.posterior.model.named(name, effect)
            for name, outcome in self.outcomes.items()
            for effect in outcome.peaked_effects()
        ]
        decision, probabilities, error, is_settled, lacks_information = _core.decide_verdict(
            self.distinct,
            self.clusters,
            n_subjects=self.posterior.model.n_subjects,
            n_chains=self.posterior.samples.chains,
            lacks_information=all(each.lacks_information() for each in self.outcomes.values()),
            has_peaks=bool(peaked),
        )
        kind = VerdictKind(decision)
        verdict = Verdict(
            kind,
            probabilities,
            lacks_information,
            peaked,
            artefact=self._artefact(kind),
            chains_disagree=self._chains_disagree(),
            error=error,
            is_settled=is_settled,
        )
        return replace(verdict, kind=VerdictKind.CANNOT_TELL) if verdict.is_unreliable else verdict

    def _artefact(self, kind: VerdictKind) -> str | None:
        # Where one cluster suffices, the mixture has made nothing of a misread scale.
        if kind is VerdictKind.ONE_POPULATION:
            return None
        cause = artefacts.misread_scale(self.posterior)
        if cause is not None or kind is not VerdictKind.CLASSES:
            return cause
        subjects = self._shuffled_subjects[:_MAX_SUBJECTS]
        return artefacts.waves_of_entry(self.posterior, subjects, self._classes_of(subjects))

    def _chains_disagree(self) -> bool:
        classes = self._classes_of(self._shuffled_subjects[:_COMPARED_SUBJECTS])
        return _core.classes_disagree(self.posterior.samples.chains, self.distinct.counts, classes)

    @cached_property
    def _shuffled_subjects(self) -> Integers:
        return np.random.default_rng(0).permutation(self.posterior.model.n_subjects)

    def _classes_of(self, subjects: Integers) -> Labels:
        """Their distinct classes, by draw."""
        labels = self.posterior.partitions.labels[np.ix_(self.places, subjects)]
        clusters: Integers = starts_of(self.clusters.n_clusters)[:, None] + labels
        return self.distinct.classes[clusters]

    def _class_draws(self, drawn: DrawnClasses) -> ClassDraws:
        labels = self.posterior.partitions.labels
        return ClassDraws(drawn, self.clusters.n_clusters, labels, self.places.tolist())

    def partition(self, drawn: DrawnClasses, k: int) -> tuple[Labels, Mask]:
        """Each subject's likeliest of k classes at even odds, and whether it is mostly unusual."""
        return _core.class_members(self._class_draws(drawn), k)

    def overlapping(self, labels: Labels, k: int) -> list[tuple[int, int]]:
        """The pairs of the first k labels whose members mostly share a class, in most draws."""
        return _core.overlapping_classes(self._class_draws(self.distinct), labels, k)


def _affordable_draws(posterior: Posterior) -> int:
    # Each cluster has a few matrices over the columns of all outcomes.
    width = sum(part.samples.first.atoms.shape[1] for part in posterior.parts)
    cost = posterior.samples.clusters.n_clusters.mean() * max(width / _core.MAX_EFFECTS, 1) ** 2
    worthwhile = np.clip(len(posterior.first.samples) // _DRAWS_APART, _MAX_DRAWS // 2, _MAX_DRAWS)
    return min(max(int(_MAX_CLUSTERS / cost), _MIN_DRAWS), int(worthwhile))
