"""Robust standard errors and tests, against clubSandwich and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import reference, words

import stickbreak as sb
from stickbreak._glm import sandwich, scored_rows

SLEEP = sb.datasets.load("sleepstudy").assign(
    w=lambda d: 1 + d["day"] % 3,
    arm=lambda d: d["subject"] % 2,
    site=lambda d: np.array(list("abc"))[d["subject"] % 3],
)
DATA = {
    "sleep": SLEEP,
    "six": SLEEP.query("subject <= 332 and (subject + day) % 7 != 0"),
    "chicks": sb.datasets.load("chickweight").query("chick % 4 == 2").astype({"diet": str}),
    "herds": sb.datasets.load("cbpp"),
    "seizures": sb.datasets.load("epilepsy").query("patient % 5 == 0"),
    "babies": sb.datasets.load("birthweight").assign(ward=np.arange(189) % 13 // 2),
    "trees": sb.datasets.load("trees").assign(row=range(31)),
}
close = np.testing.assert_allclose


def trial(seed, count, size=30):
    """Clusters that differ, in two arms that do not."""
    rng = np.random.default_rng([count, seed])
    ids = np.arange(count).repeat(size)
    y = 0.7 * rng.normal(size=count)[ids] + rng.normal(size=len(ids))
    return pd.DataFrame({"id": ids, "arm": ids % 2, "x": rng.normal(size=len(ids)), "y": y})


@pytest.mark.filterwarnings("ignore:the sandwich has no standard error")
@pytest.mark.parametrize(
    "r", reference("clubSandwich", "small_samples"), ids=lambda r: r["formula"]
)
def test_errors_and_tests_are_clubsandwichs(r):
    data = DATA[r["data"]]
    options = {name: r[name] for name in ("family", "link", "cluster")}
    fit = sb.glm(r["formula"], data, weights="w" if r["weighted"] else None, **options)
    table = fit.summary()
    # A cluster's own level has no robust error, though clubSandwich prints one.
    has_levels = "C(ward)" in r["formula"]
    known = slice(-2 if has_levels else 0, None)
    for column in ("se", "df", "p_value"):
        close(table[column][known], r[column][known], rtol=1e-6)
    test = fit.test((np.eye(len(table))[-r["tested"] :], 0))
    close([test.statistic / test.df, test.df_denominator, test.p_value], r["joint"], rtol=1e-6)
    first = fit.predict(data[:1], "link").iloc[0][["lower", "upper"]]
    close(first, [-np.inf, np.inf] if has_levels else r["first"], rtol=1e-6)


def test_without_clusters_each_row_is_one():
    rows, each = (
        sb.glm("low ~ age + race", DATA["babies"], family="binomial", **options)
        for options in ({"covariance": "sandwich"}, {"cluster": np.arange(189)})
    )
    close(rows.summary(), each.summary(), rtol=1e-7)
    close(rows.test("race").p_value, each.test("race").p_value, rtol=1e-7)
    assert "(HC2)" in str(rows)


def test_six_equal_clusters_get_the_t_test_of_their_means_by_every_route():
    data = trial(0, 6)
    means = data.groupby("id")["y"].mean()
    exact = stats.ttest_ind(means[1::2], means[::2])
    fit, smaller = (sb.glm(formula, data, cluster="id") for formula in ("y ~ arm", "y ~ 1"))
    tests = [fit.test(what, how) for what in ("arm", smaller) for how in ("wald", "lr", "score")]
    close([test.p_value for test in tests], exact.pvalue)
    close(
        [fit.anova(kind).loc["arm", "p_value"] for kind in ("sequential", "marginal")], exact.pvalue
    )
    close(fit.select().path["p_value"].iloc[-1], exact.pvalue)
    for method in ("wald", "profile"):
        limits = fit.intervals(method=method).loc["arm", ["lower", "upper"]]
        close(limits, exact.confidence_interval(), rtol=1e-6)
    assert "(CR2) with Satterthwaite's degrees of freedom, from 6 clusters" in words(fit)


@pytest.mark.parametrize("criterion", ["test", "aic", "bic"])
@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_selection_does_not_take_the_clusters_differences_for_an_effect(direction, criterion):
    data = trial(1, 12).assign(y=lambda d: d["y"] + d["x"])
    # The arms differ by half a robust standard error, and by several of the model's.
    fit = sb.glm("y ~ arm + x", data, cluster="id")
    data["y"] += data["arm"] * (0.9 * fit.se["arm"] - fit.coef["arm"])
    chosen = [
        sb.glm("y ~ arm + x", data, cluster=cluster).select(direction, criterion=criterion).terms
        for cluster in ("id", None)
    ]
    assert chosen == [["x"], ["arm", "x"]]


def test_two_classes_have_the_sandwich_of_the_logit_and_counts_that_of_their_cases():
    babies = DATA["babies"]
    homes = sb.datasets.load("housing").assign(block=np.arange(72) % 7)
    close(
        sb.multinomial("low ~ age + smoke", babies, cluster="ward").summary(),
        sb.glm("low ~ age + smoke", babies, family="binomial", cluster="ward").summary(),
        rtol=1e-6,
    )
    single = homes.loc[homes.index.repeat(homes["count"])].reset_index()
    for options in ({"cluster": "block"}, {"covariance": "sandwich"}):
        close(
            sb.multinomial("satisfaction ~ contact", homes, weights="count", **options).summary(),
            sb.multinomial("satisfaction ~ contact", single, **options).summary(),
            rtol=1e-6,
        )


def test_the_reference_class_changes_no_robust_test():
    fits = [
        sb.multinomial("race ~ age + smoke", DATA["babies"], cluster="ward", reference=reference)
        for reference in ("black", "white")
    ]
    close(fits[0].anova(), fits[1].anova(), rtol=1e-6)


@pytest.mark.parametrize("options", [{"cluster": "id"}, {"covariance": "sandwich"}])
def test_slices_passes_and_pooling_keep_the_result(monkeypatch, options):
    data = trial(0, 300, 4).sample(frac=1, random_state=0)

    def table():
        return sb.glm("I(y > 0) ~ arm + x", data, family="binomial", **options).summary()

    whole = table()
    monkeypatch.setattr(scored_rows, "SLICE_ROWS", 500)
    monkeypatch.setattr(sandwich, "PASS_NUMBERS", 1)
    close(table(), whole, rtol=1e-9)
    monkeypatch.setattr(sandwich, "MAX_EXACT", 50)
    # The largest leverage is about 2%, and so bounds the correction itself.
    close(table()[["se", "lower", "upper"]], whole[["se", "lower", "upper"]], atol=0.002)


@pytest.mark.parametrize("least", [1, 0.3, 1e-6, 1e-20])
def test_the_quadrature_gives_inverse_square_roots(least):
    squares, weights = sandwich._quadrature(least)
    x = np.geomspace(least, 1, 200)
    close((weights / (x[:, None] + squares)).sum(axis=1), x**-0.5, rtol=1e-7)


def test_one_treated_cluster_gives_no_test_of_the_treatment():
    data = trial(0, 8).assign(arm=lambda d: (d["id"] == 0) * 1)
    with pytest.warns(sb.DataWarning, match="no standard error for 1 coefficient"):
        fit = sb.glm("y ~ x + arm", data, cluster="id")
    assert list(fit.summary().loc["arm", ["se", "p_value", "upper"]]) == [np.inf, 1, np.inf]
    with pytest.raises(sb.InputError, match="covariance='model' without cluster"):
        fit.test("arm")
    assert sb.glm("y ~ x + arm", data, covariance="model").test("arm").df_denominator == 237
    with pytest.warns(sb.DataWarning, match="left out 'arm'"):
        assert list(fit.anova().index) == ["x"]


def test_more_equations_than_the_clusters_can_test_are_refused():
    fit = sb.glm("reaction ~ C(day)", DATA["six"], cluster="subject")
    with pytest.raises(sb.InputError, match="Test fewer at once"):
        fit.test("C(day)")
    assert fit.test("C(day)[T.9]").p_value == pytest.approx(fit.summary()["p_value"].iloc[-1])


def test_clusters_have_no_test_of_fit():
    fits = [
        sb.glm(
            f"cbind(cases, size - cases) ~ {terms}",
            DATA["herds"],
            family="binomial",
            cluster="herd",
        )
        for terms in ("period", "period + size")
    ]
    with pytest.raises(sb.InputError, match="more terms, and test those"):
        fits[0].goodness_of_fit()
    assert fits[1].test(fits[0]).p_value == pytest.approx(fits[1].summary().loc["size", "p_value"])


def test_weights_that_count_no_cases_get_the_sandwich_whatever_their_scale():
    babies = DATA["babies"].eval("w = 1 + age / 7.3")
    robust = sb.glm("low ~ smoke", babies, family="binomial", weights="w", covariance="sandwich")
    scaled = babies.eval("w = 100 * w")
    close(sb.glm("low ~ smoke", scaled, family="binomial", weights="w").se, robust.se)
    close(sb.multinomial("low ~ smoke", scaled, weights="w").se[1], robust.se, rtol=1e-6)
