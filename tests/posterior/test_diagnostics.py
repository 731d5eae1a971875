"""Convergence diagnostics, and the warnings that follow from them."""

import arviz
import numpy as np
import pytest
from scipy.signal import lfilter
from support import quick

import stickbreak as sb


def chains(memory, shape, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape))


CASES = {
    "independent": chains(0, (4, 1000)),
    "sticky": chains(0.95, (4, 1000)),
    "antithetic": chains(-0.6, (2, 500)),
    "odd length": chains(0.5, (3, 101)),
    "short": chains(0.5, (2, 9)),
    "apart": chains(0.3, (4, 200)) + np.arange(4)[:, None],
    "unequal spread": chains(0.3, (2, 400)) * [[1], [5]],
    "tied": np.round(chains(0.8, (4, 300))),
    "heavy tails": np.random.default_rng(1).standard_cauchy((4, 300)),
}


@pytest.mark.parametrize("case", CASES)
def test_ess_and_r_hat_are_arvizs(case):
    draws = CASES[case]
    assert sb.mcmc.r_hat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)
    for kind in ("bulk", "tail", "mean"):
        assert sb.mcmc.ess(draws, kind) == pytest.approx(arviz.ess(draws, method=kind), rel=1e-8)


def test_a_fits_summary_is_numpys_and_arvizs(cohort_fit):
    summary = cohort_fit.summary(prob=0.8)
    assert " ".join(summary) == "mean sd lower median upper ess_bulk ess_tail r_hat"
    for name, draws in cohort_fit.draws.items():
        expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.1, 0.5, 0.9])]
        expected += [arviz.ess(draws), arviz.ess(draws, method="tail"), arviz.rhat(draws)]
        np.testing.assert_allclose(summary.loc[name], expected, rtol=1e-6)


@pytest.mark.parametrize("x", [[[1, 2, 3]], [[1, 2, np.nan, 4]], np.ones((2, 5, 5)), "text"])
def test_unusable_draws_are_refused(x):
    with pytest.raises(sb.InputError, match="x must"):
        sb.mcmc.ess(x)


def test_a_short_run_warns_and_says_what_to_do(sleep):
    with pytest.warns(sb.ConvergenceWarning, match=r"too low for .*Fit again with draws=\d+"):
        fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, draws=30, seed=1)
    assert "Warning: " in str(fit)


def test_chains_that_disagree_warn():
    from stickbreak._posterior.convergence import convergence_warning

    message = convergence_warning(
        sb.Draws({"fine": CASES["independent"][:, :200], "x": CASES["apart"]}), []
    )
    assert "R-hat is too high for x (" in message
    assert "firmer priors" in message


def test_one_draw_is_too_few_to_judge(sleep):
    with pytest.warns(sb.ConvergenceWarning, match="too few draws"):
        fit = sb.bayes("reaction ~ dpm(1 | subject)", sleep, draws=1, chains=1, seed=1)
    assert "1 chain of 1 draw" in str(fit)


def test_draws_are_read_only_and_name_their_choices(sleep):
    draws = quick("reaction ~ I(day**2)", sleep).draws
    assert draws["I(day**2)"].shape == (2, 50)
    with pytest.raises(ValueError, match="read-only"):
        draws["sigma"][0, 0] = 0
    with pytest.raises(KeyError, match="Did you mean 'sigma'"):
        draws["Sigma"]


def test_autocorrelation_is_arvizs():
    draws = CASES["odd length"]
    np.testing.assert_allclose(sb.mcmc.autocorrelation(draws), arviz.autocorr(draws), atol=1e-12)
