"""Wald's test of a term that has coefficients in each of several equations."""

from dataclasses import replace
from typing import Any

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.rubin import pooled_test
from stickbreak._likelihood.testing import HypothesisTest


def wald_across_equations(
    term: Any,
    prefixes: list[str],
    names: list[str],
    terms: dict[str, list[int]],
    estimates: Floats,
    root: Floats,
    dfs: Floats | None = None,
    n_imputations: int = 0,
) -> HypothesisTest:
    """Each equation has a prefix, and all the ``names``. The covariance is ``root @ root.T``."""
    coefficients = [prefix + name for prefix in prefixes for name in names]
    places = np.arange(len(coefficients)).reshape(len(prefixes), -1)
    terms = {name: [column] for column, name in enumerate(names)} | terms
    sets = {name: places[:, columns].ravel().tolist() for name, columns in terms.items()}
    matrix, values, words = read_hypothesis(term, coefficients, sets)
    df = None if dfs is None else float(dfs[matrix.any(axis=0)].min())
    return hotelling_test(words, matrix @ root, matrix @ estimates - values, n_imputations, df)


def hotelling_test(
    words: str, root: Floats, gaps: Floats, n_imputations: int, df: float | None
) -> HypothesisTest:
    """Of several estimates whose covariance has ``df`` degrees of freedom."""
    if df is None:
        return pooled_test(words, root, gaps, n_imputations, None)
    left = max(df - len(gaps) + 1, 1)
    test = pooled_test(words, root, gaps, n_imputations, left)
    return replace(test, statistic=test.statistic * left / df)
