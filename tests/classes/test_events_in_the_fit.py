"""Competing causes inside the fit, and a hazard that follows the subject's level."""

import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from known_groups import FORMULA, known_classes, patients, visits
from scipy import stats
from support import quick, quiet, reference, words

import stickbreak as sb

EVENT = "Surv(exit, cause) ~ 1"


def test_incidences_of_certain_classes_are_those_of_cmprsk():
    expected = reference("incidence", "study_designs")
    causes = known_classes().outcome("Surv(followed, cause) ~ 1", patients())
    found = causes.incidence(expected["times"])
    np.testing.assert_allclose(found["estimate"], np.ravel(expected["estimate"]), atol=1e-6)
    of_deaths = found.loc[1].iloc[1:]
    widths = (of_deaths["upper"] - of_deaths["lower"]) / (2 * 1.96)
    np.testing.assert_allclose(widths, np.ravel(expected["se"])[1:10], rtol=0.1)
    total = found["estimate"].groupby(["class", "followed"]).sum()
    np.testing.assert_allclose(causes.survival(expected["times"])["estimate"], 1 - total)


def test_incidences_in_the_fit_are_near_those_of_cmprsk():
    """The 29 transplants have a constant hazard, which misses that none came early."""
    expected = reference("incidence", "study_designs")
    found = known_classes(event="Surv(followed, cause) ~ 1").incidence(expected["times"])
    errors = abs(found["estimate"] - np.ravel(expected["estimate"]))
    is_smoothed = found.eval("cause == 2 and followed <= 4")
    assert (errors < 1.1 * np.ravel(expected["se"]))[~is_smoothed].all()


def test_a_categorical_status_names_the_causes():
    table = patients()
    table["end"] = pd.Categorical.from_codes(table["cause"], ["alive", "death", "transplant"])
    named = known_classes().outcome("Surv(followed, end) ~ age", table)
    coded = known_classes().outcome("Surv(followed, cause) ~ age", table)
    assert named.incidence([5]).index.unique("cause").tolist() == ["death", "transplant"]
    np.testing.assert_array_equal(named.summary(), coded.summary())
    assert named.test("transplant").statistic == coded.test(2).statistic


def test_the_alphabet_does_not_choose_the_level_of_censoring():
    table = patients()
    table["end"] = pd.Categorical(table["died"].map({0: "discharged", 1: "cancer"}))
    with pytest.raises(sb.InputError, match="whose first level is censoring"):
        known_classes().outcome("Surv(followed, end) ~ 1", table)


def test_a_followed_level_leaves_the_second_step_and_the_scores_working():
    data = designs.with_events(4, n=100, gap=9)
    fit = quick(
        designs.LINES, data, event=EVENT, association="level", process=sb.processes.Finite(2)
    )
    subjects = data.drop_duplicates("id")
    found = fit.classes().outcome("later ~ 1", data).summary()["estimate"]
    np.testing.assert_allclose(found, subjects.groupby("kind")["later"].mean(), atol=0.02)
    (scores,) = fit.to_datatree(log_likelihood="subject")["log_likelihood"].data_vars.values()
    assert np.isfinite(scores).all()


def test_a_class_without_one_cause_has_the_exact_limit_and_keeps_its_other_hazard():
    data = visits().assign(cause=lambda d: d["cause"].mask(d.eval("cause == 2 and high == 0"), 0))
    with pytest.warns(sb.SeparationWarning):
        fit = sb.latent_classes(FORMULA, data, k=2, event="Surv(followed, cause)", seed=1)
    table = fit.classes().hazards()
    spared = table.loc[(2, 0)]
    assert spared["hazard_upper"] == pytest.approx(
        stats.gamma.ppf(0.975, 1) / spared["time_at_risk"]
    )
    assert table.loc[(1, 0), "hazard_upper"] < 2 * table.loc[(1, 0), "hazard"]


def test_a_cause_without_events_is_named():
    data = visits().assign(cause=lambda d: d["cause"].replace(2, 3))
    with pytest.raises(sb.InputError, match="no subject has the event cause == 2"):
        sb.latent_classes(FORMULA, data, k=2, event="Surv(followed, cause)")


@pytest.fixture(scope="module")
def competing():
    data = designs.with_events(1, n=400, gap=8)
    options = {"process": sb.processes.Finite(2), "warmup": 200, "draws": 150, "chains": 2}
    return quiet(designs.LINES, data, event=EVENT, **options)


def test_the_posterior_recovers_each_cause(competing):
    classes = competing.classes()
    found = classes.incidence([5], prob=0.999)
    truth = designs.true_incidence(5).ravel()
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    hazards = classes.hazards(prob=0.999)
    truth = designs.HAZARDS.ravel()
    assert ((hazards["hazard_lower"] < truth) & (truth < hazards["hazard_upper"])).all()
    total = found["estimate"].groupby("class").sum()
    np.testing.assert_allclose(classes.survival([5])["mean"], 1 - total)
    assert len(classes.plot().axes) == 3


def test_a_certain_member_has_its_class_incidence_as_its_risk(competing):
    risks = competing.risk({"id": [1], "t": [0], "y": [8.0]}, horizon=[2, 5])
    assert risks.index.names == ["cause", "id", "horizon"]
    expected = competing.classes().incidence([2, 5]).xs(1, level="class")["estimate"]
    np.testing.assert_allclose(risks["mean"], expected, atol=0.005)


def test_a_class_has_the_survival_of_its_members_at_their_levels():
    data = designs.with_events(2, n=600, gap=0, association=1.0, n_causes=1)
    options = {"process": sb.processes.Finite(1), "warmup": 150, "draws": 150, "chains": 2}
    fit = quiet(designs.LINES, data, event=EVENT, association="level", **options)
    slope = fit.summary().loc["hazard: level of y"]
    assert abs(slope["mean"] - 1) < 3 * slope["sd"]
    # Nobody is censored before 4.
    observed = data.groupby("id")["exit"].first().gt(4).mean()
    for classes in (fit.classes(), fit.classes(k=1)):
        assert classes.survival([4])["mean"].item() == pytest.approx(observed, abs=0.02)
    risks = fit.risk({"id": [1, 1, 2, 2], "t": [0, 1] * 2, "y": [-1, -1, 1, 1]}, horizon=0.5)
    assert 3 < risks["mean"].iloc[1] / risks["mean"].iloc[0] < 12


@pytest.mark.slow
@pytest.mark.parametrize("association", [0.0, 0.8])
def test_the_one_call_follows_the_level_where_the_data_show_it(association):
    data = designs.with_events(3, n=400, gap=0, association=association, n_causes=1)
    fit = sb.trajectories(data, "y", "t", "id", event=EVENT, seed=1)
    assert fit.classes().k == 1
    assert fit.choices["outcomes"]["y"]["follows_level"] == (association > 0)
    assert ("association='level'" in words(fit)) == (association > 0)
