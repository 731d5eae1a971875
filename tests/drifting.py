"""One normal population with a known covariance, in which a class can be made to drift away."""

import numpy as np
import pandas as pd

TIMES = np.arange(6.0)
# Of the subjects' levels and slopes, and of the errors.
SDS = (1.0, 0.2, 0.6)
SHARE = 0.3


def unit_slope(is_seen):
    """The slope of a class whose mean squared Mahalanobis distance over these visits is 1."""
    covariance = SDS[0] ** 2 + SDS[1] ** 2 * np.outer(TIMES, TIMES) + SDS[2] ** 2 * np.eye(6)
    squares = [TIMES[own] @ np.linalg.solve(covariance[own][:, own], TIMES[own]) for own in is_seen]
    return np.mean(squares) ** -0.5


def visits_seen(n, missed):
    """They are the same in every study of this size. Nobody misses the first."""
    return (np.random.default_rng(n).random((n, 6)) >= missed) | (TIMES == 0)


def study(seed, n=300, distance=0.0, missed=0.0, is_skewed=False):
    rng = np.random.default_rng(seed)
    is_seen = visits_seen(n, missed)
    drifts = distance * unit_slope(is_seen) * (rng.permutation(n) < round(SHARE * n))
    slopes = rng.normal(0.1 + drifts, SDS[1])
    y = rng.normal(rng.normal(0, SDS[0], (n, 1)) + slopes[:, None] * TIMES, SDS[2])
    subjects, visits = np.nonzero(is_seen)
    values = np.exp(y[is_seen] / 3) if is_skewed else y[is_seen]
    return pd.DataFrame({"id": subjects, "t": TIMES[visits], "y": values})
