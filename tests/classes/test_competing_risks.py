"""Events that compete, against plain counts and each cause's own fit."""

import numpy as np
import pandas as pd
import pytest
from support import lines, normal_effects, quick, words

import stickbreak as sb

N = 1500
RNG = np.random.default_rng(2)
IS_FRAIL = RNG.random(N) < 0.4
DEMENTIA, DEATH = RNG.exponential(10, N), RNG.exponential(np.where(IS_FRAIL, 1 / 0.3, 50))
TIME = np.minimum(np.minimum(DEMENTIA, DEATH), 10)
STATUS = np.where(TIME == 10, 0, np.where(DEMENTIA < DEATH, 1, 2))
PEOPLE = pd.DataFrame({"id": range(N), "time": TIME, "status": STATUS, "age": RNG.normal(size=N)})
PEOPLE["state"] = np.array(["well", "demented", "dead"])[STATUS]
PEOPLE["many"] = np.where(STATUS == 2, 2 + PEOPLE["id"] % 20, STATUS)
FORMULA = "y ~ dpm(1 + t | id)"


def visits_at(distance):
    return lines(normal_effects(N, 1) - distance * IS_FRAIL[:, None] * [1, 0.3], 1).merge(PEOPLE)


def classes_at(distance):
    return sb.latent_classes(FORMULA, visits_at(distance), k=2, seed=1).classes()


@pytest.fixture(scope="module")
def certain():
    return classes_at(30)


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.parametrize("distance", [30, 3.5])
def test_incidences_are_the_shares_that_can_be_counted_without_censoring(distance, robust):
    result = classes_at(distance).outcome("Surv(time, status) ~ 1", PEOPLE, robust=robust)
    table = result.incidence(at=[3, 10])
    assert list(table) == ["estimate", "lower", "upper"]
    assert table.index.names == ["cause", "class", "time"]
    for (cause, kind, time), row in table.iterrows():
        happened = ((cause == STATUS) & (time >= TIME))[kind == IS_FRAIL]
        error = (row["upper"] - row["lower"]) / (2 * 1.96)
        assert abs(row["estimate"] - happened.mean()) < 2.5 * error
        if distance == 30 and time == 10:
            assert error == pytest.approx(happened.std() / np.sqrt(len(happened)), rel=0.1)
    total = table["estimate"].groupby(["class", "time"]).sum()
    np.testing.assert_allclose(result.survival(at=[3, 10])["estimate"], 1 - total)


def test_known_classes_have_each_causes_own_hazards(certain):
    result = certain.outcome("Surv(time, status) ~ age", PEOPLE)
    for cause in (1, 2):
        alone = certain.outcome(f"Surv(time, status == {cause}) ~ age", PEOPLE)
        for name in ("summary", "contrasts", "coefficients"):
            ours, theirs = getattr(result, name)().xs(cause), getattr(alone, name)()
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-12)
        assert result.test(cause).statistic == pytest.approx(alone.test().statistic, rel=1e-4)


@pytest.mark.parametrize(
    "status", ["status == 1", "state == 'demented'", "status %in% c(2)", "many == 1"]
)
def test_one_cause_alone_gives_hazards_and_no_probability(certain, status):
    result = certain.outcome(f"Surv(time, {status}) ~ 1", PEOPLE)
    assert "Cause-specific hazard ratios" in words(result)
    assert result.plot().axes[0].get_ylabel().startswith("hazard ratio")
    for ask in (result.survival, result.incidence):
        with pytest.raises(sb.InputError, match=r"may compete.*incidence\(\).*only end the follow"):
            ask()


@pytest.mark.parametrize("status", ["demented", "!spared", "demented %in% c(1)"])
def test_a_column_of_the_event_alone_says_that_the_others_are_censored(certain, status):
    table = PEOPLE.assign(demented=1 * (STATUS == 1), spared=STATUS != 1)
    result = certain.outcome(f"Surv(time, {status}) ~ 1", table)
    survival = result.survival(at=[5])
    np.testing.assert_array_less(abs(survival["estimate"] - np.exp(-0.5)), 3 * survival["se"])
    np.testing.assert_allclose(result.incidence(at=[5])["estimate"], 1 - survival["estimate"])


def test_any_event_at_all_has_nothing_to_compete_with(certain):
    survival = certain.outcome("Surv(time, status > 0) ~ 1", PEOPLE).survival(at=[5])
    truth = np.exp(-5 * np.array([0.12, 0.4]))
    np.testing.assert_array_less(abs(survival["estimate"] - truth), 3 * survival["se"])


@pytest.mark.parametrize("codes", [[1, 2, 2], [1, 2, 3], [0, 1, 9]])
def test_codes_that_do_not_count_up_from_censoring_are_refused(certain, codes):
    with pytest.raises(sb.InputError, match="neither 0 for censored nor 1"):
        certain.outcome("Surv(time, status) ~ 1", PEOPLE.assign(status=np.array(codes)[STATUS]))


@pytest.mark.slow
def test_a_joint_fit_gives_no_probability_either_and_its_report_has_the_incidences(tmp_path):
    visits = visits_at(30).query("id < 150 and t < time")
    fit = quick(FORMULA, visits, process=sb.processes.Finite(2), event="Surv(time, status == 1)")
    fit.save(tmp_path / "fit.zip")
    fit = sb.load(tmp_path / "fit.zip")
    assert (fit.classes().hazards()["hazard"] > 0).all()
    assert len(fit.classes().plot().axes) == 1
    for ask in (fit.classes().survival, lambda: fit.risk(visits[:3], 2)):
        with pytest.raises(sb.InputError, match="may compete"):
            ask()
    with pytest.warns(sb.DataWarning, match="has helped to form these classes"):
        result = fit.classes().outcome("Surv(time, status) ~ 1", visits)
    result.save(tmp_path / "result.zip")
    assert str(sb.load(tmp_path / "result.zip")) == str(result)
    labels = [words(axes.get_ylabel()) for axes in result.plot().axes]
    assert labels == [f"cumulative incidence of status == {cause}" for cause in (1, 2)]
    fit.report(tmp_path / "report.html", include=result)
    assert "Cumulative incidence at time" in (tmp_path / "report.html").read_text(encoding="utf-8")
