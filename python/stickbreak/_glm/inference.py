"""Test statistics, profile intervals and the analysis of deviance."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import ConvergenceWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.solver import MultinomialResponse, solve
from stickbreak._likelihood.testing import critical_value, upper_tail, wald_statistic

# A profile that has not reached its limit after so many doubled steps never does.
_MOST_DOUBLINGS = 20


def statistic(fit: Maximum, matrix: Floats, values: Floats, method: str) -> float:
    if method == "wald":
        return wald_statistic(matrix @ fit._cov_root, matrix @ fit._solution.coefficients - values)
    if (under := fit._constrained(matrix, values)) is None:
        raise InputError(
            "under this hypothesis no fit keeps the means in range. Use method='wald'."
        )
    if under.outcome in ("boundary", "unfinished"):
        warn(
            "the fit under the hypothesis did not converge, so the test is doubtful.",
            ConvergenceWarning,
        )
    if method == "lr":
        return max(fit._loss(under) - fit._loss(fit._solution), 0) / fit._dispersion
    likelihood = fit._sample.likelihood
    if not isinstance(likelihood, MultinomialResponse):
        likelihood = replace(likelihood, shape=under.shape)
    there = solve(likelihood, fit._columns, fit._threads, start=under.coefficients, most_steps=0)
    return math.inf if there is None else there.decrement / fit._dispersion


def profile_limits(fit: Maximum, prob: float) -> Floats:
    critical = critical_value(prob, fit._reference_df)
    size = len(fit._solution.coefficients)
    return np.array(
        [[_limit(fit, j, side * critical) for side in (-1, 1)] for j in range(size)]
    ).reshape(size, 2)


def _limit(fit: Maximum, place: int, critical: float) -> float:
    """Where the signed root of the likelihood ratio statistic reaches ``critical``."""
    from scipy.optimize import brentq

    solution = fit._solution
    estimate, row = solution.coefficients[place], np.eye(1, len(solution.coefficients), place)

    def excess(distance: float) -> float:
        under = fit._constrained(row, np.array([estimate + distance]))
        gain = 1e6 if under is None else (fit._loss(under) - fit._loss(solution)) / fit._dispersion
        return math.sqrt(max(gain, 0)) - abs(critical)

    error = float(np.linalg.norm(solution.root[place])) * math.sqrt(fit._dispersion)
    near, far = 0.0, critical * error
    if solution.outcome == "separated" and abs(far) > 100 * abs(estimate):
        if _is_unbounded(fit, place, critical):
            return math.copysign(math.inf, critical)
        # The estimate is on its way to infinity, and its standard error is no guide.
        far = math.copysign(max(abs(estimate), 1e-3) / 4, critical)
    for _ in range(_MOST_DOUBLINGS):
        if excess(far) >= 0:
            distance = brentq(excess, near, far, xtol=1e-9 * abs(far))
            if abs(excess(distance)) > 1e-3:
                warn(
                    f"the profile of {fit._labels[place]} breaks off before its limit, which is "
                    "therefore too narrow.",
                    ConvergenceWarning,
                )
            return float(estimate + distance)
        near, far = far, 2 * far
    return math.copysign(math.inf, critical)


def _is_unbounded(fit: Maximum, place: int, side: float) -> bool:
    """Whether a separated fit's coefficient can run to one side at no cost."""
    solution = fit._solution
    loadings = fit._columns.to_user(fit._sample.likelihood.predictors)[place]
    speed = math.copysign(1, side) * loadings @ solution.drift
    if speed > 1e-4 * abs(loadings).max() * abs(solution.drift).max():
        return True
    # If the other columns separate every row, they can outweigh any value of this one.
    without = fit._constrained(np.eye(1, len(loadings), place), np.zeros(1))
    return without is not None and without.outcome == "separated" and without.deviance < 1e-6


def anova(fit: Maximum, kind: str) -> pd.DataFrame:
    terms, rows = [term for term in fit._sample.terms if term.factors], []
    smaller = fit._with_terms([]) if kind == "sequential" else fit
    for place, term in enumerate(terms):
        beside = (
            terms[: place + 1] if kind == "sequential" else [t for t in terms if not term.within(t)]
        )
        larger = fit._with_terms([other.name for other in beside])
        if kind == "marginal":
            smaller = fit._with_terms([other.name for other in beside if other != term])
        if {smaller._solution.outcome, larger._solution.outcome} & {"boundary", "unfinished"}:
            warn(f"a fit for the test of {term.name!r} did not converge.", ConvergenceWarning)
        df = len(term.columns) * fit._sample.likelihood.predictors
        gain = max(fit._loss(smaller._solution) - fit._loss(larger._solution), 0)
        p_value = upper_tail(gain / fit._dispersion, df, fit._reference_df)
        rows.append([df, gain, larger.deviance, p_value])
        smaller = larger
    columns = ["df", "deviance", "residual_deviance", "p_value"]
    return pd.DataFrame(rows, pd.Index(fit.terms, name="term"), columns)
