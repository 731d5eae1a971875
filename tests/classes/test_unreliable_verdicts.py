"""A fit that misreads its data, or whose chains disagree, claims no classes."""

import html
import re

import numpy as np
import pandas as pd
import populations
import pytest
from support import lines, normal_effects, quiet, two_groups, two_waves, verdict_of, words

import stickbreak as sb
from stickbreak._core import classes_disagree

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
LINES = "y ~ dpm(1 + t | id)"
SHORT = {"chains": 2, "warmup": 60, "draws": 60, "seed": 1}


def offered(result):
    """The arguments that a finding says to fit again with."""
    arguments = re.search(r"Fit again with (.*?)[.]( |$)", words(result.classes()))[1]
    return eval(f"dict({arguments})")


def on_a_floor(n=200):
    """One normal population, of which about half of the values are 0."""
    effects = np.random.default_rng(0).normal([-1, 0], [6, 0.5], (n, 2))
    data = lines(effects, 0, sd=1.5)
    return data.assign(y=data["y"].clip(lower=0))


@pytest.fixture(scope="module")
def floor_fit():
    return quiet(LINES, on_a_floor(), **SHORT)


def test_a_floor_gives_no_verdict_anywhere(floor_fit, tmp_path):
    classes = floor_fit.classes()
    assert (classes.verdict, classes.k) == ("cannot tell", 1)
    cause = verdict_of(floor_fit).artefact
    assert cause.startswith("y piles up")
    assert cause in words(floor_fit)
    assert "posterior probability" not in words(floor_fit)
    cuts = floor_fit.classes(k=2)
    assert cuts.verdict == "cannot tell"
    assert cause in words(cuts)
    with pytest.raises(sb.InputError, match=r"Fit again with limits=\(0, None\)"):
        classes.predictors("t", on_a_floor())
    classes.save(tmp_path / "classes.zip")
    assert str(sb.load(tmp_path / "classes.zip")) == str(classes)


@pytest.mark.slow
def test_a_second_step_on_a_floor_says_why_its_classes_are_in_doubt(floor_fit):
    subjects = pd.DataFrame({"id": range(200), "x": np.arange(200) % 2})
    said = words(floor_fit.classes(k=2).predictors("x", subjects))
    assert "cannot tell whether the classes are distinct: y piles up" in said
    assert "classes overlap" not in said


@pytest.mark.parametrize("k", [None, 2])
def test_the_report_of_a_floor_claims_no_distinct_classes(floor_fit, k, tmp_path):
    floor_fit.report(path := tmp_path / "report.html", k=k)
    page = words(html.unescape(path.read_text(encoding="utf-8")))
    assert "The fit could not tell whether there are distinct classes" in page
    assert not re.search(r"(are|were) distinct\b(?!:| classes)|\d distinct classes", page)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sign", "options", "limits"),
    [
        (1, {}, (0, None)),
        (-1, {}, (None, 0)),
        (1, {"limits": (-5, None)}, (0, None)),
        pytest.param(
            1, {"family": "student", "priors": {"df": 9}}, (0, None), marks=pytest.mark.slow
        ),
        pytest.param(1, {"errors": sb.errors.AR1("t")}, (0, None), marks=pytest.mark.slow),
    ],
)
def test_the_way_out_of_a_pile_finds_the_one_population(sign, options, limits):
    data = on_a_floor(120).eval("y = @sign * y + 0.0")
    fit = quiet(LINES, data, **SHORT, **options)
    assert fit.classes().verdict == "cannot tell"
    assert offered(fit)["limits"] == limits
    again = quiet(LINES, data, **SHORT | options | offered(fit) | {"priors": None})
    assert again.classes().verdict == "one population"


def test_the_way_out_names_the_outcome_among_several():
    data = on_a_floor(120).assign(z=lines(normal_effects(120, 1), 1)["y"])
    formulas = [LINES, "z ~ dpm(1 + t | id)"]
    fit = quiet(formulas, data, **SHORT)
    assert offered(fit)["limits"] == {"y": (0, None)}
    assert quiet(formulas, data, **SHORT | offered(fit)).classes().verdict == "one population"


def test_overdispersed_counts_give_no_verdict_as_poisson():
    rng = np.random.default_rng(0)
    subject, t = np.divmod(np.arange(600), 6)
    rate = rng.lognormal(4, 0.5, 100)[subject]
    data = pd.DataFrame({"id": subject, "t": t, "y": rng.negative_binomial(2, 2 / (2 + rate))})
    fit = quiet("y ~ dp(1 + t | id) + (1 | id)", data, family="poisson", **SHORT)
    assert offered(fit) == {"family": "negative_binomial"}
    again = quiet("y ~ dp(1 + t | id) + (1 | id)", data, **SHORT | offered(fit))
    assert again.classes().verdict == "one population"


def test_a_set_number_of_classes_on_a_floor_warns_and_is_not_called_distinct():
    with pytest.warns(sb.DataWarning, match="the classes may be artefacts: y piles up at 0"):
        fit = quiet(LINES, on_a_floor(), process=sb.processes.Finite(2), **SHORT)
    assert (fit.classes().verdict, fit.classes().k) == ("cannot tell", 2)
    assert verdict_of(fit).artefact.startswith("y piles up at 0")


HALVES = np.arange(40) // 20
ALTERNATE = np.arange(40) % 2
ONE = np.zeros(40, int)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([HALVES, 1 - HALVES], False),
        ([HALVES, np.r_[1, HALVES[1:]]], False),
        ([HALVES, HALVES, HALVES, ONE], True),
        ([ONE, np.r_[1, ONE[1:]]], True),
        ([HALVES, ALTERNATE], True),
        ([HALVES, np.minimum(np.arange(40) // 10, 2)], True),
    ],
    ids=[
        "relabelled",
        "one subject",
        "one chain",
        "a rare class",
        "other members",
        "a third class",
    ],
)
def test_chains_disagree_on_whether_there_are_classes_or_on_their_members(runs, expected):
    classes = np.repeat(runs, 30, axis=0).astype(np.uint32)
    assert classes_disagree(len(runs), classes.max(axis=1) + 1, classes) == expected


def test_draws_that_are_divided_alike_in_every_chain_do_not_disagree():
    classes = np.tile([HALVES, ONE], (60, 1)).astype(np.uint32)
    assert not classes_disagree(4, classes.max(axis=1) + 1, classes)


@pytest.mark.slow
def test_chains_that_join_different_classes_give_no_verdict():
    data = populations.draw("lines", 0, 600).data
    formula = "y ~ x + dpm(1 + t | id)"
    fit = quiet(formula, data, chains=8, warmup=0, draws=10, process=sb.processes.Finite(2))
    assert fit.classes().verdict == "cannot tell"
    assert verdict_of(fit).chains_disagree
    assert verdict_of(fit).artefact is None
    assert quiet(formula, data, chains=2, **offered(fit)).classes().verdict == "classes"


@pytest.mark.slow
def test_the_pieces_of_a_precise_population_are_no_classes():
    data = lines(normal_effects(150, 1) * [0.7, 0.3], 1, visits=30, sd=0.5)
    fit = quiet("y ~ dp(1 + t | id)", data, **SHORT)
    assert fit.draws["n_clusters"].min() > 10
    assert (fit.classes().verdict, fit.classes().k) == ("continuum", 1)
    assert quiet(LINES, data, **SHORT).classes().verdict == "one population"


def test_a_curve_that_is_too_stiff_is_no_overdispersion():
    data = populations.draw("count_groups", 0, 300).data
    fit = quiet("y ~ x + dpm(1 + t | id)", data, family="poisson", **SHORT)
    assert fit.classes().verdict == "classes"


@pytest.mark.slow
def test_trajectories_transforms_a_skew_that_its_pilot_has_missed(monkeypatch):
    monkeypatch.setattr("stickbreak._trajectories.pilots.Pilot.skew", lambda *_: (None, 1.0))
    data = populations.draw("skewed_groups", 0, 200).data
    fit = sb.trajectories(data, "y", "t", "id", covariates=["x"], **SHORT)
    assert fit.choices["outcomes"]["y"]["scale"]["transform"] == "spline"
    assert fit._posterior.first.model.family.scale.transform == "spline"
    assert (fit.classes().verdict, fit.classes().k) == ("classes", 3)


def test_waves_of_entry_are_no_classes_on_any_clock():
    data = two_waves().eval("entry = 3 * (id < 60)").eval("study_year = t + entry")
    fit = quiet("y ~ dpm(1 + study_year | id)", data, **SHORT)
    assert fit.classes().verdict == "cannot tell"
    assert "the subjects who entered at different values of study_year" in verdict_of(fit).artefact
    for cured in (LINES, "y ~ entry + dpm(1 + study_year | id)"):
        assert quiet(cured, data, **SHORT).classes().verdict == "one population"


def test_classes_that_cross_the_waves_of_entry_are_found():
    data = two_groups().eval("t = t + 2 * (id % 2)")
    assert quiet(LINES, data, **SHORT).classes().summary()["size"].tolist() == [40, 20]


def test_classes_that_follow_a_covariate_are_no_waves_of_entry():
    rng = np.random.default_rng(0)
    data = lines(np.column_stack([rng.normal(20 * (np.arange(90) < 30), 0.5), np.zeros(90)]), 0)
    data["x"] = rng.normal(4 * (np.arange(90) < 30))[data["id"]]
    fit = quiet("y ~ x + dpm(1 | id)", data, priors={"x": sb.priors.Normal(0, 0.1)}, **SHORT)
    assert fit.classes().summary()["size"].tolist() == [60, 30]
