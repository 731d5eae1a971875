"""What kind of population a mixture has found: one normal, a continuum, or distinct groups."""

import itertools
from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Labels
from stickbreak._posterior.partitions import Partitions

# One normal will do if, in this share of the draws, components explain this little variance.
_PLAUSIBLE, _LITTLE_VARIANCE = 0.05, 0.1
# Groups are apart if the density between them falls to this share of the lower peak; or to the
# second, provided that the draws agree with the point partition this well.
_DEEP_DIP, _SHALLOW_DIP, _AGREEMENT = 1 / 4, 2 / 3, 1 / 2
# A group needs this share of the subjects (and 3 of them), or else this many.
_GROUP_SHARE, _GROUP_SIZE = 0.05, 30
_MOST_CLUSTERS, _MOST_DRAWS, _MOST_SUBJECTS = 16, 500, 5000


@dataclass(frozen=True)
class PopulationShape:
    """``islands`` are the large sets of clusters that no dip in the density divides."""

    normal: bool
    islands: list[list[int]]
    # The mean adjusted Rand index between the draws and the point partition.
    agreement: float

    @property
    def is_grouped(self) -> bool:
        return len(self.islands) > 1 and not self.normal


def population_shape(
    partitions: Partitions, labels: Labels, centres: Floats, certainty: Floats, spreads: Floats
) -> PopulationShape:
    """``centres`` has a row per point cluster, and ``spreads`` each drawn cluster's covariance."""
    n_draws = len(partitions.n_clusters)
    draws = np.repeat(np.arange(n_draws), partitions.n_clusters)
    weights = partitions.weights / np.bincount(draws, partitions.weights)[draws]
    means = np.add.reduceat(weights[:, None] * partitions.atoms, partitions.starts)
    gaps = partitions.atoms - means[draws]
    between = np.add.reduceat(np.einsum("k,ki,kj->kij", weights, gaps, gaps), partitions.starts)
    within = np.add.reduceat(weights[:, None, None] * spreads, partitions.starts)
    explained = np.trace(np.linalg.solve(between + within, between), axis1=1, axis2=2)
    agreement = _agreement(partitions, labels)

    kept = draws % -(-n_draws // _MOST_DRAWS) == 0
    density = _Density(partitions.atoms[kept], weights[kept], spreads[kept])
    shallowest = _SHALLOW_DIP if agreement >= _AGREEMENT else _DEEP_DIP
    island = {int(h): int(h) for h in np.flatnonzero(certainty > 0.5)[:_MOST_CLUSTERS]}
    for a, b in itertools.combinations(list(island), 2):
        if island[a] != island[b] and density.dip(centres[a], centres[b]) > shallowest:
            island = {h: island[a] if at == island[b] else at for h, at in island.items()}
    islands = [[h for h in island if island[h] == at] for at in sorted(set(island.values()))]
    sizes, enough = np.bincount(labels), min(max(_GROUP_SHARE * len(labels), 3), _GROUP_SIZE)
    return PopulationShape(
        normal=bool(np.mean(explained < _LITTLE_VARIANCE) >= _PLAUSIBLE),
        islands=[clusters for clusters in islands if sizes[clusters].sum() >= enough],
        agreement=agreement,
    )


class _Density:
    """The posterior mean density of the effects, up to a factor."""

    def __init__(self, atoms: Floats, weights: Floats, spreads: Floats) -> None:
        self._atoms, self._precisions = atoms, np.linalg.inv(spreads)
        self._log_heights = np.log(weights + 1e-300) - np.linalg.slogdet(spreads)[1] / 2

    def dip(self, start: Floats, end: Floats) -> float:
        """On the line through two centres, the least ratio of density to the lower peak beside."""
        offsets, slope = start - self._atoms, self._precisions @ (end - start)
        constant = np.einsum("ki,kij,kj->k", offsets, self._precisions, offsets)
        t = np.linspace(-0.25, 1.25, 31)[:, None]
        squares = constant + 2 * t * (offsets * slope).sum(axis=1) + t**2 * (slope @ (end - start))
        logs = self._log_heights - squares / 2
        along = np.exp(logs - logs.max()).sum(axis=1) + 1e-300
        peaks = np.minimum(np.maximum.accumulate(along), np.maximum.accumulate(along[::-1])[::-1])
        return float((along / peaks).min())


def _agreement(partitions: Partitions, labels: Labels) -> float:
    some = slice(None, None, -(-len(labels) // _MOST_SUBJECTS))
    drawn = partitions.labels[:: -(-len(partitions.labels) // _MOST_DRAWS), some].astype(np.int64)
    labels = labels[some]

    def pairs_together(rows: Labels | np.typing.NDArray[np.int64]) -> Floats:
        width = int(rows.max()) + 1
        cells, counts = np.unique(rows + width * np.arange(len(rows))[:, None], return_counts=True)
        return np.asarray(np.bincount(cells // width, counts * (counts - 1) / 2), dtype=np.float64)

    ours, theirs = pairs_together(labels[None]), pairs_together(drawn)
    both = pairs_together(drawn * (int(labels.max()) + 1) + labels)
    by_chance = ours * theirs / (len(labels) * (len(labels) - 1) / 2)
    room = (ours + theirs) / 2 - by_chance
    return float(np.mean(np.where(room > 0, (both - by_chance) / np.maximum(room, 1e-300), 1)))
