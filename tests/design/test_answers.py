"""Labels and codes for no answer, as pandas and pyreadstat read them."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from study import (
    VISITS,
    WAVES,
    assert_same_draws,
    cured,
    fit_long,
    fit_wide,
    one_population,
    refusal,
    through_spss,
    through_stata,
    widened,
)

import stickbreak as sb

OFTEN = {1: "Never", 2: "Rarely", 3: "Sometimes", 4: "Often", 5: "Always"}
ANSWERS = VISITS[["id", "year"]].assign(
    score=np.digitize(VISITS["score"], [14, 17, 19.5, 21.5]) + 1
)
IS_CODED = ANSWERS.index % 16 == 0
SHORT = {"k": 2, "warmup": 10, "draws": 10}
pytestmark = pytest.mark.filterwarnings("ignore:left out")


def coded(values, codes):
    return values.mask(IS_CODED, np.array(codes)[ANSWERS.index // 16 % len(codes)])


@pytest.mark.parametrize(
    "labels",
    [
        {8: "Don't know", 9: "Refused"},
        {-9: "[-9] No answer", -1: "Inapplicable"},
        {6: "N/A: not asked"},
    ],
)
def test_labels_for_no_answer_are_no_steps_of_the_scale(labels):
    table = ANSWERS.assign(score=coded(ANSWERS["score"], list(labels)))
    data = through_stata(table, {"score": OFTEN | labels})
    message = refusal(lambda: fit_long(data), "would be a step of the scale")
    sound = through_stata(ANSWERS[~IS_CODED], {"score": OFTEN})
    assert_same_draws(fit_long(cured(message, data), **SHORT), fit_long(sound, **SHORT))
    refusal(lambda: sb.bayes("score ~ year", data, family="ordinal"), "step of the scale")
    wide = through_stata(widened(table), dict.fromkeys(WAVES, OFTEN | labels))
    refusal(lambda: fit_wide(wide), "the columns 'score0', .* step of the scale")


def test_a_score_whose_only_label_is_for_no_answer_keeps_its_numbers():
    table = ANSWERS.assign(score=coded(VISITS["score"].round().astype(int), [-9]))
    data = through_stata(table, {"score": {-9: "Refused"}})
    data = cured(refusal(lambda: fit_long(data), "'Refused'"), data)
    start = fit_long(data, k=2).classes().curves([0])["mean"]
    np.testing.assert_allclose(start, VISITS["score"][VISITS["year"] == 0].mean(), atol=0.5)
    anchored = through_stata(table[~IS_CODED], {"score": {20: "Usual"}})
    refusal(lambda: fit_long(anchored), "convert_categoricals=False")


def test_dont_know_in_the_middle_of_a_scale_is_a_step():
    data = through_stata(ANSWERS, {"score": OFTEN | {3: "Don't know"}})
    assert_same_draws(fit_long(data, **SHORT), fit_long(ANSWERS, **SHORT))


SCORES = VISITS["score"].round()
DEPRESSION = pd.Series(np.random.default_rng(1).negative_binomial(2, 0.2, len(VISITS)))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (ANSWERS["score"], [8, 9]),
        (ANSWERS["score"], [7]),
        (ANSWERS["score"], [-10, -11]),
        (ANSWERS["score"], [-1, -2]),
        (ANSWERS["score"] + 2, [9]),
        (1 + (VISITS["score"] > 19), [8]),
        (SCORES, [-1, -2, -4, -5]),
        (SCORES + 65, [98, 99]),
        (VISITS["score"], [-3, -2]),
        (DEPRESSION, [-4, -5]),
    ],
)
def test_codes_just_beyond_a_scale_are_refused(values, codes):
    data = VISITS.assign(score=coded(values, codes))
    shown = ", ".join(map(str, sorted(codes)))
    for call in (
        lambda: fit_long(data),
        lambda: sb.lmm("walk ~ score + (1 | id)", data),
        lambda: sb.glm("walk ~ score", data),
    ):
        message = refusal(call, f"column 'score' is {shown} in 32 rows")
    np.testing.assert_array_equal(cured(message, data)["score"], values.mask(IS_CODED))


@pytest.mark.parametrize(
    "values",
    [
        np.tile([0, 1, 2, 4, 8], 100),
        np.repeat([0, 1, 2, 3, 4, 8], 84)[:500],
        np.tile([-1, 1, 2, 3, 4], 100),
        np.random.default_rng(1).poisson(2.5, 500),
        np.random.default_rng(1).normal(4, 2, 500).round(),
        np.random.default_rng(1).integers(1, 10, 500),
    ],
)
def test_sound_whole_numbers_are_no_codes(values):
    assert sb.lmm("score ~ x + (1 | id)", VISITS.assign(x=values)).n_obs == 500


def test_a_late_visit_that_few_attend_is_no_code():
    data = VISITS.assign(year=VISITS["year"].replace(4, 8)).query("year < 8 or id < 30")
    assert sb.lmm("score ~ year + (1 | id)", data).n_obs == len(data)


def test_labels_without_an_order_are_offered_none(tmp_path):
    data = through_spss(ANSWERS, path := tmp_path / "answers.sav", {"score": OFTEN})
    message = refusal(lambda: fit_long(data), "no order")
    assert "['Always'" not in message
    codes = pd.read_spss(path, **eval(f"dict({re.search(r'with (convert.*)[.]', message)[1]})"))
    assert_same_draws(fit_long(codes, **SHORT), fit_long(ANSWERS, **SHORT))


def test_numbered_labels_are_offered_their_order():
    labels = {code: f"{5 * code}. {label}" for code, label in OFTEN.items()}
    data = ANSWERS.assign(score=ANSWERS["score"].map(labels))
    message = refusal(lambda: fit_long(data), "no order")
    assert cured(message, data)["score"].cat.categories.tolist() == list(labels.values())


def test_the_special_missing_values_of_stata_and_sas(tmp_path):
    table = VISITS[["id", "year"]].assign(score=VISITS["score"].astype(object).mask(IS_CODED, "a"))
    pyreadstat.write_dta(table, path := tmp_path / "a.dta", missing_user_values={"score": ["a"]})
    data, _ = pyreadstat.read_dta(path, user_missing=True)
    line = re.search(r"pd\.to_numeric.*?'\)", refusal(lambda: fit_long(data), "such as 'a'"))[0]
    np.testing.assert_allclose(eval(line), VISITS["score"].mask(IS_CODED))


@pytest.mark.parametrize(
    ("text", "limit", "limits"),
    [("<LOD", 45, "(limit, None)"), ("BLQ", 45, "(limit, None)"), (">ULOQ", 60, "(None, limit)")],
)
def test_values_beyond_a_limit_of_detection_are_offered_censoring(text, limit, limits):
    clean = one_population().round(2)
    values = clean["score"].clip(*eval(limits))
    data = clean.assign(score=clean["score"].astype(str).mask(values == limit, text))
    message = refusal(lambda: fit_long(data), re.escape(f"limits={limits}"))
    np.testing.assert_allclose(eval(re.search(r"pd\.to_numeric.*?limit\)\)", message)[0]), values)
