"""A fit's point partitions: into the mixture's clusters, and into classes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import choice, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Labels
from stickbreak._classes.rule.joining import DrawnClasses, Joining
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.partitions import mean_effects
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Clusters
from stickbreak._posterior.clusters import checked_clusters

# The most that can be asked for.
_MAX_CLUSTERS = 1000
# What k-means runs on, and in which units.
_DEFAULT_POINTS = ("effects", "curves")


class Clustering:
    """Finds each partition once."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._clusters: dict[str, Clusters] = {}

    @cached_property
    def joining(self) -> Joining:
        return Joining(self.posterior)

    def clusters(
        self, loss: str = "vi", k: int | None = None, points: tuple[str, str] = _DEFAULT_POINTS
    ) -> Clusters:
        self.posterior.model.require_data("clusters")
        # The arguments are not checked yet, and may not be hashable.
        key = repr((loss, k, points))
        if key not in self._clusters:
            clusters = self._search(loss, k, points)
            is_arbitrary = clusters.k > 1 and self.joining.verdict.kind is not VerdictKind.CLASSES
            is_forced = k is not None or loss != "vi"
            self._clusters[key] = replace(clusters, _arbitrary=is_arbitrary, _forced=is_forced)
        return self._clusters[key]

    def given_or_best(self, clusters: Clusters | None) -> Clusters:
        if clusters is None:
            return self.clusters()
        return checked_clusters(clusters, self.posterior.partitions)

    def classes(self) -> SampledClasses:
        """The distinct ones, or those of ``Finite(k)``."""
        self.posterior.model.require_data("classes")
        return self._classes

    @cached_property
    def _classes(self) -> SampledClasses:
        verdict = self.joining.verdict
        overlapping = []
        if self.posterior.model.finite_count is not None:
            k_source = KSource.FINITE
            clusters = self.clusters()
            k = clusters.k
            overlapping = self.joining.overlapping(clusters._labels, k)
        else:
            k_source = KSource.DATA
            clusters, k = self._settled(self.joining.distinct, verdict.k)
            # The draws have several classes, but only one of them keeps any members.
            if k == 1 and verdict.k > 1:
                verdict = replace(verdict, kind=VerdictKind.CANNOT_TELL)
        partition = ClassPartition(
            posterior=self.posterior,
            verdict=verdict,
            clusters=clusters,
            k=k,
            k_source=k_source,
            overlapping=overlapping,
        )
        return SampledClasses(partition)

    def _settled(self, drawn: DrawnClasses, k: int) -> tuple[Clusters, int]:
        """The classes over all stored draws, and how many of them keep members."""
        labels, is_unusual = self.joining.partition(drawn, k)
        drawn_labels = self.posterior.partitions.labels
        reference, likeliest, k = _core.settle_classes(drawn_labels, labels, is_unusual)
        return replace(self._matched(reference, False), _labels=likeliest), k

    def _search(self, loss: str, k: int | None, points: tuple[str, str]) -> Clusters:
        posterior = self.posterior
        partitions = posterior.partitions
        if isinstance(loss, str) and loss == "bands":
            raise InputError(
                "there is no loss='bands'. To describe a continuum in groups, call classes(k=3)."
            )
        choice("loss", loss, ("vi", "binder", "kmeans", "mode"))
        if k is not None:
            k = whole_number("k", k, 1, min(len(partitions.ids), _MAX_CLUSTERS))
        if points != _DEFAULT_POINTS:
            if loss != "kmeans":
                raise InputError("on and units are for loss='kmeans'. Leave them out.")
            by_outcome = [mean_effects(part, *points) for part in posterior.outcomes.values()]
            partitions = replace(partitions, points=np.hstack(by_outcome))
        if loss == "mode":
            return self._matched(partitions.most_frequent(k))
        finite_count = posterior.model.finite_count
        if finite_count is not None and loss == "vi" and k in (None, finite_count):
            return self._matched(partitions.modal_partition(), one_to_one=True)
        return self._matched(partitions.point_partition(loss, k))

    def _matched(self, labels: Labels, one_to_one: bool = False) -> Clusters:
        posterior = self.posterior
        moments = {}
        for outcome, part in posterior.outcomes.items():
            for name, values in part.spreads.moments(posterior.samples.stored).items():
                moments[posterior.model.named(outcome, name)] = values
        clusters = Clusters._match(posterior.partitions, labels, one_to_one, moments)
        return self._in_units(clusters)

    def _in_units(self, clusters: Clusters) -> Clusters:
        """With the centres as the clusters' effects in each outcome."""
        posterior = self.posterior
        names = []
        to_user = []
        for outcome, part in posterior.outcomes.items():
            effects = part.group("clusters").each_part[0].effects
            names += [posterior.model.named(outcome, name) for name in effects]
            to_user.append(part.model.to_effects(effects)[None])
        is_plain = len(to_user) == 1 and posterior.first.group("clusters").parts is None
        return replace(
            clusters,
            _centres=clusters._centres @ block_diagonal(to_user)[0].T,
            _effects=tuple(names),
            _atoms=None if is_plain else clusters._centres,
        )
