"""Wald's test of a term that has coefficients in each of several equations."""

from typing import Any

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import HypothesisTest, wald_statistic


def wald_across_equations(
    term: Any,
    prefixes: list[str],
    names: list[str],
    terms: dict[str, list[int]],
    estimates: Floats,
    root: Floats,
) -> HypothesisTest:
    """Each equation has a prefix, and all the ``names``. The covariance is ``root @ root.T``."""
    coefficients = [prefix + name for prefix in prefixes for name in names]
    places = np.arange(len(coefficients)).reshape(len(prefixes), -1)
    terms = {name: [column] for column, name in enumerate(names)} | terms
    sets = {name: places[:, columns].ravel().tolist() for name, columns in terms.items()}
    matrix, values, words = read_hypothesis(term, coefficients, sets)
    statistic = wald_statistic(matrix @ root, matrix @ estimates - values)
    return HypothesisTest("wald", words, statistic, len(values))
