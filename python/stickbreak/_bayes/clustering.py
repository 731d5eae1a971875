"""A fit's point partition: of the mixture's components, or of a continuum into bands."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stickbreak import _core
from stickbreak._bayes.verdict import has_groups
from stickbreak._checks import choice, whole_number
from stickbreak._posterior import Clusters
from stickbreak._posterior.partitions import Partitions
from stickbreak._types import Floats, Singles

if TYPE_CHECKING:
    from stickbreak._bayes.result import BayesFit

_MOST_BANDS = 20


def find_clusters(fit: "BayesFit", loss: str, k: int | None) -> Clusters:
    partitions = fit._partitions
    names, to_user = fit._group("clusters").effects, fit._model.coordinates.to_user
    if choice("loss", loss, ("vi", "binder", "kmeans", "bands")) == "bands":
        size = whole_number("k", 3 if k is None else k, 1, min(len(partitions.ids), _MOST_BANDS))
        found = _bands(partitions, fit._samples.effects, size, to_user, names)
    else:
        found = Clusters._match(partitions, partitions.point_partition(loss, k), to_user, names)
    is_best = loss == "vi" and k is None
    arbitrary = found.k > 1 and not has_groups(fit, found if is_best else fit.clusters())
    return replace(found, _arbitrary=arbitrary)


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
        np.bincount(cells.ravel(), own.ravel(), len(sizes)) for own in np.moveaxis(effects, 2, 0)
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
