"""Fits on a real cluster of two worker processes, against the same fits in memory."""

import os
import pickle
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import quick, two_groups

import stickbreak as sb
from stickbreak._design.frames import dask_parts, parts

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
MIXTURE = "y ~ s(t) + site + scale(x) + dpm(1 + t | id)"


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster) as made,
    ):
        yield made


def visits(subjects=120, each=6):
    """Shuffled, so that every subject is in several partitions. Only the last has the site 'a'."""
    rng, size = np.random.default_rng(3), subjects * each
    ids, t = np.repeat(np.arange(subjects), each), rng.uniform(0, 5, size)
    effects = 4.0 * (np.arange(subjects) % 2) + rng.normal(0, 0.4, subjects)
    data = pd.DataFrame({"id": ids, "t": t, "x": rng.normal(50, 5, size)})
    data["y"] = effects[ids] + np.sin(t) + 0.1 * data["x"] + rng.normal(0, 0.5, size)
    data["w"], data["n"] = rng.uniform(0.5, 2, size), rng.integers(1, 6, size)
    data["k"] = rng.binomial(data["n"], 1 / (1 + np.exp(1 - 0.4 * t)))
    data["count"] = rng.negative_binomial(3, 3 / (3 + np.exp(0.3 * t)))
    data = data.sample(frac=1, random_state=1, ignore_index=True)
    return data.assign(site=np.where(data.index >= size - 20, "a", rng.choice(["b", "c"], size)))


def stored(data, folder, partitions=11):
    for number, rows in enumerate(np.array_split(data.index, partitions)):
        data.loc[rows].to_parquet(folder / f"{number:02}.parquet")
    return dd.read_parquet(folder)


@pytest.fixture(scope="module")
def four_partitions(client, tmp_path_factory):
    return stored(visits(), tmp_path_factory.mktemp("visits"), partitions=4)


@pytest.fixture
def frame(four_partitions, monkeypatch):
    """A pass costs by the partition. These few are still combined on two levels, as many are."""
    monkeypatch.setattr(dask_parts, "_FAN_IN", 3)
    return four_partitions


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ poly(t, 3) + site * center(x) + I(site == 'a'):t", {"weights": "w"}),
        ("y ~ 0 + site + offset(t)", {"covariance": "sandwich"}),
        ("k ~ t + site", {"family": "binomial", "trials": "n", "cluster": "id"}),
        ("count ~ t + C(n)", {"family": "negative_binomial"}),
        ("w ~ t + site", {"family": "gamma", "weights": "n"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*aliased")
def test_a_glm_equals_the_one_in_memory(frame, formula, options):
    remote, local = (sb.glm(formula, data, **options) for data in (frame, visits()))
    pd.testing.assert_frame_equal(remote.summary(), local.summary(), rtol=1e-6, atol=1e-9)
    for name in ("deviance", "null_deviance", "loglik", "bic", "pearson_chi2", "n_obs"):
        assert_close(getattr(remote, name), getattr(local, name))
    assert_close(remote.predict(visits()[:5]), local.predict(visits()[:5]))
    assert remote.aliased == local.aliased
    assert str(remote).splitlines()[-3:] == str(local).splitlines()[-3:]


@pytest.mark.slow
def test_tests_and_selection_read_the_frame_again(frame, tmp_path):
    remote, local = (sb.glm("count ~ t + x", data, family="poisson") for data in (frame, visits()))
    assert_close(remote.anova(), local.anova())
    assert_close(remote.test("x", "score").statistic, local.test("x", "score").statistic)
    assert_close(remote.select(criterion="bic").aic, local.select(criterion="bic").aic)
    for by_row in (remote.residuals, remote.predict, remote.influence):
        with pytest.raises(sb.InputError, match="does not keep"):
            by_row()
    remote.save(tmp_path / "fit.zip")
    loaded = sb.load(tmp_path / "fit.zip")
    assert str(loaded) == str(remote)
    assert str(pickle.loads(pickle.dumps(remote))) == str(remote)
    with pytest.raises(sb.InputError, match="a saved fit does not hold"):
        loaded.anova()


@pytest.mark.slow
def test_categories_keep_their_order_where_partitions_know_different_ones(client, tmp_path):
    data = visits().assign(o=lambda d: pd.Categorical.from_codes(1 * (d["k"] > 1), ["well", "ill"]))
    data[:300].to_parquet(tmp_path / "0.parquet")
    more = data[300:].assign(o=lambda d: d["o"].cat.add_categories("absent"))
    more.to_parquet(tmp_path / "1.parquet")
    fits = [
        sb.glm("o ~ t", frame, family="binomial") for frame in (dd.read_parquet(tmp_path), data)
    ]
    assert_close(fits[0].coef, fits[1].coef)
    more.assign(t=more["t"] + 1).to_parquet(tmp_path / "1.parquet")
    with pytest.raises(sb.InputError, match="changed since the fit"):
        fits[0].anova()


@pytest.mark.slow
def test_separation_is_found_across_partitions(frame, tmp_path):
    with pytest.warns(sb.SeparationWarning, match="'t' predicts"):
        fit = sb.glm("I(t > 2) ~ t", frame.repartition(npartitions=2), family="binomial")
    assert (fit.test("t").method, fit.test("t").statistic) == (
        "lr",
        pytest.approx(fit.null_deviance),
    )
    fit.save(tmp_path / "fit.zip")
    assert "without a finite estimate" in str(sb.load(tmp_path / "fit.zip"))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "id"}])
def test_the_covariance_of_counts_is_chosen_as_in_memory_and_saved(frame, options, tmp_path):
    remote, local = (
        sb.glm("I(3 * count) ~ t + site", data, family="poisson", **options)
        for data in (frame, visits())
    )
    remote.save(tmp_path / "fit.zip")
    loaded = sb.load(tmp_path / "fit.zip")
    assert_close(loaded.summary(), local.summary())
    assert_close(loaded.test("site").p_value, local.test("site").p_value)
    assert str(loaded).splitlines()[2] == str(local).splitlines()[2] != ""


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ s(t, by=site, knots=4) + x + (1 + t | id)", {"weights": "w"}),
        ("y ~ s(t) + offset(x) + (1 | site:n)", {}),
        ("y ~ s(t) + site", {}),
        ("y ~ x + (s(t) | id)", {}),
        ("y ~ dp(s(t) | id) + (1 + t | id)", {"sigma": "separate", "covariance": "separate"}),
    ],
)
def test_a_bayesian_fit_has_the_likelihood_of_the_one_in_memory(frame, formula, options):
    # The sums differ by rounding alone, so short chains from one seed stay together.
    remote, local = (quick(formula, d, warmup=2, draws=4, **options) for d in (frame, visits()))
    assert list(remote.draws) == list(local.draws)
    sizes = {name: abs(local.draws[name]).max() for name in local.draws}
    for name in local.draws:
        np.testing.assert_allclose(remote.draws[name], local.draws[name], atol=1e-4 * sizes[name])
    np.testing.assert_allclose(remote.log_likelihood, local.log_likelihood, rtol=1e-4)


@pytest.mark.slow
def test_a_mixture_agrees_with_the_one_in_memory(frame, tmp_path):
    remote, local = (sb.bayes(MIXTURE, data, seed=1) for data in (frame, visits()))
    ours, theirs = remote.summary(), local.summary()
    error = np.hypot(*(summary["sd"] / np.sqrt(summary["ess_bulk"]) for summary in (ours, theirs)))
    assert (abs(ours["mean"] - theirs["mean"]) < 4.5 * error).all()
    pd.testing.assert_series_equal(remote.clusters().labels, local.clusters().labels)
    for ask in (
        lambda fit: fit.smooth("t"),
        lambda fit: fit.cluster_curves("t"),
        lambda fit: fit.predict(visits()[:9]),
    ):
        assert (abs(ask(remote)["mean"] - ask(local)["mean"]) < 0.2 * ask(local)["sd"]).all()
    assert "720 rows of 120 subjects" in str(remote)
    assert remote.plot_clusters("t").axes[0].lines
    assert "observed_data" not in remote.to_datatree(log_likelihood=None)
    for by_row in (remote.loo, remote.predict, remote.residuals, remote.plot_check):
        with pytest.raises(sb.InputError, match="does not keep"):
            by_row()
    remote.save(tmp_path / "fit.zip")
    longer = sb.bayes(MIXTURE, frame, seed=1, draws=1005)
    np.testing.assert_equal(dict(sb.load(tmp_path / "fit.zip").extend(5).draws), dict(longer.draws))


@pytest.mark.slow
def test_dropped_rows_are_told_as_in_memory(client, tmp_path):
    data = visits()
    # One subject loses all its rows, and so does the first partition.
    data.loc[(data["id"] == 7) | (data.index < 70), "y"] = np.nan
    data.loc[100:110, "w"] = 0
    told = []
    for frame in (stored(data, tmp_path), data):
        with pytest.warns(sb.DataWarning, match="No row is left for id 7") as caught:
            fit = quick("y ~ t + (1 | id)", frame, weights="w", draws=5)
        said = [str(w.message) for w in caught if w.category is sb.DataWarning]
        told.append((said, fit.n_obs, fit.n_dropped))
    assert told[0] == told[1]


@pytest.mark.slow
def test_a_workers_doubt_or_refusal_reaches_the_user(client, tmp_path):
    data = visits()
    data.loc[:70, ["n", "k"]], data.loc[700, "x"] = 0, np.inf
    frame = stored(data, tmp_path)
    with pytest.warns(sb.DataWarning, match="in partition .: left out .* no trials"):
        assert sb.glm("k ~ t", frame, family="binomial", trials="n").n_dropped == 71
    with pytest.raises(sb.InputError, match="x is infinite"):
        sb.glm("y ~ x", frame)
    with pytest.raises(sb.InputError, match=r"in partition 0: k is not positive"):
        sb.glm("k ~ t", frame.partitions[:1], family="gamma")


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: sb.bayes("count ~ t", d, family="poisson"), "needs a Gaussian model"),
        (lambda d: sb.bayes("y ~ (1 | id) + (1 | site)", d), "at most one random-effects term"),
        (lambda d: sb.bayes("y ~ s(t, spacing='quantile')", d), "List the knots"),
        (lambda d: sb.bayes("id ~ (1 | id)", d), "constant within each id"),
        (lambda d: sb.glm("y ~ t", d, weights=np.ones(720)), "must be the name of a column"),
        (lambda d: sb.glm("y ~ sites", d), "Did you mean 'site'"),
        (lambda d: sb.glm("y ~ t", d[d["t"] > 9]), "no rows"),
        (lambda d: sb.multinomial("site ~ t", d), "Collect it first"),
    ],
)
def test_what_cannot_be_summed_is_refused(frame, call, message):
    with pytest.raises(sb.InputError, match=message):
        call(frame)


@pytest.mark.slow
def test_the_clients_memory_does_not_grow_with_the_rows(client, tmp_path):
    def peak(each):
        frame = stored(visits(200, each), tmp_path, partitions=4)
        tracemalloc.start()
        sb.glm("y ~ t + site", frame)
        quick("y ~ s(t) + (1 | id)", frame, draws=20)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(100)
    # One column of the added rows would take 3 MB.
    assert peak(2000) < peak(100) + 1e6


@pytest.mark.slow
def test_a_stopped_worker_costs_time_and_not_the_result(client, frame, tmp_path):
    def fatal_once(part, calls=str(tmp_path / "calls")):
        with open(calls, "a") as file:
            file.write(".")
        if os.path.getsize(calls) >= 15 and not os.path.exists(calls + ".died"):
            open(calls + ".died", "w").close()
            os._exit(1)
        return part

    before = set(client.run(os.getpid).values())
    fit = sb.glm("count ~ t", frame.map_partitions(fatal_once, meta=frame._meta), family="poisson")
    client.wait_for_workers(2, timeout=60)
    assert before - set(client.run(os.getpid).values())
    assert str(fit) == str(sb.glm("count ~ t", frame, family="poisson"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ s(t) + dpm(1 + t | id)", "gaussian"), ("count ~ t + (1 | id) + (1 | n)", "poisson")],
)
def test_draws_through_an_executor_equal_local_draws(client, formula, family):
    options = {"family": family, "chains": 3, "draws": 30, "warmup": 30}
    local = quick(formula, visits(), **options)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for executor in (client, client, pool):
            remote = quick(formula, visits(), executor=executor, **options)
            np.testing.assert_equal(dict(remote.draws), dict(local.draws))
            pd.testing.assert_frame_equal(remote.random_effects(), local.random_effects())
    longer = remote.extend(9, executor=client)
    np.testing.assert_equal(dict(longer.draws), dict(local.extend(9).draws))


@pytest.mark.slow
def test_mixtures_and_bootstraps_on_the_cluster_equal_local_ones(client):
    points, meta = two_groups()["y"], sb.meta(sb.datasets.load("betablocker"))
    with warnings.catch_warnings(action="ignore"):
        fits = [sb.mixture(points, draws=20, seed=1, executor=runner) for runner in (client, None)]
    np.testing.assert_equal(*(dict(fit.draws) for fit in fits))
    assert str(meta.bootstrap(60, seed=1, executor=client)) == str(meta.bootstrap(60, seed=1))


def test_a_table_read_in_slices_gives_the_fit_of_the_whole(monkeypatch):
    formula, options = "y ~ s(t) + poly(x, 2) + site + (1 + t | id)", {"warmup": 2, "draws": 4}
    whole = quick(formula, visits(), weights="w", **options)
    monkeypatch.setattr(parts, "SLICE_ROWS", 50)
    sliced = quick(formula, visits(), weights="w", **options)
    np.testing.assert_allclose(sliced.log_likelihood, whole.log_likelihood, rtol=1e-4)
    np.testing.assert_allclose(sliced.smooth("t"), whole.smooth("t"), atol=1e-3)
