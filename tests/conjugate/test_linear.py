"""The exact linear model, against classical results and its joint law."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import assert_moments

import stickbreak as sb
from stickbreak.conjugate import NormalInverseGamma, linear
from stickbreak.errors import Known
from stickbreak.priors import Flat, Jeffreys, MultivariateNormal

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "x": RNG.normal(size=24),
        "z": RNG.normal(5, 1, 24),
        "w": RNG.uniform(0.5, 2, 24),
        "y": RNG.normal(size=24),
    }
)
X = sm.add_constant(DATA[["x", "z"]]).to_numpy()
SERIAL = 0.6 ** abs(np.subtract.outer(np.arange(24), np.arange(24)))
ERRORS = SERIAL / np.sqrt(np.outer(DATA["w"], DATA["w"]))
MEAN = np.array([1, 0, -0.2])
COV = np.diag([3.0, 1, 2]) + 0.3


def test_flat_priors_give_the_classical_intervals():
    posterior = linear("y ~ x + z", DATA, weights="w", errors=Known(SERIAL))
    classical = sm.GLS(DATA["y"], X, ERRORS).fit()
    np.testing.assert_allclose(
        posterior.summary(0.9)[["lower", "upper"]][:3], classical.conf_int(0.1)
    )
    limits = classical.scale * 21 / stats.chi2(21).ppf([0.975, 0.025])
    np.testing.assert_allclose(posterior.summary().loc["sigma2", ["lower", "upper"]], limits)
    ahead = sm.OLS(DATA["y"], X).fit().get_prediction(X[:4])
    for kind in ("mean", "observation"):
        ours = linear("y ~ x + z", DATA).predict(DATA[:4], kind=kind)
        np.testing.assert_allclose(
            ours[["lower", "upper"]], ahead.conf_int(obs=kind == "observation")
        )
    assert posterior.log_evidence is None


def test_bayes_with_flat_priors_gives_the_exact_posterior():
    options = {"weights": "w", "errors": Known(SERIAL)}
    fit = sb.bayes(
        "y ~ x + z", DATA, priors={"coef": Flat(), "sigma2": Jeffreys()}, seed=1, **options
    )
    exact = linear("y ~ x + z", DATA, **options).summary()
    for name in fit.draws:
        assert_moments(fit.draws[name], exact.loc[name, "mean"], exact.loc[name, "sd"] ** 2)


@pytest.mark.parametrize("known", [False, True])
def test_evidence_and_correlated_forecasts_come_from_one_joint_law(known):
    def joint(count):
        centre = X[:count] @ MEAN
        shape = (ERRORS + X @ COV @ X.T)[:count, :count] * 1.5
        law = (
            stats.multivariate_normal(centre, shape)
            if known
            else stats.multivariate_t(centre, shape, 4)
        )
        return law.logpdf(DATA["y"][:count])

    options = (
        {"variance": 1.5, "prior": MultivariateNormal(MEAN, 1.5 * COV)}
        if known
        else {"prior": NormalInverseGamma(MEAN, COV, 2, 3)}
    )
    posterior = linear(
        "y ~ x + z", DATA[:20], weights="w", errors=Known(SERIAL[:20, :20]), **options
    )
    assert posterior.log_evidence == pytest.approx(joint(20))
    ahead = posterior.predictive(
        DATA[20:], weights="w", errors=Known(SERIAL[20:, 20:]), cross=SERIAL[20:, :20]
    )
    assert ahead.logpdf(DATA["y"][20:]) == pytest.approx(joint(24) - joint(20))


def test_ridge_leaves_the_intercept_alone():
    expected = np.linalg.solve(X.T @ X + np.diag([0, 7, 7]), X.T @ DATA["y"])
    np.testing.assert_allclose(linear("y ~ x + z", DATA, ridge=7).coef, expected)


def test_two_batches_equal_one_and_draws_follow_the_summary(tmp_path):
    options = {"prior": NormalInverseGamma(0, 10, 2, 3), "weights": "w"}
    once = linear("y ~ x + offset(z)", DATA, **options)
    linear("y ~ x + offset(z)", DATA[:1], **options).save(tmp_path / "first.zip")
    twice = sb.load(tmp_path / "first.zip").update(DATA[1:], weights="w")
    assert str(twice) == str(once)
    np.testing.assert_allclose(twice.summary(), once.summary())
    np.testing.assert_allclose(
        (once.sample(20_000, seed=1) < once.summary(0.8)["upper"]).mean(), 0.9, atol=0.01
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + I(2 * x)", {}, "flat prior leaves it undetermined"),
        ("I(2 * x) ~ x", {}, "improper"),
        ("y ~ s(x)", {}, r"need bayes\(\)"),
        ("y ~ x", {"errors": sb.errors.AR1("x")}, "None or Known"),
        ("y ~ x", {"prior": sb.priors.Normal(0, 1)}, "with variance="),
        ("y ~ x", {"prior": NormalInverseGamma(MEAN, COV, 1, 1)}, "2 by 2"),
    ],
)
def test_a_model_without_a_closed_form_is_refused(formula, options, message):
    with pytest.raises(sb.InputError, match=message):
        linear(formula, DATA, **options)
