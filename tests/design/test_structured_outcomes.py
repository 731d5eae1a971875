"""Changes from baseline, piles inside the range, and several values at a visit."""

import re

import numpy as np
import pandas as pd
import pytest
from study import (
    LINES,
    VISITS,
    assert_same_draws,
    by_likelihood,
    by_wave,
    cured,
    fit_long,
    fit_wide,
    one_population,
    refusal,
    rerun,
    two_classes,
    widened,
)

import stickbreak as sb

SHORT = {"k": 2, "warmup": 10, "draws": 10}
LATER = VISITS["year"] > 0
AT_BASELINE = pytest.mark.filterwarnings("ignore:left out .* by definition")
pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def baseline(data):
    return data.groupby("id")["score"].transform("first")


def change(data):
    return data.assign(score=data["score"] - baseline(data))


@pytest.mark.parametrize(
    ("score", "value"),
    [
        (VISITS["score"] - baseline(VISITS), 0),
        ((VISITS["score"] - baseline(VISITS)).round(), 0),
        (VISITS["score"] - baseline(VISITS).astype("float32"), 0),
        (100 * VISITS["score"] / baseline(VISITS), 100),
    ],
)
def test_a_baseline_that_holds_by_definition_is_left_out(score, value):
    data = VISITS.assign(score=score)
    with pytest.warns(sb.DataWarning, match=f"100 rows: score is {value} by definition at year 0"):
        fit = fit_long(data, **SHORT)
    assert_same_draws(fit, fit_long(data[LATER], **SHORT))
    assert_same_draws(fit, rerun(fit, data))


@AT_BASELINE
def test_every_mixed_model_and_its_new_subjects_leave_it_out(tmp_path):
    data = change(VISITS)
    formula = "score ~ year * falls + (1 + year | id)"
    assert sb.lmm(formula, data).loglik == sb.lmm(formula, data[LATER]).loglik
    assert sb.lmm("scale(score) ~ falls + (1 | id)", data).n_obs == 400
    assert sb.lmm(formula, sb.as_is(data, "score")).n_obs == 500
    for fit in (by_likelihood(data), fit_long(data, **SHORT)):
        fit.save(path := tmp_path / "fit.zip")
        classify = sb.load(path).classes().classify
        pd.testing.assert_frame_equal(classify(data[:20]), classify(data[:20][LATER[:20]]))
    assert_same_draws(fit_wide(widened(data), **SHORT), fit_long(by_wave(data), **SHORT))


@pytest.mark.parametrize("delay", [0, 0.001])
def test_the_baseline_of_a_long_table_is_found_too(delay):
    data = change(one_population(n=1500))
    with pytest.warns(sb.DataWarning, match="left out 1,500 rows"):
        sb.lmm("score ~ year + (1 | id)", data.assign(year=data["year"] + delay * data["id"]))


@AT_BASELINE
def test_a_new_subject_keeps_a_first_follow_up_without_change():
    classify = by_likelihood(change(VISITS).round()).classes().classify
    new = pd.DataFrame({"id": 900, "year": [0, 3, 4], "score": [0, 0, -5]})
    pd.testing.assert_frame_equal(classify(new), classify(new[1:]))


def test_a_change_since_entry_at_any_age():
    data = change(VISITS).assign(year=VISITS["year"] + VISITS["id"] / 50)
    with pytest.warns(sb.DataWarning, match="at each subject's baseline visit"):
        assert by_likelihood(data).loglik == by_likelihood(data[LATER]).loglik


@AT_BASELINE
def test_a_change_in_three_waves_has_its_two_classes():
    data = two_classes(120, waves=3, fall=5)
    classes = fit_long(change(data)).classes()
    assert classes.k == 2
    assert (classes.labels == data.groupby("id")["falls"].first()).mean() > 0.9


@AT_BASELINE
def test_the_change_of_one_population_is_one_population():
    assert fit_long(change(one_population())).classes().verdict == "one population"


def test_a_change_in_two_waves_is_no_trajectory():
    refusal(lambda: fit_long(change(one_population(waves=2))), "by definition at year 0.*mixture")


def test_a_floor_that_all_start_on_is_a_measurement():
    data = VISITS.assign(score=(baseline(VISITS) - VISITS["score"]).clip(lower=0))
    assert fit_long(data, **SHORT).n_obs == 500


def two_floors():
    data = one_population()
    limits = np.where(data["id"] % 2, 0.5, 1.5)
    return data.assign(score=np.maximum(np.exp((data["score"] - 50) / 6), limits))


def two_ceilings(digits=9):
    data = one_population(seed=2).round(digits)
    return data.assign(score=np.minimum(data["score"], np.where(data["id"] % 2, 60, 53)))


@pytest.mark.parametrize(("data", "pile"), [(two_floors(), 1.5), (two_ceilings(), 53)])
@pytest.mark.slow(quick_every=2)
def test_the_limits_of_two_laboratories_make_no_class(data, pile):
    refusal(lambda: by_likelihood(data), f"'score' is {pile} in")
    refusal(lambda: sb.bayes(LINES, data), f"'score' is {pile} in")
    message = refusal(lambda: fit_long(data), f"'score' is {pile} in")
    limits = eval(re.search(r"limits=(\(.*?\))", message)[1])
    assert fit_long(cured(message, data), limits=limits).classes().verdict != "classes"


@pytest.mark.slow
def test_a_second_ceiling_of_whole_numbers_needs_each_rows_own_limit():
    data = two_ceilings(digits=0)
    refusal(lambda: fit_long(data), "'score' is 53 in .* each row's own in a column")
    data = data.assign(limit=np.where(data["id"] % 2, 60, 53))
    assert fit_long(data, limits=(None, "limit")).classes().verdict != "classes"


@pytest.mark.slow
def test_a_wide_table_has_each_subjects_limit_in_a_column():
    table = widened(two_ceilings())
    refusal(lambda: fit_wide(table), "the columns 'score0', .* are 53 in")
    table = table.assign(limit=np.where(table.index % 2, 60, 53))
    assert fit_wide(table, k=None, limits=(None, "limit")).classes().verdict != "classes"


def test_a_value_that_was_filled_in_is_refused():
    data = VISITS.assign(score=VISITS["score"].mask(VISITS.index % 9 == 0, 18.25))
    refusal(lambda: fit_long(data), "18.25 in 11% of the visits.*filled in")


def test_values_that_are_heaped_on_round_numbers_are_sound():
    score = 3 * VISITS["score"]
    data = VISITS.assign(score=score.round().where(VISITS.index % 3 == 0, 5 * (score / 5).round()))
    assert by_likelihood(data).n_obs == 500


def stacked(second):
    return pd.concat([VISITS.assign(test="memory"), VISITS.assign(test="speed", score=second)])


def test_two_outcomes_in_one_column_are_not_pooled():
    data = stacked(70 + 2 * VISITS["score"])
    refusal(lambda: fit_long(data), "one for each 'test' of 'memory', 'speed'")
    refusal(lambda: sb.lmm("score ~ year + (1 | id)", data), "one for each 'test'")
    refusal(lambda: fit_long(data.drop(columns="test")), "2 values at nearly every year")
    seldom = data[(data["test"] == "memory") | (data["year"] % 2 == 0)]
    refusal(lambda: fit_long(seldom), "one for each 'test'")
    assert fit_long(data, covariates=["test"], **SHORT).n_obs == 1000


def test_replicates_are_sound_in_a_mixed_model_and_can_be_vouched_for_in_a_mixture():
    data = stacked(VISITS["score"] + np.random.default_rng(1).normal(size=500))
    assert sb.lmm("score ~ year + (1 | id)", data).n_obs == 1000
    refusal(lambda: by_likelihood(data), r"sb.as_is\(data, 'id'\)")
    assert by_likelihood(sb.as_is(data, "id")).n_obs == 1000
