"""Each family against SciPy's densities, integrated numerically."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from study import with_outcome
from support import assert_mean, assert_moments, lines, normal_effects, quick, quiet, two_groups

import stickbreak as sb
from stickbreak._mixed.model.families.student import Student
from stickbreak._mixed.model.families.table import family_named
from stickbreak.priors import Gamma, Normal

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
INVERSE_LINKS = {"logit": special.expit, "probit": special.ndtr, "cloglog": stats.gumbel_l.cdf}
LAWS = [
    ("student", None),
    *(("binomial", link) for link in INVERSE_LINKS),
    ("poisson", None),
    ("negative_binomial", None),
    ("gamma", None),
]
FIXED = {
    "student": {"df": 4.0, "sigma2": 0.5},
    "negative_binomial": {"shape": 4.0},
    "gamma": {"shape": 4.0},
}


def law(family, link, eta, rows, shape=4.0):
    w = rows["w"].to_numpy()
    n = rows["n"].to_numpy()
    if family == "student":
        return stats.t(shape, eta, np.sqrt(0.5 / w))
    if family == "binomial":
        return stats.binom(n, INVERSE_LINKS[link](eta).clip(1e-300, 1 - 1e-16))
    if family == "gamma":
        return stats.gamma(shape * w, scale=np.exp(eta) / (shape * w))
    return (
        stats.poisson(np.exp(eta))
        if family == "poisson"
        else stats.nbinom(shape, shape / (shape + np.exp(eta)))
    )


def log_density(family, link, eta, rows, shape=4.0):
    row_law = law(family, link, eta, rows, shape)
    return (
        row_law.logpdf(rows["y"])
        if hasattr(row_law.dist, "pdf")
        else rows["w"].to_numpy() * row_law.logpmf(rows["y"])
    )


def study(family, link, sizes=(1, 2, 5, 12)):
    rng = np.random.default_rng(1)
    n = sum(sizes)
    rows = pd.DataFrame({"id": np.repeat(range(len(sizes)), sizes), "o": rng.normal(0, 0.3, n)})
    rows = rows.assign(w=rng.integers(1, 3, n).astype(float), n=rng.integers(1, 6, n))
    eta = rows["o"].to_numpy() + rng.normal(size=len(sizes))[rows["id"]]
    options = {"family": family, "link": link, "weights": "w"} | (
        {"trials": "n"} if family == "binomial" else {}
    )
    return rows.assign(y=law(family, link, eta, rows).rvs(random_state=rng)), options


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize(("family", "link"), LAWS)
def test_an_intercept_and_a_shape_have_the_posterior_of_quadrature(family, link):
    rows, options = study(family, link)
    priors = FIXED.get(family, {}) | {"Intercept": Normal(0.5, 2)}
    # The shape, if the family has one.
    key = family_named(family, link).shape_key
    if key is not None:
        priors[key] = Gamma(3, 1)
    fit = quiet("y ~ offset(o)", rows, priors=priors, **options)
    a, shape = np.meshgrid(np.linspace(-4, 4, 201), np.linspace(0.05, 20, 300))
    logs = log_density(
        family, link, a[..., None] + rows["o"].to_numpy(), rows, shape[..., None]
    ).sum(axis=-1)
    weights = special.softmax(logs + stats.norm(0.5, 2).logpdf(a) + stats.gamma(3).logpdf(shape))
    for name, values in {"Intercept": a, key: shape}.items():
        if name:
            mean = (weights * values).sum()
            assert_moments(fit.draws[name], mean, (weights * (values - mean) ** 2).sum())
    eta = fit.draws["Intercept"][..., None] + rows["o"].to_numpy()
    each = log_density(family, link, eta, rows, fit.draws[key][..., None] if key else 4.0)
    np.testing.assert_allclose(fit.log_likelihood, each.sum(axis=-1), rtol=1e-9)
    at_mean = log_density(
        family, link, eta.mean(axis=(0, 1)), rows, fit.draws[key].mean() if key else 4.0
    )
    np.testing.assert_allclose(fit.dic().pointwise, 2 * each.mean(axis=(0, 1)) - at_mean, rtol=1e-8)


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize(("family", "link"), LAWS)
def test_effects_left_out_densities_and_forecasts_are_those_of_quadrature(family, link):
    rows, options = study(family, link)
    priors = FIXED.get(family, {}) | {"Intercept": 0.2, "id": 2.25}
    fit = quiet("y ~ offset(o) + (1 | id)", rows, priors=priors, warmup=100, **options)
    b = np.linspace(-9, 9, 3601)
    eta = 0.2 + b[:, None] + rows["o"].to_numpy()
    prior = stats.norm(0, 1.5).logpdf(b) + np.log(b[1] - b[0])
    each = log_density(family, link, eta, rows)
    joint = prior[:, None] + each @ pd.get_dummies(rows["id"]).to_numpy()
    whole = special.logsumexp(joint, axis=0)
    np.testing.assert_allclose(fit.loo("subject").pointwise, whole, atol=0.01)
    without = special.logsumexp(joint[:, rows["id"]] - each, axis=0)
    np.testing.assert_allclose(fit.loo().pointwise, whole[rows["id"]] - without, atol=0.01)

    # A subject of the fit, and a newcomer with the same visits.
    weights = special.softmax(joint[:, 1])
    subject_rows = rows[rows["id"] == 1]
    one = law(family, link, eta[:, 1], subject_rows[:1])
    twin = subject_rows.assign(id=99)
    for new, given in ((subject_rows[:1], None), (twin[:1], twin)):
        for kind, mean, variance in (
            ("link", eta[:, 1], 0),
            ("observation", one.mean(), one.var()),
        ):
            drawn = fit.predict_draws(new, kind=kind, given=given).reshape(4, -1)
            assert_mean(drawn, weights @ mean, 4.5)
            if kind == "link" or family != "student":
                assert_moments(
                    drawn, weights @ mean, weights @ (variance + (mean - weights @ mean) ** 2)
                )
    trials = subject_rows["n"].iloc[0] if family == "binomial" else 1
    assert_mean(
        fit.predict_draws(subject_rows[:1]).reshape(4, -1), weights @ one.mean() / trials, 4.5
    )


@pytest.mark.parametrize(
    ("term", "tolerance"),
    [
        ("dp(1 + t | id)", 2e-3),
        ("dpm(1 + t | id)", 2e-3),
        ("(1 + poly(t, 2) | id)", 0.01),
        ("(1 + poly(t, 3) | id)", 0.1),
    ],
)
def test_quadrature_over_a_nearly_normal_t_gives_the_closed_forms(term, tolerance):
    data = two_groups(12)
    fit = quick(f"y ~ t + {term}", data)
    model = replace(fit._posterior.first.model, family=Student("identity"))
    twin = with_outcome(
        fit, model=model, samples=replace(fit._posterior.first.samples, shape=np.full(100, 1e7))
    )
    for by in ("row", "subject"):
        np.testing.assert_allclose(twin.waic(by).pointwise, fit.waic(by).pointwise, atol=tolerance)
    if "dp" in term:
        np.testing.assert_allclose(
            twin.cluster_probabilities(data[::4]),
            fit.cluster_probabilities(data[::4]),
            atol=tolerance,
        )


def test_a_newcomers_centre_in_a_new_cluster_is_that_of_the_closed_form():
    priors = {"concentration": 50.0, "Intercept": 10.0, "sigma2": 1.0, "id": 1.0, "base": 4.0}
    fit = quiet("y ~ dpm(1 | id)", lines(normal_effects(2, 0) * [1, 0], 0), priors=priors)
    model = replace(fit._posterior.first.model, family=Student("identity"))
    twin = with_outcome(
        fit, model=model, samples=replace(fit._posterior.first.samples, shape=np.full(4000, 1e7))
    )
    given = pd.DataFrame({"id": [9], "y": [13.0]})
    exact, nodes = (
        either.predict_draws(level="cluster", given=given).reshape(4, -1) for either in (fit, twin)
    )
    assert stats.ks_2samp(exact.ravel(), nodes.ravel()).pvalue > 1e-3


def test_grouped_counted_and_single_rows_give_one_posterior():
    herds = sb.datasets.load("cbpp")
    single = herds.loc[herds.index.repeat(herds["size"])]
    single = single.assign(ill=single.groupby(level=0).cumcount() < single["cases"])
    counted = single.value_counts(["period", "ill"]).reset_index()
    fits = [
        quiet("ill ~ period", single, family="binomial"),
        quiet("ill ~ period", counted, family="binomial", weights="count"),
        quiet("cases ~ period", herds, family="binomial", trials=herds["size"].to_numpy()),
        quiet("I(cases / size) ~ period", herds, family="binomial", weights="size"),
    ]
    for fit in fits[1:]:
        np.testing.assert_allclose(
            fit.summary()[["mean", "sd"]], fits[0].summary()[["mean", "sd"]], atol=0.04
        )
    assert fits[3].predict_draws(kind="observation").mean() == pytest.approx(
        herds["cases"].mean(), rel=0.05
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "cases ~ 1",
            {"family": "poisson", "link": "sqrt"},
            "link of 'poisson' cannot be 'sqrt'.*'log'",
        ),
        ("cases ~ 1", {"family": "negbinomial"}, "that is 'negative_binomial'"),
        ("cases ~ offset(9 * size)", {"family": "poisson"}, r"offset\(log\(9 \* size"),
        ("cases ~ 1", {"family": "gamma"}, "not positive"),
        ("cases ~ 1", {"family": "binomial"}, "not from 0 to 1"),
        ("size ~ 1", {"family": "binomial", "trials": "cases"}, "exceeds the number of trials"),
        ("I(cases / 2) ~ 1", {"family": "poisson"}, "not a whole count"),
        ("I(-cases) ~ 1", {"family": "negative_binomial"}, "negative count"),
        ("I(0 * cases) ~ 1", {"family": "poisson"}, "constant"),
        ("cases ~ 1", {"family": "poisson", "trials": "size"}, "family='binomial'"),
        ("cases ~ 1", {"family": "poisson", "priors": {"sigma2": 1}}, "cannot be 'sigma2'"),
        ("cases ~ 1", {"family": "student", "priors": {"df": Normal(1, 1)}}, "'df' is a Gamma"),
        (
            "cases ~ 1",
            {"family": "poisson", "errors": sb.errors.Unequal("period")},
            "Unequal needs the family 'gaussian'",
        ),
    ],
)
def test_what_a_family_cannot_take_is_refused(formula, options, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, sb.datasets.load("cbpp"), **options)


def test_a_subject_without_trials_is_left_out_with_a_warning():
    herds = sb.datasets.load("cbpp")
    herds.loc[herds["herd"] == herds["herd"].iloc[0], ["cases", "size"]] = 0
    with pytest.warns(sb.DataWarning, match="no trials"):
        fit = quick("cases ~ (1 | herd)", herds, family="binomial", trials="size")
    assert len(fit.random_effects()) == len(fit.loo("subject").pointwise) == 14
    with pytest.raises(sb.InputError, match="no column 'size' to tell each row's trials"):
        fit.predict(herds[["herd"]], kind="observation")


def test_students_t_is_refused_when_it_collapses_onto_ties():
    y = np.r_[np.zeros(120), np.random.default_rng(0).normal(size=120)]
    with pytest.raises(sb.InputError, match=r"collapses to 0.*priors={'df': 5}"):
        sb.bayes("y ~ 1", {"y": y}, family="student", seed=1)
    sigma = quiet("y ~ 1", {"y": y}, family="student", priors={"df": 5}).draws["sigma"]
    assert abs(sigma.mean() - stats.t.fit(y, fdf=5)[2]) < sigma.std()
