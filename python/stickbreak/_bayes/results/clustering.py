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
        posterior, clusters = self.posterior, self._best
        model, samples = posterior.model, posterior.samples
        # Atoms are points, so their density is judged at the resolution of one subject's data.
        noise = model.row_noise(samples.error_variance, samples.shape)
        blur = noise * model.n_subjects / model.observations.n_used * np.eye(model.n_effects)
        is_dp = posterior.group("clusters").kind == "dp"
        spreads = samples.first.within_cov[samples.stored] + blur * (1.0 if is_dp else 0.1)
        centres = np.linalg.solve(model.coordinates.to_user, clusters._centres.mean(axis=0).T).T
        certainty = clusters.summary()["certainty"].to_numpy()
        return population_shape(posterior.partitions, clusters._labels, centres, certainty, spreads)

    @cached_property
    def _best(self) -> Clusters:
        return self._search("vi", None)

    def _search(self, loss: str, k: int | None) -> Clusters:
        posterior, partitions = self.posterior, self.posterior.partitions
        names, to_user = posterior.group("clusters").effects, posterior.model.coordinates.to_user
        if choice("loss", loss, ("vi", "binder", "kmeans", "bands")) != "bands":
            return Clusters._match(partitions, partitions.point_partition(loss, k), to_user, names)
        size = whole_number("k", 3 if k is None else k, 1, min(len(partitions.ids), _MOST_BANDS))
        return _bands(partitions, posterior.samples.first.effects, size, to_user, names)


def _bands(
    partitions: Partitions, effects: Singles, k: int, to_user: Floats, names: list[str]
) -> Clusters:
    """k-means of the posterior means fixes the borders. In each draw, a subject is in the band
    where its effects fall, and a band's atom is the mean of its members' effects.
    """
    labels, centres = _core.kmeans(partitions.points, k, 0)[:2]
    n_draws, n_subjects, _ = effects.shape
    nearest, least = np.zeros(effects.shape[:2], np.intp), np.full(effects.shape[:2], np.inf)
    for band, centre in enumerate(centres):
        distances = np.square(effects - centre).sum(axis=2)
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
    atoms = np.tile(centres, (n_draws, 1))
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
        _centres=atoms.reshape(n_draws, k, -1) @ to_user.T,
        _effects=tuple(names),
        _banded=True,
    )
