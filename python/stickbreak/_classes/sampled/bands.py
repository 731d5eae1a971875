"""A continuum of subjects, cut into bands of their random effects."""

import numpy as np

from stickbreak import _core
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Clusters
from stickbreak._posterior.partitions import Partitions


def bands_of(posterior: Posterior, k: int) -> Clusters:
    """k-means of the posterior means fixes the borders. In each draw, a subject is in the band
    where its effects fall, and a band's atom is the mean of its members' effects.
    """
    partitions = posterior.partitions
    parts = posterior.outcomes.values()
    effects = np.concatenate([part.samples.first.effects for part in parts], axis=2)
    metric = block_diagonal([part.model.coordinates.metric()[None] for part in parts])[0]
    n_draws, n_subjects, n_effects = effects.shape
    labels, centres = _core.kmeans(partitions.points, k, 0)[:2]
    placed = _core.place_in_bands(effects, metric, centres)
    # A cell is a band in a draw.
    cells = placed["labels"] + k * np.arange(n_draws)[:, None]
    sizes = placed["sizes"].ravel()
    sums = placed["sums"].reshape(-1, n_effects)
    is_occupied = sizes > 0
    ranks = is_occupied.reshape(n_draws, k).cumsum(axis=1)
    # A band that is empty in a draw stays at its centre.
    atoms = np.tile(centres @ np.linalg.pinv(metric).T, (n_draws, 1))
    atoms[is_occupied] = sums[is_occupied] / sizes[is_occupied, None]
    drawn = Partitions(
        subjects=partitions.subjects,
        labels=(ranks.ravel()[cells] - 1).astype(np.uint32),
        n_clusters=ranks[:, -1],
        atoms=atoms[is_occupied],
        weights=sizes[is_occupied] / n_subjects,
        points=partitions.points,
        metric=metric,
        wide=partitions.wide,
    )
    return Clusters(
        _partitions=drawn,
        _labels=labels,
        _owners=(np.flatnonzero(is_occupied) % k).astype(np.uint32),
        _probabilities=placed["probabilities"],
        _shares=sizes.reshape(n_draws, k) / n_subjects,
        _centres=atoms.reshape(n_draws, k, -1),
        _effects=(),
        _banded=True,
    )
