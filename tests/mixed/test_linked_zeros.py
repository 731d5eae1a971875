"""Extra zeros whose probability follows the mean, against the maximum and SciPy's densities."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import stickbreak as sb

LINKED = {"family": "zero_inflated_poisson", "zero_inflation": "linked"}
RNG = np.random.default_rng(4)
IDS, T = np.arange(200).repeat(6), np.tile(np.linspace(-1, 1, 6), 200)
ETA = np.where(IDS < 70, 2 + 0.7 * T, 0.5 - 0.8 * T)
Y = RNG.poisson(np.exp(ETA)) * (RNG.random(1200) > special.expit(0.3 - 1.2 * ETA))
DATA = pd.DataFrame({"id": IDS, "t": T, "y": Y})


@pytest.mark.slow
def test_with_much_data_the_posterior_of_two_classes_lies_at_the_maximum():
    formula = "y ~ dp(1 + t | id)"
    fit = sb.bayes(formula, DATA, process=sb.processes.Finite(2), seed=1, **LINKED)
    maximum = sb.latent_classes(formula, DATA, k=2, seed=1, **LINKED)
    names = ["zero_inflation", "zero_slope"]
    drawn, expected = fit.summary().loc[names], maximum.summary().loc[names]
    assert (abs(drawn["mean"] - expected["estimate"]) < 0.25 * expected["se"]).all()
    np.testing.assert_allclose(drawn["sd"], expected["se"], rtol=0.1)
    curves, at_maximum = (each.classes().curves(at=[-1, 0, 1]) for each in (fit, maximum))
    assert (abs(curves["mean"] - at_maximum["mean"]) < 0.25 * at_maximum["sd"]).all()


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_predictions_and_densities_have_each_rows_own_probability():
    data = DATA[:300]
    fit = sb.bayes("y ~ t", data, chains=2, warmup=100, draws=50, seed=1, **LINKED).extend(10)
    a, b, share, slope = (fit.draws[name].reshape(-1, 1) for name in fit.summary().index)
    eta = a + b * data["t"].to_numpy()
    extra = special.expit(special.logit(share) + slope * eta)
    np.testing.assert_allclose(fit.predict()["mean"], ((1 - extra) * np.exp(eta)).mean(axis=0))
    densities = extra * (Y[:300] == 0) + (1 - extra) * stats.poisson.pmf(Y[:300], np.exp(eta))
    np.testing.assert_allclose(np.ravel(fit.log_likelihood), np.log(densities).sum(axis=1))
    zeros = (np.asarray(fit.predict_draws(kind="observation", seed=1)) == 0).mean()
    expected = (extra + (1 - extra) * np.exp(-np.exp(eta))).mean()
    assert zeros == pytest.approx(expected, abs=4 * np.sqrt(0.25 / extra.size))


def test_a_formula_for_the_zeros_points_to_the_call_that_takes_it():
    with pytest.raises(sb.InputError, match="needs latent_classes"):
        sb.bayes("y ~ t", DATA, family="zero_inflated_poisson", zero_inflation="~ t")
