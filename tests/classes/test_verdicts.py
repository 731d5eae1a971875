"""The verdict on populations whose truth is known."""

import numpy as np
import pandas as pd
import populations
import pytest
from support import (
    adjusted_rand,
    lines,
    normal_effects,
    partition_of,
    quiet,
    two_groups,
    verdict_of,
    words,
)

import stickbreak as sb
from stickbreak._classes.sampled.partition import KSource

FORMULA = "y ~ dpm(1 + t | id)"
SHORT = {"warmup": 100, "draws": 200}


def short_run(data, **options):
    with pytest.warns(sb.ConvergenceWarning):
        return sb.trajectories(
            data, "y", "t", "id", **{"chains": 2, "draws": 50, "seed": 1} | options
        )


@pytest.mark.slow
def test_normal_subjects_come_out_as_one_population():
    fits = [quiet(FORMULA, lines(normal_effects(300, seed), seed), seed=seed) for seed in range(10)]
    assert sum((fit.clusters().labels == 0).mean() > 0.95 for fit in fits) >= 9
    assert sum(fit.classes().verdict == "one population" for fit in fits) >= 9


def test_a_skewed_population_is_a_continuum():
    effects = normal_effects(300, 0)
    effects[:, 0] = np.random.default_rng(0).gamma(1.5, 2, 300)
    fit = quiet(FORMULA, lines(effects, 0), warmup=200, draws=300)
    assert (fit.classes().verdict, fit.classes().k) == ("continuum", 1)


def test_far_groups_are_distinct_classes(grouped_fit):
    classes = grouped_fit.classes()
    assert (classes.verdict, classes.k) == ("classes", 2)
    assert partition_of(classes).k_source is KSource.DATA
    assert classes.k_probabilities[2] > 0.95
    assert "which differ in level" in words(classes)


@pytest.mark.slow
def test_the_pieces_that_dp_cuts_from_a_continuum_are_no_classes():
    options = {"warmup": 200, "draws": 200}
    continuum = quiet("y ~ dp(1 + t | id)", lines(normal_effects(300, 0), 0), **options)
    assert (continuum.classes().verdict, continuum.classes().k) == ("continuum", 1)
    assert quiet("y ~ dp(1 + t | id)", two_groups(), **options).classes().k == 2


@pytest.mark.slow
def test_a_precise_continuum_of_peak_times_is_not_cut_into_classes():
    rng, t = np.random.default_rng(0), np.linspace(0, 10, 8)
    peaks, levels = rng.uniform(2, 8, (400, 1)), rng.normal(0, 0.5, (400, 1))
    y = rng.normal(3 * np.exp(-0.5 * ((t - peaks) / 1.5) ** 2) + levels, 0.4)
    data = pd.DataFrame({"id": np.repeat(range(400), 8), "t": np.tile(t, 400), "y": y.ravel()})
    fit = short_run(data)
    assert fit.clusters().k >= 5
    assert fit.classes().verdict == "continuum"


def test_visits_that_say_little_cannot_tell():
    noisy = lines(normal_effects(300, 0) * [1, 0], 0, visits=3, sd=3)
    fit = quiet("y ~ t + dpm(1 | id)", noisy, **SHORT)
    assert fit.classes().verdict == "cannot tell"
    assert verdict_of(fit).lacks_information
    assert not verdict_of(fit).is_unreliable


def test_peaks_that_the_figure_shows_are_named_when_the_classes_overlap():
    rng = np.random.default_rng(0)
    effects = np.column_stack([rng.normal(0, 2, 2000), rng.choice([-0.27, 0.27], 2000)])
    fit = quiet(FORMULA, lines(effects, 0), warmup=300, draws=200, chains=2)
    assert fit.classes().verdict == "continuum"
    assert verdict_of(fit).peaked == ["t"]


def test_a_few_far_subjects_are_unusual_and_no_class():
    effects = normal_effects(200, 0)
    effects[[3, 50, 120]] += [30, 0]
    fit = quiet(FORMULA, lines(effects, 0), **SHORT)
    assert fit.classes().k == 1
    assert fit.classes().labels.loc[lambda labels: labels < 0].index.tolist() == [3, 50, 120]
    assert "3 unusual subjects (3, 50, 120)" in words(fit)
    assert "\nthe one class " in str(fit)
    assert "\nall " not in str(fit)


@pytest.mark.slow(quick_every=13)
@pytest.mark.parametrize("name", [*populations.ONE_POPULATION, *populations.GROUPS])
@pytest.mark.filterwarnings("ignore::stickbreak.DataWarning")
def test_each_scenario_of_the_study_gets_its_number_of_classes(name):
    drawn = populations.draw(name, 0)
    family = "poisson" if populations.OUTCOME.get(name) == "count" else "auto"
    classes = short_run(drawn.data, covariates=["x"], family=family, draws=40).classes()
    assert classes.k == drawn.truth.nunique()
    if name in populations.GROUPS:
        oracle = adjusted_rand(drawn.oracle, drawn.truth)
        assert adjusted_rand(classes.labels, drawn.truth) > oracle - 0.05
    elif name != "binary":
        assert classes.verdict != "cannot tell"


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize(
    ("name", "respect"),
    [("volatility", "in the spread of their errors."), ("peaks", "shape"), ("rare", "level")],
)
def test_the_finding_names_how_the_classes_differ(name, respect):
    data = populations.draw(name, 1, 400).data
    finding = words(short_run(data, covariates=["x"])).split(" The posterior")[0]
    assert respect in finding
    assert (finding.count("level") + finding.count("spread")) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lines", "skewed_effects"])
def test_units_origins_row_order_and_ids_do_not_change_the_verdict(name):
    data = populations.draw(name, 2, 200).data
    other = data.assign(
        y=500 - 1e3 * data["y"], t=1990 + data["t"] / 12, id="p" + data["id"].astype(str)
    )
    first, second = (
        short_run(each).classes() for each in (data, other.sample(frac=1, random_state=0))
    )
    assert (first.verdict, first.k) == (second.verdict, second.k)
    agree = second.labels["p" + first.labels.index.astype(str)].to_numpy() == first.labels
    assert agree.mean() > 0.98


@pytest.mark.slow
def test_membership_probabilities_are_calibrated():
    given = []
    right = []
    for seed in range(4):
        drawn = populations.draw("overlapping", seed, 1500)
        classes = quiet("y ~ x + dpm(1 + t | id)", drawn.data, warmup=100, draws=100).classes()
        given.append(classes.probabilities.max(axis=1))
        right.append(classes.labels.to_numpy() == drawn.truth)
    given = np.concatenate(given)
    right = np.concatenate(right)
    for low, high in ((0.5, 0.7), (0.7, 0.9), (0.9, 1.0)):
        chosen = (low <= given) & (given <= high)
        error = np.sqrt((given * (1 - given))[chosen].sum())
        assert chosen.sum() > 100
        assert abs(right[chosen].sum() - given[chosen].sum()) < 3.5 * error
