"""P-values of the deviance and of Pearson's statistic, however small the expected counts are.

Among small counts neither is chi-squared. Each is then referred to the multiple of a chi-squared
that has its mean and its variance under the fit.
"""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood.testing import upper_tail

# By Cochran's rule, an expected count below this is small.
SMALL_COUNT = 5
# By the same rule, the chi-squared serves up to this share of small counts.
MAX_SMALL_SHARE = 0.2
# From this expected count on, a term is taken to be chi-squared on 1 df.
LARGE_COUNT = 20
# A count that is expected below LARGE_COUNT has no probability to speak of beyond this one.
MAX_SUMMED_COUNT = 55


def is_sparse(expected: Floats) -> bool:
    return bool((expected < SMALL_COUNT).mean() > MAX_SMALL_SHARE)


def p_values(statistics: Floats, df: int, expected: Floats, trials: Floats | None = None) -> Floats:
    """Of the deviance and Pearson's statistic, for Poisson counts or those in ``trials``."""
    cells = expected if trials is None else np.append(expected, trials - expected)
    if df == 0 or not is_sparse(cells):
        return np.broadcast_to(upper_tail(statistics, df), 2)
    if trials is not None:
        expected = np.minimum(expected, trials - expected)
    means, variances, covariances, curvatures = _moments(expected, trials)
    probabilities = 0 if trials is None else expected / trials
    count_variances = np.maximum(expected * (1 - probabilities), 1e-100)
    # Given the sufficient statistics, a term's mean falls by its leverage times this, which is 1
    # for large counts. The counts are taken to have equal leverage.
    losses = np.where(
        expected < LARGE_COUNT,
        (curvatures - covariances * (1 - 2 * probabilities)) / (2 * count_variances),
        1,
    )
    leverage = 1 - df / len(expected)
    mean = (means - leverage * losses).sum(axis=1)
    given_total = variances.sum(axis=1) - covariances.sum(axis=1) ** 2 / count_variances.sum()
    variance = (1 - leverage) * given_total
    return _scaled_tail(statistics, np.maximum(mean, 1e-6), np.maximum(variance, 1e-12))


def deviance_per_df(expected: Floats) -> float:
    """How far Poisson counts inflate a likelihood ratio statistic. It is never taken below 1."""
    if not is_sparse(expected):
        return 1.0
    deviance_means = _moments(expected, None)[0, 0]
    return max(float(deviance_means.mean()), 1)


def _scaled_tail(statistics: Floats, mean: Floats, variance: Floats) -> Floats:
    from scipy import special

    return np.asarray(special.chdtrc(2 * mean**2 / variance, statistics * 2 * mean / variance))


def _moments(expected: Floats, trials: Floats | None) -> Floats:
    """Of each count's two terms: the mean, the variance, and the covariances with the count's
    deviation and with its square. For a large count the last two are left at 0.
    """
    from scipy import special, stats

    moments = np.zeros((4, 2, len(expected)))
    moments[0] = 1
    moments[1] = 2
    small = expected < LARGE_COUNT
    mean = np.maximum(expected[small], 1e-100)
    sums = np.zeros((4, 2, len(mean)))
    for count in range(MAX_SUMMED_COUNT + 1):
        deviance = 2 * special.kl_div(count, mean)
        pearson = (count - mean) ** 2 / mean
        if trials is None:
            probability = stats.poisson.pmf(count, mean)
        else:
            size = trials[small]
            probability = stats.binom.pmf(count, size.round(), mean / size)
            deviance += 2 * special.kl_div(np.maximum(size - count, 0), size - mean)
            pearson *= size / (size - mean)
        terms = np.array([deviance, pearson])
        gap = count - mean
        sums += probability * np.array([terms, terms**2, terms * gap, terms * gap**2])
    sums[1] -= sums[0] ** 2
    sums[3] -= sums[0] * (mean if trials is None else mean * (1 - mean / trials[small]))
    moments[:, :, small] = sums
    return moments
