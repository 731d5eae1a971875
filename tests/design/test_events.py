"""Events as registries and trials store them give the hazards of the clean table, or a refusal."""

import re

import numpy as np
import pandas as pd
import pytest
from study import (
    SUBJECTS,
    VISITS,
    as_spells,
    assert_same_draws,
    cured,
    fit_long,
    known_classes,
    refusal,
)

import stickbreak as sb

SPELLS = as_spells(VISITS).sample(frac=1, random_state=1)
IS_LAST = SPELLS["year"] == 4
IS_DEAD = SUBJECTS["died"] == 1
ENTERED = pd.Timestamp("2010-01-01") + pd.to_timedelta(SUBJECTS["id"] * 11, "D")
DATED = SUBJECTS.assign(begin=ENTERED, end=ENTERED + pd.to_timedelta(SUBJECTS["followed"], "D"))
STATES = SUBJECTS.assign(
    alive=1 - SUBJECTS["died"], code=SUBJECTS["died"] * (SUBJECTS["id"] % 2 + 1)
)


def estimates(response, data):
    return known_classes().outcome(f"{response} ~ age", data).summary()["estimate"].to_numpy()


def assert_clean(response, data):
    clean = estimates("Surv(followed, died)", SUBJECTS)
    np.testing.assert_allclose(estimates(response, data), clean, rtol=1e-5)


def offered(message):
    return re.findall(r"Surv\([^)]+\)", message)


@pytest.mark.parametrize(
    ("response", "data"),
    [
        ("Surv(start, stop, event)", SPELLS),
        ("Surv(start, stop, died)", SPELLS),
        ("Surv(start, stop, event)", SPELLS.assign(event=SPELLS["event"].where(IS_LAST))),
        ("Surv(stop, event)", SPELLS),
        ("Surv(followed, event)", SPELLS),
        (
            "Surv(followed, event == 'yes')",
            SPELLS.assign(event=np.array(["no", "yes"])[SPELLS["event"]]),
        ),
        ("Surv(followed, event)", SPELLS.assign(followed=SPELLS["followed"].where(IS_LAST))),
        ("Surv(followed, !alive)", STATES),
        ("Surv(followed, 1 - alive)", STATES),
        ("Surv(followed, code %in% c(1, 2))", STATES),
        ("survival::Surv(time=followed, event=died, type='right')", SUBJECTS),
        ("Surv(end - begin, died)", DATED),
        ("Surv(as.numeric(end - begin), died)", DATED.astype({"end": str, "begin": str})),
        ("Surv(7 * difftime(end, begin, units='weeks'), died)", DATED),
    ],
)
def test_another_layout_or_spelling_gives_the_same_hazards(response, data):
    assert_clean(response, data)


def test_spells_keep_a_delayed_entry():
    late = SPELLS[(SPELLS["id"] % 3 > 0) | (SPELLS["year"] > 1)]
    subjects = SUBJECTS.assign(entry=2.0 * (SUBJECTS["id"] % 3 == 0))
    np.testing.assert_allclose(
        estimates("Surv(start, stop, event)", late),
        estimates("Surv(entry, followed, died)", subjects),
    )


def test_a_state_that_lasts_is_an_event_at_its_first_visit():
    onset = VISITS["id"] % 7 + 1
    visits = VISITS.assign(ill=1 * (VISITS["year"] >= onset), onset=onset)
    subjects = visits.assign(ill=1 * (onset <= 4), onset=onset.clip(upper=4))
    np.testing.assert_allclose(
        estimates("Surv(year, ill)", visits), estimates("Surv(onset, ill)", subjects)
    )


def test_competing_events_in_spells():
    spells = SPELLS.assign(code=SPELLS["event"] * (SPELLS["id"] % 2 + 1))
    np.testing.assert_allclose(
        estimates("Surv(start, stop, code)", spells), estimates("Surv(followed, code)", STATES)
    )


def test_a_joint_model_and_its_risks_take_spells():
    fit = fit_long(SPELLS, k=2, event="Surv(start, stop, event)")
    clean = fit_long(SPELLS, k=2, event="Surv(followed, died)")
    assert_same_draws(fit, clean)
    new = SPELLS[SPELLS["id"] < 4]
    pd.testing.assert_frame_equal(fit.risk(new, 2), clean.risk(new, 2))


def changed(column, value):
    return SPELLS.assign(**{column: SPELLS[column].mask(SPELLS.index == 7, value)})


@pytest.mark.parametrize(
    ("response", "data", "cause"),
    [
        ("Surv(start, stop, event)", SPELLS.drop(7), "id 2 has start 3, but .* ends at stop 2"),
        ("Surv(start, stop, event)", changed("start", 1.5), "without gaps or overlaps"),
        ("Surv(start, stop, event)", changed("stop", np.nan), "id 2 lacks one of"),
        ("Surv(start, stop, event)", changed("event", 1), "Events that recur"),
        ("Surv(stop - start, event)", SPELLS, "length of each row's own spell"),
        (
            "Surv(followed, event)",
            SPELLS.assign(followed=SPELLS["followed"].where(SPELLS["died"] + SPELLS["id"] % 2 > 0)),
            "'followed' is missing for 2. of the 54 censored",
        ),
        (
            "Surv(stop, event)",
            SPELLS.assign(stop=SPELLS["stop"].mask(IS_LAST & (SPELLS["died"] == 0))),
            "'stop' is missing for 54 of the 54 censored",
        ),
        ("Surv(age, stop, event)", SPELLS.assign(age=SPELLS["start"]), "'age' varies"),
        (
            "Surv(days, died)",
            SUBJECTS.assign(days=(365 * SUBJECTS["followed"]).where(IS_DEAD, 999)),
            "days is 999 for 54 censored",
        ),
        (
            "Surv(followed, died)",
            SUBJECTS.assign(died=SUBJECTS["died"].where(IS_DEAD | (SUBJECTS["id"] % 8 == 0))),
            "'died' has no value for",
        ),
        ("Surv(year, died)", VISITS, "does not say when the event came"),
        ("Surv(stop, event)", SPELLS.assign(event=SPELLS["event"] + 1), "event == 1.*event == 2"),
        (
            "Surv(start, stop, died)",
            SPELLS.assign(died=SPELLS["died"].where(SPELLS["year"] == 0)),
            "missing in the last rows",
        ),
        (
            "Surv(followed, died)",
            SUBJECTS.assign(followed=SUBJECTS["followed"].where(IS_DEAD)),
            "'followed' is missing for 54 of the 54 censored",
        ),
        (
            "Surv(followed, died)",
            SUBJECTS.assign(followed=SUBJECTS["followed"].mask(IS_DEAD)),
            "46 of the 46 with the event",
        ),
        ("Surv(followed, died)", SUBJECTS[IS_DEAD], "no row for 54 subjects"),
        *(
            (
                "Surv(followed, died)",
                SUBJECTS.assign(followed=SUBJECTS["followed"].where(IS_DEAD, code)),
                f"followed is {code} for 54 censored",
            )
            for code in (9999, 99, 0, -1, 500)
        ),
        (
            "Surv(end - begin, died)",
            DATED.assign(end=DATED["end"].where(IS_DEAD, "2099-12-31")),
            "'end' has the date 2099-12-31",
        ),
    ],
)
def test_a_table_that_would_give_wrong_hazards_is_refused(response, data, cause):
    refusal(lambda: estimates(response, data), cause)


@pytest.mark.parametrize(
    ("response", "status"),
    [
        ("Surv(followed, status)", SUBJECTS["died"]),
        ("Surv(followed, status %in% c(1, 2))", STATES["code"]),
        (
            "Surv(followed, status %in% c('heart', 'lung'))",
            STATES["code"].map({1: "heart", 2: "lung"}),
        ),
    ],
)
def test_a_status_that_is_blank_for_the_censored(response, status):
    data = SUBJECTS.assign(status=status.where(IS_DEAD))
    assert_clean(response, cured(refusal(lambda: estimates(response, data), "'status'"), data))


@pytest.mark.parametrize("column", ["followed", "died"])
def test_a_joint_model_refuses_blanks_for_the_censored_too(column):
    data = VISITS.assign(**{column: VISITS[column].where(VISITS["died"] == 1)})
    refusal(lambda: fit_long(data, k=2, event="Surv(followed, died)"), f"column '{column}'")


@pytest.mark.parametrize("column", ["followed", "died"])
def test_a_few_blanks_are_left_out(column):
    data = SUBJECTS.assign(**{column: SUBJECTS[column].mask(SUBJECTS["id"] % 12 == 0)})
    with pytest.warns(sb.DataWarning, match="left out 8 of 100"):
        np.testing.assert_allclose(
            estimates("Surv(followed, died)", data),
            estimates("Surv(followed, died)", data.dropna()),
        )


@pytest.mark.filterwarnings("ignore:left out 15")
def test_a_table_may_lack_some_subjects_whatever_its_codes():
    some = SUBJECTS[:85]
    np.testing.assert_allclose(
        estimates("Surv(followed, died == 2)", some.assign(died=some["died"] + 1)),
        estimates("Surv(followed, died)", some),
    )


def test_a_study_that_closes_for_all_at_once_is_sound():
    closed = SUBJECTS.assign(followed=SUBJECTS["followed"].where(IS_DEAD, 20))
    assert np.isfinite(estimates("Surv(followed, died)", closed)).all()


@pytest.mark.parametrize(
    "name", ["CNSR", "censored", "OS_cens", "alive", "isCensored", "event_free"]
)
def test_a_flag_of_censoring_must_say_which_code_is_the_event(name):
    data = SUBJECTS.assign(**{name: 1 - SUBJECTS["died"]})
    message = refusal(lambda: estimates(f"Surv(followed, {name})", data), name)
    if_zero, if_one = offered(message)
    assert_clean(if_zero, data)
    assert_clean(if_one, data.assign(**{name: SUBJECTS["died"]}))


def test_several_reasons_for_censoring_leave_a_probability_of_survival():
    data = SUBJECTS.assign(CNSR=(1 - SUBJECTS["died"]) * (SUBJECTS["id"] % 2 + 1))
    outcome = known_classes().outcome
    pd.testing.assert_frame_equal(
        outcome("Surv(followed, CNSR == 0) ~ 1", data).survival([8]),
        outcome("Surv(followed, died) ~ 1", data).survival([8]),
    )
    causes = outcome("Surv(followed, cens == 1) ~ 1", STATES.rename(columns={"code": "cens"}))
    refusal(causes.survival, "another event may compete")


@pytest.mark.parametrize("labels", [["Alive", "Dead"], ["no", "yes"], ["censored", "Died"]])
def test_a_status_in_words_is_offered_its_event(labels):
    data = SUBJECTS.assign(status=SUBJECTS["died"].map(dict(enumerate(labels))))
    ordered = data.assign(status=pd.Categorical(data["status"], labels))
    assert_clean("Surv(followed, status)", ordered)
    (response,) = offered(refusal(lambda: estimates("Surv(followed, status)", data), labels[1]))
    assert_clean(response, data)


def test_yes_and_no_for_being_alive_are_both_offered():
    data = SUBJECTS.assign(alive=SUBJECTS["died"].map({0: "yes", 1: "no"}))
    responses = offered(refusal(lambda: estimates("Surv(followed, alive)", data), "whichever"))
    assert_clean(next(each for each in responses if "'no'" in each), data)


def test_dates_are_offered_their_difference():
    (response,) = offered(refusal(lambda: estimates("Surv(begin, end, died)", DATED), "dates"))
    assert_clean(response, DATED)


def test_the_cure_of_a_covariate_that_varies_keeps_the_events():
    data = as_spells(VISITS).assign(age=VISITS["age"] + VISITS["year"])
    message = refusal(lambda: estimates("Surv(start, stop, event)", data), "'age' varies")
    assert_clean("Surv(start, stop, event)", cured(message, data))
