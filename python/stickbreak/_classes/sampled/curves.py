"""Each class's mean response along a column: over its members, and on the user's scale."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict import curves
from stickbreak._mixed.predict.visits import ResponseDraws, ScaleRows
from stickbreak._posterior import Clusters

_BAND_DRAWS = 50


def class_curve_draws(
    posterior: OutcomePosterior, clusters: Clusters, axis: Axis, x: Floats, places: Integers
) -> Floats:
    """Class by point by draw, for some ``places`` among the stored draws."""
    model, samples, first = posterior.model, posterior.samples, posterior.samples.first
    draws, (shared, varying) = samples.stored[places], curves.average_rows(model, axis, x)
    listed, whitened = first.clusters_of(draws), varying @ model.coordinates.to_user
    require_memory(64.0 * listed.sum() * len(x), f"curves at {len(x):,} points", "Ask for fewer.")
    # Each drawn cluster counts for one cell, a class in a draw, by its weight in the population.
    at, weights = np.repeat(np.arange(len(draws)), first.n_clusters[draws]), first.weights[listed]
    if clusters._banded:
        cells, weights = at, 0 * weights
    else:
        owners = clusters._owners[listed[first.clusters_of(samples.stored)]]
        cells = owners.astype(np.intp) * len(draws) + at
    totals = np.bincount(cells, weights, clusters.k * len(draws))
    shares = weights / np.maximum(totals[cells], np.finfo(float).tiny)
    # In a cell without clusters, the centre of the class's members stands for them.
    classes, at_empty = np.divmod(empty := np.flatnonzero(totals == 0), len(draws))
    coefficients = curves.centre_coefficients(model, samples, clusters)[places]
    common = shared @ coefficients[:, 0, : shared.shape[1]].T
    means = np.hstack(
        [
            common[:, at] + whitened @ first.atoms[listed].T,
            np.hstack([shared, varying]) @ coefficients[at_empty, classes].T,
        ]
    )
    if not model.family.is_plain:
        spreads = posterior.spreads
        variances = (whitened @ spreads.covariances(draws) * whitened).sum(axis=2).T
        pooled = (samples.error_variance * spreads.pooled_error_ratios)[draws[at_empty]]
        among = np.zeros((len(x), len(empty)))
        if clusters._banded:
            by_band = (whitened @ _band_covariances(posterior, clusters) * whitened).sum(axis=2)
            among = by_band[classes].T
        sds = np.sqrt(np.maximum(np.hstack([variances, among]), 0))
        errors = draws[np.append(at, at_empty)], np.append(spreads.error_variances(draws), pooled)
        means = _mean_responses(posterior, errors, means, sds)
    sums = np.zeros((len(totals), len(x)))
    np.add.at(sums, np.append(cells, empty), (means * np.append(shares, np.ones(len(empty)))).T)
    return sums.reshape(clusters.k, len(draws), len(x)).transpose(0, 2, 1)


def _band_covariances(posterior: OutcomePosterior, bands: Clusters) -> Floats:
    """Of the random effects of each band's members, over some of the draws."""
    effects, drawn = posterior.samples.first.effects, bands._partitions
    places = evenly(np.arange(len(effects)), max(min(_BAND_DRAWS, 10**6 // effects.shape[1]), 1))
    cells = (drawn.starts[places, None] + drawn.labels[places]).ravel()
    table = pd.DataFrame(effects[places].reshape(len(cells), -1), dtype=float)
    gaps, owners = (table - table.groupby(cells).transform("mean")).to_numpy(), bands._owners[cells]
    members = (gaps[owners == h] for h in range(bands.k))
    return np.array([each.T @ each / max(len(each), 1) for each in members])


def _mean_responses(
    posterior: OutcomePosterior, clusters: tuple[Integers, Floats], means: Floats, sds: Floats
) -> Floats:
    """Point by cluster, for normal linear predictors. ``clusters`` has each one's draw and σ²."""
    model, (draws, variances), ones = posterior.model, clusters, np.ones(len(means))
    # The data say nothing of a scale beyond their range, where its tails could rule the mean.
    scale, seen = ScaleRows.of(model, pd.DataFrame(index=range(len(means)))), model.response.y
    if scale is not None and model.family.scale is not None and model.family.scale.transform:
        scale = replace(scale, limits=np.tile([seen.min(), seen.max()], (len(means), 1)))
    highest = np.log(seen.max()) if model.family.link == "log" else np.inf
    response = ResponseDraws.of(model, posterior.samples, draws, (ones, ones, scale), None)
    response = replace(response, error_variance=model.coordinates.error_scale**2 * variances)
    return _core.mean_responses(response, means, sds, highest, posterior.threads)
