"""Tests in a linear mixed model: of its fixed effects, and against a smaller fit."""

from typing import Any

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import HypothesisTest, as_chi_squared, wald_statistic
from stickbreak._mixed.maximum.linear_inference import LinearInference
from stickbreak._mixed.maximum.linear_satterthwaite import denominator_df
from stickbreak._mixed.maximum.nested_models import restrictions, with_fixed_terms_of
from stickbreak._mixed.maximum.rows import ModelRows


def fixed_effects_test(fit: LinearInference, hypothesis: Any) -> HypothesisTest:
    design = fit.rows.design
    kept = fit.rows.kept
    terms = {}
    for term, columns in design.terms().items():
        places = [kept.index(j) for j in columns if j in kept]
        if places:
            terms[design.term_name(term)] = places
    contrasts, values, words = read_hypothesis(hypothesis, fit.rows.names, terms)
    return _wald_test(fit, contrasts, values, words)


def _wald_test(
    fit: LinearInference, contrasts: Floats, values: Floats, words: str
) -> HypothesisTest:
    root = contrasts @ fit.predictor.coefficient_root
    statistic = wald_statistic(root, contrasts @ fit.predictor.coefficients - values)
    independent = np.linalg.svd(root, full_matrices=False).U.T @ contrasts
    dfs = fit.contrast_df(independent)
    df = None if dfs is None else denominator_df(dfs)
    return HypothesisTest("wald", words, statistic, len(values), df)


def nested_fit_test(larger: LinearInference, smaller: LinearInference) -> HypothesisTest:
    formula = smaller.rows.design.formula
    df = larger.n_parameters - smaller.n_parameters
    between = with_fixed_terms_of(smaller.rows, larger.rows)
    contrasts = None if between is None else restrictions(between, larger.rows)
    has_its_variances = set(smaller.variance_components()) <= set(larger.variance_components())
    if between is None or contrasts is None or df < 1 or not has_its_variances:
        raise InputError(f"{formula} is not {larger.rows.design.formula} with some terms left out.")
    test = _test_in_two_steps(larger, smaller, between, contrasts)
    if len(contrasts) and larger.method == smaller.method == "ml":
        statistic = _likelihood_ratio(larger, smaller)
        return HypothesisTest("lr", formula, statistic, df, small_sample=test)
    return test


def _test_in_two_steps(
    larger: LinearInference, smaller: LinearInference, between: ModelRows, contrasts: Floats
) -> HypothesisTest:
    """The F test of the fixed effects, and then the likelihood ratio of the variances.

    ``between`` has the larger fit's random effects and the smaller one's fixed terms, under which
    the ``contrasts`` are 0.
    """
    formula = smaller.rows.design.formula
    df = larger.n_parameters - smaller.n_parameters
    statistic = 0.0
    if len(contrasts):
        # The likelihood ratio of fixed effects is too large with few subjects, and ML's standard
        # errors too small.
        by_reml = larger.refitted(larger.rows, "reml")
        of_fixed = _wald_test(by_reml, contrasts, np.zeros(len(contrasts)), formula)
        if of_fixed.df == df:
            return of_fixed
        statistic = as_chi_squared(of_fixed)
    statistic += _likelihood_ratio(larger.refitted(between, smaller.method), smaller)
    return HypothesisTest("lr", formula, statistic, df)


def _likelihood_ratio(larger: LinearInference, smaller: LinearInference) -> float:
    return max(2 * (larger.loglik - smaller.loglik), 0)
