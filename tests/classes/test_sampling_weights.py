import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from known_groups import FORMULA, known_classes, patients, visits
from scipy import stats
from support import reference, words

import stickbreak as sb


@pytest.mark.parametrize("units", ["subjects", "clinics"])
def test_certain_classes_give_what_survey_gives(units):
    expected = {
        name: np.array([each["estimate"], each["se"]]).T
        for name, each in reference(units, "study_designs").items()
    }
    classes = known_classes(
        sampling_weights="weight", site="clinic" if units == "clinics" else None
    )
    table = patients()

    def assert_equal(found, name, rows=slice(None)):
        np.testing.assert_allclose(found[["estimate", "se"]], expected[name][rows], rtol=2e-3)

    assert_equal(classes._source.estimate.summary(0.95)[-1:], "share")
    assert_equal(classes.predictors("age + treated", table).summary(), "predictors")
    assert_equal(classes.outcome("albumin ~ 1", table).summary(), "means")
    for name, formula, family in [
        ("adjusted", "albumin ~ age", "gaussian"),
        ("risks", "died ~ age", "binomial"),
    ]:
        outcome = classes.outcome(formula, table, family=family)
        assert_equal(pd.concat([outcome.contrasts(), outcome.coefficients()]), name, slice(1, 3))


def test_whole_weights_give_the_estimates_of_repeated_subjects():
    data = designs.class_oversampled(1, n=200, gap=3)
    data["weight"] = np.where(data["id"] % 3 == 0, 2, 1)
    twice = pd.concat([data, data[data["weight"] == 2].assign(id=lambda d: -1 - d["id"])])
    weighted = sb.latent_classes(designs.LINES, data, k=2, sampling_weights="weight", seed=1)
    repeated = sb.latent_classes(designs.LINES, twice, k=2, seed=1)
    np.testing.assert_allclose(
        weighted.summary()["estimate"], repeated.summary()["estimate"], atol=2e-3
    )


@pytest.fixture(scope="module")
def survey():
    data = designs.class_oversampled(2, n=400, gap=7)
    return data, sb.trajectories(data, "y", "t", "id", sampling_weights="weight", seed=1)


def test_the_finding_describes_the_population(survey):
    _, fit = survey
    classes = fit.classes()
    assert (classes.verdict, classes.k) == ("classes", 2)
    size, share, lower, upper = classes.summary().iloc[1, :4]
    assert size > 150
    assert abs(share - designs.SHARE) < upper - lower
    # In the sample, half the subjects lie 7 above the others.
    quartile = fit.variation().centiles(at=[0], levels=[0.7]).iloc[0, 0]
    assert abs(quartile - stats.norm.ppf(0.7 / (1 - designs.SHARE)) * np.hypot(1, 0.5)) < 0.5
    weights = survey[0].groupby("id")["weight"].first()
    assert abs(np.average(fit.variation().scores["PC1"], weights=weights)) < 1e-6
    assert "sampling_weights='weight'" in str(fit)


@pytest.mark.slow
def test_neither_the_scale_nor_weightless_subjects_change_anything(survey, tmp_path):
    data, fit = survey
    idle = designs.class_oversampled(3, n=20).assign(id=lambda d: -1 - d["id"], weight=0.0)
    other = pd.concat([data.assign(weight=1024 * data["weight"]), idle])
    with pytest.warns(sb.DataWarning, match=f"left out {idle['id'].nunique()} subjects"):
        again = sb.trajectories(other, "y", "t", "id", sampling_weights="weight", seed=1)
    pd.testing.assert_frame_equal(again.classes().summary(), fit.classes().summary())
    pd.testing.assert_series_equal(again.classes().k_probabilities, fit.classes().k_probabilities)
    assert "of weight 0 left out" in words(again)
    again.report(tmp_path / "survey.html")
    assert "Kish" in (tmp_path / "survey.html").read_text()


@pytest.mark.slow
def test_an_oversampled_tail_is_no_class():
    data = designs.tail_oversampled(1)
    assert sb.trajectories(data, "y", "t", "id", sampling_weights="weight", seed=1).classes().k == 1


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        ("patient == 5 and t == 1", 9.0, "varies within patient 5"),
        ("patient == 5", -1.0, "is -1 for patient 5"),
        ("patient > 0", 0.0, "is 0 for every subject"),
    ],
)
def test_unusable_weights_are_named(rows, value, message):
    data = visits()
    data.loc[data.eval(rows), "weight"] = value
    with pytest.raises(sb.InputError, match=message):
        sb.latent_classes(FORMULA, data, k=2, sampling_weights="weight")


def test_precision_weights_that_look_like_a_survey_draw_a_pointer():
    with pytest.warns(sb.DataWarning, match="sampling_weights="):
        sb.lmm("y ~ high + (1 | patient)", visits(), weights="weight")
