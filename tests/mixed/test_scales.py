"""What a user meets with limits, transforms and ordinal levels: findings, messages, the guard."""

import re

import numpy as np
import pandas as pd
import polars as pl
import populations
import pytest
from support import adjusted_rand, quick, quiet, words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
LINES = "y ~ x + dpm(1 + t | id)"
SHORT = {"chains": 2, "warmup": 200, "draws": 200}
DATA = populations.draw("normal", 0, n=40).data
DATA = DATA.assign(
    score=(3 * DATA["y"]).round().clip(0, 8),
    low=np.floor(DATA["y"]),
    high=np.ceil(DATA["y"]),
    grade=np.array(["mild", "bad", "worst"])[np.digitize(DATA["y"], [0.3, 1.3])],
)
ORDER = ["mild", "bad", "worst"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["floor_and_ceiling", "skewed_outcome", "ordinal"])
def test_the_guards_argument_turns_artefacts_into_one_population(name):
    data = populations.draw(name, 0).data
    plain = quiet(LINES, data, **SHORT)
    assert plain.classes().verdict == "cannot tell"
    cure = re.search(r"Fit again with (.*?)\. ", words(plain))
    fit = quiet(LINES, data, **eval(f"dict({cure[1]})"), **SHORT)
    assert (fit.clusters().labels == 0).mean() >= 0.95
    # On any latent scale, the true slope is a fifth of sigma.
    ratio = fit.draws["t"] / fit.draws.get("sigma", 1)
    assert abs(ratio.mean() - 0.2) < 3 * ratio.std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("groups_on_a_floor", {"limits": (0, None)}),
        ("skewed_groups", {"transform": "spline"}),
        ("ordinal_groups", {"family": "ordinal"}),
    ],
)
def test_classes_are_found_and_new_subjects_join_them(name, options):
    population = populations.draw(name, 0, n=360)
    old, new = (population.data.query(which) for which in ("id < 300", "id >= 300"))
    fit = quiet(LINES, old, process=sb.processes.Finite(3), **options, **SHORT)
    labels = pd.concat(
        [fit.clusters().labels, fit.cluster_probabilities(new).idxmax(axis=1)]
    ).astype(str)
    assert (
        adjusted_rand(labels, population.truth)
        > adjusted_rand(population.oracle, population.truth) - 0.05
    )


def skewed_whole_numbers():
    rng = np.random.default_rng(0)
    subject, t = np.divmod(np.arange(450), 3)
    logs = rng.normal(rng.normal(2.5, 0.3, 150)[subject], 0.3)
    return pd.DataFrame({"id": subject, "t": t, "y": np.exp(logs).round()})


@pytest.mark.parametrize("sign", [1, -1])
def test_an_end_without_a_pile_is_no_limit(sign):
    data = skewed_whole_numbers()
    extreme = data["y"].max()
    fit = quiet("y ~ (1 | id)", data.eval("y = @sign * y"), transform="spline", **SHORT)
    assert "Censored" not in words(fit)
    given = {"id": [999] * 2, "y": [sign * 90.0] * 2}
    ahead = fit.predict({"id": [999]}, given=given, kind="observation") * sign
    # Under the true model its next value has the median exp(2.5 + 2 / 3 * (log(90) - 2.5)).
    assert ahead[["lower", "upper"]].min(axis=None) < 46 < ahead[["lower", "upper"]].max(axis=None)
    assert ahead[["lower", "upper"]].max(axis=None) > extreme


def test_a_score_ends_where_it_piles_up():
    data = skewed_whole_numbers().assign(y=lambda d: d["y"].clip(upper=20))
    fit = quick("y ~ (1 | id)", data, transform="spline")
    assert f"Censored: {(data['y'] == 20).sum()} rows at the ceiling 20 " in words(fit)
    drawn = fit.predict_draws(kind="observation")
    assert drawn.max() == 20
    assert drawn.min() < data["y"].min()


def test_a_value_beyond_a_limit_counts_as_censored_there():
    beyond, clipped = (
        quick("y ~ t", data, limits=(0, 2)) for data in (DATA, DATA.assign(y=DATA["y"].clip(0, 2)))
    )
    pd.testing.assert_frame_equal(beyond.summary(), clipped.summary())
    low, high = (DATA["y"] < 0).sum(), (DATA["y"] > 2).sum()
    assert f"{low} rows at the floor 0, {high} rows at the ceiling 2; {low + high} of" in words(
        beyond
    )
    assert "as it would be without censoring" in words(beyond)


def test_limits_columns_and_intervals_are_one_model():
    y = DATA["y"]
    data = DATA.assign(floor=0.0, top=np.nan)
    bounds = data.assign(low=y.where(y > 0), high=y.clip(0))
    fits = [
        quick("y ~ t + (1 | id)", data, limits=(0, np.inf)),
        quick("y ~ t + (1 | id)", pl.from_pandas(data), limits=("floor", "top")),
        quick("interval(low, high) ~ t + (1 | id)", bounds),
        quick("interval(low, high) ~ t + (1 | id)", bounds.fillna({"low": -np.inf})),
    ]
    for fit in fits[1:]:
        pd.testing.assert_frame_equal(fit.summary(), fits[0].summary())
    rows = pd.DataFrame({"t": 0.0, "floor": [5, np.nan]})
    own, widest = (
        fits[1].predict(new, level="population", kind="observation")["lower"]
        for new in (rows, rows[["t"]])
    )
    assert (own[0], own[1] < 0, widest[0]) == (5, True, 0)
    strangers = bounds[:8].assign(id=-1)
    assert np.isfinite(fits[2].predict(given=strangers)).all(axis=None)


def test_a_row_without_either_bound_is_missing():
    with pytest.warns(sb.DataWarning, match="left out 1 of"):
        fit = quick(
            "interval(low, high) ~ t",
            DATA.mask(np.outer(DATA.index == 3, DATA.columns.isin(["low", "high"]))),
        )
    assert "between two bounds" in words(fit)


@pytest.mark.parametrize("options", [{"limits": (0, None)}, {"transform": "spline"}])
def test_other_units_change_nothing(options):
    data = DATA.assign(y=DATA["y"].clip(0) if "limits" in options else np.exp(DATA["y"]))
    small, large = (
        quick("y ~ t + (1 | id)", data.assign(y=unit * data["y"]), warmup=2, draws=4, **options)
        for unit in (1, 2**40)
    )
    np.testing.assert_allclose(large.predict()["mean"] / 2**40, small.predict()["mean"], rtol=1e-4)


def test_ordinal_levels_keep_their_order_and_an_unused_one_is_dropped():
    data = DATA.assign(grade=pd.Categorical(DATA["grade"], ["none", *ORDER], ordered=True))
    with pytest.warns(sb.DataWarning, match="levels of grade that no row has: 'none'"):
        fit = quick("grade ~ t", data, family="ordinal", link="logit")
    assert list(fit.draws) == ["threshold[mild|bad]", "threshold[bad|worst]", "t"]
    assert list(fit.predict(kind="probability")) == ORDER
    assert fit.ratios().loc["t", "odds_ratio"] > 1
    assert [label.get_text() for label in fit.plot_check().axes[0].get_xticklabels()] == ORDER
    enum = pl.from_pandas(DATA).with_columns(pl.col("grade").cast(pl.Enum(ORDER)))
    numbers = DATA.assign(grade=DATA["grade"].map({"mild": 2, "bad": 10, "worst": 30}))
    for other in (enum, numbers):
        same = quick("grade ~ t", other, family="ordinal", link="logit")
        np.testing.assert_array_equal(same.draws["t"], fit.draws["t"])
    assert set(np.unique(same.predict_draws(kind="observation"))) == {2, 10, 30}


def test_two_ordered_levels_are_a_binomial_model():
    data = DATA.assign(y=DATA["y"] > 1)
    ordinal, binomial = (
        quiet("y ~ t", data, family=family, link="probit", warmup=100)
        for family in ("ordinal", "binomial")
    )
    means = binomial.summary()["mean"] * [-1, 1]
    np.testing.assert_allclose(
        ordinal.summary()["mean"], means, atol=0.1 * binomial.summary()["sd"].max()
    )


@pytest.mark.parametrize("options", [{"limits": (0, None)}, {"family": "ordinal"}])
def test_a_group_that_never_leaves_the_floor_is_separation(options):
    data = DATA.assign(arm=DATA["id"] < 8, score=DATA["score"].mask(DATA["id"] < 8, 0))
    with pytest.warns(sb.SeparationWarning, match="arm"):
        quick("score ~ t + arm", data, **options)


def test_a_check_gives_the_floor_and_the_ceiling_bars_of_their_own():
    axes = quick("y ~ t + (1 | id)", DATA, limits=(0, 2)).plot_check().axes[0]
    bars = [bar.get_height() for bar in axes.patches]
    ranges = axes.collections[0].get_segments()
    assert [bars[0], bars[-1]] == pytest.approx([(DATA["y"] <= 0).mean(), (DATA["y"] >= 2).mean()])
    for side in (0, -1):
        assert ranges[side][0, 1] < bars[side] < ranges[side][1, 1]


def test_the_transformation_is_shown_on_the_responses_scale():
    fit = quiet("y ~ t + (1 | id)", DATA.assign(y=np.exp(DATA["y"])), transform="spline", **SHORT)
    band = fit.transformation(np.exp(np.linspace(-1, 2.5, 20)))
    assert np.corrcoef(np.log(band.index), band["mean"])[0, 1] > 0.998
    assert fit.plot_transformation().axes[0].get_xlabel() == "y"
    with pytest.raises(sb.InputError, match="must be positive"):
        fit.transformation([0])
    with pytest.raises(sb.InputError, match="has no transform"):
        quick("y ~ t", DATA).transformation()


def test_only_fits_that_censor_the_same_rows_are_compared():
    fits = [
        quick("y ~ t", DATA.assign(y=DATA["y"].clip(0)), **options)
        for options in ({}, {"limits": (0, None)})
    ]
    with pytest.raises(sb.InputError, match="do not censor the same rows"):
        sb.compare(*fits)
    with pytest.raises(sb.InputError, match="probabilities of whole numbers"):
        sb.compare(quick("score ~ t", DATA), quick("score ~ t", DATA, transform="spline"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("interval(high, low) ~ t", {}, "bounds cross.*'high' is"),
        ("interval(low, high + 1) ~ t", {}, "must name two columns"),
        ("interval(low, grade) ~ t", {}, "grade"),
        ("interval(low, high) ~ t", {"limits": (0, 1)}, "either interval"),
        ("interval(low, high) ~ t", {"family": "poisson"}, "needs the family 'gaussian'"),
        ("interval(low, high) ~ t", {"family": "ordinal"}, "Gaussian family"),
        ("y ~ interval(low, high)", {}, "cannot stand here"),
        ("y ~ t", {"limits": ("high", "low")}, "limits cross.*'high' is"),
        ("y ~ t", {"limits": (2, 1)}, "2 is not below 1"),
        ("y ~ t", {"limits": 0}, r"such as \(0, None\)"),
        ("y ~ t", {"limits": ("flor", None)}, "no column 'flor'"),
        ("y ~ t", {"limits": (np.nan, None)}, "a limit"),
        ("y ~ t", {"limits": (99, None)}, "y is at its floor in every row"),
        ("y ~ t", {"limits": (0, None), "family": "student"}, "needs the family 'gaussian'"),
        ("y ~ t", {"limits": (0, None), "errors": sb.errors.AR1("t", by="id")}, "errors="),
        ("score ~ t", {"transform": "log"}, "no logarithm.*'score' is 0"),
        ("y ~ t", {"transform": "boxcox", "limits": (0, None)}, "no logarithm.*'y' is"),
        ("y ~ t", {"transform": "box-cox"}, "'boxcox'"),
        ("sign(y) ~ t", {"transform": "spline"}, "too few distinct"),
        ("y ~ t", {"family": "ordinal"}, "transform='spline'"),
        ("score ~ 0 + t", {"family": "ordinal"}, "thresholds are its intercepts"),
        ("score ~ t", {"family": "ordinal", "weights": "t"}, "not a whole count"),
        ("score ~ t", {"family": "ordinal", "link": "cloglog"}, "'probit'"),
        ("grade ~ t", {}, "family='ordinal'"),
        ("y ~ t", {"family": "zero_inflated_poisson"}, "not a whole count"),
        ("score ~ t", {"family": "zip"}, "'zero_inflated_poisson'"),
        (
            "score ~ t",
            {"family": "zero_inflated_poisson", "priors": {"zero_inflation": 1}},
            "0 to 1",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_what_cannot_work_is_refused_by_name(formula, options, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, DATA, **options)


def test_other_functions_refuse_an_interval():
    with pytest.raises(sb.InputError, match="a response for bayes"):
        sb.glm("interval(low, high) ~ t", DATA)
