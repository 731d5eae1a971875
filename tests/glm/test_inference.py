"""Tests and intervals under separation, overdispersion and selection, and in sparse tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.SeparationWarning")
BABIES = sb.datasets.load("birthweight")
HERDS = sb.datasets.load("cbpp")
NONE_AND_MOST = pd.DataFrame({"x": [0] * 20 + [1] * 20, "y": [0] * 20 + [1] * 14 + [0] * 6})
G_TEST = stats.chi2_contingency([[20, 0], [6, 14]], correction=False, lambda_="log-likelihood")
close = np.testing.assert_allclose


def lowest_log_odds_ratio(statistic=stats.chi2.ppf(0.95, 1)):  # noqa: B008
    """Of 14 in 20 against 0 in 20, by SciPy's optimisers."""

    def excess(log_ratio):
        def deviance(base):
            risks = special.expit([base, base + log_ratio])
            return -2 * stats.binom.logpmf([0, 14], 20, risks).sum()

        least = optimize.minimize_scalar(deviance, (-5, 0)).fun
        return least + 2 * stats.binom.logpmf(14, 20, 0.7) - statistic

    return optimize.brentq(excess, 0, 8)


def test_separation_gets_the_likelihood_ratio_test_and_the_profile_interval():
    fit = sb.glm("y ~ x", NONE_AND_MOST, family="binomial")
    expected = [
        np.inf,
        np.inf,
        G_TEST.statistic**0.5,
        G_TEST.pvalue,
        lowest_log_odds_ratio(),
        np.inf,
    ]
    close(fit.summary().loc["x"], expected, rtol=1e-6)
    close(sb.multinomial("y ~ x", NONE_AND_MOST).summary().iloc[1], expected, rtol=1e-6)
    close(fit.ratios().loc["x"], [np.inf, np.exp(expected[4]), np.inf], rtol=1e-6)
    assert (fit.test("x").method, fit.test("x").p_value) == ("lr", pytest.approx(G_TEST.pvalue))
    assert f"{G_TEST.pvalue:.2g}" in str(fit)
    # No event in 20 has the statistic −40 log(1 − risk).
    highest = -np.expm1(-stats.chi2.ppf(0.95, 1) / 40)
    close(fit.predict({"x": [0]})[["lower", "upper"]], [[0, highest]], rtol=1e-6)


def test_an_empty_cell_of_a_table_gets_them_too():
    fit = sb.loglinear("a*b", [[20, 0], [6, 14]])
    limits = [np.inf, np.inf, np.exp(lowest_log_odds_ratio()), np.inf]
    close(fit.odds_ratios("a", "b").iloc[0], limits, rtol=1e-6)
    close(fit.effects.loc["a:b", "p_value"], G_TEST.pvalue, rtol=1e-6)
    assert list(fit.effects.loc["a:b", "estimate"]) == [np.inf, -np.inf, -np.inf, np.inf]


@pytest.mark.parametrize("seed", range(12))
def test_tiny_separated_studies_have_limits_at_the_critical_value(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(50, 10, 12), rng.normal(size=12), np.arange(12) % 2])
    y = x[:, 0] > np.median(x[:, 0])
    fit = sb.glm_arrays(x, y, family="binomial")
    assert not fit.predict().isna().any(axis=None)
    others = np.column_stack([np.ones(12), x[:, 1:]])
    signs = 2 * y - 1
    pinned = fit.summary().loc["x0", "lower"] * (x[:, 0] - 50)
    least = optimize.minimize(
        lambda rest: -2 * special.log_expit(signs * (others @ rest + pinned)).sum(), np.zeros(3)
    )
    assert least.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_ratios_of_empty_margins_are_left_out_until_levels_are_merged():
    titanic = sb.datasets.load("titanic")
    formula = "class*age*survived + sex"
    with pytest.warns(sb.DataWarning, match="left out 1 of 4 odds ratios.*merge levels"):
        ratios = sb.loglinear(formula, titanic, counts="count").odds_ratios("age", "survived")
    assert list(np.isinf(ratios["odds_ratio"])) == [True, True, False]
    merged = titanic.replace({"class": {"Crew": "3rd"}})
    merged = merged.groupby(list(titanic)[:4], as_index=False).sum()
    assert len(sb.loglinear(formula, merged, counts="count").odds_ratios("age", "survived")) == 3


def test_an_empty_margin_adds_no_degrees_of_freedom_to_a_test():
    counts = np.einsum("ab,c->abc", [[20, 0], [6, 14]], [1, 1])
    test = sb.loglinear("a*b + c", counts).test("a + b + c")
    assert (test.statistic, test.df) == pytest.approx((2 * G_TEST.statistic, 1))


def test_coefficients_that_stay_finite_keep_walds_test():
    data = BABIES.assign(marker=(BABIES["weight"] < 1500) * 1)
    fit = sb.glm("low ~ age + smoke + marker", data, family="binomial")
    others = sb.glm("low ~ age + smoke", data.query("marker == 0"), family="binomial")
    close(fit.summary()[:3], others.summary(), rtol=1e-6)


def test_separation_in_clusters_counts_the_clusters():
    # Every row of a cluster has the same outcome, so copying the rows adds no evidence.
    clusters = NONE_AND_MOST.assign(id=range(40))
    once, often = (
        sb.glm("y ~ x", clusters.merge(visits, "cross"), family="binomial", cluster="id")
        for visits in (pd.Series(range(count), name="visit") for count in (2, 10))
    )
    close(often.summary().loc["x"], once.summary().loc["x"], rtol=1e-5)
    assert G_TEST.pvalue < often.test("x").p_value < 1e-4
    assert often.anova().loc["x", "p_value"] == pytest.approx(often.summary().loc["x", "p_value"])


def test_a_print_leaves_out_profiles_that_would_take_long(monkeypatch):
    monkeypatch.setattr("stickbreak._likelihood.profile.QUICK_WORK", 0)
    fit = sb.glm("y ~ x", NONE_AND_MOST, family="binomial")
    assert "Left out: 2 coefficients without a finite estimate" in words(fit)
    assert fit.summary().loc["x", "p_value"] == pytest.approx(G_TEST.pvalue)


def test_a_fit_at_the_edge_of_its_range_has_no_tests():
    edge = {"x": np.arange(8), "y": [0, 0, 1, 0, 1, 1, 1, 1]}
    with pytest.warns(sb.ConvergenceWarning, match="edge of its range"):
        fit = sb.glm("y ~ x", edge, family="binomial", link="log")
    for question in (fit.summary, fit.anova, fit.predict, lambda: fit.test("x")):
        with pytest.raises(sb.InputError, match="family='poisson' with covariance='sandwich'"):
            question()
    assert "last step" in str(fit)
    assert sb.glm("y ~ x", edge, family="poisson", covariance="sandwich").ratios().iloc[0, 0] > 1
    assert sb.glm("y ~ x", edge, family="binomial").converged


@pytest.mark.parametrize(
    ("formula", "data", "family"),
    [
        ("cbind(cases, size - cases) ~ period", HERDS, "binomial"),
        ("seizures ~ treatment + log(baseline)", sb.datasets.load("epilepsy"), "poisson"),
    ],
)
def test_overdispersed_counts_get_the_quasi_likelihoods_tests(formula, data, family, tmp_path):
    fit, quasi = (sb.glm(formula, data, family=name) for name in (family, f"quasi{family}"))
    fit.save(tmp_path / "fit.zip")
    for same in (fit, sb.load(tmp_path / "fit.zip")):
        for answer in ("summary", "anova", "predict"):
            close(getattr(same, answer)(), getattr(quasi, answer)())
        assert f"Pearson's dispersion, {quasi.dispersion:.4g}" in words(same)
    close(fit.intervals(method="profile"), quasi.intervals(method="profile"))
    plain = sb.glm(formula, data, family=family, covariance="model")
    close(plain.se, quasi.se / quasi.dispersion**0.5)


def test_overdispersed_groups_of_two_classes_are_overdispersed_binomials():
    herds = HERDS.eval("well = size - cases")
    close(
        sb.multinomial("cbind(well, cases) ~ period", herds).summary(),
        sb.glm("cbind(cases, well) ~ period", herds, family="quasibinomial").summary(),
        rtol=1e-6,
    )


def test_weights_that_count_rows_are_no_overdispersion():
    counts = pd.DataFrame({"y": range(8), "n": (500 * stats.poisson.pmf(range(8), 2)).round()})
    fit = sb.glm("y ~ 1", counts, family="poisson", weights="n")
    close(fit.se, (counts["y"] @ counts["n"]) ** -0.5)
    titanic = sb.datasets.load("titanic").query("count > 0")
    fit, plain = (
        sb.glm("survived ~ sex", titanic, family="binomial", weights="count", covariance=covariance)
        for covariance in (None, "model")
    )
    close(fit.se, plain.se)


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_selection_corrects_for_every_candidate_term_also_after_saving(direction, tmp_path):
    formula = "weight ~ age + mother_weight + race + smoke + hypertension"
    sb.glm(formula, BABIES).select(direction).save(tmp_path / "fit.zip")
    chosen = sb.load(tmp_path / "fit.zip")
    plain = sb.glm(chosen.formula, BABIES)
    assert len(chosen.terms) == 4
    close(chosen.summary()["p_value"], np.minimum(5 * plain.summary()["p_value"], 1))
    close(chosen.anova()["p_value"], np.minimum(5 * plain.anova()["p_value"], 1))
    close(chosen.test("race").p_value, 5 * plain.test("race").p_value)
    for method in ("wald", "profile"):
        close(chosen.intervals(method=method), plain.intervals(0.99), rtol=1e-6)
    close(chosen.select().summary(), chosen.summary())
    for result in (chosen, chosen.test("race")):
        assert "Bonferroni's correction for 5 candidate terms" in words(result)


def test_selection_corrects_the_multinomial_and_separation():
    data = NONE_AND_MOST.assign(noise=np.arange(40) % 2)
    chosen = sb.multinomial("y ~ x + noise", data).select()
    expected = [2 * G_TEST.pvalue, lowest_log_odds_ratio(stats.chi2.ppf(0.975, 1))]
    close(chosen.summary().iloc[1][["p_value", "lower"]], expected, rtol=1e-6)


def test_a_search_corrects_for_every_interaction(tmp_path):
    counts = np.einsum("ab,c->abc", [[30, 15], [12, 25]], [1, 1])
    sb.loglinear_search(counts).save(tmp_path / "fit.zip")
    chosen = sb.load(tmp_path / "fit.zip")
    plain = sb.loglinear("a*b + c", counts)
    close(chosen.effects["p_value"], np.minimum(4 * plain.effects["p_value"], 1))
    close(chosen.odds_ratios("a", "b"), plain.odds_ratios("a", "b", prob=1 - 0.05 / 4))
    close(chosen.test("a + b + c").p_value, 4 * plain.test("a + b + c").p_value)
    assert "4 candidate terms" in words(chosen)


def assert_nominal(p_values, level=0.2):
    """Within three Monte Carlo errors, for each column."""
    error = np.sqrt(level * (1 - level) / len(p_values))
    close(np.mean(np.array(p_values) < level, axis=0), level, atol=3 * error)


def test_sparse_tables_are_rejected_at_the_nominal_rate():
    # The chi-squared rejects most of these.
    tables = np.random.default_rng(0).poisson(1.5, (60, 20, 20))
    fits = [sb.loglinear("a + b", table) for table in tables]
    assert_nominal([[fit.p_value, fit.order_tests()["p_change"].iloc[1]] for fit in fits])


def test_small_groups_are_rejected_at_the_nominal_rate():
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 300)
    fits = (
        sb.glm("y ~ x", {"x": x, "y": y}, family="binomial", trials=3)
        for y in rng.binomial(3, special.expit(x), (60, 300))
    )
    assert_nominal([fit.goodness_of_fit()["p_value"] for fit in fits])


def test_a_sparse_multinomial_has_no_test_of_fit():
    with pytest.raises(sb.InputError, match="expected counts are below 5"):
        sb.multinomial("race ~ age", BABIES).goodness_of_fit()
    assert sb.multinomial("race ~ age + I(age**2)", BABIES).test("I(age**2)").df == 2


def test_every_print_can_be_written_in_the_encoding_of_windows():
    seizures = sb.datasets.load("epilepsy")
    fit = sb.glm("seizures ~ treatment", seizures, family="negative_binomial")
    with pytest.warns(sb.ConvergenceWarning, match="singular"):
        mixed = sb.lmm("sin(seizures * patient) ~ 1 + (1 + period | patient)", seizures)
    results = [
        fit,
        fit.test(([[0, 1]], 0)),
        mixed,
        sb.glm("seizures ~ treatment", seizures).select(),
        sb.multinomial("y ~ x", NONE_AND_MOST),
        sb.loglinear_search(sb.datasets.load("titanic"), counts="count"),
    ]
    for text in map(str, results):
        assert text.encode("cp1252", "replace").decode("cp1252") == text
