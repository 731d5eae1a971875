"""Studies in which a poor model of one population would make classes, or hide them."""

import warnings

import designs
import numpy as np
import pandas as pd
import populations
import pytest
from study import rerun
from support import adjusted_rand, quiet, words

import stickbreak as sb
from stickbreak._design.studies.slips import find_slips

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 30, "draws": 30, "seed": 1}


def fit_of(data, **options):
    return sb.trajectories(data, "y", "t", "id", **{"seed": 1} | options)


def assert_recovered(classes, population):
    assert (classes.verdict, classes.k) == ("classes", population.truth.nunique())
    oracle = adjusted_rand(population.oracle, population.truth)
    assert adjusted_rand(classes.labels, population.truth) > oracle - 0.1


def growth_spurts(n=150, seed=0):
    """Precise heights of one population, whose members differ in when they shoot up."""
    rng, t = np.random.default_rng(seed), np.arange(6.0, 19)
    size, age = rng.normal([[1], [13]], [[0.04], [1]], (2, n))[:, :, None]
    y = size * (95 + 3.5 * t + 22 / (1 + np.exp(1.2 * (age - t)))) + rng.normal(0, 0.4, (n, 13))
    return pd.DataFrame({"id": np.arange(n).repeat(13), "t": np.tile(t, n), "y": y.ravel()})


@pytest.mark.slow
def test_the_timing_of_a_spurt_makes_no_classes_even_in_a_poor_model():
    data = growth_spurts()
    classes = fit_of(data).classes()
    assert classes.k == 1
    assert (classes.labels < 0).mean() <= 0.05
    poor = quiet("y ~ dp(s(t) | id) + (1 | id)", data, warmup=100, draws=100)
    assert poor.draws["n_clusters"].min() > 3
    assert poor.classes().k == 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"k": 2}])
def test_a_class_that_the_covariance_could_absorb_is_found(options):
    population = designs.planted(growth_spurts(300), 0, distance=6)
    classes = fit_of(population.data, **options).classes()
    assert (classes.verdict, classes.k) == ("classes", 2)
    # Among the earliest and the latest to shoot up, one wide cluster holds both classes.
    assert (classes.labels == population.truth).mean() > 0.95


@pytest.mark.slow
def test_noise_that_grows_with_time_is_one_normal_population():
    fit = fit_of(designs.bauer_curran(0, 0, 0).data)
    assert fit.classes().verdict == "one population"
    sds = fit.choices["outcomes"]["y"]["scale"]["trend"]["sds"]
    assert sds[-1] / sds[0] == pytest.approx(np.sqrt(5.09), rel=0.3)
    assert "their size follows time" in words(fit)


@pytest.mark.slow
def test_serially_correlated_visits_hide_no_classes():
    population = designs.lines(0, 300, visits=80, autocorrelation=0.9)
    assert_recovered(fit_of(population.data).classes(), population)


@pytest.mark.slow
def test_curves_that_are_filled_in_after_early_deaths_leave_no_gap():
    pbc = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival"))
    options = {"event": "Surv(followed, died) ~ age", "chains": 2, "draws": 100, "seed": 1}
    fit = sb.trajectories(pbc, ["bilirubin", "albumin"], "years", "patient", **options)
    assert fit.classes().verdict != "classes"


def test_single_odd_values_get_heavy_tails():
    fit = fit_of(populations.draw("outliers", 0, 200).data, slips="keep", **SHORT)
    assert fit.choices["outcomes"]["y"]["scale"]["family"] == "student"


def test_three_yes_no_visits_cannot_show_one_population():
    data = populations.draw("binary", 0, 300, visits=3).data
    assert fit_of(data, **SHORT).classes().verdict == "cannot tell"


@pytest.mark.parametrize("factor", [10, 1000, 0.1])
def test_mistyped_values_are_named_and_change_nothing(factor):
    clean = designs.lines(0, 80).data.eval("y = y + 20")
    rows = [5, 96, 203, 303, 410, 639]
    data = clean.assign(y=clean["y"].mask(clean.index.isin(rows), factor * clean["y"]))
    with pytest.warns(sb.DataWarning, match="left out 6 rows .*: 5, 96, 203, 303, 410, 639"):
        fit = fit_of(data, **SHORT)
    assert fit.slips["y"].equals(data["y"][rows])
    assert (fit.n_obs, fit.n_dropped) == (634, 6)
    with warnings.catch_warnings(action="ignore"):
        without = fit_of(clean.drop(rows), **SHORT)
    assert fit.classes().labels.equals(without.classes().labels)
    np.testing.assert_array_equal(rerun(fit, data).draws["sigma"], fit.draws["sigma"])
    assert fit_of(data, slips="keep", transform=None, **SHORT).n_obs == 640


@pytest.mark.parametrize("name", ["lines", "peaks", "volatility", "skewed_outcome", "count_groups"])
def test_clean_data_have_no_slips(name):
    data = populations.draw(name, 0).data
    assert not find_slips(*(data[column].to_numpy() for column in ["y", "t", "id"])).any()


def test_a_subject_that_is_large_throughout_has_no_slip():
    data = designs.lines(0, 80).data.eval("y = (y + 20) * (1 + 9 * (id == 7))")
    assert not find_slips(*(data[column].to_numpy() for column in ["y", "t", "id"])).any()
