"""Draws from the prior, unstructured errors, other links, and further summaries of a fit."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import early_dropout, lines, normal_effects, quick, quiet

import stickbreak as sb
from stickbreak.priors import Flat, Gamma, HalfT, InverseGamma, InverseWishart, Normal

SLEEP = sb.datasets.load("sleepstudy")
RUN = {"chains": 2, "warmup": 200, "draws": 4000}


def assert_mean(draws, expected, their_error=0.0):
    draws = np.asarray(draws, float)
    error = draws.std() / np.sqrt(sb.mcmc.ess(draws))
    assert abs(draws.mean() - expected) < 4.5 * np.hypot(error, their_error)


def assert_law(draws, law):
    for probability in (0.1, 0.5, 0.9):
        assert_mean(draws < law.ppf(probability), probability)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"sigma": "separate", "covariance": "separate"}, {"truncation": 30}]
)
def test_prior_only_draws_from_the_prior(options):
    priors = {"Intercept": Normal(250, 30), "day": Normal(5, 2), "concentration": Gamma(3, 2)}
    if "sigma" not in options:
        priors |= {"sigma2": HalfT(3, 20), "subject": InverseWishart(5, [[300]])}
    fit = quiet(
        "reaction ~ day + dpm(1 | subject)", SLEEP, priors=priors, prior_only=True, **RUN, **options
    )
    assert_law(fit.draws["day"], stats.norm(5, 2))
    assert_law(fit.draws["concentration"], stats.gamma(3, scale=0.5))
    assert_mean(
        fit.draws["n_clusters"],
        stats.gamma(3, scale=0.5).expect(lambda a: sum(a / (a + i) for i in range(18))),
    )
    if "sigma" not in options:
        assert_law((fit.draws["sigma"] / 20) ** 2, stats.f(1, 3))
        assert_law(fit.draws["sd_within(subject: Intercept)"] ** 2, stats.invgamma(2.5, scale=150))
    assert "prior alone" in str(fit)
    for refused in (fit.loo, fit.classes, fit.clusters):
        with pytest.raises(sb.InputError, match="Leave out prior_only"):
            refused()


def test_prior_predictions_of_another_family_with_two_terms_follow_the_priors(tmp_path):
    data = SLEEP.assign(y=SLEEP["day"] % 4)
    priors = {"Intercept": Normal(1, 0.3), "subject": 0.2, "day": 0.1, "shape": Gamma(8, 2)}
    options = {"family": "negative_binomial", "priors": priors, "prior_only": True}
    fit = quiet("y ~ (1 | subject) + (1 | day)", data, **RUN, **options)
    assert_law(fit.draws["shape"], stats.gamma(8, scale=0.5))
    assert_mean(
        fit.predict_draws(data[:1], kind="observation").reshape(2, -1), np.exp(1 + 0.39 / 2)
    )
    quiet("y ~ (1 | subject) + (1 | day)", data, **RUN | {"draws": 3000}, **options).save(
        tmp_path / "fit"
    )
    np.testing.assert_array_equal(
        sb.load(tmp_path / "fit").extend(1000).draws["shape"], fit.draws["shape"]
    )
    with pytest.raises(sb.InputError, match="'day' is improper"):
        quick("reaction ~ day", SLEEP, priors={"day": Flat()}, prior_only=True)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ dp(1 + t | id)", {}),
        ("y ~ dp(s(t) | id) + (s(t) | id)", {"sigma": "separate", "transform": "spline"}),
        ("y ~ dpm(1 | id)", {"event": "Surv(entry, exit, died) ~ x"}),
        ("y ~ dp(1 | id)", {"membership": "x", "process": sb.processes.Finite(2)}),
    ],
)
def test_the_prior_of_a_coefficient_holds_beside_any_other_part(formula, options):
    data = early_dropout(40, 1).assign(z=lambda d: np.sin(d["y"] * 99))
    fit = quiet(
        f"{formula} + z",
        data,
        priors={"z": Normal(5, 2)},
        prior_only=True,
        **RUN | {"draws": 500},
        **options,
    )
    assert_law(fit.draws["z"], stats.norm(5, 2))
    assert np.isfinite(fit.predict_draws(kind="observation", draws=20)).all()
    assert "prior alone" in str(fit)


def test_the_prior_of_unstructured_errors_is_uniform():
    errors = sb.errors.Unstructured("day", by="subject")
    priors = {"sigma2": HalfT(4, 9)}
    fit = quiet(
        "reaction ~ day",
        SLEEP.query("day < 4"),
        errors=errors,
        priors=priors,
        prior_only=True,
        **RUN,
    )
    assert_law(fit.draws["rho[1, 3]"], stats.beta(2, 2, -1, 2))
    assert_law((fit.draws["sigma[2]"] / 9) ** 2, stats.f(1, 4))


@pytest.fixture(scope="module")
def unstructured():
    """A fit of few rows with gaps, and weighted draws of the covariance from its prior."""
    rng = np.random.default_rng(3)
    true = np.array([[1, 0.9, -0.4], [0.9, 2, 0], [-0.4, 0, 0.6]])
    y = rng.multivariate_normal([0, 0, 0], true, 9)
    y[[0, 1, 2, 3], [0, 1, 1, 2]] = np.nan
    data = (
        pd.DataFrame(y)
        .rename_axis(index="id", columns="t")
        .stack()
        .dropna()
        .rename("y")
        .reset_index()
    )
    priors = {"Intercept": 0.0, "sigma2": InverseGamma(4, 4)}
    fit = quiet(
        "y ~ 1", data[::-1], errors=sb.errors.Unstructured("t", by="id"), priors=priors, **RUN
    )
    rhos = rng.uniform(-1, 1, (300_000, 3))
    matrices = np.column_stack([np.ones(len(rhos)), rhos])[:, [[0, 1, 2], [1, 0, 3], [2, 3, 0]]]
    matrices = matrices[np.linalg.det(matrices) > 0]
    sds = np.sqrt(4 / rng.gamma(4, size=(len(matrices), 3)))
    covs = matrices * sds[:, None] * sds[:, :, None]

    def log_density(row):
        part = covs[:, ~np.isnan(row)][:, :, ~np.isnan(row)]
        seen = row[~np.isnan(row)]
        return -(np.linalg.inv(part) @ seen @ seen + np.linalg.slogdet(2 * np.pi * part)[1]) / 2

    return fit, y, covs, log_density, special.softmax(sum(map(log_density, y)))


def weighted(values, weights):
    mean = weights @ values
    return mean, np.linalg.norm(weights * (values - mean))


def test_unstructured_errors_have_the_posterior_of_importance_sampling(unstructured):
    fit, _, covs, _, weights = unstructured
    sds = np.sqrt(covs.diagonal(0, 1, 2))
    for i, j in itertools.combinations(range(3), 2):
        rho = covs[:, i, j] / (sds[:, i] * sds[:, j])
        draws = fit.draws[f"rho[{i}, {j}]"]
        assert_mean(draws, *weighted(rho, weights))
        assert_mean(draws**2, *weighted(rho**2, weights))
    for i in range(3):
        assert_mean(fit.draws[f"sigma[{i}]"], *weighted(sds[:, i], weights))


def test_unstructured_errors_forecast_a_missed_occasion_and_leave_rows_out(unstructured):
    fit, y, covs, log_density, weights = unstructured
    means = np.einsum("ni,ni->n", covs[:, 0, 1:], np.linalg.inv(covs[:, 1:, 1:]) @ y[0, 1:])
    assert_mean(fit.predict_draws({"id": [0], "t": [0]}).reshape(2, -1), *weighted(means, weights))
    conditional = log_density(y[8]) - log_density(y[8] * [1, 1, np.nan])
    drawn = fit.to_datatree()["log_likelihood"]["y"].to_numpy()[:, :, 0]
    assert_mean(drawn, *weighted(conditional, weights))
    assert fit.extend(5).draws.shape == (2, 4005)


@pytest.mark.parametrize(
    ("formula", "errors", "message"),
    [
        (
            "reaction ~ (1 | subject)",
            sb.errors.Unstructured("day"),
            "says the same as the intercept",
        ),
        ("reaction ~ dp(1 | subject)", sb.errors.Unstructured("half"), "half 0 comes again"),
        ("reaction ~ dp(1 | subject)", sb.errors.Unstructured("reaction"), "up to 16 occasions"),
        ("reaction ~ day", sb.errors.Unstructured("day"), "needs by="),
    ],
)
def test_an_unstructured_covariance_that_means_nothing_is_refused(formula, errors, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, SLEEP.eval("half = day // 5"), errors=errors)


MEANS = {
    "log": np.exp,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda x: -np.expm1(-np.exp(x)),
}


@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("gaussian", "log"),
        ("gaussian", "logit"),
        ("poisson", "probit"),
        ("gamma", "cloglog"),
        ("negative_binomial", "logit"),
    ],
)
def test_other_links_have_the_posterior_of_a_grid(family, link):
    y = np.array(
        [0.9, -0.1, 0.4, 0.7, 0.2, 0.8] if family == "gaussian" else [0.9, 0.1, 0.4, 0.7, 0.2, 0.8]
    )
    y = y.round() if family in ("poisson", "negative_binomial") else y
    eta, shape = np.meshgrid(np.linspace(-6, 6, 601), np.linspace(0.01, 30, 600))
    mean = MEANS[link](eta)[..., None]
    own = shape[..., None]
    law = {
        "gaussian": lambda: stats.norm(mean, own**-0.5).logpdf(y),
        "poisson": lambda: stats.poisson(mean).logpmf(y),
        "gamma": lambda: stats.gamma(own, scale=mean / own).logpdf(y),
        "negative_binomial": lambda: stats.nbinom(own, own / (own + mean)).logpmf(y),
    }[family]()
    weights = special.softmax(
        law.sum(axis=2) + stats.norm.logpdf(eta) + stats.gamma(4).logpdf(shape)
    )
    key = {"gaussian": "precision", "poisson": None}.get(family, "shape")
    priors = {"Intercept": Normal(0, 1)} | ({key: Gamma(4, 1)} if key else {})
    fit = quiet("y ~ 1", {"y": y}, family=family, link=link, priors=priors, **RUN)
    assert_mean(fit.draws["Intercept"], (weights * eta).sum())
    for edge in (-0.69, -0.29, 0.01):
        assert_mean(fit.draws["Intercept"] < edge, weights[eta < edge].sum())
    if family == "gaussian":
        assert_mean(fit.draws["sigma"], (weights * shape**-0.5).sum())


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_gaussian_log_link_agrees_with_maximum_likelihood_in_any_unit(unit):
    data = SLEEP.assign(reaction=unit * SLEEP["reaction"])
    ours, theirs = (fit("reaction ~ day", data, link="log").summary() for fit in (quiet, sb.glm))
    assert abs(ours["mean"][:2] - theirs["estimate"]).lt(0.15 * theirs["se"]).all()
    np.testing.assert_allclose(ours["sd"][:2], theirs["se"], rtol=0.1)
    mixed = quiet(
        "reaction ~ day + dpm(1 + day | subject)", data, link="log", chains=2, draws=300, warmup=200
    )
    assert mixed.summary().loc["sigma", "mean"] / unit == pytest.approx(
        mixed.residuals().std() / unit, rel=0.15
    )
    with pytest.raises(sb.InputError, match="every value of the linear predictor"):
        quick("day ~ 1", data, family="poisson", link="identity")


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("truncation", [None, 200])
def test_a_negative_pitman_yor_strength_gives_the_exact_posterior(truncation):
    y = np.array([-1.5, -0.2, 0.4, 2.5])
    process = sb.processes.PitmanYor(0.3)
    alpha, d = -0.2, 0.3
    priors = {"Intercept": 0.0, "sigma2": 0.5, "base": 2.0, "concentration": alpha}
    fit = quiet(
        "y ~ dp(1 | id)",
        {"y": y, "id": range(4)},
        process=process,
        truncation=truncation,
        priors=priors,
        **RUN | {"draws": 1500},
    )
    posterior = np.zeros(5)
    prior = np.zeros(5)
    for labels in {
        tuple(pd.factorize(np.array(each))[0]) for each in itertools.product(range(4), repeat=4)
    }:
        sizes = np.bincount(labels)
        odds = np.prod(alpha + d * np.arange(1, len(sizes))) * special.poch(1 - d, sizes - 1).prod()
        prior[len(sizes)] += odds
        posterior[len(sizes)] += odds * stats.multivariate_normal(
            cov=2 * np.equal.outer(labels, labels) + 0.5 * np.eye(4)
        ).pdf(y)
    for k in (1, 2, 3):
        assert_mean(fit.draws["n_clusters"] == k, posterior[k] / posterior.sum())
    expected = prior @ np.arange(5) / prior.sum()
    assert sb.processes.concentration_for(expected, 4, process) == pytest.approx(alpha)
    assert sb.processes.n_clusters(4, process, concentration=alpha).mean == pytest.approx(expected)
    with pytest.raises(sb.InputError, match=r"-0\.3"):
        sb.processes.polya_urn(5, process, concentration=-0.3)


@pytest.fixture(scope="module")
def fit():
    effects = normal_effects(12, 1) * 0.4 + np.repeat([[0, 0], [6, 1]], 6, axis=0)
    return quiet(
        "y ~ s(t, knots=4) + dpm(1 + t | id)", lines(effects, 1), chains=2, draws=400, warmup=100
    )


def test_a_smooths_draws_are_those_of_the_predictions(fit):
    curve = fit.smooth_draws("s(t)", [1, 2])
    predicted = fit.predict_draws({"t": [1, 2]}, level="population")
    np.testing.assert_allclose(np.diff(curve), np.diff(predicted), atol=1e-9)
    np.testing.assert_allclose(curve.mean(), fit.smooth("s(t)", [1, 2])["mean"])


def test_the_measures_atoms_are_the_subjects_centres(fit):
    atoms, weights, base_mean, base_cov = fit.measure_draws()
    assert list(weights.groupby("draw").size()) == list(fit.draws["n_clusters"].ravel())
    own = atoms.loc[list(enumerate(fit._posterior.first.samples.first.labels[:, 0]))].mean()
    np.testing.assert_allclose(own, fit.random_effects()["centre"][:2], rtol=1e-9)
    alpha = fit.draws["concentration"]
    assert_mean(weights.groupby("draw").sum().to_numpy().reshape(2, -1) - 12 / (12 + alpha), 0)
    assert (base_mean.shape, base_cov.shape) == ((800, 2), (1600, 2))


def test_each_subjects_diagnostics_are_those_of_its_draws(fit):
    row = fit.random_effects(diagnostics=True).iloc[0]
    new = {"id": fit.random_effects().index[0][:1], "t": [0]}
    draws = (fit.predict_draws(new) - fit.predict_draws(new, level="population")).reshape(2, -1)
    expected = [np.median(draws), sb.mcmc.ess(draws), sb.mcmc.r_hat(draws)]
    np.testing.assert_allclose(row[["median", "ess_bulk", "r_hat"]], expected, rtol=1e-3)


def test_the_mode_is_the_partition_drawn_most_often(fit):
    drawn = Counter(
        tuple(pd.factorize(labels)[0]) for labels in fit._posterior.first.samples.first.labels
    )
    assert tuple(pd.factorize(fit.clusters(loss="mode").labels)[0]) == drawn.most_common(1)[0][0]


@pytest.mark.parametrize(("on", "column"), [("effects", "mean"), ("centres", "centre")])
def test_kmeans_in_the_datas_units_is_that_of_the_printed_effects(fit, on, column):
    expected = sb.kmeans(fit.random_effects()[column].unstack(), 4, seed=0).labels
    with pytest.warns(sb.ConvergenceWarning):
        ours = fit.clusters(loss="kmeans", k=4, on=on, units="data").labels
    assert list(pd.factorize(ours)[0]) == list(pd.factorize(expected)[0])
