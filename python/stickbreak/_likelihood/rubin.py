"""Rubin's rules for estimates from several imputations.

The covariance is ``root @ root.T``, and a pooled root's last column for each imputation holds the
part between them. Without imputations, their count is 0.
"""

from collections.abc import Sequence

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood.testing import HypothesisTest, wald_statistic

# Of the variance. With less from the imputations, the degrees of freedom are as good as endless.
_MIN_MISSING_SHARE = 1e-4


def pooled(estimates: Sequence[Floats], roots: Sequence[Floats]) -> tuple[Floats, Floats]:
    m = len(estimates)
    means = np.mean(estimates, axis=0)
    between = (np.array(estimates) - means).T * np.sqrt((1 + 1 / m) / (m - 1))
    return means, np.hstack([np.hstack(roots) / np.sqrt(m), between])


def within(root: Floats, n_imputations: int) -> Floats:
    return root[:, : root.shape[1] - n_imputations]


def degrees_of_freedom(root: Floats, n_imputations: int, complete: Floats | None) -> Floats | None:
    """Of each row, given those that it would have in ``complete`` data."""
    if not n_imputations:
        return complete
    between = (root[:, -n_imputations:] ** 2).sum(axis=1)
    shares = np.maximum(between / np.maximum((root**2).sum(axis=1), 1e-300), _MIN_MISSING_SHARE)
    return _in_small_samples((n_imputations - 1) / shares**2, shares, complete)


def _in_small_samples(df: Floats, missing_shares: Floats, complete: Floats | None) -> Floats:
    """By Barnard and Rubin (1999)."""
    if complete is None:
        return df
    observed = (complete + 1) / (complete + 3) * complete * (1 - missing_shares)
    return np.asarray(np.maximum(df * observed / (df + observed), 1))


def pooled_test(
    words: str, root: Floats, gaps: Floats, n_imputations: int, complete: float | None
) -> HypothesisTest:
    """Wald's, which after imputation is D1 of Li, Raghunathan and Rubin (1991)."""
    q = len(gaps)
    own = within(root, n_imputations)
    statistic = wald_statistic(own, gaps)
    if not n_imputations:
        return HypothesisTest("wald", words, statistic, q, complete)
    increase = sum(wald_statistic(own, column) for column in root.T[-n_imputations:]) / q
    share = max(increase / (1 + increase), _MIN_MISSING_SHARE)
    t = q * (n_imputations - 1)
    df = t * (1 + 1 / q) / (2 * share**2)
    if q > 1 and t > 4:
        df = 4 + (t - 4) * (1 + (1 - 2 / t) * (1 - share) / share) ** 2
    df = float(
        _in_small_samples(
            np.array(df), np.array(share), None if complete is None else np.array(complete)
        )
    )
    return HypothesisTest("wald", words, statistic / (1 + increase), q, df)
