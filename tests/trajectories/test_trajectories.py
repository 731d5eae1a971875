"""What ``trajectories`` chooses, reads and prints."""

import json

import numpy as np
import pandas as pd
import polars as pl
import populations
import pytest
from support import lines, normal_effects, partition_of, quick, treatment_trial, two_groups, words

import stickbreak as sb
from stickbreak._classes.sampled.partition import KSource

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
TINY = {"chains": 2, "warmup": 10, "draws": 10, "seed": 1}


def tiny(data, y="y", time="t", id="id", **options):
    return sb.trajectories(data, y, time, id, **TINY | options)


def chosen(fit, part):
    (outcome,) = fit.choices["outcomes"].values()
    return outcome[part]


def repeated(fit, data):
    """What the printed code gives."""
    names = {"sb": sb, "data": data}
    (code,) = [block for block in str(fit).split("\n\n") if "fit = sb.bayes(" in block]
    exec(code, names)
    return names["fit"]


def assert_same_draws(first, second):
    np.testing.assert_array_equal([*first.draws.values()], [*second.draws.values()])


def wide_table():
    table = two_groups().pivot(index="id", columns="t", values="y").add_prefix("score_")
    table.iloc[::5, 4] = np.nan
    return table.assign(arm=np.arange(60) % 2)


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("normal", {}),
        ("peaks", {}),
        ("unequal_spread", {}),
        ("outliers", {"family": "student"}),
        ("floor_and_ceiling", {"limits": (0, 3)}),
        ("groups_on_a_floor", {"limits": (0, None)}),
        ("skewed_outcome", {"transform": "spline"}),
        ("skewed_groups", {"transform": "spline"}),
        ("ordinal", {"family": "ordinal"}),
        ("binary", {"family": "binomial"}),
    ],
)
@pytest.mark.filterwarnings("ignore::stickbreak.DataWarning")
def test_the_scale_is_read_from_the_data(name, arguments):
    fit = tiny(populations.draw(name, 1, 200).data, chains=1, warmup=2, draws=4)
    expected = {"family": "gaussian", "limits": None, "transform": None} | arguments
    assert {name: chosen(fit, "scale")[name] for name in expected} == expected


@pytest.mark.filterwarnings("ignore::stickbreak.DataWarning")
def test_each_choice_can_be_overridden():
    data = populations.draw("floor_and_ceiling", 1, 60).data
    fit = tiny(data, limits=None, transform=None, sigma="shared", k=2)
    scale = chosen(fit, "scale")
    for name in ("limits", "floor", "transform", "transform_reason"):
        assert scale[name] is None
    assert chosen(fit, "terms")["sigma"] == "shared"
    assert_same_draws(fit, repeated(fit, data))


def test_the_choices_are_plain_data_that_a_file_keeps(tmp_path):
    data = populations.draw("floor_and_ceiling", 1, 60).data
    tiny(data).save(path := tmp_path / "fit.zip")
    choices = sb.load(path).choices
    assert json.loads(json.dumps(choices))["outcomes"]["y"]["scale"]["ceiling"] == {
        "value": 3,
        "share": pytest.approx((data["y"] == 3).mean()),
    }
    assert choices["outcomes"]["y"]["terms"]["mean_visits"] == len(data) / 60
    assert quick("y ~ t", data).choices is None


def test_a_score_with_a_pile_gets_a_transform_however_it_is_coded():
    data = lines(normal_effects(80, 0) * [2, 1], 0).eval("y = y + 4")
    score = data["y"].round().clip(upper=30)
    for y in (score, score**2 / 7):
        assert chosen(tiny(data.assign(y=y)), "scale")["transform_reason"] == "score"


@pytest.mark.parametrize("levels", [["no", "yes"], [1, 2], [False, True]])
def test_any_two_values_are_yes_and_no(levels):
    data = populations.draw("binary", 0, 60).data
    assert_same_draws(tiny(data.assign(y=np.array(levels)[data["y"]])), tiny(data))


@pytest.mark.parametrize(
    ("visits", "formula"),
    [
        (2, "y ~ dp(1 + t | id) + (1 | id)"),
        (3, "y ~ dp(1 + t + I(t ** 2) | id) + (1 + t | id)"),
        (4, "y ~ dp(1 + t + I(t ** 2) + I(t ** 3) | id) + (1 + t | id)"),
        (5, "y ~ dp(s(t) | id) + (s(t) | id)"),
    ],
)
def test_few_visits_get_a_smaller_model_that_still_finds_the_classes(visits, formula):
    fit = tiny(two_groups().query("t < @visits"), draws=50, warmup=50)
    assert fit.formula == formula
    assert fit.classes().summary()["size"].tolist() == [40, 20]


@pytest.mark.slow
def test_the_run_goes_on_until_it_has_converged_and_the_printed_call_repeats_it():
    data = populations.draw("lines", 0, 90).data
    fit = sb.trajectories(data, "y", "t", "id", covariates="x", chains=1, seed=1)
    assert fit.draws.shape[1] > 400
    assert fit._warnings() == []
    assert fit._lasting_warnings == ()
    assert fit.summary().loc["x", "ess_bulk"] >= 400
    assert_same_draws(fit, repeated(fit, data))
    assert f"draws={fit.draws.shape[1] + 5}," in str(fit.extend(5))


def test_a_run_that_reaches_its_limit_warns(monkeypatch):
    monkeypatch.setattr("stickbreak._trajectories.settling._MAX_FACTOR_WITH_FEW_ROWS", 1)
    monkeypatch.setattr("stickbreak._trajectories.settling.SHORTENING", 1)
    with pytest.warns(sb.ConvergenceWarning, match="effective sample size is too low"):
        fit = sb.trajectories(two_groups(), "y", "t", "id", chains=1, seed=1)
    assert fit.choices["max_draws"] == fit.draws.shape[1] == 200


def test_a_calendar_year_is_counted_from_inside_the_data():
    fit = tiny(two_groups().eval("t = 2001 + 2 * t"), draws=50)
    assert chosen(fit, "clock")["centre"] == 2006
    assert "s(I(t - 2006))" in fit.formula
    assert "at t 2011" in words(fit)
    assert abs(fit.summary().loc["Intercept", "mean"]) < 10


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(
    "spell",
    [
        lambda dates: dates,
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    ],
)
def test_dates_serve_as_time_everywhere(spell, tmp_path):
    data = two_groups()
    dated = data.assign(t=spell(pd.Timestamp("2020-02-01") + pd.to_timedelta(30 * data["t"], "D")))
    fit, days = tiny(dated), tiny(data.eval("t = 30 * t"))
    assert "days_since(t, '2020-02-01')" in fit.formula
    assert_same_draws(fit, days)
    curves = fit.classes().curves(["2020-03-02"])
    assert curves.index[0] == (0, pd.Timestamp("2020-03-02"))
    np.testing.assert_allclose(curves, days.classes().curves([30]))
    assert (
        fit.classes()
        .classify(dated[:3])
        .equals(days.classes().classify(data[:3].eval("t = 30 * t")))
    )
    assert "at t 2020-06-30" in words(fit)
    fit.save(tmp_path / "fit.zip")
    figure = sb.load(tmp_path / "fit.zip").plot_subjects([0])
    figure.canvas.draw()
    assert any("2020" in label.get_text() for label in figure.axes[0].get_xticklabels())


def test_subjects_may_enter_at_different_ages():
    rng = np.random.default_rng(0)
    data = two_groups(90)
    data["age"] = data["t"] + rng.uniform(60, 75, 90)[data["id"]]
    data["y"] = rng.normal(np.where(data["id"] < 60, 30, 20 - 0.5 * (data["age"] - 60)))
    fit = tiny(data, time="age", draws=50, warmup=50)
    assert chosen(fit, "clock")["has_staggered_entry"]
    assert fit.classes().summary()["size"].tolist() == [60, 30]


@pytest.mark.parametrize("has_time_columns", [False, True])
def test_wide_data_give_the_fit_of_their_long_form(has_time_columns):
    table = wide_table()
    time = [0, 1, 2, 3, 4, 5]
    id = None
    visits = list(table.filter(like="score"))
    if has_time_columns:
        time = [f"age{j}" for j in time]
        id = "id"
        table = table.reset_index().assign(
            **{name: j + table.index / 99 for j, name in enumerate(time)}
        )
    fit = tiny(table, visits, time, id, covariates=["arm"], draws=40, warmup=40)
    assert (fit.n_obs, fit.n_dropped) == (348, 0)
    assert fit.choices["empty_cells"] == 12
    assert_same_draws(fit, repeated(fit, table))
    classes = fit.classes()
    early = classes.classify(table.drop(columns=visits[3:]))
    assert early.idxmax(axis=1).tolist() == classes.labels.tolist() == [0] * 40 + [1] * 20


def test_the_printed_call_repeats_wide_data_of_any_container_and_labels():
    table = two_groups().pivot(index="id", columns="t", values="y").set_axis(range(6), axis=1)
    texts = table.add_prefix("y")
    for data in (table, pl.from_pandas(texts), {name: texts[name].tolist() for name in texts}):
        fit = tiny(data, list(table if data is table else texts), range(6), None)
        assert_same_draws(fit, repeated(fit, data))


def test_hours_within_a_day_and_durations_are_printed_as_such():
    data = two_groups()
    hours = pd.to_timedelta(data["t"], "h")
    assert "at t 2020-01-01 13:00" in words(
        tiny(data.assign(t=pd.Timestamp("2020-01-01 08:00") + hours))
    )
    assert chosen(tiny(data.assign(t=hours)), "clock")["holds_durations"]


def test_the_words_name_the_outcomes_levels():
    data = two_groups()
    yes_no = data.assign(y=np.where(data["y"] > 5, "well", "ill"))
    assert "The share of 'well' in y" in words(tiny(yes_no))
    graded = data.assign(y=pd.cut(data["y"], 3, labels=["low", "mid", "high"]))
    assert "Mean y (from 0 for 'low' to 2 for 'high')" in words(tiny(graded))


def test_a_mean_count_stays_near_the_data():
    seizures = sb.datasets.load("epilepsy")
    fit = tiny(seizures, "seizures", "period", "patient", family="poisson", draws=200, warmup=50)
    curves = fit.classes(k=1).curves([1, 4])
    assert (curves["lower"] < curves["mean"]).all()
    assert (curves["mean"] < curves["upper"]).all()
    assert (curves["mean"] < 2 * seizures["seizures"].mean()).all()


@pytest.mark.slow
def test_a_class_that_finite_leaves_empty_is_accounted_for(tmp_path):
    fit = tiny(two_groups(), k=3, draws=100, warmup=50, priors={"sigma2_shape": 3})
    partition = partition_of(fit.classes())
    assert partition.k_source is KSource.FINITE
    assert (partition.asked_k, partition.k) == (3, 2)
    path = tmp_path / "report.html"
    fit.report(path)
    assert "set to 3, and not estimated; 2 of them had members" in path.read_text("utf-8")


def test_a_subject_without_values_and_a_visit_without_a_time_are_reported():
    table = wide_table()
    table.iloc[7, :6] = np.nan
    with pytest.warns(sb.DataWarning, match="No row is left for id 7"):
        tiny(table, list(table)[:6], range(6), None)
    data = two_groups()
    with pytest.warns(sb.DataWarning, match="'t' is missing in 1") as caught:
        tiny(data.assign(t=data["t"].mask(data.index == 4)))
    assert sum(each.category is sb.DataWarning for each in caught) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"id": None}, "id must name the column"),
        ({"y": "yy"}, "no column 'yy'"),
        ({"y": ["y", "t"]}, "'t' stands twice"),
        ({"y": ["y"], "time": [0, 1]}, "another column for each"),
        ({"y": ["y", "t"], "time": [0, "t"]}, "numbers or else columns"),
        ({"y": ["y", "t"], "time": [0, 1]}, "column 'id' repeats"),
        ({"covariates": ["t"]}, "'t' stands twice"),
        ({"id": "y", "y": "id"}, "no y has a value of id at two times"),
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"limits": 3}, "limits must be a pair"),
        ({"k": 0}, "k must be a whole number"),
    ],
)
def test_a_bad_call_is_refused_with_the_way_out(arguments, message):
    with pytest.raises(sb.InputError, match=message):
        tiny(two_groups(), **arguments)


def test_another_packages_keyword_gets_ours():
    with pytest.raises(TypeError, match="Did you mean 'k'"):
        tiny(two_groups(), ng=2)


def test_a_term_of_wide_data_may_use_their_time():
    trial = treatment_trial()
    wide = trial.pivot(index=["id", "treated"], columns="t", values="y").reset_index()
    wide.columns = ["id", "treated", "bdi.pre", "bdi.1m", "bdi.2m", "bdi.3m"]
    fit = tiny(wide, list(wide)[2:], range(4), "id", covariates="treated:time")
    assert fit.formula.startswith("bdi ~ treated:time + dp(")


@pytest.mark.parametrize(
    ("term", "message"), [("(1 | age)", "no random-effects term"), ("arm:t", "no column 'arm'")]
)
def test_a_term_that_is_no_covariate_is_refused(term, message):
    with pytest.raises(sb.InputError, match=message):
        sb.trajectories(treatment_trial(), "y", "t", "id", covariates=[term])
