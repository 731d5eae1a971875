"""Tests, intervals and the analysis of deviance, under any covariance and under separation."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats
from stickbreak._glm.maximum import Maximum
from stickbreak._glm.sandwich import Sandwich
from stickbreak._likelihood.profile import estimates_at_infinity
from stickbreak._likelihood.solver import MultinomialResponse, Solution, solve
from stickbreak._likelihood.testing import (
    HypothesisTest,
    UntestableError,
    estimate_table,
    wald_statistic,
)

_CONVERGENCE_CURE = "Use the family's default link, or check the data for extreme values."


def require_maximum(fit: Maximum) -> None:
    if not fit._solution.is_maximum:
        cure = _CONVERGENCE_CURE
        likelihood = fit._sample.likelihood
        if (
            not isinstance(likelihood, MultinomialResponse)
            and likelihood.distribution == "binomial"
        ):
            cure += " For risk ratios, use family='poisson' with covariance='sandwich'."
        raise InputError(f"the fit did not converge, so it has no tests or intervals. {cure}")


def test(fit: Maximum, matrix: Floats, values: Floats, method: str, words: str) -> HypothesisTest:
    """Under separation, the likelihood ratio takes the place of a Wald test that has no meaning."""
    require_maximum(fit)
    is_unbounded = bool(fit._profile.unbounded(matrix).any())
    if is_unbounded and method == "wald":
        method = "lr"
    gaps = matrix @ fit._solution.coefficients - values
    if method == "wald":
        statistic = wald_statistic(matrix @ fit._solution.root, gaps)
    else:
        under = _fit_under(fit, matrix, values)
        if method == "lr":
            statistic = fit._profile.gain(under)
        else:
            statistic = _evaluated_at(fit, under).decrement
    if not fit._sandwich:
        scale, df = fit._variance_scale, fit._error_df
    elif is_unbounded:
        scale, df = _scale_under_separation(fit, matrix, under)
    else:
        scale, df = _robust_scale(fit, fit._robust, matrix @ fit._solution.root, gaps)
    return HypothesisTest(method, words, statistic / scale, len(values), df, fit._comparisons)


def _fit_under(fit: Maximum, matrix: Floats, values: Floats) -> Solution:
    under = fit._profile.under(matrix, values)
    if under is None or not (under.is_maximum or fit._profile.gain(under) == 0):
        raise UntestableError(
            "under this hypothesis no fit converges with its means in range. Use method='wald'."
        )
    return under


def _evaluated_at(fit: Maximum, under: Solution) -> Solution:
    """The whole model's score and information at a constrained fit."""
    likelihood = fit._sample.likelihood
    if not isinstance(likelihood, MultinomialResponse):
        likelihood = replace(likelihood, shape=under.shape)
    at_hypothesis = solve(
        likelihood, fit._columns, fit._threads, start=under.coefficients, max_steps=0
    )
    if at_hypothesis is None:
        raise UntestableError("under this hypothesis the score is not finite. Use method='lr'.")
    return at_hypothesis


def _robust_scale(
    fit: Maximum, sandwich: Sandwich, loadings: Floats, gaps: Floats
) -> tuple[float, float | None]:
    """What turns the model's Wald statistic into the sandwich's, and the F's denominator df.

    Any other statistic is divided by the same design effect, as Rao and Scott's is.
    """
    if sandwich.is_blind_to(loadings, fit._dispersion).any():
        raise UntestableError(
            "the sandwich cannot test this hypothesis, since one cluster or row alone determines a "
            "part of it. That needs several, or covariance='model' without cluster."
        )
    direction = gaps if gaps.any() else np.ones(len(gaps))
    of_model = wald_statistic(loadings, direction)
    of_sandwich = wald_statistic(loadings @ sandwich.meat.T, direction)
    scale = of_model / of_sandwich
    if sandwich.leverage is None:
        return scale, fit._reference_df
    wishart_df = sandwich.leverage.joint_df(loadings)
    df = wishart_df - len(gaps) + 1
    if df <= 0:
        raise UntestableError(
            f"{sandwich.n_clusters:,} clusters or rows are too few for the sandwich to test "
            f"{counted(len(gaps), 'equation')} of this hypothesis together. Test fewer at once."
        )
    return scale * wishart_df / df, df


def _scale_under_separation(
    fit: Maximum, matrix: Floats, under: Solution
) -> tuple[float, float | None]:
    """Separated rows have no residuals, so the sandwich is that at the hypothesis."""
    at_hypothesis = _evaluated_at(fit, under)
    step = fit._columns.to_user(fit._sample.likelihood.predictors) @ at_hypothesis.drift
    scale, df = _robust_scale(
        fit, fit._sandwich_at(at_hypothesis), matrix @ at_hypothesis.root, matrix @ step
    )
    return max(scale, 1), df


def wald_table(fit: Maximum, prob: float) -> pd.DataFrame:
    df = fit._df_of(np.eye(len(fit._labels)))
    coefficients = fit._solution.coefficients
    return estimate_table(coefficients, fit._errors, fit._labels, prob, df, fit._comparisons)


def coefficient_table(fit: Maximum, prob: float) -> pd.DataFrame:
    """Wald's, but for coefficients that have no finite estimate."""
    require_maximum(fit)
    table = wald_table(fit, prob)
    units = np.eye(len(fit._labels))
    for place in np.flatnonzero(fit._is_unbounded):
        estimate = fit._solution.coefficients[place]
        result, lower, upper = without_estimate(fit, units[place], prob, fit._comparisons)
        row = {
            "estimate": float(estimates_at_infinity(estimate, lower, upper)),
            "statistic": math.copysign(math.sqrt(result.statistic), estimate),
            "p_value": result.p_value,
            "lower": lower,
            "upper": upper,
        }
        if "df" in table and result.df_denominator is not None:
            row["df"] = result.df_denominator
        for column, value in row.items():
            table.iat[int(place), list(table).index(column)] = value
    return table


def without_estimate(
    fit: Maximum, contrast: Floats, prob: float, comparisons: int
) -> tuple[HypothesisTest, float, float]:
    """Of an unbounded contrast: the likelihood ratio test of 0, and the limits that go with it."""
    scale, df = fit._variance_scale, fit._error_df
    try:
        under = _fit_under(fit, contrast[None], np.zeros(1))
        if fit._sandwich:
            scale, df = _scale_under_separation(fit, contrast[None], under)
    except UntestableError:
        return HypothesisTest("lr", "", 0.0, 1), -math.inf, math.inf
    critical = critical_value(prob, df, comparisons) * math.sqrt(scale)
    result = HypothesisTest("lr", "", fit._profile.gain(under) / scale, 1, df, comparisons)
    return result, *fit._profile.limits(contrast, critical)


def profile_limits(fit: Maximum, table: pd.DataFrame) -> Floats:
    """In place of the Wald limits of ``table``, with the same critical values and variances."""
    limits = table[["lower", "upper"]].to_numpy(copy=True)
    units = np.eye(len(table))
    criticals = np.ptp(limits, axis=1) / (2 * np.linalg.norm(fit._solution.root, axis=1))
    for place in np.flatnonzero(np.isfinite(table["se"])):
        limits[place] = fit._profile.limits(units[place], criticals[place])
    return limits


def term_test(fit: Maximum, name: str, method: str) -> HypothesisTest:
    matrix = np.eye(len(fit._labels))[fit._term_places()[name]]
    return test(fit, matrix, np.zeros(len(matrix)), method, name)


def anova(fit: Maximum, kind: str) -> pd.DataFrame:
    require_maximum(fit)
    terms = fit._sample.covariate_terms
    rows = {}
    larger = fit._with_terms([]) if kind == "sequential" else fit
    for place, term in enumerate(terms):
        if kind == "sequential":
            smaller = larger
            larger = fit._with_terms(fit.terms[: place + 1])
        else:
            beside = [other.name for other in terms if not term.within(other)]
            larger = fit._with_terms(beside)
            smaller = fit._with_terms([name for name in beside if name != term.name])
        if not (smaller._solution.is_maximum and larger._solution.is_maximum):
            raise InputError(
                f"a fit for the test of {term.name!r} did not converge. {_CONVERGENCE_CURE}"
            )
        df = len(term.columns) * fit._sample.likelihood.predictors
        gain = larger._profile.gain(smaller._solution)
        statistic = gain / fit._variance_scale
        result = HypothesisTest("lr", term.name, statistic, df, fit._error_df, fit._comparisons)
        if fit._sandwich:
            try:
                result = term_test(larger, term.name, "lr")
            except UntestableError:
                continue
        rows[term.name] = [df, gain, larger.deviance, result.p_value]
    untested = [name for name in fit.terms if name not in rows]
    if untested:
        warn(
            f"left out {listed(untested)}: the sandwich has too few clusters or rows for a test.",
            DataWarning,
        )
    columns = ["df", "deviance", "residual_deviance", "p_value"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="term"), columns)
