"""Rare events, few trials and rows that count twice, under the default arguments."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import reference, trials, words

import stickbreak as sb
from stickbreak._meta import harm

BLOCKERS = sb.datasets.load("betablocker").astype({"centre": str})
CATHETERS = sb.datasets.load("catheters")
HARM = "treated patients have more events"


def simulated(seed, count, treated, control, risk, ratio):
    rng = np.random.default_rng([seed, 11])
    events = rng.binomial(treated, risk * ratio, count), rng.binomial(control, risk, count)
    return trials(np.c_[events[0], [treated] * count, events[1], [control] * count])


def assert_rate_at_most(happened, rate):
    assert stats.binomtest(int(sum(happened)), len(happened), rate, "greater").pvalue > 1e-3


def assert_pooled(fit, case):
    for method, expected in reference(case, "pooled_estimates").items():
        ours = fit.pooled.loc[method, list(expected)]
        assert ours.to_dict() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "case", ["betablocker 2", "betablocker 5", "betablocker 22", "bcg 2", "bcg 5", "bcg 13"]
)
def test_the_pooled_intervals_are_metafors_with_knapp_and_hartung(case):
    name, count = case.split()
    assert_pooled(sb.meta(sb.datasets.load(name)[: int(count)]), case)


def test_empty_arms_are_pooled_by_their_scores_unless_a_correction_is_given():
    fit = sb.meta(CATHETERS)
    assert_pooled(fit, "catheters")
    assert "leaves out 1 centre without any event" in words(fit)
    assert_pooled(sb.meta(CATHETERS, correction=0.5), "corrected")


def test_equally_precise_effects_get_students_interval():
    effects = np.array([-0.4, 0.1, 0.3, 0.9])
    row = sb.meta_effects(effects, [0.02] * 4).pooled.loc["dersimonian_laird"]
    test = stats.ttest_1samp(effects, 0)
    expected = [*test.confidence_interval(), test.pvalue]
    assert row[["lower", "upper", "p_value"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("copies", [1, 4])
def test_identical_effects_keep_an_interval(copies):
    row = sb.meta_effects([0.3] * copies, [0.04] * copies).pooled.loc["dersimonian_laird"]
    expected = stats.norm.interval(0.95, 0.3, 0.2 / copies**0.5)
    assert row[["lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("model", ["profile", "binomial", "poisson"])
def test_rare_events_in_unequal_arms_give_the_ratio_of_the_risks(model):
    rows = [[0, 50, 0, 150]] * 11 + [[0, 50, 1, 150]] * 13 + [[1, 50, 0, 150]] * 5
    fit = sb.meta(trials([*rows, [0, 50, 2, 150]]), model=model)
    assert (fit.mean, fit.variance) == pytest.approx((1, 0))
    np.testing.assert_allclose(fit.pooled["risk_ratio"], 1, atol=0.02)
    np.testing.assert_allclose(fit.classify()["risk_ratio"], 1)
    assert fit.classify()["observed"].iloc[0] == pytest.approx(1)
    assert fit.bootstrap(5, seed=1).summary().loc["mean", "estimate"] == fit.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [(50, 150, 0.005, 1), (100, 100, 0.01, 0.5), (30, 300, 0.01, 1), (50, 50, 0.98, 0.97)],
)
def test_every_estimate_holds_when_events_or_their_absence_are_rare(design):
    fits = [sb.meta(simulated(seed, 30, *design)) for seed in range(200)]
    ratio = design[-1]
    tables = [fit.pooled for fit in fits]
    estimates = [[fit.mean, *table["risk_ratio"]] for fit, table in zip(fits, tables, strict=True)]
    for logs in np.log(estimates).T:
        # The standard error of a median is 1.25 times that of a mean.
        error = 1.25 * stats.iqr(logs, scale="normal") / len(logs) ** 0.5
        assert abs(np.median(logs) - np.log(ratio)) < 4 * error
    for misses in np.transpose([(t["lower"] > ratio) | (t["upper"] < ratio) for t in tables]):
        assert_rate_at_most(misses, 0.05)
    assert_rate_at_most([table["q_p_value"].iloc[0] < 0.05 for table in tables], 0.05)


def test_an_arm_without_any_event_gets_the_exact_interval():
    table = trials([[0, 50, 2, 150], [0, 20, 1, 60], [0, 10, 0, 10]])
    exact = stats.binomtest(0, 3, 0.25)
    share = exact.proportion_ci().high
    upper = 3 * share / (1 - share)
    columns = ["risk_ratio", "lower", "upper", "p_value"]
    expected = [0, 0, upper, 2 * 0.75**3]
    fit = sb.meta(table)
    np.testing.assert_allclose(fit.pooled[columns], [expected] * 3)
    assert "One arm has all the events" in words(fit)
    with pytest.warns(sb.DataWarning, match="on the boundary"):
        swapped = sb.meta(trials(table.to_numpy()[:, [2, 3, 0, 1]]))
    np.testing.assert_allclose(swapped.pooled[columns[:3]], [[np.inf, 1 / upper, np.inf]] * 3)


def test_the_normal_model_refuses_rare_events_and_its_cures_work():
    table = trials([[0, 50, 1, 150]] * 6 + [[1, 50, 0, 150]] * 2)
    with pytest.raises(sb.InputError, match=r"8 of 8 centres .* model='profile'.* correction=0\.5"):
        sb.meta(table, model="normal")
    assert sb.meta(table, model="profile").mean == pytest.approx(1)
    assert "0.5 is added" in words(sb.meta(table, model="normal", correction=0.5))


def test_components_that_chance_explains_make_no_claim():
    text = words(sb.meta(BLOCKERS))
    assert "vary no more than chance allows (Q test, p = 0.34)" in text
    assert HARM not in text


def test_unequal_benefits_are_not_harm():
    fit = sb.meta(trials([[30, 900, 90, 900], [28, 900, 92, 900], [99, 900, 90, 900]]))
    assert fit.support["risk_ratio"].max() > 1
    assert "differs between the centres" in words(fit)
    assert HARM not in words(fit)


def test_a_plainly_harmed_centre_is_named():
    fit = sb.meta(trials([[45, 900, 90, 900], [48, 900, 92, 900], [150, 900, 90, 900]]))
    assert f"In an estimated 33% of the centres, {HARM}" in words(fit)
    assert "The counts show it for centre 2." in words(fit)
    fisher = stats.fisher_exact([[150, 750], [90, 810]], "greater").pvalue
    assert harm.centre_p_values(fit._centres.counts)[2] == pytest.approx(fisher)


def test_the_test_of_harm_holds_its_level_and_adds_up_faint_signs():
    p_values = np.random.default_rng(0).random((400, 10))
    assert_rate_at_most([harm.harm_p_value(each) < 0.05 for each in p_values], 0.05)
    assert harm.harm_p_value(np.array([0.02] * 6 + [0.99] * 4)) < 0.01


@pytest.mark.slow
def test_centres_with_one_benefit_are_seldom_said_to_differ_or_to_harm():
    texts = [words(sb.meta(simulated(seed, 20, 300, 300, 0.1, 0.8))) for seed in range(200)]
    assert_rate_at_most(["differs between" in text for text in texts], 0.05)
    assert_rate_at_most([HARM in text for text in texts], 0.01)


def total_of(table, name):
    return table.drop(columns="centre").sum().to_frame().T.assign(centre=name)


WITH_GAP = BLOCKERS.assign(n_control=BLOCKERS["n_control"].mask(BLOCKERS.index == 3))


@pytest.mark.filterwarnings("ignore:left out 1 of:stickbreak.DataWarning")
@pytest.mark.parametrize(
    ("parts", "name"),
    [
        ([BLOCKERS, total_of(BLOCKERS, "Gesamt")], "'Gesamt'"),
        ([total_of(BLOCKERS, "0"), BLOCKERS], "'0'"),
        ([BLOCKERS[:2], total_of(BLOCKERS[:2], None)], "(None|nan|<NA>)"),
        ([WITH_GAP, total_of(WITH_GAP, "Summe")], "'Summe'"),
        ([BLOCKERS[1:], total_of(BLOCKERS, "Total (95% CI)")], "'Total"),
        ([BLOCKERS[:9], total_of(BLOCKERS[:9], "early"), BLOCKERS[9:]], "'early'"),
        ([BLOCKERS[:9], total_of(BLOCKERS[9:15], "late"), BLOCKERS[9:]], "'late'"),
    ],
    ids=["last", "first", "blank", "beside a gap", "out of date", "subtotal", "heading"],
)
def test_a_row_of_totals_is_refused(parts, name):
    with pytest.raises(sb.InputError, match=f"centre {name}.* holds totals"):
        sb.meta(pd.concat(parts, ignore_index=True))


def test_a_trial_that_happens_to_be_a_sum_can_be_vouched_for():
    table = trials([[10, 100, 20, 100], [14, 100, 16, 100], [24, 200, 36, 200]])
    with pytest.raises(sb.InputError, match=r"sb\.as_is\(data\)"):
        sb.meta(table)
    a, n, c, m = table.to_numpy().T
    logs = np.log(a * m / (c * n))
    variances = 1 / a - 1 / n + 1 / c - 1 / m
    ratio = sb.meta(sb.as_is(table)).pooled.loc["inverse_variance", "risk_ratio"]
    assert np.log(ratio) == pytest.approx(np.average(logs, weights=1 / variances))
    named = pd.Series(logs, ["a", "b", "Overall"])
    with pytest.raises(sb.InputError, match=r"sb\.as_is\(estimate\)"):
        sb.meta_effects(named, variances)
    assert sb.meta_effects(sb.as_is(named), variances).n_centres == 3


def test_round_sizes_and_few_events_add_up_by_chance_and_are_no_totals():
    rows = [[1, 50, 0, 50], [0, 50, 1, 50], [1, 100, 1, 100], [2, 100, 3, 100], [1, 50, 2, 50]]
    assert sb.meta(trials(rows)).n_centres == 5
    assert sb.meta(BLOCKERS.replace({"centre": {"1": "ALL"}})).n_centres == 22


def test_a_large_trial_with_99_events_is_no_code_for_a_missing_count():
    rows = [[3, 40, 4, 40], [5, 60, 7, 60], [8, 90, 9, 90], [99, 1200, 120, 1200]]
    assert sb.meta(trials(rows)).n_centres == 4


def test_a_pooled_estimate_is_no_study():
    effects = pd.Series([0.12, -0.35, 0.48, 0.2], list("abcd"))
    variances = pd.Series([0.04, 0.09, 0.05, 0.02], effects.index)
    weights = 1 / variances
    pooled = round(np.average(effects, weights=weights), 3), round(1 / weights.sum(), 4)
    with pytest.raises(sb.InputError, match="study 4 is the pooled estimate"):
        sb.meta_effects([*effects, pooled[0]], [*variances, pooled[1]])
    with pytest.raises(sb.InputError, match="study 'Overall' is the pooled estimate"):
        sb.meta_effects(effects.rename({"d": "Overall"}), variances.to_numpy())
    assert sb.meta_effects(effects, variances).n_centres == 4


def test_a_table_appended_to_itself_is_refused():
    with pytest.raises(sb.InputError, match="every row stands 2 times"):
        sb.meta(pd.concat([BLOCKERS.drop(columns="centre")] * 2))
    with pytest.raises(sb.InputError, match="every row stands 3 times"):
        sb.meta_effects([0.1, 0.5, 0.2, 0.4] * 3, [0.1, 0.2, 0.3, 0.4] * 3)


def test_controls_that_two_rows_of_one_trial_share_are_refused():
    table = trials([[10, 100, 20, 100], [14, 98, 20, 100], [9, 80, 12, 75]])
    with pytest.raises(sb.InputError, match="centre 'A' has the same arm in several rows"):
        sb.meta(table.assign(centre=["A", "A", "B"]))
    assert sb.meta(table.assign(centre=["A", "C", "B"])).n_centres == 3
