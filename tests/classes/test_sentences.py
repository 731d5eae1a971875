"""What is said of a class's course, and of how classes differ, has its evidence."""

import re

import numpy as np
import pytest
from scipy import stats
from support import lines, normal_effects, quick, quiet, words

import stickbreak as sb
from stickbreak._classes import course

LINES = "y ~ dpm(1 + t | id)"
SHORT = {"chains": 2, "warmup": 60, "draws": 200}
STEP = re.compile(
    r"(rises|falls) from .*? at t (\S+) to .*? at t (\S+), by (\S+) \(95% Cr?I (\S+) to (\S+)\)"
)


def sampled(data, k=1, formula=LINES):
    return quiet(formula, data, process=sb.processes.Finite(k), **SHORT).classes()


def maximised(data, k=2):
    return sb.latent_classes(LINES, data, k=k, starts=4, seed=1).classes()


def far_groups():
    """100 subjects, and 55 far above them."""
    effects = normal_effects(155, 0)
    effects[100:] += [30, 0]
    return lines(effects, 0)


def of_class(classes, h):
    return re.search(rf"Class {h}: .*?\)\.(?= [Cc]lass)", words(classes))[0]


def slope_interval(data):
    """Of the change over 5 units of time, from the subjects' own lines."""
    slopes = 5 * np.polyfit(np.arange(6), data["y"].to_numpy().reshape(-1, 6).T, 1)[0]
    return slopes.mean(), stats.sem(slopes)


def test_a_small_but_clear_fall_is_named_with_its_interval():
    effects = np.random.default_rng(0).normal([70, -0.6], [60, 1], (300, 2))
    data = lines(effects, 0, sd=5)
    verb, *numbers = STEP.search(words(sampled(data))).groups()
    change, se = slope_interval(data)
    assert abs(change) < 0.1 * data["y"].std()
    assert (verb, *numbers[:2]) == ("falls", "0", "5")
    # The tails of 400 draws have an error of 0.14 sd.
    expected = -change + np.array([0, -1.96, 1.96]) * se
    np.testing.assert_allclose(np.array(numbers[2:], float), expected, atol=0.5 * se)


def test_a_maximum_names_its_changes_with_confidence_intervals():
    effects = normal_effects(200, 0)
    effects[120:] += [30, -3]
    classes = maximised(lines(effects, 0))
    table = sb.latent_classes(LINES, lines(effects, 0), k=2, starts=4, seed=1).summary()
    for h, expected in enumerate(["rises", "falls"]):
        verb, _, _, *numbers = STEP.search(of_class(classes, h)).groups()
        slope = table.loc[f"class {h}: t"].abs()
        ends = [slope["estimate"], *sorted(slope[["lower", "upper"]])]
        assert verb == expected
        np.testing.assert_allclose(np.array(numbers, float), 5 * np.array(ends), atol=0.051)
    assert "95% CI" in words(classes)


@pytest.mark.parametrize(("n", "expected"), [(12, "shows no clear change"), (800, "stays near 10")])
def test_a_flat_mean_is_said_to_stay_only_if_the_data_rule_out_a_change(n, expected):
    data = lines(normal_effects(n, 0) - [0, 1], 0)
    data["y"] -= slope_interval(data)[0] / 5 * data["t"] + data["y"][::6].mean() - 10.2
    assert f"Mean y {expected}" in words(sampled(data))
    assert re.search(r"the difference is \S+ \(95% CrI -\S+ to \d", words(sampled(data)))


@pytest.mark.parametrize("fit", [sampled, maximised])
def test_a_course_ends_where_the_visits_of_its_class_thin_out(fit):
    classes = fit(far_groups().query("id < 104 or t <= 2"), 2)
    assert STEP.search(of_class(classes, 0)).group(2, 3) == ("0", "5")
    assert STEP.search(of_class(classes, 1)).group(2, 3) == ("0", "2")


def test_a_maximum_gives_no_mean_where_a_class_has_no_visits():
    printed = str(maximised(far_groups().query("id < 100 or t <= 3")))
    rows = printed.split("as if they had stayed:")[1].strip().splitlines()[1:3]
    assert [row.count("(") for row in rows] == [3, 2]


def test_a_class_seen_once_has_no_course():
    classes = maximised(far_groups().query("id < 100 or t == 0"))
    assert "at t 0, and too few are seen at other times to show a change." in words(classes)


def test_each_step_of_a_peak_has_its_interval():
    data = lines(normal_effects(80, 0) - [0, 1], 0).eval("y = y - (t - 2) ** 2")
    text = words(sampled(data, formula="y ~ I(t ** 2) + dpm(1 + t | id)"))
    assert STEP.search(text).group(1, 2, 3) == ("rises", "0", "2")
    second = re.search(r"then falls to \S+ at t 5, by \S+ \(95% CrI (\S+) to (\S+)\)", text)
    assert float(second[1]) < 9 < float(second[2])


@pytest.mark.parametrize(
    ("means", "errors", "turns"),
    [
        ([0, 1, 0.8, 2], [0.2, 0.2, 0.2, 0.2], [0, 3]),
        ([0, 3, 1, 2], [0.1, 0.1, 0.1, 0.1], [0, 1, 2, 3]),
        ([0, 5, 4.9, 9], [0.001, 0.001, 0.001, 0.001], [0, 3]),
        ([0, 1, 2, 0], [0.1, 0.1, 0.1, 5], [0, 2]),
    ],
    ids=["an unclear turn", "clear turns", "a trifling turn", "a vague end"],
)
def test_only_clear_turns_are_quoted(means, errors, turns):
    curve = course.EstimatedCurve(np.arange(4.0), np.array(means, float), np.diag(errors))
    assert course.turns_of(curve) == turns


def test_classes_are_not_said_to_differ_in_a_trend_that_the_data_hardly_show():
    rng = np.random.default_rng(0)
    effects = np.column_stack([rng.normal(0, 0.3, 60), rng.normal(0, 0.1, 60)])
    effects[50:] = rng.normal([6, 0], [0.3, 4], (10, 2))
    effects[50:, 1] += 2 - effects[50:, 1].mean()
    effects[50:, 0] -= 2.5 * effects[50:, 1]
    assert stats.ttest_ind(effects[:50, 1], effects[50:, 1], equal_var=False).pvalue > 0.1
    options = {"process": sb.processes.Finite(2), "covariance": "separate"}
    classes = quiet(LINES, lines(effects, 0, sd=0.3), **options, **SHORT).classes()
    assert "2 classes, which differ in level and spread." in words(classes)


def test_a_maximum_has_tested_nothing_and_names_its_reference_levels():
    data = far_groups().assign(sex=lambda d: np.where(d["id"] % 3, "f", "m"))
    classes = sb.latent_classes(LINES, data, k=2, membership="sex", seed=1).classes()
    assert classes.verdict == "not tested"
    options = {"process": sb.processes.Finite(2), "membership": "sex"}
    note = words(quick(LINES, data, **options).classes().membership()).split("fit itself.")[1]
    reference = note.split(".")[0]
    assert "'f'" in reference
    assert reference in words(classes.membership())


def test_a_low_rate_that_doubles_is_said_to_rise():
    rng = np.random.default_rng(0)
    subject, t = np.divmod(np.arange(6000), 4)
    data = {"id": subject, "t": t, "y": rng.binomial(1, 0.03 + 0.01 * t)}
    fit = quick("y ~ t + dpm(1 | id)", data, family="binomial", chains=1)
    assert "The probability of y rises from 0.03" in words(fit.classes(k=1))


def test_classes_that_start_together_and_part_differ_in_trend():
    effects = normal_effects(60, 0) * [0.1, 0.1]
    effects[40:, 1] += 3
    assert "and trend." in words(quick("y ~ dpm(1 + t | id)", lines(effects, 0)).classes())
