"""A fit's point partitions: into the mixture's clusters, into classes, or into bands."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import choice, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Labels, Singles
from stickbreak._classes.rule.joining import DrawnClasses, Joining
from stickbreak._classes.sampled.source import ClassPartition
from stickbreak._design import Group
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.partitions import mean_effects
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Clusters
from stickbreak._posterior.clusters import checked_clusters
from stickbreak._posterior.partitions import Partitions

_MOST_BANDS = 20
_POINTS = ("effects", "curves")


class Clustering:
    """Finds each partition once."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._found: dict[str, Clusters] = {}
        self._classes: dict[int | None, ClassPartition] = {}

    def find(
        self, loss: str = "vi", k: int | None = None, points: tuple[str, str] = _POINTS
    ) -> Clusters:
        """``points`` says what k-means runs on, and in which units."""
        self.posterior.model.require_data("clusters")
        if (key := repr((loss, k, points))) not in self._found:
            found = self._search(loss, k, points)
            is_arbitrary = found.k > 1 and self.joining.finding.verdict != "classes"
            is_forced = k is not None or loss != "vi"
            self._found[key] = replace(found, _arbitrary=is_arbitrary, _forced=is_forced)
        return self._found[key]

    def given_or_best(self, clusters: Clusters | None) -> Clusters:
        if clusters is None:
            return self.find()
        return checked_clusters(clusters, self.posterior.partitions)

    @cached_property
    def joining(self) -> Joining:
        return Joining(self.posterior)

    def classes(self, k: int | None = None) -> ClassPartition:
        self.posterior.model.require_data("classes")
        if k is not None:
            k = whole_number("k", k, 1, min(self.posterior.model.n_subjects, _MOST_BANDS))
        if k == self.posterior.model.finite_count:
            k = None
        if k not in self._classes:
            self._classes[k] = self._find_classes(k)
        return self._classes[k]

    def _find_classes(self, asked: int | None) -> ClassPartition:
        posterior, joining, finding = self.posterior, self.joining, self.joining.finding
        if posterior.model.finite_count is not None and asked is None:
            clusters, source = self.find(), "Finite"
            k = clusters.k
        elif asked is None:
            (clusters, k), source = self._settled(joining.distinct, finding.k), "data"
            if k < 2 <= finding.k:
                finding = replace(finding, verdict="cannot tell")
        elif asked == self.classes().k:
            return self.classes()
        else:
            drawn, source = joining.stopped_at(asked), "k"
            found = None if drawn is None else self._settled(drawn, asked)
            if found is None or found[1] < asked:
                found = (bands := self.find("bands", asked)), bands.k
            clusters, k = found
        overlapping = [] if source == "data" else joining.overlapping(clusters._labels, k)
        return ClassPartition(posterior, finding, clusters, k, source, overlapping)

    def _settled(self, drawn: DrawnClasses, k: int) -> tuple[Clusters, int]:
        """The classes over all stored draws, and how many of them keep members."""
        labels, is_unusual = self.joining.partition(drawn, k)
        drawn_labels = self.posterior.partitions.labels
        reference, likeliest, k = _core.settle_classes(drawn_labels, labels, is_unusual)
        return replace(self._matched(reference, False), _labels=likeliest), k

    def _search(self, loss: str, k: int | None, points: tuple[str, str]) -> Clusters:
        posterior, partitions = self.posterior, self.posterior.partitions
        choice("loss", loss, ("vi", "binder", "kmeans", "bands", "mode"))
        if loss == "bands" or k is not None:
            most = _MOST_BANDS if loss == "bands" else 1000
            k = whole_number("k", 3 if k is None else k, 1, min(len(partitions.ids), most))
        if points != _POINTS:
            if loss != "kmeans":
                raise InputError("on and units are for loss='kmeans'. Leave them out.")
            each = [mean_effects(part, *points) for part in posterior.outcomes.values()]
            partitions = replace(partitions, points=np.hstack(each))
        if loss == "mode":
            return self._matched(partitions.most_frequent(k), False)
        if loss == "bands":
            assert k is not None
            parts = posterior.outcomes.values()
            effects = np.concatenate([part.samples.first.effects for part in parts], axis=2)
            metric = block_diagonal([part.model.coordinates.metric()[None] for part in parts])[0]
            found = _bands(partitions, effects, k, metric)
            return self._in_units(found, lambda group: group.effects)
        finite = posterior.model.finite_count
        if finite is not None and loss == "vi" and k in (None, finite):
            return self._matched(partitions.modal_partition(), True)
        return self._matched(partitions.point_partition(loss, k), False)

    def _matched(self, labels: Labels, one_to_one: bool) -> Clusters:
        posterior = self.posterior
        moments = {
            posterior.model.named(outcome, name): values
            for outcome, part in posterior.outcomes.items()
            for name, values in part.spreads.moments(posterior.samples.stored).items()
        }
        found = Clusters._match(posterior.partitions, labels, one_to_one, moments)
        return self._in_units(found, lambda group: group.each_part[0].effects)

    def _in_units(self, found: Clusters, shown: Callable[[Group], list[str]]) -> Clusters:
        posterior, names, to_user = self.posterior, [], []
        for outcome, part in posterior.outcomes.items():
            effects = shown(part.group("clusters"))
            names += [posterior.model.named(outcome, name) for name in effects]
            to_user.append(part.model.to_effects(effects)[None])
        is_plain = len(to_user) == 1 and posterior.first.group("clusters").parts is None
        return replace(
            found,
            _centres=found._centres @ block_diagonal(to_user)[0].T,
            _effects=tuple(names),
            _atoms=None if is_plain else found._centres,
        )


def _bands(partitions: Partitions, effects: Singles, k: int, metric: Floats) -> Clusters:
    """k-means of the posterior means fixes the borders. In each draw, a subject is in the band
    where its effects fall, and a band's atom is the mean of its members' effects.
    """
    labels, centres = _core.kmeans(partitions.points, k, 0)[:2]
    drawn_bands, (n_draws, n_subjects, q) = (
        _core.place_in_bands(effects, metric, centres),
        effects.shape,
    )
    cells = drawn_bands["labels"] + k * np.arange(n_draws)[:, None]
    sizes = drawn_bands["sizes"].ravel()
    occupied = sizes > 0
    ranks = occupied.reshape(n_draws, k).cumsum(axis=1)
    # A band that is empty in a draw stays at its centre.
    atoms = np.tile(centres @ np.linalg.pinv(metric).T, (n_draws, 1))
    atoms[occupied] = drawn_bands["sums"].reshape(-1, q)[occupied] / sizes[occupied, None]
    drawn = Partitions(
        subjects=partitions.subjects,
        labels=(ranks.ravel()[cells] - 1).astype(np.uint32),
        n_clusters=ranks[:, -1],
        atoms=atoms[occupied],
        weights=sizes[occupied] / n_subjects,
        points=partitions.points,
        metric=metric,
        wide=partitions.wide,
    )
    return Clusters(
        _partitions=drawn,
        _labels=labels,
        _owners=(np.flatnonzero(occupied) % k).astype(np.uint32),
        _probabilities=drawn_bands["probabilities"],
        _shares=sizes.reshape(n_draws, k) / n_subjects,
        _centres=atoms.reshape(n_draws, k, -1),
        _effects=(),
        _banded=True,
    )
