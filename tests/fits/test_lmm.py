"""The linear mixed model, against lme4 and dense algebra."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tools import numdiff
from support import reference

import stickbreak as sb

REFERENCE = json.loads((Path(__file__).parents[1] / "data/maximum_likelihood.json").read_text())
SLEEP = (
    sb.datasets.load("sleepstudy")
    .eval("w = 1 + day % 3")
    .eval("noise = sin(subject * 7 + day * 3.3)")
    .assign(arm=lambda d: d["subject"] % 2, site=lambda d: np.array(list("abc"))[d["subject"] % 3])
)
FEW = {
    "sleep": SLEEP,
    "six": SLEEP.query("subject <= 332 and (subject + day) % 7 != 0"),
    "chicks": sb.datasets.load("chickweight").query("chick % 4 == 2").astype({"diet": str}),
}
LINES = "reaction ~ day + (1 + day | subject)"


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("case", REFERENCE["lmer"], ids=lambda case: case["ml"]["formula"])
def test_it_agrees_with_lme4(case, method):
    theirs = case[method]
    data = SLEEP if theirs["data"] == "sleepstudy" else sb.datasets.load(theirs["data"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = sb.lmm(
            theirs["formula"], data, method=method, weights="w" if theirs["weighted"] else None
        )
    assert fit.singular == theirs["singular"] == any("singular" in str(w.message) for w in caught)
    assert ("a singular fit" in str(fit)) == fit.singular
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-6)
    assert fit.bic == pytest.approx(theirs["bic"], abs=1e-5)
    effects = fit.random_effects()[:6]
    ours = {"coef": fit.coef, "se": fit.se, "sigma": fit.sigma, "cov": fit.random_cov}
    ours |= {
        "effects": effects["mean"],
        "effect_sds": effects["sd"],
        "fitted": fit.predict()["mean"][:6],
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, theirs[name], rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.filterwarnings("ignore:a singular fit")
@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(
    "case", reference("lmer", "small_samples"), ids=lambda case: case["ml"]["formula"]
)
def test_degrees_of_freedom_and_p_values_are_lmertests(case, method):
    r = case[method]
    weights = "w" if r["weighted"] else None
    fit = sb.lmm(r["formula"], FEW[r["data"]], method=method, weights=weights)
    assert fit.singular == r["singular"]
    table = fit.summary()
    test = fit.test((np.eye(len(table))[-r["tested"] :], 0))
    np.testing.assert_allclose(table[["df", "lower"]].T, [r["df"], r["lower"]], rtol=1e-4)
    np.testing.assert_allclose(
        [test.statistic / test.df, test.df_denominator], r["joint"][:2], 1e-4
    )
    np.testing.assert_allclose(
        np.log([*table["p_value"], test.p_value]), np.log([*r["p_value"], r["joint"][2]]), 1e-4
    )
    if "site" not in r["formula"] and r["data"] != "chicks":
        ones = fit.predict({"day": [1], "arm": [1], "noise": [1]}, level="population")
        limits = ones[["lower", "upper"]].iloc[0] - ("offset" in r["formula"])
        np.testing.assert_allclose(limits, r["total"], rtol=1e-4)


def six_subjects():
    rng, ids = np.random.default_rng(0), np.arange(6).repeat(5)
    y = rng.normal(size=6)[ids] + 0.5 * rng.normal(size=30) + 1.5 * (ids % 2)
    return pd.DataFrame({"id": ids, "arm": ids % 2, "t": np.arange(30) % 5, "y": y})


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_six_subjects_get_the_t_test_of_their_means(method):
    data = six_subjects()
    means = data.groupby("id")["y"].mean()
    exact = stats.ttest_ind(means[1::2], means[::2])
    fit, smaller = (sb.lmm(f"y ~ {x} + (1 | id)", data, method=method) for x in ("arm", "1"))
    assert fit.test(smaller).p_value == pytest.approx(exact.pvalue, rel=1e-5)
    if method == "reml":
        expected = [exact.pvalue, *exact.confidence_interval(), 4]
        np.testing.assert_allclose(fit.summary().loc["arm"][3:], expected, rtol=1e-5)


def test_a_fit_that_lacks_an_effect_and_a_variance_adds_their_tests():
    fit, between, least = (
        sb.lmm(f"reaction ~ {terms}", FEW["six"], method="ml")
        for terms in ("day + (1 + day | subject)", "1 + (1 + day | subject)", "1 + (1 | subject)")
    )
    of_slope = stats.chi2.isf(fit.test(between).p_value, 1)
    test = fit.test(least)
    assert (test.statistic, test.df) == pytest.approx((2 * (fit.loglik - least.loglik), 3))
    corrected = of_slope + 2 * (between.loglik - least.loglik)
    assert test.p_value == pytest.approx(stats.chi2.sf(corrected, 3))


@pytest.mark.parametrize(
    ("larger", "smaller", "plainly", "df"),
    [
        ("poly(day, 2)", "day", "day + I(day**2)", 1),
        ("C(day)", "day", "day + poly(day, 9)", 8),
        ("ns(day, df=3)", "day", "day + ns(day, df=3)", 2),
        ("day * odd + I(day**2)", "odd * day", "odd * day + I(day**2)", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_nested_fits_may_spell_their_terms_differently(larger, smaller, plainly, df):
    data = SLEEP.assign(odd=SLEEP["subject"] % 2)
    fit, less, plain = (
        sb.lmm(f"reaction ~ {terms} + (1 | subject)", data, method="ml")
        for terms in (larger, smaller, plainly)
    )
    test = fit.test(less)
    assert (test.statistic, test.df) == pytest.approx((2 * (fit.loglik - less.loglik), df))
    by_reml = sb.lmm(plain.formula, data)
    further = [name for name in by_reml.coef.index if name not in less.coef.index]
    wald = by_reml.test((np.eye(len(by_reml.coef))[by_reml.coef.index.isin(further)], 0))
    assert test.p_value == pytest.approx(wald.p_value, rel=1e-3)
    with pytest.raises(sb.InputError, match="with some terms left out"):
        fit.test(sb.lmm("reaction ~ I(day * subject) + (1 | subject)", data, method="ml"))


@pytest.mark.parametrize("fit", [sb.lmm, sb.bayes])
def test_a_column_of_ones_beside_the_intercept_is_refused(fit):
    with pytest.raises(sb.InputError, match=r"'one' in .* is a constant multiple of 'Intercept'"):
        fit("reaction ~ day + (1 | subject) + (0 + one | subject)", SLEEP.assign(one=1))


def test_the_interval_of_an_effect_allows_for_the_error_of_the_mean():
    fit = sb.lmm("y ~ 1 + (1 | id)", six_subjects())
    first, between = fit.random_effects().iloc[0], fit.random_cov.iloc[0, 0]
    shrinkage = between / (between + fit.sigma**2 / 5)
    error = np.hypot(first["sd"], shrinkage * fit.se["Intercept"])
    # The variance is a mixture of two mean squares, on 5 and 24 degrees of freedom.
    assert stats.t.ppf(0.975, 29) < (first["upper"] - first["mean"]) / error < stats.t.ppf(0.975, 5)


def test_a_combination_that_the_data_lack_is_not_predicted():
    with pytest.warns(sb.DataWarning, match="aliased"):
        fit = sb.lmm("reaction ~ arm * C(w) + (1 | subject)", SLEEP.query("arm == 0 or w < 3"))
    assert len(fit.predict({"arm": [0, 1], "w": [3, 2]}, level="population")) == 2
    with pytest.raises(sb.InputError, match="cannot predict 1 row of new"):
        fit.predict({"arm": [0, 1], "w": [3, 3]}, level="population")


def test_the_references_include_both_kinds_of_singular_fit():
    assert [case["ml"]["singular"] for case in REFERENCE["lmer"][-2:]] == [True, True]


def dense_df(solved, best):
    """Satterthwaite's, by statsmodels' differences in the logs of all standard deviations."""
    information = -numdiff.approx_hess(best, lambda logs: solved(logs)[0], 1e-3)
    slopes = numdiff.approx_fprime(
        best, lambda logs: np.log(np.diag(solved(logs)[3])), 1e-3, centered=True
    )
    return 2 / np.diag(slopes @ np.linalg.pinv(information, 1e-7) @ slopes.T)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_smooths_and_bends_reach_the_dense_maximum_and_its_predictions(method):
    data = sb.datasets.load("chickweight").query("chick <= 14 and day % 4 == 0")
    fit = sb.lmm("log(weight) ~ s(day, knots=5) + (1 + s(day) || chick)", data, method=method)
    matrices, y = fit._rows.design.matrices(data), np.log(data["weight"].to_numpy(float))
    x, smooth, z = matrices.fixed, matrices.penalised, matrices.varying[0]
    same = np.equal.outer(*[data["chick"].to_numpy()] * 2)
    parts = [same * (z[:, at] @ z[:, at].T) for at in ([0], [1], slice(2, None))]
    parts = np.array([*parts, smooth @ smooth.T, np.eye(len(y))])

    def solved(logs):
        inverse = np.linalg.inv(cov := np.tensordot(np.exp(2 * logs), parts, 1))
        beta = np.linalg.solve(precision := x.T @ inverse @ x, x.T @ inverse @ y)
        log = -((y - x @ beta) @ inverse @ y + np.linalg.slogdet(2 * np.pi * cov)[1]) / 2
        if method == "reml":
            log -= np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
        return log, beta, inverse, np.linalg.inv(precision)

    best = optimize.minimize(lambda logs: -solved(logs)[0], np.full(5, -3.0), tol=1e-7).x
    log, beta, inverse, spread = solved(best)
    assert fit.loglik == pytest.approx(log, abs=1e-6)
    np.testing.assert_allclose([fit.coef, fit.se], [beta, np.sqrt(np.diag(spread))], rtol=1e-4)
    np.testing.assert_allclose(fit.summary()["df"], dense_df(solved, best), rtol=2e-3)
    signal = np.tensordot(np.exp(2 * best[:-1]), parts[:-1], 1)
    left = x - signal @ inverse @ x
    variances = np.diag(signal - signal @ inverse @ signal + left @ spread @ left.T)
    expected = [x @ beta + signal @ inverse @ (y - x @ beta), np.sqrt(variances)]
    np.testing.assert_allclose(fit.predict()[["mean", "se"]].T, expected, rtol=1e-3)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 2e4)])
def test_units_origins_and_row_order_change_nothing(unit, origin):
    moved = SLEEP.assign(reaction=unit * SLEEP["reaction"], day=origin + SLEEP["day"])[::-1]
    plain, other = (sb.lmm(LINES, data, method="ml") for data in (SLEEP, moved))
    assert other.loglik + 180 * np.log(unit) == pytest.approx(plain.loglik, abs=1e-6)
    assert other.se["day"] / unit == pytest.approx(plain.se["day"], rel=1e-5)


def test_a_new_subject_has_the_average_mean_and_the_subjects_spread():
    fit, new = sb.lmm(LINES, SLEEP), {"subject": [1], "day": [4]}
    average, stranger = (
        fit.predict({"day": [4]}, level="population").iloc[0],
        fit.predict(new).iloc[0],
    )
    assert stranger["mean"] == average["mean"] == pytest.approx(fit.coef @ [1, 4])
    assert stranger["se"] ** 2 - average["se"] ** 2 == pytest.approx(
        [1, 4] @ fit.random_cov @ [1, 4]
    )
    np.testing.assert_allclose(fit.residuals(), SLEEP["reaction"] - fit.predict()["mean"])


def test_wald_and_likelihood_ratio_tests():
    fit, flat = sb.lmm(LINES, SLEEP), sb.lmm("reaction ~ day + (1 | subject)", SLEEP)
    assert fit.test("day = 10").statistic == pytest.approx(
        ((fit.coef["day"] - 10) / fit.se["day"]) ** 2
    )
    assert (fit.test(flat).df, fit.test(flat).statistic) == (2, 2 * (fit.loglik - flat.loglik))
    with pytest.raises(sb.InputError, match="differ in their offsets"):
        fit.test(sb.lmm("reaction ~ offset(10 * day) + (1 + day | subject)", SLEEP))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("reaction ~ day", "needs a random-effects term"),
        ("reaction ~ dpm(1 | subject)", "latent_classes"),
        ("reaction ~ (1 | subject) + (1 | day)", "one grouping factor"),
        ("reaction ~ (1 | subject) + (1 + day | subject)", "repeat an effect"),
        ("reaction ~ (1 | row)", "has one row"),
        ("I(2 * day) ~ day + (1 | subject)", "no error is left"),
    ],
)
def test_a_model_that_it_cannot_fit_is_refused(formula, message):
    with pytest.raises(sb.InputError, match=message):
        sb.lmm(formula, SLEEP.assign(row=range(180)))


def test_a_saved_fit_answers_as_before(tmp_path):
    (fit := sb.lmm(LINES, SLEEP, weights="w")).save(tmp_path / "fit")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit").predict(), fit.predict())
    assert fit.plot().axes[0].get_xlabel() == "fitted reaction"


def test_a_fit_with_one_family_points_to_the_one_with_many(sleep):
    with pytest.raises(TypeError, match=r"Its family is fixed.*sb\.bayes"):
        sb.lmm("reaction ~ day + (1 | subject)", sleep, family="poisson")
