import numpy as np
import pandas as pd
import pytest
import study_designs as designs

import stickbreak as sb


@pytest.fixture(scope="module")
def trial():
    data = designs.trial(1, -0.5, n=300, gap=30)
    return data, sb.latent_classes(designs.BY_ARM, data, k=2, seed=1).classes()


def test_effects_in_certain_classes_are_those_of_the_mixed_model(trial):
    data, classes = trial
    formula = "y ~ 0 + C(kind) + C(kind):t + C(kind):drug:t + (1 + t | id)"
    expected = sb.lmm(formula, data, method="ml").summary().iloc[4:6]
    found = classes.effects()
    assert found.index.tolist() == [(0, "drug:t"), (1, "drug:t")]
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], atol=1e-3)


def test_curves_by_arm_part_by_the_effect(trial):
    _, classes = trial
    curves = classes.curves(at=[3], by="drug")["mean"]
    assert curves.index.names == ["class", "drug", "t"]
    np.testing.assert_allclose(np.diff(curves)[::2], 3 * classes.effects()["estimate"])
    figure = classes.plot(by="drug")
    assert len(figure.axes) == 2
    assert [text.get_text() for text in figure.legends[0].texts] == ["drug = 0", "drug = 1"]


def test_contrasts_are_differences_of_the_coefficients():
    data = designs.trial(2, 0.0, n=200)
    fit = sb.latent_classes(designs.LINES, data, k=2, seed=1)
    found = fit.classes().contrasts(at=[2, 0])
    assert found.index.tolist() == [(0, "start", 2), (1, 0, 0), (1, 0, 2), (1, "start", 2)]
    table = fit.summary()
    np.testing.assert_allclose(found.loc[(1, "start", 2)], 2 * table.loc["class 1: t"], rtol=1e-5)
    gap = np.diff(table.loc[["class 0: Intercept", "class 1: Intercept"], "estimate"])
    assert found.loc[(1, 0, 0), "estimate"] == pytest.approx(gap.item())


@pytest.mark.slow
def test_the_one_call_finds_who_responds():
    data = designs.trial(3, -0.5, gap=6)
    data["drug"] = pd.Categorical.from_codes(data["drug"], ["placebo", "active"])
    fit = sb.trajectories(data, "y", "t", "id", class_covariates="drug:t", seed=1)
    drawn, maximum = fit.classes().effects(), fit.classes(k=2).effects()
    assert (abs(drawn["estimate"] - [0, -0.5]) < 3 * drawn["se"]).all()
    assert (abs(drawn["estimate"] - maximum["estimate"]) < drawn["se"] / 2).all()
    np.testing.assert_allclose(drawn["se"], maximum["se"], rtol=0.2)
    assert "same effect in every class" not in str(fit)


def test_many_visits_leave_room_for_the_covariates():
    rng = np.random.default_rng(1)
    data = designs.visits(designs.population(40, rng, 0.0), rng, 14)
    options = {"class_covariates": "x:t", "draws": 10, "warmup": 10, "seed": 1}
    with pytest.warns(sb.ConvergenceWarning):
        fit = sb.trajectories(data, "y", "t", "id", **options)
    assert "s(t, k=11)" in fit.formula


def test_what_the_model_lacks_is_refused(trial):
    data, classes = trial
    with pytest.raises(sb.InputError, match="'drug'"):
        classes.curves(by="arm")
    with pytest.raises(sb.InputError, match="class_covariates="):
        sb.latent_classes(designs.LINES, data, k=2, seed=1).classes().effects()


def test_a_treatment_that_stands_alone_is_not_taken_for_the_time(trial):
    formula = "y ~ t + dp(1 + drug | id) + (1 | id)"
    classes = sb.latent_classes(formula, trial[0], k=2, seed=1).classes()
    assert classes.effects().index.unique("term").tolist() == ["drug"]
    assert classes.curves(at=[1]).index.names == ["class", "t"]
