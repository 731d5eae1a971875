"""How far each mean curve of the second cohort lies from each of the first.

With Δ for the difference in their coefficients and M for one subject's information about these,
the distance is ``√(Δ'MΔ)``. For normal outcomes that is Mahalanobis's, over a subject's visits.
"""

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import thread_count
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.validation.cohorts import FirstCohort
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate

# Of a coefficient, for the differences of the scores.
_STEP = 1e-4
# Each end of an interval is a one-sided test at this level.
_LEVEL = 0.05
# From this noncentrality on, its root is as good as normal.
_LARGE = 1e4


def curve_distances(first: FirstCohort, second: LatentEstimate) -> Floats:
    """First class by second class: the distance, and the ends of its 90% interval."""
    means = np.r_[*(layout.means for layout in second.model.layouts)]
    before = first.table[:, means]
    after = second.optimum.table[:, means]
    roots_before = first.estimate.uncertainty_of(
        lambda table: first.of_visits(table)[:, means].ravel()
    ).reshape(*before.shape, -1)
    roots_after = second.uncertainty_of(lambda table: table[:, means].ravel()).reshape(
        *after.shape, -1
    )
    distances = np.empty((len(before), len(after), 3))
    for h, row in enumerate(first.table):
        # The first cohort's variances set the unit, so that a noisy second one is no excuse.
        table = np.tile(row, (second.k, 1))
        table[:, means] = after
        for c, metric in enumerate(_metrics(second, table, means)):
            errors = metric @ np.hstack([roots_before[h], roots_after[c]])
            distances[h, c] = _with_interval(metric @ (after[c] - before[h]), errors @ errors.T)
    return distances


def _metrics(second: LatentEstimate, table: Floats, means: Integers) -> Floats:
    """By class, a root of the mean information of its members."""
    directions = np.eye(table.shape[1])[means]
    tables = np.array([table, *(table + _STEP * each for each in directions)])
    scores = _core.latent_log_densities(second.problem, tables, directions, thread_count(None))
    weights = second.probabilities * second.model.weights[:, None] + 1e-300
    mean_scores = np.einsum("ic,idcj->cdj", weights / weights.sum(axis=0), scores[..., 1:])
    falls = np.nan_to_num(mean_scores[:, :1] - mean_scores[:, 1:]) / _STEP
    values, vectors = np.linalg.eigh((falls + falls.mT) / 2)
    return np.asarray(np.sqrt(abs(values))[..., None] * vectors.mT)


def _with_interval(gap: Floats, covariance: Floats) -> list[float]:
    """The squared length of a normal vector is about a multiple of a noncentral χ²."""
    from scipy.special import chndtr, chndtrinc, ndtri

    square = float(gap @ gap)
    noise = max(float(np.trace(covariance)), 1e-300)
    # The multiple that gives the right variance, if the true gap is like the estimated one.
    excess = max(square - noise, 0)
    along = gap @ covariance @ gap / max(square, 1e-300)
    factor = max(((covariance**2).sum() + 2 * excess * along) / (noise + 2 * excess), 1e-300)
    statistic = square / factor
    df = noise / factor

    def end(tail: float) -> float:
        if statistic > _LARGE:
            return float(np.sqrt(excess) - ndtri(tail) * np.sqrt(factor))
        if chndtr(statistic, df, 0) <= tail:
            return 0.0
        return float(np.sqrt(factor * chndtrinc(statistic, df, tail)))

    # A gap that is small by luck must not make a vague comparison look precise.
    upper = max(end(_LEVEL), np.sqrt(noise))
    return [float(np.sqrt(excess)), min(end(1 - _LEVEL), np.sqrt(excess)), upper]
