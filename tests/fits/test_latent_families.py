"""Latent classes of every family, against R and a naive integral."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support import DATA

import stickbreak as sb
from stickbreak._core import simulate_latent_classes

REFERENCE = json.loads((DATA / "latent_families.json").read_text())
PBC = sb.datasets.load("pbc").assign(stage=lambda d: np.digitize(d["albumin"], [3, 3.5, 4]))
EPILEPSY, TOENAIL = sb.datasets.load("epilepsy"), sb.datasets.load("toenail")
ZIP, ZINB = "zero_inflated_poisson", "zero_inflated_negative_binomial"
SEIZURES, BILIRUBIN = "seizures ~ dp(1 + period | patient)", "bilirubin ~ dp(1 + years | patient)"
STAGES = "stage ~ years + dpm(1 | patient)"
# The formula, the data, the term that is compared, and the options.
ONE_CLASS = {
    "binary": ("severe ~ month + dpm(1 | patient)", TOENAIL, "month", {"family": "binomial"}),
    "trials": (
        "cases ~ size + dpm(1 | herd)",
        sb.datasets.load("cbpp"),
        "size",
        {"family": "binomial", "trials": "size"},
    ),
    "poisson": ("seizures ~ period + dpm(1 | patient)", EPILEPSY, "period", {"family": "poisson"}),
    "ordinal_probit": (STAGES, PBC, "years", {"family": "ordinal"}),
    "ordinal_logit": (STAGES, PBC, "years", {"family": "ordinal", "link": "logit"}),
    "negative_binomial": (SEIZURES, EPILEPSY, "period", {"family": "negative_binomial"}),
    "extra_zeros": (SEIZURES, EPILEPSY, "period", {"family": ZIP}),
    "extra_zeros_over_time": (
        SEIZURES,
        EPILEPSY,
        "period",
        {"family": ZIP, "zero_inflation": "~ period"},
    ),
    "extra_zeros_negative_binomial": (SEIZURES, EPILEPSY, "period", {"family": ZINB}),
    "gamma": (BILIRUBIN, PBC, "years", {"family": "gamma"}),
    "student": ("albumin ~ dp(1 + years | patient)", PBC, "years", {"family": "student"}),
    "censored": (BILIRUBIN, PBC, "years", {"limits": (0.6, 20)}),
    "censored_logarithm": (BILIRUBIN, PBC, "years", {"limits": (0.6, 20), "transform": "log"}),
}


def quiet(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=sb.StickbreakWarning):
        return sb.latent_classes(*arguments, **{"seed": 1} | options)


@pytest.mark.parametrize("name", ONE_CLASS)
def test_one_class_is_the_fit_of_glmer_clmm_glmmtmb_or_survreg(name):
    formula, data, term, options = ONE_CLASS[name]
    fit, expected = quiet(formula, data, k=1, **options), REFERENCE["one_class"][name]
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.01)
    estimate, error = fit.summary().loc[term, ["estimate", "se"]]
    assert estimate == pytest.approx(expected["estimate"], abs=0.01 * error)
    assert error == pytest.approx(expected["se"], rel=0.01)


@pytest.mark.parametrize(
    ("name", "formula", "family"),
    [
        ("epilepsy", SEIZURES, "poisson"),
        ("toenail", "severe ~ dp(1 + month | patient)", "binomial"),
    ],
)
def test_groups_reach_the_maxima_of_flexmix_or_higher_ones(name, formula, family):
    fits = quiet(formula, sb.datasets.load(name), k=range(1, 6), family=family)
    gains = fits.table["loglik"] - REFERENCE["flexmix"][name]
    assert gains.min() > -1e-5
    assert gains[:3].max() < 1e-3


N, VISITS = 120, 6
T = np.linspace(-1, 1, VISITS)
FORMULA = "y ~ x + dp(1 + t | id) + (1 | id)"
GRID = np.linspace(-7, 7, 113)


def with_zeros(law, log_odds):
    def log_density(y, eta, p):
        odds = log_odds(eta, p)
        return np.logaddexp(np.where(y == 0, odds, -np.inf), law(y, eta, p)) + special.log_expit(
            -odds
        )

    return log_density


def poisson(y, eta, p):
    return stats.poisson.logpmf(y, np.exp(eta))


def negative_binomial(y, eta, p):
    return stats.nbinom.logpmf(y, p["shape"], p["shape"] / (p["shape"] + np.exp(eta)))


def between(low, high, law):
    upper_tails = law.sf(low) - law.sf(high)
    return np.log(np.where(low > 0, upper_tails, law.cdf(high) - law.cdf(low)).clip(1e-300))


def ordinal(law):
    def log_density(y, eta, p):
        cuts = np.array([-np.inf, *(p[f"threshold[{j}|{j + 1}]"] for j in range(3)), np.inf])
        low, high = ((cuts[y.astype(int) + end] - eta) / p.get("sigma", 1) for end in (0, 1))
        return between(low, high, law)

    return log_density


def censored(y, eta, p):
    z = (y - eta) / p["sigma"]
    return np.where(y <= 0, stats.norm.logcdf(z), stats.norm.logpdf(z) - np.log(p["sigma"]))


def rounded_logarithm(y, eta, p):
    low = np.where(y == 1, -np.inf, np.log(y - 0.5))
    return between((low - eta) / p["sigma"], (np.log(y + 0.5) - eta) / p["sigma"], stats.norm)


def constant_odds(eta, p):
    return special.logit(p["zero_inflation"])


def extra(rng, log_odds):
    return rng.random(np.shape(log_odds)) > special.expit(log_odds)


def nbinom(rng, eta):
    return rng.negative_binomial(4, 4 / (4 + np.exp(eta + 1)))


# The options, a draw of the response, and its log density given the summary's parameters.
FAMILIES = {
    "logit": (
        {"family": "binomial", "trials": 3},
        lambda rng, eta: rng.binomial(3, special.expit(1.5 * eta - 1)),
        lambda y, eta, p: stats.binom.logpmf(y, 3, special.expit(eta)),
    ),
    "cloglog": (
        {"family": "binomial", "link": "cloglog"},
        lambda rng, eta: 1 * (rng.random(eta.shape) < -np.expm1(-np.exp(0.7 * eta - 1))),
        lambda y, eta, p: np.where(y == 1, np.log(-np.expm1(-np.exp(eta))), -np.exp(eta)),
    ),
    "poisson": ({"family": "poisson"}, lambda rng, eta: rng.poisson(np.exp(eta)), poisson),
    "negative binomial": ({"family": "negative_binomial"}, nbinom, negative_binomial),
    "extra zeros": (
        {"family": ZINB},
        lambda rng, eta: nbinom(rng, eta) * extra(rng, 0 * eta - 1.5),
        with_zeros(negative_binomial, constant_odds),
    ),
    "linked zeros": (
        {"family": ZIP, "zero_inflation": "linked"},
        lambda rng, eta: rng.poisson(np.exp(eta + 1)) * extra(rng, -0.5 - 0.6 * eta),
        with_zeros(poisson, lambda eta, p: constant_odds(eta, p) + p["zero_slope"] * eta),
    ),
    "zeros by class and time": (
        {"family": ZIP, "zero_inflation": "~ t"},
        lambda rng, eta: rng.poisson(np.exp(eta + 1)) * extra(rng, 0 * eta + T - 1),
        with_zeros(
            poisson, lambda _, p: p["zero_inflation(Intercept)"] + p["zero_inflation(t)"] * T
        ),
    ),
    "gamma": (
        {"family": "gamma"},
        lambda rng, eta: rng.gamma(5, np.exp(eta) / 5),
        lambda y, eta, p: stats.gamma.logpdf(y, p["shape"], scale=np.exp(eta) / p["shape"]),
    ),
    "student": (
        {"family": "student"},
        lambda rng, eta: eta + 0.5 * rng.standard_t(4, eta.shape),
        lambda y, eta, p: stats.t.logpdf(y, p["df"], eta, p["sigma"]),
    ),
    "log link": (
        {"link": "log"},
        lambda rng, eta: rng.normal(np.exp(eta / 2), 0.7),
        lambda y, eta, p: stats.norm.logpdf(y, np.exp(eta), p["sigma"]),
    ),
    "ordinal": (
        {"family": "ordinal", "link": "logit"},
        lambda rng, eta: np.digitize(rng.logistic(2 * eta), [-0.5, 1, 3]),
        ordinal(stats.logistic),
    ),
    "ordinal with sigmas": (
        {"family": "ordinal", "sigma": "separate"},
        lambda rng, eta: np.digitize(rng.normal(1.5 * eta), [-0.5, 1, 2.5]),
        ordinal(stats.norm),
    ),
    "floor": (
        {"limits": (0, None), "sigma": "separate", "covariance": "scaled"},
        lambda rng, eta: rng.normal(eta, 0.5).clip(0),
        censored,
    ),
    "rounded logarithm": (
        {"transform": "log"},
        lambda rng, eta: np.exp(rng.normal(eta + 1, 0.4)).round().clip(1),
        rounded_logarithm,
    ),
}


def study(name):
    rng = np.random.default_rng(3)
    is_second, x = rng.random((N, 1)) < 0.35, rng.normal(size=(N, VISITS))
    eta = np.where(is_second, 1.5 + 1.0 * T, -0.8 * T) + 0.3 * x + rng.normal(0, 0.5, (N, 1))
    y = FAMILIES[name][1](rng, eta)
    ids = np.arange(N).repeat(VISITS)
    return pd.DataFrame({"id": ids, "t": np.tile(T, N), "x": x.ravel(), "y": y.ravel()})


def of_class(parameters, h):
    prefix = f"class {h}: "
    own = {name.removeprefix(prefix): value for name, value in parameters.items()}
    return own | {name.removeprefix(prefix): v for name, v in parameters.items() if prefix in name}


def naive_logs(name, data, parameters):
    """Subject by class: the log of its share times its density, by the trapezoid rule."""
    x, y = (data[column].to_numpy().reshape(N, VISITS) for column in "xy")
    logs = []
    for h in range(2):
        p = of_class(parameters, h)
        if name == "ordinal with sigmas" and h == 0:
            p["sigma"] = 1 / parameters["class 1: sigma"]
        effects = p["sd(id: Intercept)"] * GRID[:, None, None]
        eta = p.get("Intercept", 0) + p["t"] * T + p["x"] * x + effects
        terms = FAMILIES[name][2](y, eta, p).sum(axis=2) + stats.norm.logpdf(GRID[:, None])
        share = parameters["class 1: share"]
        logs.append(special.logsumexp(terms, axis=0) + np.log((share if h else 1 - share) / 8))
    return np.column_stack(logs)


@pytest.mark.slow(quick_every=7)
@pytest.mark.parametrize("name", FAMILIES)
def test_the_likelihood_and_standard_errors_are_those_of_a_naive_integral(name):
    data = study(name)
    fit = quiet(FORMULA, data, k=2, **FAMILIES[name][0])
    table = fit.summary().drop("class 0: share")
    if name == "ordinal with sigmas":
        table = table.drop("class 0: sigma")
    assert len(table) == fit.n_parameters

    def log_likelihood(values):
        logs = naive_logs(name, data, dict(zip(table.index, values, strict=True)))
        return special.logsumexp(logs, axis=1).sum()

    at, errors = table["estimate"].to_numpy(), table["se"].to_numpy()
    assert fit.loglik == pytest.approx(log_likelihood(at), abs=1e-4)
    assert abs(approx_fprime(at, log_likelihood, centered=True) * errors).max() < 1e-3
    hessian = approx_hess(at, log_likelihood, errors / 100)
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3)
    expected = special.softmax(naive_logs(name, data, table["estimate"].to_dict()), axis=1)
    np.testing.assert_allclose(fit.classes().probabilities, expected, atol=1e-5)
    np.testing.assert_allclose(fit.classes().classify(data[::-1]), expected, atol=1e-5)


@pytest.mark.slow(quick_every=7)
@pytest.mark.parametrize("name", FAMILIES)
def test_the_bootstrap_draws_responses_whose_mean_is_the_prediction(name):
    data = study(name)
    fit = quiet(FORMULA, data, k=2, starts=3, **FAMILIES[name][0])
    model, rows = fit._model, fit._model.outcomes[0].rows

    def drawn(seed):
        (values,) = simulate_latent_classes(model.problem(), fit._optima[-1].table, seed)
        if rows.family.scale is not None:
            ends = np.where(np.isinf(values), values[:, ::-1], values)
            half = 0.5 * rows.family.scale.is_whole * np.isinf(values) @ [-1, 1]
            return ends.mean(axis=1) + half
        return rows.columns(data)[2] * rows.family.is_plain + rows.scale * values[:, 0]

    gaps = np.array([drawn(seed) for seed in range(400)])
    gaps -= fit.predict(level="population")["mean"].to_numpy()
    for weights in (np.ones(len(data)), data["t"], data["x"]):
        totals = gaps @ weights
        assert abs(totals.mean()) < 4 * stats.sem(totals)


@pytest.mark.slow(quick_every=7)
@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_has_curves_predictors_outcomes_and_files(name, tmp_path):
    data = study(name)
    fit = quiet(FORMULA, data, k=2, **FAMILIES[name][0])
    classes = fit.classes()
    y = data["y"].to_numpy().reshape(N, VISITS) / FAMILIES[name][0].get("trials", 1)
    curves = classes.curves(at=T)
    for h, weights in classes.probabilities.items():
        seen = np.average(y, axis=0, weights=weights)
        error = np.sqrt(np.average((y - seen) ** 2, axis=0, weights=weights) / weights.sum())
        assert (abs(curves.loc[h, "mean"] - seen) < 4 * (error + curves.loc[h, "sd"])).all()
    assert (curves["lower"] < curves["mean"]).all()
    assert (curves["mean"] < curves["upper"]).all()

    # Without covariates, the second step must find the first one's share again.
    again, share = classes.predictors("1", data).summary().iloc[0], fit.summary().iloc[-1]
    assert again["estimate"] == pytest.approx(special.logit(share["estimate"]), abs=1e-3)
    later = data.assign(z=data["id"].map(classes.labels) + np.sin(data["id"]))
    assert classes.outcome("z ~ 1", later).contrasts()["lower"].item() > 0
    fit.save(tmp_path / "fit")
    assert str(sb.load(tmp_path / "fit")) == str(fit)
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit").predict(data), fit.predict())


def test_a_subjects_prediction_is_its_mean_given_its_rows():
    data = study("poisson")
    fit = quiet(FORMULA, data, k=2, family="poisson")
    p = of_class(fit.summary()["estimate"].to_dict(), 1)
    x, y = (data[column].to_numpy().reshape(N, VISITS) for column in "xy")
    eta = p["Intercept"] + p["t"] * T + p["x"] * x + p["sd(id: Intercept)"] * GRID[:, None, None]
    weights = special.softmax(poisson(y, eta, p).sum(axis=2) - GRID[:, None] ** 2 / 2, axis=0)
    expected = (weights[..., None] * np.exp(eta)).sum(axis=0).ravel()
    np.testing.assert_allclose(fit.predict()["class 1"], expected, rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["poisson", "floor"])
def test_the_bootstrap_of_other_families_rejects_one_class(name):
    fit = quiet(FORMULA, study(name), k=2, starts=4, **FAMILIES[name][0])
    test = fit.bootstrap_test(19)
    assert test.p_value == 0.05
    assert 0 < np.median(test.draws) < 10


def test_a_class_of_zeros_and_separation_in_a_class_are_named():
    data = study("poisson")
    zeros = data.assign(y=(data["y"] + 2) * (data["id"] >= 40))
    with pytest.warns(sb.SeparationWarning, match="every y in class 1 is 0"):
        fit = sb.latent_classes("y ~ dp(1 + t | id)", zeros, k=2, family="poisson", seed=1)
    assert fit.classes().curves(at=[0]).loc[1, "upper"].item() < 1e-3

    steps = data.assign(
        y=np.where(data["id"] < 40, data["t"] > 0, data["y"] % 2 * (data["t"] < 0.9))
    )
    with pytest.warns(sb.SeparationWarning, match="separation in class 1"):
        fit = sb.latent_classes("y ~ dp(1 + t | id)", steps, k=2, family="binomial", seed=1)
    np.testing.assert_allclose(fit.classes().curves(at=T).loc[1, "mean"], T > 0, atol=1e-4)


def test_a_maximum_that_was_reached_once_names_the_class_in_doubt():
    options = {"k": 5, "family": "poisson", "starts": 3}
    fits = [quiet(SEIZURES, EPILEPSY, seed=seed, **options) for seed in range(10)]
    lone = [fit for fit in fits if (fit.starts > fit.loglik - 5e-3).sum() == 1]
    assert lone
    for fit in lone:
        assert re.search(r"only once in 3 starts.*most in class \d", " ".join(str(fit).split()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poisson", "zero_inflation": "linked"}, "needs a family such as"),
        ({"family": ZIP, "zero_inflation": "period"}, "a formula such as '~ age'"),
        ({"family": ZIP, "zero_inflation": "~ age"}, "Add that to the formula"),
        ({"family": "poisson", "sigma": "separate"}, "has no sigma"),
        ({"family": "binomial"}, "seizures"),
    ],
)
def test_a_family_that_does_not_fit_the_call_is_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.latent_classes(SEIZURES, EPILEPSY, k=2, **options)
