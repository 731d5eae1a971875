"""Clusters with curves and spreads of their own, and a fixed number of clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import populations
import pytest
from study import with_outcome
from support import adjusted_rand, assert_same_mean, lines, partition_of, quick, quiet, two_groups

import stickbreak as sb
from stickbreak._classes.sampled.partition import KSource
from stickbreak.processes import Finite

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
CURVES = "y ~ x + dp(s(t) | id) + (1 + t | id)"
SEPARATE = {"covariance": "separate", "sigma": "separate"}
SHORT = {"chains": 2, "warmup": 300, "draws": 300}
SMALL = populations.draw("peaks", 0, n=60).data


@pytest.mark.slow
@pytest.mark.parametrize("name", ["peaks", "unequal_spread", "volatility", "count_groups"])
@pytest.mark.parametrize("is_finite", [True, False])
def test_classes_that_differ_in_shape_or_spread_are_found(name, is_finite):
    population = populations.draw(name, 0, n=300)
    kinds = populations.GROUPS[name]
    options = {"covariance": "separate", "family": "poisson"} if "count" in name else SEPARATE
    process = Finite(len(kinds)) if is_finite else None
    fit = quiet(CURVES, population.data, process=process, **options, **SHORT)
    best = adjusted_rand(population.oracle, population.truth)
    assert adjusted_rand(fit.clusters().labels, population.truth) > best - 0.06
    partition = partition_of(fit.classes())
    assert partition.k_source is (KSource.FINITE if is_finite else KSource.DATA)
    assert partition.k > 1
    assert partition.overlapping == []
    assert fit.classes().verdict == "classes"


@pytest.mark.slow
def test_a_clusters_spreads_are_those_of_its_members_fitted_alone():
    population = populations.draw("volatility", 0)
    data = population.data.assign(y=lambda d: d["y"] + 20 * d["id"].map(population.truth))
    fit = quiet("y ~ x + dpm(1 + t | id)", data, **SEPARATE, **SHORT)
    table = fit.clusters().summary()
    for cluster in (0, 1):
        members = data[data["id"].map(population.truth) == cluster]
        alone = quiet("y ~ x + t + (1 + t | id)", members, **SHORT).summary()
        for ours, theirs in (("sigma", "sigma"), ("sd(Intercept)", "sd(id: Intercept)")):
            mean, sd = alone.loc[theirs, ["mean", "sd"]]
            assert table.loc[cluster, ours] == pytest.approx(mean, abs=sd)
    pooled = np.sqrt(table["share"] @ table["sigma"] ** 2)
    assert fit.draws["sigma"].mean() == pytest.approx(pooled, rel=0.01)


def test_each_subjects_own_curve_is_recovered():
    rng = np.random.default_rng(0)
    subject, t = np.divmod(np.arange(800), 10)
    curve = rng.normal(size=80)[subject] * np.cos(t * np.pi / 4.5) + rng.normal(size=80)[subject]
    data = pd.DataFrame({"id": subject, "t": t, "y": rng.normal(curve, 0.2)})
    fit = quiet("y ~ s(t) + (s(t) | id)", data, **SHORT)
    predicted = fit.predict()
    assert np.std(predicted["mean"] - curve) < 0.15
    assert np.mean((predicted["lower"] < curve) & (curve < predicted["upper"])) > 0.9
    assert fit.draws["sigma"].mean() == pytest.approx(0.2, rel=0.15)
    assert fit.draws["sd(id: s(t))"].mean() == pytest.approx(0.5**0.5, rel=0.25)


def test_dp_beside_a_normal_term_on_the_same_columns_is_dpm():
    joined, plain = (
        quick(f"y ~ {terms}", two_groups())
        for terms in ("dp(1 + t | id) + (1 + t | id)", "dpm(1 + t | id)")
    )
    pd.testing.assert_frame_equal(joined.summary(), plain.summary(), rtol=1e-6)


def test_one_cluster_is_the_normal_model():
    one = quiet("y ~ t + dpm(1 | id)", SMALL, process=Finite(1), warmup=100)
    normal = quiet("y ~ t + (1 | id)", SMALL, warmup=100)
    for name in ("t", "sigma", "sd(id: Intercept)"):
        assert_same_mean(one.draws[name], normal.draws[name])
    assert one.clusters().k == 1
    partition = partition_of(one.classes())
    assert (partition.k_source, partition.asked_k) == (KSource.FINITE, 1)


def test_finite_summaries_do_not_depend_on_the_order_of_each_draws_clusters():
    fit = quiet(CURVES, SMALL, process=Finite(3), **SEPARATE, **SHORT)
    drawn = fit._posterior.first.samples.first
    rng = np.random.default_rng(0)
    counts = drawn.n_clusters.astype(int)
    orders = [rng.permutation(count) for count in counts]
    listed = np.concatenate(
        [order + end - len(order) for order, end in zip(orders, counts.cumsum(), strict=True)]
    )
    labels = [np.argsort(order)[row] for order, row in zip(orders, drawn.labels, strict=True)]
    moved = {
        name: getattr(drawn, name)[listed] for name in ("atoms", "weights", "sizes", "spreads")
    }
    switched = replace(drawn, labels=np.array(labels, np.uint32), **moved)
    other = with_outcome(fit, samples=replace(fit._posterior.first.samples, terms=(switched,)))
    # R-hat ranks the distances from the median, of which two are always tied but for rounding.
    np.testing.assert_allclose(list(other.draws.values()), list(fit.draws.values()), atol=1e-12)
    for ask in (
        lambda f: f.summary().drop(columns="r_hat"),
        lambda f: f.clusters().summary(),
        lambda f: f.cluster_curves(),
    ):
        pd.testing.assert_frame_equal(ask(other), ask(fit))


def test_finite_says_when_its_clusters_cut_one_population():
    data = populations.draw("normal", 0, n=200).data
    fit = quiet("y ~ dpm(1 + t | id)", data, process=Finite(3), **SHORT)
    partition = partition_of(fit.classes())
    assert partition.k_source is KSource.FINITE
    assert (partition.asked_k, partition.k) == (3, 1)
    assert fit.classes().verdict != "classes"


@pytest.mark.slow
@pytest.mark.parametrize("process", [None, Finite(4)])
def test_a_lone_subject_and_one_whose_values_are_all_equal_cause_no_collapse(process):
    data = populations.draw("lines", 0, n=120).data
    data.loc[data["id"] == 0, "y"] += 30 + 10 * np.sin(data["t"])
    data.loc[data["id"] == 1, "y"] = 1.0
    fit = quiet(CURVES, data, process=process, **SEPARATE, **SHORT)
    clusters = fit.clusters()
    assert (clusters.labels == clusters.labels[0]).sum() == 1
    for table in (fit.summary(), clusters.summary(), fit.cluster_curves(), fit.predict()):
        assert np.isfinite(table).all(axis=None)
    assert clusters.summary()["sigma_lower"].min() > 0.05
    assert np.isfinite(fit.loo("subject").elpd)


def test_many_subjects_whose_values_never_change_draw_a_warning():
    data = populations.draw("normal", 0, n=200).data
    data.loc[data["id"] < 30, "y"] = 0.0
    with pytest.warns(sb.ConvergenceWarning, match="sigma is nearly 0"):
        fit = sb.bayes("y ~ dpm(1 + t | id)", data, sigma="separate", seed=1, **SHORT)
    assert np.isfinite(fit.summary()["mean"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("subjects", ["1 + t", "s(t)"])
def test_other_units_and_origins_change_nothing(subjects):
    formula = f"y ~ x + dp(s(t) | id) + ({subjects} | id)"
    moved = SMALL.assign(t=2000 + 365 * SMALL["t"], x=1e-6 * SMALL["x"], y=1e4 * SMALL["y"] - 7)
    ours, theirs = (
        quiet(formula, data, process=Finite(3), **SEPARATE, warmup=300) for data in (SMALL, moved)
    )
    for name, factor in {
        "x": 1e10,
        "sigma": 1e4,
        "sd(id: t)": 1e4 / 365,
        "sd(id: s(t))": 1e4,
    }.items():
        assert_same_mean(factor * ours.draws[name], theirs.draws[name])


def test_the_priors_have_keys_and_can_be_passed_back():
    formula = "y ~ dp(s(t) | id) + (s(t) | id)"
    fit = quick(formula, SMALL, **SEPARATE)
    assert {"sigma2_shape", "covariance_df", "id: s(t)", "base: s(t)"} <= set(fit.priors)
    again = quick(formula, SMALL, priors=fit.priors, **SEPARATE)
    assert list(again.priors) == list(fit.priors)
    data = populations.draw("volatility", 0, n=100).data
    tied = quick(formula, data, priors={"sigma2_shape": 5e5, "base: s(t)": 0.04}, **SEPARATE)
    assert np.ptp(tied._posterior.first.samples.first.spreads[:, 0]) < 0.02
    np.testing.assert_allclose(tied.draws["sd(base: s(t))"], 0.2)


def test_a_curve_is_drawn_only_where_its_members_have_visits():
    effects = np.repeat([[0.0, 0.0], [30.0, 10.0]], [30, 15], axis=0)
    data = lines(effects, 0, visits=12).query("id < 30 or t < 4")
    axes = quiet("y ~ dp(s(t) | id) + (1 | id)", data, **SHORT).plot_clusters().axes[0]
    ends = {
        line.get_label()[0]: line.get_xdata().max()
        for line in axes.lines
        if "subj" in line.get_label()
    }
    assert ends == {"0": 11, "1": 3}
    assert data["y"].max() < axes.get_ylim()[1] < 1.1 * data["y"].max()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("dpm(1 | id)", {"sigma": "separate", "family": "poisson"}, "poisson family has no sigma"),
        ("(1 | id)", {"sigma": "separate"}, r"needs a dp\(\) or dpm\(\) term"),
        ("t", {"covariance": "scaled"}, r"needs a dp\(\) or dpm\(\) term"),
        ("dp(1 | id)", {"covariance": "separate"}, r"Write dpm for dp, or add \+ \(1 \| id\)"),
        ("dpm(1 | id)", {"covariance": "seperate"}, "'separate'"),
        ("dpm(poly(t, 6) | id)", {"covariance": "separate"}, "covariance='scaled'"),
        ("dp(s(late) | id)", {}, r"Write late in place of s\(late\)"),
        ("dp(s(t) + s(x) | id)", {}, "two smooths"),
        ("dp(s(t, by=x) | id)", {}, "takes no by="),
        ("dpm(1 | id)", {"process": Finite(61)}, "more clusters than the 60 subjects"),
        ("dpm(1 | id)", {"process": Finite(2), "truncation": 5}, "truncation"),
        ("dpm(1 | id)", {"process": Finite(2), "priors": {"concentration": 1}}, "concentration"),
        ("dpm(1 | id)", {"sigma": "separate", "priors": {"sigma2_shape": 1}}, "sigma2_shape"),
        ("dpm(1 | id)", {"covariance": "scaled", "priors": {"covariance_df": "a"}}, "is a number"),
    ],
)
def test_what_cannot_work_is_refused_with_the_way_out(terms, options, message):
    data = SMALL.assign(y=np.round(SMALL["y"] ** 2), late=1.0 * (SMALL["t"] > 5))
    with pytest.raises(sb.InputError, match=message):
        quick(f"y ~ {terms}", data, **options)


@pytest.mark.parametrize("k", [0, 2.5, "3", 10**6])
def test_finite_needs_a_count(k):
    with pytest.raises(sb.InputError, match="Finite's k"):
        Finite(k)
