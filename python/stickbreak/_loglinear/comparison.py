"""The tests of a model's fit, and of one model within another."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood import goodness
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._loglinear.design import width
from stickbreak._loglinear.estimation import TableEstimate, rank_on
from stickbreak._loglinear.hierarchy import all_terms, contains


def pearson_residuals(counts: Floats, fitted: Floats) -> Floats:
    return (counts - fitted) / np.sqrt(np.where(fitted > 0, fitted, 1))


def pearson_chi2(counts: Floats, fit: TableEstimate) -> float:
    return float(np.square(pearson_residuals(counts, fit.fitted)).sum())


def margin(cells: Floats, axes: list[int]) -> Floats:
    first = np.moveaxis(cells, axes, range(len(axes)))
    return np.asarray(first.sum(axis=tuple(range(len(axes), cells.ndim))))


def fit_p_values(counts: Floats, fit: TableEstimate) -> Floats:
    """Of the deviance and of Pearson's statistic."""
    statistics = np.array([fit.deviance, pearson_chi2(counts, fit)])
    return goodness.p_values(statistics, fit.df, fit.fitted[fit.fitted > 0])


def gain(larger: TableEstimate, smaller: TableEstimate) -> float:
    return max(smaller.deviance - larger.deviance, 0)


def nested_test(
    larger: TableEstimate, smaller: TableEstimate, words: str = "", comparisons: int = 1
) -> HypothesisTest:
    """The degrees of freedom are the parameters added on the cells that the hypothesis allows.

    Cells that only the larger model fits as 0 are evidence for it, and so still count.
    """
    support = smaller.fitted > 0
    larger_df = larger.df
    if (support != (larger.fitted > 0)).any():
        larger_df = int(support.sum()) - rank_on(support, larger.model)
    statistic = gain(larger, smaller) / _inflation(larger, smaller)
    return HypothesisTest("lr", words, statistic, max(smaller.df - larger_df, 0), None, comparisons)


def _inflation(larger: TableEstimate, smaller: TableEstimate) -> float:
    """Bartlett's factor for the tested terms whose margins are sparse."""
    terms = [term for term in all_terms(larger.model) if not contains(smaller.model, term)]
    sizes = [width(smaller.fitted.shape, term) for term in terms]
    if not any(sizes):
        return 1.0
    margins = (np.ravel(margin(smaller.fitted, list(term))) for term in terms)
    factors = [goodness.deviance_per_df(expected[expected > 0]) for expected in margins]
    return float(np.average(factors, weights=sizes))
