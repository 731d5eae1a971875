"""A study's own error rates."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import drifting
import numpy as np
import pytest
import study_designs as designs
from scipy import stats
from support import quick, two_outcomes, words

import stickbreak as sb
from stickbreak._classes.power.population import SinglePopulation
from stickbreak._classes.power.study import StudyVisits
from stickbreak._mixed.model.call import argument_text, argument_value

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
LINES = "y ~ dpm(1 + t | id)"
SHORT = {"chains": 2, "warmup": 30, "draws": 30, "seed": 1}


def population_of(fit):
    return SinglePopulation.fit(StudyVisits.of(fit._posterior), seed=1, threads=2)


@pytest.fixture(scope="module")
def fit():
    return quick(LINES, drifting.study(1, n=80, missed=0.2))


@pytest.fixture(scope="module")
def power(fit):
    return fit.power(studies=2, distances=[1, 12])


def test_the_planted_class_lies_at_the_true_mahalanobis_distance():
    n = 3000
    population = population_of(quick(LINES, drifting.study(1, n, missed=0.3)))
    expected = 4 * drifting.unit_slope(drifting.visits_seen(n, 0.3)) * drifting.TIMES[-1]
    # The sds that set the distance have standard errors of about 2%.
    assert population.gap(4) == pytest.approx(expected, rel=0.08)

    (table,) = population.simulate(20_000, 0.3, 4, seed=2).tables.values()
    truth = drifting.study(3, 20_000, distance=4, missed=0.3)
    for time in (0, 5):
        simulated, direct = (each["y"][each["t"] == time] for each in (table, truth))
        levels = [0.1, 0.5, 0.9]
        np.testing.assert_allclose(simulated.quantile(levels), direct.quantile(levels), atol=0.2)


def test_simulated_studies_keep_the_visits_the_gaps_and_the_scale():
    data = drifting.study(1, n=60, missed=0.3)
    data["y"] = (4 * data["y"]).round().clip(0, 10)
    population = population_of(quick(LINES, data, limits=(0, 10)))
    (table,) = population.simulate(120, 0.3, 0, seed=1).tables.values()
    patterns = [
        each.groupby("id")["t"].agg(tuple).value_counts().sort_index() for each in (table, data)
    ]
    assert patterns[0].tolist() == (2 * patterns[1]).tolist()
    assert set(table["y"]) <= set(range(11))
    assert (table["y"] == 0).mean() == pytest.approx((data["y"] == 0).mean(), abs=0.2)


def test_a_class_drifts_away_from_a_ceiling():
    data = drifting.study(1, n=80).assign(y=lambda d: d["y"].clip(upper=0.8))
    assert population_of(quick(LINES, data, limits=(None, 0.8))).with_room_for(6).gap(6) < 0


def test_a_far_class_is_found_and_a_near_one_is_not(power, tmp_path):
    assert (power.false_claims, power.table["found"].tolist()) == (0, [0, 1])
    for found, ends in zip([0, 2], power.table[["lower", "upper"]].to_numpy(), strict=True):
        np.testing.assert_allclose(ends, stats.binomtest(found, 2).proportion_ci())
    for stated in ("30% of the subjects", "drifted upwards in y", "assume the fitted model"):
        assert stated in words(power)
    np.testing.assert_array_equal(power.plot().axes[0].lines[1].get_ydata(), [0, 0, 1])
    power.save(tmp_path / "power.zip")
    assert str(sb.load(tmp_path / "power.zip")) == str(power)


@pytest.mark.slow
def test_threads_and_executors_give_the_same_rates_and_show_progress(fit, capsys):
    options = {"studies": 3, "distances": [4, 4.5, 5]}
    alone = fit.power(threads=1, progress=True, **options)
    assert "simulating" in capsys.readouterr().err
    with warnings.catch_warnings(action="ignore"), ProcessPoolExecutor(2) as pool:
        assert str(fit.power(executor=pool, **options)) == str(alone)


@pytest.mark.slow
def test_more_subjects_find_a_class_that_few_miss(fit):
    few, many = (fit.power(10, n, distances=[4.5]).table["found"][0] for n in (20, 400))
    assert few < many - 0.3


def in_weighted_sites():
    data = designs.in_sites(1, 6, n=90).eval("weight = 1 + id % 3")
    return sb.trajectories(data, "y", "t", "id", site="clinic", sampling_weights="weight", **SHORT)


def coarse(family, values):
    data = drifting.study(1, n=80)
    return sb.trajectories(data.assign(y=values(data["y"])), "y", "t", "id", family=family, **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        in_weighted_sites,
        lambda: coarse("auto", lambda y: np.where(y > 0, "yes", "no")),
        lambda: coarse("ordinal", lambda y: y.round().clip(-1, 2)),
        lambda: coarse("poisson", lambda y: np.exp(y / 2 + 1).round()),
        lambda: quick("log(y) ~ dpm(1 + t | id)", drifting.study(1, n=60, is_skewed=True)),
        lambda: sb.trajectories(two_outcomes(60, 1), ["a", "b"], "t", "id", k=2, **SHORT),
        lambda: sb.trajectories(
            designs.with_events(1, 120), "y", "t", "id", event="Surv(exit, cause)", **SHORT
        ),
    ],
)
def test_every_kind_of_study_can_be_simulated(make):
    power = make().power(studies=1, distances=[15])
    assert power.false_claims == 0
    assert np.isfinite(power.table.to_numpy()).all()
    assert power.table["gap"][0] != 0


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ t + (1 | id)", {}, "no clusters"),
        ("y ~ dp(1 + t | id)", {}, "no single population"),
        ("y ~ t + dpm(1 | id)", {}, "Give the clusters a slope"),
        (LINES, {"weights": 1 + np.arange(120) % 2}, "must name a column"),
    ],
)
def test_a_model_that_cannot_be_simulated_says_why(formula, options, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, drifting.study(1, n=20), **options).power()


def test_a_saved_call_is_read_back_and_never_run():
    given = {"y": [sb.errors.AR1("t"), sb.errors.Trend("t", [0, 1], [1, 2])], "z": [-np.inf, None]}
    assert argument_value(argument_text("errors", given)) == given
    for code in ("__import__('os').getcwd()", "sb.load('x')", "open('x')"):
        with pytest.raises(ValueError, match="malformed"):
            argument_value(code)
