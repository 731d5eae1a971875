"""Each class's mean response along a column: over its members, and on the user's scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.checks import require_memory
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.trend import weights_along
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict import curves
from stickbreak._posterior import Clusters

# The covariance within bands comes from so many draws.
_BAND_DRAWS = 50
# Fewer are read where they would hold more subjects' effects than this.
_MAX_BAND_EFFECTS = 10**6


@dataclass(frozen=True)
class _Cells:
    """A cell is a class in one of the ``draws``, and they are numbered class by class.

    Each drawn cluster counts for one cell, by its ``shares`` of the population there. In an
    ``empty`` cell, the centre of the class's members stands for them.
    """

    draws: Integers
    # By drawn cluster.
    cluster_draws: Integers
    cluster_cells: Integers
    shares: Floats
    empty: Integers

    @classmethod
    def of(cls, posterior: OutcomePosterior, clusters: Clusters, draws: Integers) -> "_Cells":
        drawn = posterior.samples.first
        is_drawn = drawn.clusters_of(draws)
        cluster_draws = np.repeat(np.arange(len(draws)), drawn.n_clusters[draws])
        if clusters._banded:
            # Bands own no clusters, so that every cell is empty.
            cells = cluster_draws
            weights = np.zeros(len(cells))
        else:
            owners = clusters._owners[is_drawn[drawn.clusters_of(posterior.samples.stored)]]
            cells = owners.astype(np.intp) * len(draws) + cluster_draws
            weights = drawn.weights[is_drawn]
        totals = np.bincount(cells, weights, clusters.k * len(draws))
        shares = weights / np.maximum(totals[cells], np.finfo(float).tiny)
        return cls(draws, cluster_draws, cells, shares, np.flatnonzero(totals == 0))

    @property
    def empty_classes(self) -> Integers:
        return self.empty // len(self.draws)

    @property
    def empty_draws(self) -> Integers:
        return self.empty % len(self.draws)

    def means(self, values: Floats, k: int) -> Floats:
        """Class by point by draw, from values by point and by cluster and then empty cell."""
        sums = np.zeros((k * len(self.draws), len(values)))
        shares = np.append(self.shares, np.ones(len(self.empty)))
        np.add.at(sums, np.append(self.cluster_cells, self.empty), (values * shares).T)
        return sums.reshape(k, len(self.draws), len(values)).transpose(0, 2, 1)


def class_curve_draws(
    posterior: OutcomePosterior, clusters: Clusters, axis: Axis, x: Floats, places: Integers
) -> Floats:
    """Class by point by draw, for some ``places`` among the stored draws."""
    model = posterior.model
    samples = posterior.samples
    cells = _Cells.of(posterior, clusters, samples.stored[places])
    shared, varying = curves.average_rows(model, axis, x)
    require_memory(
        64.0 * len(cells.shares) * len(x), f"curves at {len(x):,} points", "Ask for fewer."
    )

    whitened = varying @ model.coordinates.to_user
    coefficients = curves.centre_coefficients(model, samples, clusters)[places]
    common = shared @ coefficients[:, 0, : shared.shape[1]].T
    atoms = samples.first.atoms[samples.first.clusters_of(cells.draws)]
    of_clusters = common[:, cells.cluster_draws] + whitened @ atoms.T
    centres = coefficients[cells.empty_draws, cells.empty_classes]
    means = np.hstack([of_clusters, np.hstack([shared, varying]) @ centres.T])
    if not model.family.is_plain:
        sds = _predictor_sds(posterior, clusters, cells, whitened)
        means = curves.mean_responses(
            posterior,
            means,
            sds,
            draws=cells.draws[np.append(cells.cluster_draws, cells.empty_draws)],
            error_variances=_error_variances(posterior, cells),
            weights=weights_along(model.trend, axis, x),
        )
    return cells.means(means, clusters.k)


def _predictor_sds(
    posterior: OutcomePosterior, clusters: Clusters, cells: _Cells, whitened: Floats
) -> Floats:
    """Among the members, by point and by cluster and then empty cell."""

    def variances(covariances: Floats) -> Floats:
        return np.asarray((whitened @ covariances * whitened).sum(axis=2).T)

    of_clusters = variances(posterior.spreads.covariances(cells.draws))
    of_empty = np.zeros((len(whitened), len(cells.empty)))
    if clusters._banded:
        of_empty = variances(_band_covariances(posterior, clusters))[:, cells.empty_classes]
    return np.asarray(np.sqrt(np.maximum(np.hstack([of_clusters, of_empty]), 0)))


def _band_covariances(posterior: OutcomePosterior, bands: Clusters) -> Floats:
    """Of the random effects of each band's members, over some of the draws."""
    effects = posterior.samples.first.effects
    n_draws = max(min(_BAND_DRAWS, _MAX_BAND_EFFECTS // effects.shape[1]), 1)
    places = evenly(np.arange(len(effects)), n_draws)
    drawn = bands._partitions
    cells = (drawn.starts[places, None] + drawn.labels[places]).ravel()
    table = pd.DataFrame(effects[places].reshape(len(cells), -1), dtype=float)
    departures = (table - table.groupby(cells).transform("mean")).to_numpy()
    by_band = (departures[bands._owners[cells] == band] for band in range(bands.k))
    return np.array([own.T @ own / max(len(own), 1) for own in by_band])


def _error_variances(posterior: OutcomePosterior, cells: _Cells) -> Floats:
    """By cluster and then empty cell."""
    pooled = posterior.samples.error_variance * posterior.spreads.pooled_error_ratios
    of_empty = pooled[cells.draws[cells.empty_draws]]
    return np.append(posterior.spreads.error_variances(cells.draws), of_empty)
