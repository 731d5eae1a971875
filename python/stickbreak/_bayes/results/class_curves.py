"""Each class's mean response along a column: over its members, and on the user's scale."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats, Integers
from stickbreak._bayes.results import curves
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._bayes.results.prediction import Measurement, Predictor
from stickbreak._bayes.results.visits import ResponseDraws, ScaleRows
from stickbreak._bayes.specify.axis import Axis
from stickbreak._posterior import Clusters

# A cluster's members are averaged over so many quantiles of their linear predictor.
_NODES = 15


def class_curve_draws(
    posterior: Posterior, clusters: Clusters, axis: Axis, x: Floats, places: Integers
) -> Floats:
    """Class by point by draw, for some ``places`` among the stored draws."""
    model, samples = posterior.model, posterior.samples
    shared, varying = curves.average_rows(model, axis, x)
    coefficients = curves.centre_coefficients(model, samples, clusters)[places]
    of_centres = (coefficients @ np.hstack([shared, varying]).T).transpose(1, 2, 0)
    if model.outcome.is_plain:
        return np.asarray(of_centres)

    draws, first, spreads = samples.stored[places], samples.first, posterior.spreads
    listed, whitened = first.clusters_of(draws), varying @ model.coordinates.to_user
    require_memory(64.0 * listed.sum() * len(x), f"curves at {len(x):,} points", "Ask for fewer.")
    at = np.repeat(np.arange(len(draws)), first.n_clusters[draws])
    means = (shared @ coefficients[:, 0, : shared.shape[1]].T)[:, at] + whitened @ first.atoms[
        listed
    ].T
    variances = np.einsum(
        "xi,hij,xj->xh", whitened, spreads.covariances(draws), whitened, optimize=True
    )
    errors, sizes = spreads.error_variances(draws), first.sizes[listed]
    if clusters._banded:
        owners, sizes = np.zeros(len(at), np.intp), 0 * sizes
    else:
        owners = clusters._owners[listed[first.clusters_of(samples.stored)]].astype(np.intp)
    cells = owners * len(draws) + at
    totals = np.bincount(cells, sizes, clusters.k * len(draws))
    # In a draw where a class has no cluster of its own, its members' centre stands for it.
    absent = np.flatnonzero(totals == 0)
    classes, at_absent = np.divmod(absent, len(draws))
    pooled = (samples.error_variance * spreads.pooled_error_ratios)[draws[at_absent]]
    responses = _mean_responses(
        posterior,
        (draws[np.append(at, at_absent)], np.append(errors, pooled)),
        np.hstack([means, of_centres[classes, :, at_absent].T]),
        np.pad(np.sqrt(np.maximum(variances, 0)), ((0, 0), (0, len(absent)))),
    )
    shares = np.append(sizes / np.maximum(totals[cells], 1), np.ones(len(absent)))
    sums = np.zeros((len(totals), len(x)))
    np.add.at(sums, np.append(cells, absent), (responses * shares).T)
    return sums.reshape(clusters.k, len(draws), len(x)).transpose(0, 2, 1)


def _mean_responses(
    posterior: Posterior, clusters: tuple[Integers, Floats], means: Floats, sds: Floats
) -> Floats:
    """Point by cluster, for normal linear predictors. ``clusters`` has each one's draw and σ²."""
    model, (draws, variances), ones = posterior.model, clusters, np.ones(len(means))
    scale = ScaleRows.of(model, pd.DataFrame(index=range(len(means))))
    if scale is not None and model.outcome.scale is not None and model.outcome.scale.transform:
        # The data say nothing of a transform beyond their range, whose tails could rule the mean.
        seen = model.response.y
        scale = replace(scale, limits=np.tile([seen.min(), seen.max()], (len(means), 1)))
    response = ResponseDraws.of(model, posterior.samples, draws, (ones, ones, scale), None)
    response = replace(response, error_variance=model.coordinates.error_scale**2 * variances)
    # Effects have single precision, so they hold only the departures from this.
    middles = means.mean(axis=1, keepdims=True)
    total, rows = np.zeros(means.shape), np.arange(len(means), dtype=np.uint32)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        predictor = Predictor(
            shared=middles,
            coefficients=np.ones((len(draws), 1)),
            varying=ones[:, None],
            units=rows,
            effects=(means - middles + node * sds).T[:, :, None].astype(np.float32),
            measurement=Measurement(response, "mean", np.nan * ones),
        )
        total += (
            weight * _core.digest_predictor(predictor, _core.Digest.Whole(), posterior.threads)[0]
        )
    return total
