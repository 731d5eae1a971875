"""A fit's point partition: of the mixture's components, or of a continuum into bands."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import choice, whole_number
from stickbreak._base.types import Floats, Singles
from stickbreak._bayes.results.population_shape import PopulationShape, population_shape
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._posterior import Clusters
from stickbreak._posterior.clusters import checked_clusters
from stickbreak._posterior.partitions import Partitions
from stickbreak._process.specification import FiniteSticks

_MOST_BANDS = 20


class Clustering:
    """Finds each partition once."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._found: dict[str, Clusters] = {}

    def find(self, loss: str = "vi", k: int | None = None) -> Clusters:
        if (key := repr((loss, k))) not in self._found:
            found = self._best if key == repr(("vi", None)) else self._search(loss, k)
            self._found[key] = replace(found, _arbitrary=found.k > 1 and not self.shape.is_grouped)
        return self._found[key]

    def given_or_best(self, clusters: Clusters | None) -> Clusters:
        if clusters is None:
            return self.find()
        return checked_clusters(clusters, self.posterior.partitions)

    @cached_property
    def shape(self) -> PopulationShape:
        clusters, (atoms, spreads) = self._best, self._components()
        partitions = replace(self.posterior.partitions, atoms=atoms)
        centres = partitions.match(clusters._labels, self._finite is not None).centres.mean(axis=0)
        certainty = clusters.summary()["certainty"].to_numpy()
        return population_shape(partitions, clusters._labels, centres, certainty, spreads)

    def _components(self) -> tuple[Floats, Floats]:
        """Each drawn cluster's mean and covariance, as one subject's data can resolve them."""
        posterior, group = self.posterior, self.posterior.group("clusters")
        model, samples, spreads = posterior.model, posterior.samples, posterior.spreads
        metric, visits = model.coordinates.metric(), model.observations.n_used / model.n_subjects
        atoms, covs = (
            posterior.partitions.atoms @ metric.T,
            metric @ spreads.covariances(samples.stored) @ metric.T,
        )
        noise = model.row_noise(samples.error_variance * spreads.pooled_error_ratios, samples.shape)
        # Atoms are points in the directions in which a cluster's subjects do not differ.
        blur = np.ones(len(metric))
        blur[group.by_subject.places if group.by_subject else slice(0)] = 0.1
        covs = covs + np.diag(blur / visits) * noise
        if spreads.has_sigmas:
            # A subject's own log σ² is one more coordinate.
            atoms = np.column_stack([atoms, np.log(spreads.error_variances(samples.stored))])
            covs = np.pad(covs, ((0, 0), (0, 1), (0, 1)))
            covs[:, -1, -1] = 2 / max(visits - (blur < 1).sum(), 1)
        return atoms, covs

    @property
    def _finite(self) -> int | None:
        process = self.posterior.mixture().process
        return process.k if isinstance(process, FiniteSticks) else None

    @cached_property
    def _best(self) -> Clusters:
        return self._search("vi", None)

    def _search(self, loss: str, k: int | None) -> Clusters:
        posterior, partitions = self.posterior, self.posterior.partitions
        model, group = posterior.model, posterior.group("clusters")
        if choice("loss", loss, ("vi", "binder", "kmeans", "bands")) == "bands":
            size = whole_number(
                "k", 3 if k is None else k, 1, min(len(partitions.ids), _MOST_BANDS)
            )
            effects, names = posterior.samples.first.effects, group.effects
            found = _bands(partitions, effects, size, model.coordinates.metric())
        else:
            as_asked = self._finite is not None and loss == "vi" and k in (None, self._finite)
            labels = (
                partitions.modal_partition() if as_asked else partitions.point_partition(loss, k)
            )
            found = Clusters._match(
                partitions, labels, as_asked, posterior.spreads.moments(posterior.samples.stored)
            )
            names = group.each_part[0].effects
        return replace(
            found,
            _centres=found._centres @ model.to_effects(names).T,
            _effects=tuple(names),
            _atoms=None if group.parts is None else found._centres,
        )


def _bands(partitions: Partitions, effects: Singles, k: int, metric: Floats) -> Clusters:
    """k-means of the posterior means fixes the borders. In each draw, a subject is in the band
    where its effects fall, and a band's atom is the mean of its members' effects.
    """
    labels, centres = _core.kmeans(partitions.points, k, 0)[:2]
    (n_draws, n_subjects, _), placed = effects.shape, effects @ metric.T.astype(np.float32)
    nearest, least = np.zeros(effects.shape[:2], np.intp), np.full(effects.shape[:2], np.inf)
    for band, centre in enumerate(centres):
        distances = np.square(placed - centre).sum(axis=2)
        nearest[distances < least] = band
        np.minimum(least, distances, out=least)
    cells = nearest + k * np.arange(n_draws)[:, None]
    sizes = np.bincount(cells.ravel(), minlength=n_draws * k)
    sums = [
        np.bincount(cells.ravel(), effect.ravel(), len(sizes))
        for effect in np.moveaxis(effects, 2, 0)
    ]
    occupied = sizes > 0
    ranks = occupied.reshape(n_draws, k).cumsum(axis=1)
    # A band that is empty in a draw stays at its centre.
    atoms = np.tile(centres @ np.linalg.pinv(metric).T, (n_draws, 1))
    atoms[occupied] = np.column_stack(sums)[occupied] / sizes[occupied, None]
    drawn = Partitions(
        subjects=partitions.subjects,
        labels=(ranks.ravel()[cells] - 1).astype(np.uint32),
        n_clusters=ranks[:, -1],
        atoms=atoms[occupied],
        weights=sizes[occupied] / n_subjects,
        points=partitions.points,
    )
    return Clusters(
        _partitions=drawn,
        _labels=labels,
        _owners=(np.flatnonzero(occupied) % k).astype(np.uint32),
        _probabilities=np.column_stack([(nearest == band).mean(axis=0) for band in range(k)]),
        _shares=sizes.reshape(n_draws, k) / n_subjects,
        _centres=atoms.reshape(n_draws, k, -1),
        _effects=(),
        _banded=True,
    )
