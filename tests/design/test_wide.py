"""The columns of a wide table are checked before they are stacked."""

import re

import numpy as np
import pandas as pd
import pytest
from study import (
    VISITS,
    WAVES,
    assert_same_draws,
    by_wave,
    cured,
    fit_long,
    fit_wide,
    refusal,
    rerun,
    two_classes,
    widened,
)

import stickbreak as sb

TABLE = widened(VISITS)
LONG = by_wave(VISITS)
SHORT = {"warmup": 10, "draws": 10}


def named(columns):
    return TABLE.set_axis(columns, axis=1)


def with_cell(value, dtype=float):
    table = TABLE.astype({"score2": dtype})
    table.loc[8, "score2"] = value
    return table


def test_columns_in_the_order_of_their_text_are_offered_the_right_order():
    table = widened(two_classes(waves=12))
    message = refusal(lambda: fit_wide(table, sorted(table), range(12)), "'score11' comes before")
    assert eval(re.search(r"y=(\[.*?\])", message)[1]) == list(table)


@pytest.mark.parametrize(
    "columns",
    [
        ["bdi_baseline", "bdi_m12", "bdi_m3", "bdi_m6", "bdi_m9"],
        ["T1_bdi", "T10_bdi", "T2_bdi", "T3_bdi", "T4_bdi"],
        ["phq9", "phq9_m3", "phq9_m6", "phq9_w2", "phq9_w6"],
        ["cd4_screen", "cd4_w12", "cd4_w24", "cd4_w4", "cd4_w8"],
        ["y4", "y3", "y2", "y1", "y0"],
    ],
)
def test_other_names_out_of_order_are_refused(columns):
    refusal(lambda: fit_wide(named(columns), columns), "comes before")


def test_outcomes_and_times_in_different_orders_are_refused():
    table = TABLE.join(widened(VISITS.assign(at=VISITS["year"]), "at"))
    refusal(lambda: fit_wide(table, WAVES, ["at0", "at2", "at1", "at3", "at4"]), "comes before")


@pytest.mark.parametrize(
    ("columns", "times"),
    [
        ([2001, 2002, 2003, 2004, 2005], range(5)),
        (["inc98", "inc99", "inc00", "inc01", "inc02"], range(5)),
        (["day1", "day2", "week1", "week2", "month1"], range(5)),
        ([f"cd4_{visit}" for visit in range(1, 6)], range(5)),
        (["fall19", "spring20", "fall20", "spring21", "fall21"], range(5)),
        (["bmi_0", "bmi_05", "bmi_1", "bmi_15", "bmi_2"], range(5)),
        (["y_-2", "y_-1", "y_0", "y_1", "y_2"], range(5)),
        (["birth", "infant", "child", "youth", "adult"], range(5)),
        (WAVES, ["baseline", "Year 1", "Year 2", "Year 3", "Year 4"]),
        (list("01234"), list("01234")),
    ],
)
def test_sound_names_give_the_fit_of_the_long_table(columns, times):
    fit = fit_wide(named(columns), columns, times, **SHORT)
    assert_same_draws(fit, fit_long(LONG, k=2, **SHORT))


def test_years_before_an_event_count_backwards():
    columns = ["before4", "before3", "before2", "before1", "before0"]
    fit = fit_wide(named(columns), columns, range(-4, 1), **SHORT)
    assert_same_draws(fit, fit_long(LONG.assign(year=LONG["year"] - 4), k=2, **SHORT))


@pytest.mark.parametrize("times", [[*range(5), *range(5)], range(10)])
def test_two_outcomes_in_one_list_are_refused(times):
    table = TABLE.join(widened(VISITS.assign(pulse=VISITS["score"]), "pulse"))
    refusal(lambda: fit_wide(table, list(table), times), "'pulse0'")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (with_cell(999), "column 'score2' is 999"),
        (with_cell(20_000), "column 'score2' is 20000 in row 8"),
        (with_cell(np.inf), "score2 is infinite .* row 8"),
        (with_cell("ill", object), "column 'score2' holds numbers, but also text"),
        (TABLE.assign(score2=pd.Timestamp(0)), "'score2' holds dates"),
        (pd.concat([TABLE, TABLE.sum().to_frame("Total").T]), "row 'Total'"),
        (pd.concat([TABLE, TABLE.mean().to_frame("Mean").T]), "row 'Mean'"),
        (pd.concat([TABLE, TABLE.mean().round(2).to_frame(101).T]), "row 101"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_refusal_names_the_users_own_column_or_row(table, cause):
    refusal(lambda: fit_wide(table), cause)


@pytest.mark.filterwarnings("ignore:with k=2, class 1 is tiny")
def test_a_code_in_several_waves_is_cured_at_once():
    is_coded = np.arange(TABLE.size).reshape(TABLE.shape) % 31 == 0
    table = TABLE.mask(is_coded, -99)
    message = refusal(lambda: fit_wide(table), "the columns 'score0', .* are -99")
    pd.testing.assert_frame_equal(cured(message, table), TABLE.mask(is_coded))
    assert fit_wide(sb.as_is(table, "score0"), **SHORT).n_obs == TABLE.size


def test_a_wave_without_values_is_no_visit():
    fit = fit_wide(TABLE.assign(score2=None), **SHORT)
    assert_same_draws(fit, fit_long(LONG[LONG["year"] != 2], k=2, **SHORT))


def graded(table):
    """Each wave has only its own levels, as Stata's are read."""
    levels = ["bad", "poor", "average", "good", "best"]
    return table.apply(
        lambda wave: pd.cut(
            wave, [0, 14, 17, 19.5, 21.5, 40], labels=levels
        ).cat.remove_unused_categories()
    )


def test_a_wave_that_lacks_a_level_gets_the_levels_of_all():
    table = graded(TABLE)
    assert "bad" not in table["score0"].cat.categories
    fit = fit_wide(table, **SHORT)
    assert_same_draws(fit, fit_long(LONG.assign(score=graded(LONG[["score"]])), k=2, **SHORT))
    assert_same_draws(fit, rerun(fit, table))


def test_waves_that_disagree_on_the_order_of_their_levels_are_refused():
    table = graded(TABLE)
    turned = table["score3"].cat.reorder_categories(table["score3"].cat.categories[::-1])
    refusal(lambda: fit_wide(table.assign(score3=turned)), "'score3'.*disagree")
