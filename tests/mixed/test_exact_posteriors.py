"""The whole call against posteriors worked out with dense algebra in the data's own units."""

import numpy as np
import pytest
from dense import (
    DATA,
    FIXED,
    ID,
    MEAN,
    NAMES,
    NORMALS,
    PARTITIONS,
    PROCESSES,
    SAME,
    SD,
    WITHIN,
    T,
    W,
    X,
    Y,
    Z,
    components,
    gaussian_posterior,
    known_variances,
    log_evidence,
    weigh,
)
from scipy import stats
from scipy.special import softmax
from support import assert_mean, assert_moments, quiet

from stickbreak._design import build_design
from stickbreak.priors import (
    Flat,
    HalfT,
    Hierarchical,
    HuangWand,
    InverseGamma,
    InverseWishart,
    Jeffreys,
    MultivariateNormal,
    Normal,
    Whitened,
)


def assert_coefficients(fit, names, mean, cov):
    for j, name in enumerate(names):
        assert_moments(fit.draws[name], mean[j], cov[j, j])


def test_normal_priors_weights_and_an_offset():
    fit = quiet("y ~ t + x + offset(w)", DATA, weights="w", priors=NORMALS | {"sigma2": 400})
    exact = gaussian_posterior(FIXED, MEAN, np.diag(SD**2), np.diag(400 / W), Y - W)
    assert_coefficients(fit, NAMES, *exact)
    assert np.allclose(fit.draws["sigma"], 20)
    line = FIXED @ [fit.draws[name][1, 7] for name in NAMES] + W
    assert fit.log_likelihood[1, 7] == pytest.approx(stats.norm.logpdf(Y, line, 20 / W**0.5).sum())


def test_a_joint_normal_beside_a_fixed_coefficient():
    cov = np.array([[1600.0, -30], [-30, 1]])
    priors = {"coef": MultivariateNormal([280, 0], cov), "t": 6, "sigma2": 400}
    fit = quiet("y ~ t + x", DATA, priors=priors)
    exact = gaussian_posterior(FIXED[:, ::2], np.array([280, 0]), cov, 400 * np.eye(20), Y - 6 * T)
    assert_coefficients(fit, NAMES[::2], *exact)
    assert (fit.draws["t"] == 6).all()


def test_the_whitened_prior_is_zellners_around_the_mean_response():
    fit = quiet("y ~ t + x", DATA, priors={"coef": Whitened(5), "sigma2": 400})
    cov = 25 * np.linalg.inv(FIXED.T @ FIXED / 20)
    exact = gaussian_posterior(FIXED, np.array([Y.mean(), 0, 0]), cov, 400 * np.eye(20))
    assert_coefficients(fit, NAMES, *exact)


def test_a_very_tight_prior_costs_the_others_no_digits():
    priors = NORMALS | {"x": Normal(0.3, 1e-9), "sigma2": 400}
    mean, cov = np.array([280, 7, 0.3]), np.diag([1600, 9, 1e-18])
    exact = gaussian_posterior(FIXED, mean, cov, 400 * np.eye(20))
    assert_coefficients(quiet("y ~ t + x", DATA, priors=priors), NAMES, *exact)


def test_flat_and_jeffreys_priors_give_students_t():
    fit = quiet("y ~ t + x", DATA, priors={"coef": Flat(), "sigma2": Jeffreys()})
    estimate, (squares,), *_ = np.linalg.lstsq(FIXED, Y)
    assert_coefficients(fit, NAMES, estimate, squares / 15 * np.linalg.inv(FIXED.T @ FIXED))
    assert_mean(fit.draws["sigma"] ** 2, squares / 15)


def log_density_of_log_sd(prior, sd):
    if isinstance(prior, HalfT):
        return stats.t.logpdf(sd / prior.scale, prior.df) + np.log(sd)
    return stats.invgamma.logpdf(sd**2, prior.shape, scale=prior.scale) + 2 * np.log(sd)


def assert_log_sd(draws, prior, likelihood):
    """Against quadrature over the logarithm of one standard deviation."""
    logs = np.linspace(-7, 8, 400)
    density = [log_density_of_log_sd(prior, sd) + likelihood(sd) for sd in np.exp(logs)]
    assert_mean(np.log(draws), softmax(density) @ logs)


@pytest.mark.parametrize("prior", [HalfT(4, 3), InverseGamma(3, 200)])
def test_a_prior_on_the_error_variance(prior):
    fit = quiet("y ~ t + x", DATA, weights="w", priors=NORMALS | {"sigma2": prior})
    assert_log_sd(fit.draws["sigma"], prior, lambda sd: log_evidence(np.diag(sd**2 / W)))


@pytest.mark.parametrize("prior", [HalfT(4, 3), InverseGamma(3, 20)])
def test_a_prior_on_a_smooths_variance(prior):
    formula = "y ~ s(t, knots=6) + x"
    design, _ = build_design(formula, DATA)
    penalised = design.matrices(DATA).penalised * design.smooths[0].spline.scale
    fit = quiet(formula, DATA, priors=NORMALS | {"sigma2": 100, "s(t)": prior})
    noise = 100 * np.eye(20)
    assert_log_sd(
        fit.draws["sd(s(t))"],
        prior,
        lambda sd: log_evidence(noise + sd**2 * penalised @ penalised.T),
    )


@pytest.mark.parametrize(
    ("prior", "margin"),
    [
        (HuangWand(4, 0.5), HalfT(4, 0.5)),
        (InverseWishart(6, 10), InverseGamma(3, 5)),
        (InverseGamma(3, 5), InverseGamma(3, 5)),
    ],
)
def test_a_prior_on_the_variance_of_a_slope(prior, margin):
    fit = quiet("y ~ t + x + (0 + t | id)", DATA, priors=NORMALS | {"sigma2": 100, "id": prior})
    pattern = SAME * np.outer(T, T)
    noise = 100 * np.eye(20)
    assert_log_sd(fit.draws["sd(id: t)"], margin, lambda sd: log_evidence(noise + sd**2 * pattern))


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("bar", ["|", "||"])
@pytest.mark.parametrize("prior", [HuangWand(5, [30, 2]), InverseWishart(7, 4 * WITHIN)])
def test_data_without_information_return_a_covariances_prior(prior, bar):
    priors = NORMALS | {"sigma2": 1e12, "id": prior}
    fit = quiet(f"y ~ t + x + (1 + t {bar} id)", DATA, priors=priors)
    for j, name in enumerate(NAMES[:2]):
        wishart = isinstance(prior, InverseWishart)
        margin = InverseGamma(3, 2 * WITHIN[j, j]) if wishart else HalfT(5, prior.scale[j])
        assert_log_sd(fit.draws[f"sd(id: {name})"], margin, lambda sd: 0)
    assert ("cor(id: Intercept, t)" in fit.draws) == (bar == "|")


@pytest.mark.parametrize("shared", [False, True])
def test_a_hierarchical_prior_with_a_known_variance(shared):
    prior = Hierarchical(Normal(3, 2), 0.5, shared=shared)
    fit = quiet(
        "y ~ t + x", DATA, priors={"coef": prior, "Intercept": Normal(280, 40), "sigma2": 400}
    )
    cov = np.array([[1600, 0, 0], [0, 4.5, 4 * shared], [0, 4 * shared, 4.5]])
    exact = gaussian_posterior(FIXED, np.array([280, 3, 3]), cov, 400 * np.eye(20))
    assert_coefficients(fit, NAMES, *exact)


def test_a_hierarchical_prior_with_an_unknown_variance_is_students_t():
    priors = {"Intercept": 300, "x": 0.5, "t": Hierarchical(6, InverseGamma(2, 0.5)), "sigma2": 400}
    slopes = np.linspace(0, 15, 3000)
    likelihood = stats.norm.logpdf(Y - 300 - 0.5 * X, slopes[:, None] * T, 20).sum(axis=1)
    exact = softmax(likelihood + stats.t.logpdf(slopes, 4, 6, 0.5)) @ slopes
    assert_mean(quiet("y ~ t + x", DATA, priors=priors).draws["t"], exact)


def test_subject_effects_and_predictions_with_a_known_covariance():
    fit = quiet("y ~ t + x + (1 + t | id)", DATA, priors=NORMALS | {"sigma2": 100, "id": WITHIN})
    columns = np.hstack([FIXED, *(Z * (i == ID)[:, None] for i in range(6))])
    cov = np.zeros((15, 15))
    cov[:3, :3] = np.diag(SD**2)
    cov[3:, 3:] = np.kron(np.eye(6), WITHIN)
    mean, cov = gaussian_posterior(columns, np.pad(MEAN, (0, 12)), cov, 100 * np.eye(20))

    def assert_normal(table, mean, variance):
        # The draws are independent. The ends of a 95% interval have 2.7 times the mean's error.
        sd = np.sqrt(variance)
        error = 4.5 / np.sqrt(4000)
        np.testing.assert_array_less(abs(table["mean"] - mean) / sd, error)
        np.testing.assert_array_less(abs(table["sd"] / sd - 1), error / np.sqrt(2))
        np.testing.assert_array_less(abs((table["upper"] - mean) / sd - 1.96), 2.7 * error)
        np.testing.assert_array_less(abs((table["lower"] - mean) / sd + 1.96), 2.7 * error)

    assert_normal(fit.random_effects(), mean[3:], cov.diagonal()[3:])
    variances = np.diag(columns @ cov @ columns.T)
    assert_normal(fit.predict(), columns @ mean, variances)
    assert_normal(fit.predict(kind="observation"), columns @ mean, variances + 100)
    average = FIXED @ mean[:3]
    shared = np.diag(FIXED @ cov[:3, :3] @ FIXED.T)
    assert_normal(fit.predict(level="population"), average, shared)
    assert_normal(fit.predict(DATA.assign(id=-1)), average, shared + np.diag(Z @ WITHIN @ Z.T))


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize("kind", ["dp", "dpm"])
@pytest.mark.parametrize("case", PROCESSES)
def test_a_mixture_matches_the_sum_over_all_partitions(case, kind):
    fit = known_variances(kind, case)
    probabilities, effects = components(kind, case)
    noise = 100 * np.eye(20)
    signals = FIXED * SD**2 @ FIXED.T + effects
    partitions = PARTITIONS
    weights = weigh(probabilities, signals + noise, np.arange(20))[0]
    fitted = [gaussian_posterior(np.eye(20), FIXED @ MEAN, cov, noise)[0] for cov in signals]

    assert_mean(fit.draws["n_clusters"], weights @ (partitions.max(axis=1) + 1))
    # Ten sweeps lie between draws; the tolerances allow for an ESS of half the draws.
    together = np.tensordot(weights, partitions[:, :, None] == partitions[:, None, :], 1)
    np.testing.assert_allclose(fit.coclustering(), together, atol=4.5 * 0.5 / np.sqrt(2000))
    predicted = fit.predict()
    errors = abs(predicted["mean"] - weights @ fitted) / predicted["sd"]
    np.testing.assert_array_less(errors, 4.5 / np.sqrt(2000))

    counts = fit.cluster_counts()
    prior = np.bincount(partitions.max(axis=1), probabilities)[: len(counts)]
    simulated = PROCESSES[case][1] or case == "sticks"
    np.testing.assert_allclose(
        counts["prior"], prior, atol=4.5 * 0.5 / 1e5**0.5 if simulated else 2e-4
    )
    assert counts["posterior"] @ counts.index == pytest.approx(fit.draws["n_clusters"].mean())
