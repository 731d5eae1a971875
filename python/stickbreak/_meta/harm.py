"""The evidence that the treatment raises the risk in some centres."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._meta.centres import Counts


def centre_p_values(counts: Counts) -> Floats:
    """Of Fisher's exact test of each centre, against a higher risk among the treated."""
    from scipy import stats

    patients = counts.sizes.sum(axis=0)
    events = counts.events.sum(axis=0)
    return np.asarray(stats.hypergeom.sf(counts.events[1] - 1, patients, events, counts.sizes[1]))


def harm_p_value(p_values: Floats) -> float:
    """Of the hypothesis that no centre's risk ratio is above 1.

    One plain centre shows in the least p-value, and many faint ones in the sum of the squares of
    the positive normal scores, which is at most chi-squared on a binomial number of degrees of
    freedom. Bonferroni's correction joins the two.
    """
    from scipy import stats

    count = len(p_values)
    squares = (stats.norm.isf(p_values).clip(0) ** 2).sum()
    df = np.arange(1, count + 1)
    of_sum = stats.binom.pmf(df, count, 0.5) @ stats.chi2.sf(squares, df) if squares else 1.0
    return float(min(2 * of_sum, 2 * count * p_values.min(), 1))
