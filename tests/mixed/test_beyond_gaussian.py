"""Default fits of other families, several terms and structured errors, on real and hard data."""

import numpy as np
import pandas as pd
import pytest
from support import adjusted_rand, quiet, reference, rising_and_falling

import stickbreak as sb

SEIZURES = "seizures ~ treatment + log(baseline) + period + (1 | patient)"
CASES = {
    "schools": ("schools", "math ~ year + sex + (1 + year | child) + (1 | school)", {}),
    "cbpp": ("cbpp", "cbind(cases, size - cases) ~ period + (1 | herd)", {"family": "binomial"}),
    "epilepsy": ("epilepsy", SEIZURES, {"family": "poisson"}),
    "toenail": ("toenail", "severe ~ treatment * month + (1 | patient)", {"family": "binomial"}),
    "ar1": ("sleepstudy", "reaction ~ day", {"errors": sb.errors.AR1("day", by="subject")}),
    "equicorrelated": (
        "sleepstudy",
        "reaction ~ day",
        {"errors": sb.errors.Equicorrelated("subject")},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_default_fits_converge_without_a_warning_and_agree_with_r(case):
    name, formula, options = CASES[case]
    expected = reference(case)
    summary = sb.bayes(formula, sb.datasets.load(name), seed=1, **options).summary()
    assert summary["r_hat"].max() < 1.01
    coefficients, errors = (np.array(list(expected[key].values())) for key in ("coef", "se"))
    assert (abs(summary["mean"][: len(errors)] - coefficients) < errors / 2).all()
    others = {key: expected[key] for key in ("sigma", "rho") if key in summary.index}
    for group, sds in expected.get("sd", {}).items():
        others |= {f"sd({group}: {term.strip('()')})": sd for term, sd in sds.items()}
    assert others
    for row, value in others.items():
        assert abs(summary.loc[row, "median"] - value) < summary.loc[row, "sd"] / 2, row


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_dpm_finds_the_rising_and_the_falling(family):
    fit = quiet(
        "y ~ dpm(1 + t | id)",
        rising_and_falling(family),
        family=family,
        chains=2,
        warmup=400,
        draws=400,
    )
    clusters = fit.clusters()
    assert clusters.summary()["size"][:2].sum() >= 390
    assert adjusted_rand(clusters.labels, np.arange(400) % 2) > 0.85
    assert (fit.classes().verdict, fit.classes().k) == ("classes", 2)
    newcomers = rising_and_falling(family, n=40, seed=1)
    assert (
        adjusted_rand(fit.cluster_probabilities(newcomers).idxmax(axis=1), np.arange(40) % 2) > 0.75
    )


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_separated_regression_has_a_converged_posterior_and_says_why(link):
    x = np.random.default_rng(1).normal(size=(60, 2))
    data = pd.DataFrame({"x": x[:, 0], "z": x[:, 1], "y": x[:, 0] > 0})
    with pytest.warns(sb.SeparationWarning, match=r"'x'.*only the prior"):
        fit = sb.bayes("y ~ x + z", data, family="binomial", link=link, seed=1)
    assert 1 < fit.summary().loc["x", "lower"] < fit.summary().loc["x", "upper"] < 15
    with pytest.raises(sb.InputError, match=r"'x'.*flat prior"):
        sb.bayes("y ~ x + z", data, family="binomial", link=link, priors={"x": sb.priors.Flat()})


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_in_the_hundred_thousands_mix(family):
    rng = np.random.default_rng(2)
    subject, t = np.divmod(np.arange(240), 6)
    rate = np.exp(12.5 + 0.1 * t + 0.3 * (subject % 2) + rng.normal(0, 0.5, 40)[subject])
    rate *= 1 if family == "poisson" else rng.gamma(50, 1 / 50, 240)
    data = pd.DataFrame({"id": subject, "t": t, "arm": subject % 2, "y": rng.poisson(rate)})
    summary = sb.bayes("y ~ t + arm + (1 | id)", data, family=family, seed=1).summary()
    assert summary["ess_bulk"].min() > 1000
    assert abs(summary.loc["t", "mean"] - 0.1) < 4 * summary.loc["t", "sd"]


@pytest.mark.slow
def test_one_event_in_a_thousand_mixes():
    rng = np.random.default_rng(3)
    x = rng.normal(size=20_000)
    clinic = np.arange(20_000) % 40
    y = rng.random(20_000) < 0.001 * np.exp(0.5 * x - 0.125)
    data = pd.DataFrame({"x": x, "clinic": clinic, "y": y})
    fit = sb.bayes("y ~ x + (1 | clinic)", data, family="binomial", warmup=300, seed=1)
    assert abs(fit.draws["x"].mean() - 0.5) < 4 * fit.draws["x"].std()
    assert fit.acceptance["coefficients"] > 0.5


def test_crossed_terms_of_many_levels_mix():
    rng = np.random.default_rng(4)
    rater = rng.integers(150, size=2000)
    item = rng.integers(200, size=2000)
    raters = rng.normal(0, 1, 150)
    items = rng.normal(0, 2, 200)
    data = pd.DataFrame(
        {"rater": rater, "item": item, "y": rng.normal(raters[rater] + items[item])}
    )
    fit = sb.bayes("y ~ (1 | rater) + (1 | item)", data, warmup=200, draws=400, seed=1)
    assert np.corrcoef(fit.random_effects("rater")["mean"], raters)[0, 1] > 0.9
    assert fit.random_effects().index.names == ["item", "term"]
