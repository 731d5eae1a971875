"""One test for each way in which the textbook blocked Gibbs sampler fails."""

import numpy as np
import pytest
from scipy import stats
from support import COHORT, COVARIATES, adjusted_rand, assert_mean, lines, quiet, two_groups

import stickbreak as sb
from stickbreak._mixed.sample import sweeps
from stickbreak.priors import Gamma, InverseGamma, Normal


@pytest.mark.slow
def test_covariates_that_are_constant_within_a_subject_mix_without_thinning(monkeypatch):
    monkeypatch.setattr(sweeps, "_MAX_SWEEPS", 1)
    fit = quiet(COHORT, sb.datasets.load("cohort"))
    assert fit._posterior.settings.thin == 1
    assert fit.summary().loc[COVARIATES, "ess_bulk"].min() > 0.4 * 4000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "name"),
    [
        (COHORT, "cohort"),
        (COHORT.replace("1 + age", "1 + tp(age, knots=[1, 2, 4])"), "cohort"),
        ("log(bilirubin) ~ s(years) + age + sex + dpm(1 + years | patient)", "pbc"),
    ],
)
def test_default_settings_converge(formula, name):
    assert sb.bayes(formula, sb.datasets.load(name), seed=1)._warnings() == []


@pytest.mark.slow
@pytest.mark.parametrize("knots", [[0.5, 1], [0.05, 0.15, 0.4, 0.75, 1.5, 3, 4.5]])
def test_allocation_moves_under_subject_level_splines(knots):
    formula = f"bmi ~ s(age) + sex + mother_bmi + dpm(1 + tp(age, knots={knots}) | child)"
    fit = quiet(formula, sb.datasets.load("cohort"), chains=2, warmup=300, draws=300)
    assert fit.random_effects().loc[1].shape[0] == 2 + len(knots)
    clusters = fit.clusters()
    assert adjusted_rand(clusters.labels, sb.datasets.load("cohort_truth")["group"]) > 0.85
    # A child whose cluster is in doubt changes it from one draw to the next, as if independently.
    doubtful = fit._posterior.first.samples.first.labels[
        :300, clusters.probabilities[0].between(0.3, 0.7)
    ]
    with_most = (
        doubtful
        == stats.mode(fit._posterior.first.samples.first.labels[:300], axis=1, keepdims=True).mode
    )
    assert (with_most[1:] != with_most[:-1]).mean() > 0.35


@pytest.mark.parametrize("truncation", [None, 15])
@pytest.mark.parametrize("concentration", [1e-300, 1e-4, Gamma(0.001, 1)])
def test_a_tiny_concentration_keeps_the_draws_finite(concentration, truncation):
    priors = {"concentration": concentration}
    fit = quiet(
        "y ~ dpm(1 + t | id)",
        two_groups(),
        priors=priors,
        truncation=truncation,
        warmup=50,
        draws=100,
    )
    assert np.isfinite(fit.summary().drop(columns="r_hat").to_numpy()).all()
    assert np.isfinite(fit.predict().to_numpy()).all()


def test_the_base_measure_learns_from_the_atoms_and_not_from_the_subjects():
    # With 300 subjects at 0 and 3 at 10, two atoms inform the base variance: IG(3 + 1, 40 + 50).
    effects = np.zeros((303, 2))
    effects[300:, 0] = 10
    priors = {"Intercept": 0, "base": InverseGamma(3, 40), "concentration": 1e-6, "sigma2": 1e-4}
    data = sb.as_is(lines(effects, 0, sd=0.01), "y")
    fit = quiet("y ~ dp(1 | id)", data, priors=priors, warmup=50, draws=500)
    base = (
        fit._posterior.first.samples.by_chain(fit._posterior.first.samples.first.base_cov)
        * fit._posterior.first.model.coordinates.to_user.item() ** 2
    )
    assert_mean(1 / base, 4 / 90)
    assert np.ptp(fit.clusters().summary()["Intercept"]) == pytest.approx(10, abs=0.02)


def test_centring_the_effects_does_not_change_the_distribution():
    # With no information in the data, the base mean keeps its N(0, 1) prior, and the mean of the
    # random measure adds the base variance over α + 1. Recentring in the chain would lose that.
    priors = {"Intercept": Normal(0, 1), "base": 9, "concentration": 2, "sigma2": 1e12, "id": 1}
    fit = quiet("y ~ dpm(1 | id)", two_groups(6), priors=priors, warmup=20)
    assert_mean(fit.draws["Intercept"] ** 2, 1 + 9 / 3)
    assert_mean(fit.draws["sd(id: Intercept)"] ** 2, 1 + 9 * 2 / 3)
