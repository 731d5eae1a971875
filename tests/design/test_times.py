"""Times as labels, periods and factors, and covariates that were recorded once."""

import re

import numpy as np
import pandas as pd
import pytest
from study import VISITS, assert_same_draws, by_likelihood, cured, fit_long, refusal, rerun

import stickbreak as sb

SHORT = {"k": 2, "warmup": 10, "draws": 10}
WAVE = VISITS["year"].astype(int)


def with_times(times):
    return VISITS.assign(year=np.array(times, dtype=object)[WAVE]).infer_objects()


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["W1", "W2", "W3", "W4", "W10"], [1, 2, 3, 4, 10]),
        (["baseline", "Month 3", "Month 6", "Month 12", "Year 2"], [0, 3, 6, 12, 24]),
        (["Day -7", "Baseline", "7 days", "Day 14", "Week 4"], [-7, 0, 7, 14, 28]),
        (["BL", "visit_1", "visit_2", "visit_3", "visit_4"], [0, 1, 2, 3, 4]),
    ],
)
def test_labels_are_read_as_the_times_that_they_name(labels, times, tmp_path):
    data, clean = with_times(labels), with_times(times)
    fit_long(data, **SHORT).save(path := tmp_path / "fit.zip")
    fit = sb.load(path)
    assert_same_draws(fit, fit_long(clean, **SHORT))
    assert_same_draws(fit, rerun(fit, data))
    for ask in (fit.predict, fit.classes().classify):
        pd.testing.assert_frame_equal(ask(data[:10]), ask(clean[:10]))


@pytest.mark.parametrize(
    "labels",
    [
        ["Screening", "Baseline", "Week 2", "Week 4", "End of study"],
        ["Baseline", "Visit 2", "Visit 3", "Visit 4", "Visit 5"],
        ["Baseline", "Month-3 visit", "Month-6 visit", "Month-9 visit", "Month-12 visit"],
        ["FY98", "FY99", "FY00", "FY01", "FY02"],
        ["15m", "30m", "1h", "2h", "4h"],
    ],
)
def test_labels_that_do_not_say_when_are_refused(labels):
    refusal(lambda: fit_long(with_times(labels)), "do not say when each visit was")


def test_labels_in_a_formula_are_offered_their_times():
    data = with_times(["baseline", "Month 3", "Month 6", "Month 12", "Month 18"])
    message = refusal(lambda: sb.lmm("score ~ s(year) + (1 | id)", data), "holds labels")
    times = eval(re.search(r"use (data.*)\.", message)[1])
    np.testing.assert_array_equal(times, np.array([0, 3, 6, 12, 18])[WAVE])


@pytest.mark.parametrize(
    ("numbers", "in_a_year"),
    [
        ([202010, 202011, 202012, 202101, 202102], 12),
        ([2020.10, 2020.11, 2020.12, 2021.01, 2021.02], 12),
        ([20203, 20204, 20211, 20212, 20213], 4),
        ([202150, 202151, 202152, 202201, 202202], 52),
    ],
)
def test_periods_as_numbers_are_offered_even_steps(numbers, in_a_year):
    data = with_times(numbers)
    refusal(lambda: sb.glm("score ~ year", data), "leap at the turn of a year")
    years = cured(refusal(lambda: fit_long(data), "leap at the turn of a year"), data)["years"]
    np.testing.assert_allclose((years - years[0]) * in_a_year, WAVE, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.* is recorded once for each id")
def test_a_covariate_that_was_recorded_once_stands_for_all_its_subjects_rows():
    clean = VISITS.assign(arm=np.array(["a", "b"])[VISITS["id"] % 2])
    data = clean.assign(age=clean["age"].where(WAVE == 0), arm=clean["arm"].where(WAVE == 4))
    fit, right = (fit_long(each, covariates=["age", "arm"], **SHORT) for each in (data, clean))
    assert_same_draws(fit, right)
    pd.testing.assert_frame_equal(fit.classes().classify(data), fit.classes().classify(clean))
    for model in (
        fit,
        sb.lmm("score ~ age + arm + year + (1 | id)", data),
        sb.glm("score ~ age + arm + year", data, cluster="id"),
    ):
        assert model.n_obs == 500
        pd.testing.assert_frame_equal(model.predict(data), model.predict(clean))


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        (VISITS.assign(dose=(VISITS["age"] + WAVE).where(WAVE % 2 == 0)), 300),
        (VISITS.assign(dose=VISITS["age"].where(WAVE > 2)), 200),
        (sb.as_is(VISITS.assign(dose=VISITS["age"].where(WAVE == 0)), "dose"), 100),
    ],
)
def test_any_other_covariate_is_not_filled_in(data, rows):
    with pytest.warns(sb.DataWarning, match="'dose' is missing in"):
        assert sb.glm("score ~ dose", data, cluster="id").n_obs == rows


@pytest.mark.parametrize("times", [[0, 1, 2, 3, 4], ["baseline", "M3", "M6", "M12", "M24"]])
@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_class_curves_where_time_is_a_factor_are_the_means_at_each_visit(times):
    data, formula = with_times(times), "score ~ age + dp(factor(year) | id) + (1 | id)"
    means = VISITS.groupby(["falls", "year"])["score"].mean()
    sampled = sb.bayes(formula, data, process=sb.processes.Finite(2), draws=200, warmup=200, seed=1)
    for classes in (by_likelihood(data, formula).classes(), sampled.classes()):
        curves = classes.curves()["mean"]
        assert curves.index.unique("year").tolist() == times
        np.testing.assert_allclose(curves, means, atol=0.2)
        assert classes.curves([times[3]])["mean"][1, times[3]] == pytest.approx(curves[1, times[3]])
        refusal(lambda classes=classes: classes.curves([1.5]), "among its levels")
        ticks = [tick.get_text() for tick in classes.plot().axes[0].get_xticklabels()]
        assert set(map(str, times)) <= set(ticks)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("years_since(t, '2020-01-01')", "must hold dates"),
        ("years_since(day, 'May')", "written as '2020-01-31'"),
        ("years_since(day)", "a column and a quoted date"),
        ("days_since(wrong, '2020-01-01')", "'2020-02-30', which is no date"),
    ],
)
def test_elapsed_time_needs_dates(term, message):
    with pytest.raises(sb.InputError, match=message):
        sb.glm(f"score ~ {term}", VISITS.assign(t=WAVE, day="2020-02-03", wrong="2020-02-30"))
