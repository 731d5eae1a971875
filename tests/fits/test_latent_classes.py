"""Latent classes by maximum likelihood, against flexmix and a dense likelihood."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import stickbreak as sb
from stickbreak._core import simulate_latent_classes

REFERENCE = json.loads((Path(__file__).parents[1] / "data/maximum_likelihood.json").read_text())
STUDY = sb.simulate.class_study(120, seed=4, separation=1.3)
STUDY["x"] = np.random.default_rng(1).normal(size=len(STUDY))
LINES = "score ~ x + dpm(1 + year | patient)"
SUBJECTS = [rows for _, rows in STUDY.groupby("patient")]
PADDED = np.array(
    [
        np.pad(rows[["score", "year", "x", "smoker"]].assign(seen=1), ((0, 9 - len(rows)), (0, 0)))
        for rows in SUBJECTS
    ]
).astype(float)


def quiet(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=sb.StickbreakWarning):
        return sb.latent_classes(*arguments, **{"seed": 1} | options)


def dense_logs(p):
    """Subject by class, its log share plus its log density, from parameters in the data's units."""
    y, t, x, smoker, seen = np.moveaxis(PADDED, 2, 0)
    z, logs = np.stack([seen, t], axis=2), []
    for h in range(2):

        def of(name, default=None, h=h):
            return p.get(f"class {h}: {name}", p.get(name, default))

        sds = np.array([of("sd(patient: Intercept)", 0), of("sd(patient: year)", 0)]) * of(
            "factor", 1
        )
        cov = np.outer(sds, sds) * np.where(np.eye(2), 1, of("cor(patient: Intercept, year)", 0))
        whole = (
            z @ cov @ z.mT + np.eye(9) * np.where(seen, of("sigma") ** 2, 1 / (2 * np.pi))[:, None]
        )
        r = y - z @ [of("Intercept"), of("year")] - of("x") * x
        squares = np.einsum("ni,ni->n", r, np.linalg.solve(whole, r[..., None])[..., 0])
        odds = p["odds"] + p.get("smoker", 0) * smoker[:, 0]
        logs.append(
            special.log_expit(odds * (2 * h - 1))
            - (squares + np.linalg.slogdet(2 * np.pi * whole)[1]) / 2
        )
    return np.column_stack(logs)


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (LINES, {}),
        (LINES, {"covariance": "separate", "sigma": "separate"}),
        (LINES, {"covariance": "scaled", "membership": "smoker"}),
        ("score ~ x + dp(1 + year | patient)", {"sigma": "separate"}),
        ("score ~ x + dp(1 + year | patient) + (1 | patient)", {"membership": "smoker"}),
        ("score ~ x + dpm(1 + year || patient)", {}),
    ],
)
def test_the_likelihood_and_standard_errors_are_those_of_dense_algebra(formula, options):
    fit = sb.latent_classes(formula, STUDY, k=2, seed=1, **options)
    table = fit.summary()[["estimate", "se"]]
    share, error = table.loc["class 1: share"]
    table = table[:-2].copy()
    table.loc["odds"] = special.logit(share), error / (share * (1 - share))
    if "membership" in options:
        logit = fit.classes().membership().summary()[["estimate", "se"]].to_numpy()
        table.loc["odds"], table.loc["smoker"] = logit
    if options.get("covariance") == "scaled":
        sds = table.loc[[f"class {h}: sd(patient: year)" for h in range(2)], "estimate"]
        table = table[~table.index.str.contains(r"1: (?:sd|cor)")].rename(
            lambda n: n.removeprefix("class 0: ") if "(" in n else n
        )
        table.loc["class 1: factor"] = sds.iloc[1] / sds.iloc[0], np.nan
    assert len(table) == fit.n_parameters

    def log_likelihood(values):
        return special.logsumexp(
            dense_logs(dict(zip(table.index, values, strict=True))), axis=1
        ).sum()

    at = table["estimate"].to_numpy()
    assert fit.loglik == pytest.approx(log_likelihood(at), abs=1e-8)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(at, log_likelihood, 1e-4))))
    np.testing.assert_allclose(table["se"].fillna(errors[-1]), errors, rtol=1e-3)
    assert abs(approx_fprime(at, log_likelihood, centered=True) * errors).max() < 1e-4
    expected = special.softmax(dense_logs(table["estimate"]), axis=1)
    np.testing.assert_allclose(fit.classes().probabilities, expected, atol=1e-9)
    np.testing.assert_allclose(fit.classes().classify(STUDY[::-1]), expected, atol=1e-9)


@pytest.mark.parametrize("case", REFERENCE["flexmix"], ids=lambda case: case["data"])
def test_it_reaches_the_maxima_of_flexmix_or_higher_ones(case):
    response, terms = case["formula"].split(" ~ ")
    formula, sigma = (
        f"{response} ~ dp(1 + {terms} | {case['id']})",
        "shared" if case["shared_sigma"] else "separate",
    )
    gains = (
        quiet(formula, sb.datasets.load(case["data"]), k=range(1, 6), sigma=sigma).table["loglik"]
        - case["loglik"]
    )
    # flexmix divides by the residual degrees of freedom, and so stops just short of the maximum.
    assert gains.min() > 0
    assert gains[:3].max() < 0.05


@pytest.fixture(scope="module")
def fits():
    return quiet(LINES, STUDY, k=range(1, 4))


def test_one_class_is_the_linear_mixed_model(fits):
    plain = sb.lmm("score ~ x + year + (1 + year | patient)", STUDY, method="ml")
    assert fits[1].loglik == pytest.approx(plain.loglik, abs=1e-7)
    np.testing.assert_allclose(fits[1].predict()["mean"], plain.predict()["mean"], rtol=1e-6)


def test_the_table_follows_its_definitions(fits):
    row = fits.table.loc[2]
    probabilities = fits[2].classes().probabilities.to_numpy()
    deviance, size = -2 * fits[2].loglik, row["n_parameters"]
    expected = {
        "aic": deviance + 2 * size,
        "bic": deviance + np.log(120) * size,
        "sabic": deviance + np.log(122 / 24) * size,
        "icl": deviance + np.log(120) * size - 2 * np.log(probabilities.max(axis=1)).sum(),
        "entropy": 1 - stats.entropy(probabilities, base=2, axis=1).mean(),
        "smallest_share": probabilities[:, 1].mean(),
        "replicated": (fits[2].starts > fits[2].loglik - 5e-3).sum(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert fits.best is fits[2]
    assert fits[2].classes().verdict == "not tested"
    assert list(fits.plot().axes[0].lines[0].get_ydata()) == list(fits.table["bic"])


def test_threads_an_executor_and_other_k_leave_the_fit_as_it_is(fits):
    with ThreadPoolExecutor(2) as pool:
        for options in ({"threads": 1}, {"executor": pool}):
            pd.testing.assert_series_equal(
                quiet(LINES, STUDY, k=3, **options).starts, fits[3].starts
            )
        assert list(fits[2].bootstrap_test(3, executor=pool).draws) == list(
            fits[2].bootstrap_test(3).draws
        )


def test_its_classes_have_curves_predictors_and_outcomes(fits):
    classes, summary = fits[2].classes(), fits[2].summary()
    assert type(classes) is sb.Classes
    rise = classes.curves(at=[0, 1])["mean"].diff().xs(1.0, level="year")
    np.testing.assert_allclose(rise, summary.loc[["class 0: year", "class 1: year"], "estimate"])
    # Without covariates, the second step must find the first one's share again.
    again, (share, error) = classes.predictors("1", STUDY).summary().iloc[0], summary.iloc[-1, :2]
    assert again["estimate"] == pytest.approx(special.logit(share), abs=1e-4)
    assert again["se"] == pytest.approx(error / (share * (1 - share)), rel=0.05)
    gap = classes.outcome("walk ~ age", STUDY).contrasts().iloc[0]
    assert abs(gap["estimate"] + 10) < 3 * gap["se"]
    assert len(classes.plot().axes) == 1


def test_the_bootstrap_draws_from_the_fitted_model(fits):
    fit = fits[2]
    model, table, rows = fit._model, fit._optima[-1].table, fit._model.outcomes[0].rows
    origin = rows.columns(STUDY)[2]
    drawn = origin + rows.scale * np.array(
        [simulate_latent_classes(model.problem(), table, seed)[0][:, 0] for seed in range(400)]
    )
    p, means = fit.summary()["estimate"], fit.predict(level="population")
    z, shares = (
        np.column_stack([np.ones(len(STUDY)), STUDY["year"]]) * p.filter(like="sd(").to_numpy(),
        p[-2:].to_numpy(),
    )
    variances = (
        (z**2).sum(axis=1) + 2 * z.prod(axis=1) * p.filter(like="cor(").item() + p["sigma"] ** 2
    )
    variances += shares.prod() * (means["class 0"] - means["class 1"]).to_numpy() ** 2
    scores = (drawn - means["mean"].to_numpy()) / np.sqrt(variances)
    for moments in (scores.mean(axis=1), (scores**2).mean(axis=1) - 1):
        assert abs(moments.mean()) < 4 * stats.sem(moments)


def test_the_bootstrap_rejects_too_few_classes_and_not_enough(fits):
    test = fits[2].bootstrap_test(19)
    assert (test.p_value, test.statistic) == (
        0.05,
        pytest.approx(2 * (fits[2].loglik - fits[1].loglik)),
    )
    assert fits[3].bootstrap_test(19).p_value > 0.05


def test_a_covariate_that_rules_out_a_class_warns_and_is_not_significant():
    data = STUDY.assign(
        rare=STUDY["patient"].isin(STUDY.groupby("patient")["score"].mean().nlargest(8).index)
    )
    with pytest.warns(sb.SeparationWarning, match="rare"):
        fit = sb.latent_classes("score ~ dp(1 | patient)", data, k=2, membership="rare", seed=1)
    assert fit.classes().membership().test("rare").p_value > 0.9


def test_doubtful_maxima_warn():
    with pytest.warns(sb.ConvergenceWarning, match="reached only once in 1 start"):
        sb.latent_classes(LINES, STUDY, k=2, starts=1, seed=1)
    with pytest.warns(sb.DataWarning, match="class 1 is tiny"):
        sb.latent_classes(
            "score ~ year + dpm(1 | patient)",
            STUDY.eval("score = score + 90 * (patient == 3)"),
            k=2,
            seed=1,
        )
    with pytest.warns(sb.ConvergenceWarning, match="collapsed to 0"):
        sb.latent_classes("x ~ dpm(1 + year | patient)", STUDY, k=1)
    calm = STUDY.assign(
        score=np.where(STUDY["patient"] < 50, 30 + 1e-2 * STUDY["x"], STUDY["score"])
    )
    with pytest.warns(sb.ConvergenceWarning, match="error variance of class 1 has collapsed"):
        sb.latent_classes("score ~ dp(1 | patient)", calm, k=2, sigma="separate", seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "score ~ (1 | patient)"}, "needs one dp"),
        ({"formula": "score ~ dp(1 | patient)", "covariance": "separate"}, "Write dpm"),
        ({"membership": "year"}, "varies within a subject"),
        ({"k": []}, "k must be"),
        ({"starts": "many"}, "'auto'"),
    ],
)
def test_a_bad_call_is_refused_with_the_way_out(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.latent_classes(**{"formula": LINES, "data": STUDY, "k": 2} | options)


def test_saved_results_print_as_before(fits, tmp_path):
    for result in (fits, fits[2], fits[2].classes(), fits[2].bootstrap_test(2)):
        result.save(tmp_path / "result")
        assert str(sb.load(tmp_path / "result")) == str(result)


def test_the_covariates_of_membership_weigh_the_classes_of_a_new_subject():
    fit = quiet("score ~ dp(1 + year | patient)", STUDY, k=2, membership="smoker")
    # At the maximum, a saturated logit has the mean probabilities of each group.
    smokes = STUDY.groupby("patient")["smoker"].first()
    given = fit.classes().probabilities.groupby(smokes).mean().to_numpy()

    def weights(new, **options):
        mean, first, second = fit.predict(new, **options).to_numpy().T
        return (mean - first) / (second - first)

    new = pd.DataFrame({"patient": [900, 901, 901, 902], "year": 4, "smoker": [0, 1, None, None]})
    share = fit.classes().summary()["share"][1]
    np.testing.assert_allclose(weights(new), [*given[[0, 1, 1], 1], share], atol=1e-5)
    np.testing.assert_allclose(weights(new[["year"]], level="population"), share, atol=1e-5)
    np.testing.assert_allclose(
        weights(None, level="population"), given[STUDY["smoker"].astype(int), 1], atol=1e-5
    )


def test_two_classes_that_are_the_same_are_named():
    counts = STUDY.assign(y=np.random.default_rng(3).binomial(5, 0.4, len(STUDY)))
    with pytest.warns(sb.ConvergenceWarning, match="class 1 is the same as class 0"):
        fit = sb.latent_classes("y ~ dp(1 | patient)", counts, k=2, family="poisson", seed=1)
    with pytest.raises(sb.InputError, match="no subject is assigned to class 1"):
        fit.classes().predictors("smoker", counts)
