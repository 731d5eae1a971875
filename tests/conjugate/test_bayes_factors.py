"""Bayes factors and the ridge prior, against closed forms and numerical integrals."""

import numpy as np
import pytest
from scipy import integrate, stats

import stickbreak as sb
from stickbreak.conjugate import NormalInverseGamma, Ridge, binomial, linear, normal, poisson

TREES = sb.datasets.load("trees")
BOTH = "volume ~ girth + height"


def test_a_bayes_factor_is_the_ratio_of_the_prior_predictive_probabilities():
    wide, narrow = binomial(16, 20, prior="uniform"), binomial(16, 20, prior=(50, 50))
    expected = stats.betabinom.pmf(16, 20, 1, 1) / stats.betabinom.pmf(16, 20, 50, 50)
    assert wide.bayes_factor(narrow) == pytest.approx(expected)
    assert narrow.bayes_factor(wide, log=True) == pytest.approx(-np.log(expected))
    assert wide.posterior_odds(narrow, prior_odds=0.25) == pytest.approx(expected / 4)

    counts = [3, 0, 5, 2]
    low, high = (
        integrate.quad(
            lambda rate, shape=shape: (
                stats.poisson.pmf(counts, rate).prod() * stats.gamma.pdf(rate, shape)
            ),
            0,
            30,
        )[0]
        for shape in (1, 6)
    )
    assert poisson(counts, prior=(1, 1)).bayes_factor(
        poisson(counts, prior=(6, 1))
    ) == pytest.approx(low / high)


def test_models_of_different_kinds_compare_on_the_same_values():
    y = TREES["height"]
    level = normal(y, variance=40, prior=sb.priors.Normal(70, 10))
    line = linear("height ~ girth", TREES, prior=NormalInverseGamma([60, 1], [4, 0.1], 3, 90))
    x = np.column_stack([np.ones(31), TREES["girth"]])
    of_line = stats.multivariate_t.logpdf(y, x @ [60, 1], 30 * (np.eye(31) + x * [4, 0.1] @ x.T), 6)
    of_level = stats.multivariate_normal.logpdf(y, np.full(31, 70), 40 * np.eye(31) + 100)
    assert line.bayes_factor(level, log=True) == pytest.approx(of_line - of_level)


def test_under_a_ridge_one_slope_has_the_bayes_factor_of_zellners_prior():
    g, unexplained = 31 / 4, 1 - TREES["volume"].corr(TREES["height"]) ** 2
    slope, level = (linear(f"volume ~ {x}", TREES, prior=Ridge(4)) for x in ("height", "1"))
    assert slope.bayes_factor(level) == pytest.approx((1 + g) ** 14.5 / (1 + g * unexplained) ** 15)
    assert slope.log_evidence is None


def test_the_ridge_is_least_squares_on_standardised_columns_whatever_their_units():
    x = TREES[["girth", "height"]]
    z = ((x - x.mean()) / x.std(ddof=0)).to_numpy()
    slopes = np.linalg.solve(z.T @ z + 5 * np.eye(2), z.T @ TREES["volume"]) / x.std(ddof=0)
    fit = linear(BOTH, TREES, prior=Ridge(5))
    np.testing.assert_allclose(fit.coef, [TREES["volume"].mean() - slopes @ x.mean(), *slopes])

    other = TREES.assign(girth=25.4 * TREES["girth"] + 1000, height=TREES["height"] / 5280)
    again = linear(BOTH, other, prior=Ridge(5))
    np.testing.assert_allclose(again.predict(other), fit.predict(TREES))
    assert again.bayes_factor(fit) == pytest.approx(1)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (binomial(3, 9, prior="uniform"), binomial(4, 9, prior="uniform"), "same data"),
        (binomial(3, 9, prior="uniform"), binomial(3, 9, prior="haldane"), "improper prior"),
        (linear(BOTH, TREES), linear("volume ~ girth", TREES), "improper prior on 'height'"),
        (linear(BOTH, TREES, ridge=1), linear(BOTH, TREES[1:], ridge=1), "same data"),
        (linear(BOTH, TREES, ridge=1), linear("log(volume) ~ girth", TREES, ridge=1), "same data"),
        (linear(BOTH, TREES, ridge=1), sb.glm(BOTH, TREES), "must be a posterior"),
    ],
)
def test_a_bayes_factor_without_a_meaning_is_refused(first, second, message):
    with pytest.raises(sb.InputError, match=message):
        first.bayes_factor(second)


def test_a_constant_column_has_no_scale_for_the_ridge():
    with pytest.raises(sb.InputError, match="'one' is constant"):
        linear("volume ~ girth + one", TREES.assign(one=2.0), prior=Ridge(1))
