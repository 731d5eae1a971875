"""The whole call, in the data's units, against enumeration and against itself."""

import functools
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import adjusted_rand, all_partitions, assert_mean, assert_moments

import stickbreak as sb
from stickbreak.priors import Conjugate, Grid, InverseGamma, Normal
from stickbreak.processes import BetaTwoParameter, PitmanYor

ALGORITHMS = [
    "auto",
    "escobar",
    "urn",
    "collapsed",
    "no_gaps",
    "auxiliary",
    "blocked",
    "metropolis",
    "slice",
]
SEVEN = np.array([41.0, 47.5, 44.2, 66.0, 71.3, 58.1, 90.4])
pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def short(y, **options):
    return sb.mixture(y, **{"chains": 2, "warmup": 30, "draws": 50, "seed": 1} | options)


def shared_evidence(y):
    return stats.multivariate_normal(np.full(len(y), 55.0), 200 + 30 * np.eye(len(y))).pdf(y)


def separate_evidence(y):
    return stats.multivariate_t(
        np.full(len(y), 55.0), 60 / 3 * (1 / 0.2 + np.eye(len(y))), df=6
    ).pdf(y)


MODELS = {
    "shared": ({"mean": 55, "base": 200, "sigma2": 30}, shared_evidence),
    "separate": (
        {"mean": 55, "base": Conjugate(0.2), "sigma2": InverseGamma(3, 60)},
        separate_evidence,
    ),
}


def urn_prior(sizes, alpha, discount=0.0):
    opened = np.prod(alpha + discount * np.arange(1, len(sizes)))
    return (
        opened
        * special.poch(1 - discount, sizes - 1).prod()
        / special.poch(alpha + 1, sizes.sum() - 1)
    )


@functools.cache
def endless_sticks_prior(sizes, a=2.0, b=3.0):
    """Each cluster in turn takes a whole stick, after any number of empty ones."""

    def moment(here, later):
        return special.beta(a + here, b + later) / special.beta(a, b)

    def ordered(order):
        later = sum(order) - np.cumsum(order)
        return np.prod(moment(np.array(order), later) / (1 - moment(0, later + order)))

    return sum(map(ordered, itertools.permutations(sizes)))


def posterior_of_partitions(y, evidence, prior):
    evidence_of = functools.cache(lambda members: evidence(y[list(members)]))
    partitions = all_partitions(len(y))
    weights = [
        prior(np.bincount(labels))
        * np.prod([evidence_of(tuple(np.flatnonzero(labels == h))) for h in set(labels)])
        for labels in partitions
    ]
    return partitions, np.array(weights)


def assert_partitions(fit, partitions, weights):
    probabilities = weights / weights.sum()
    drawn = fit._samples.labels.reshape(4, -1, len(SEVEN))
    assert_mean(fit.draws["n_clusters"], probabilities @ (partitions.max(axis=1) + 1), 4.5)
    for i, j in [(0, 1), (2, 5), (3, 4), (3, 5), (4, 6)]:
        together = 1.0 * (drawn[..., i] == drawn[..., j])
        assert_mean(together, probabilities @ (partitions[:, i] == partitions[:, j]), 4.5)
        assert fit.coclustering().iloc[i, j] == pytest.approx(together.mean())


@pytest.mark.slow(quick_every=6)
@pytest.mark.parametrize("covariance", MODELS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_seven_points_have_the_enumerated_posterior(algorithm, covariance):
    priors, evidence = MODELS[covariance]
    discount = 0.0 if algorithm == "blocked" else 0.25
    fit = sb.mixture(
        SEVEN,
        algorithm=algorithm,
        covariance=covariance,
        priors=priors | {"concentration": 0.8},
        process=PitmanYor(discount),
        warmup=50,
        seed=1,
    )
    assert fit.truncation_error < 1e-3
    assert_partitions(
        fit,
        *posterior_of_partitions(SEVEN, evidence, lambda sizes: urn_prior(sizes, 0.8, discount)),
    )


def test_the_slice_sampler_has_the_posterior_of_endless_beta_sticks():
    priors, evidence = MODELS["separate"]
    fit = sb.mixture(
        SEVEN, algorithm="slice", priors=priors, process=BetaTwoParameter(2, 3), seed=1
    )
    prior = lambda sizes: endless_sticks_prior(tuple(sorted(sizes)))  # noqa: E731
    assert_partitions(fit, *posterior_of_partitions(SEVEN, evidence, prior))


def test_a_concentration_on_a_grid_has_its_exact_posterior():
    priors, evidence = MODELS["shared"]
    values = np.array([0.2, 1, 5])
    probabilities = np.array([0.5, 0.3, 0.2])
    fit = sb.mixture(SEVEN, priors=priors | {"concentration": Grid(values, probabilities)}, seed=1)
    for j, alpha in enumerate(values):
        probabilities[j] *= posterior_of_partitions(
            SEVEN, evidence, functools.partial(urn_prior, alpha=alpha)
        )[1].sum()
    assert_mean(fit.draws["concentration"], probabilities @ values / probabilities.sum())
    assert fit.cluster_counts()["prior"][1] == pytest.approx(
        [0.5, 0.3, 0.2] @ np.array([urn_prior(np.array([7]), alpha) for alpha in values])
    )


@pytest.mark.parametrize("process", [None, PitmanYor(0.6)])
def test_the_mean_density_is_the_ratio_of_two_evidences(process):
    priors, evidence = MODELS["separate"]
    y = SEVEN[:5]
    prior = functools.partial(urn_prior, alpha=0.8, discount=process.discount if process else 0)
    at = np.array([30, 45, 57, 69, 95.0])
    options = {"priors": priors | {"concentration": 0.8}, "process": process}
    evidences = [posterior_of_partitions(np.r_[y, new], evidence, prior)[1].sum() for new in at]
    exact = evidences / posterior_of_partitions(y, evidence, prior)[1].sum()
    runs = np.array(
        [
            sb.mixture(y, chains=1, warmup=20, draws=400, seed=seed, **options).density(at)["mean"]
            for seed in range(20)
        ]
    )
    assert (abs(runs.mean(axis=0) - exact) < 4.5 * stats.sem(runs)).all()


def test_a_prior_on_the_base_mean_is_in_the_datas_units():
    priors = {"mean": Normal(50, 12), "base": 200, "sigma2": 30, "concentration": 1e-12}
    fit = sb.mixture(SEVEN[:3], priors=priors, seed=1)
    noise = 200 + 30 / 3
    variance = 1 / (1 / 144 + 1 / noise)
    assert_moments(
        fit.draws["base_mean(y)"], variance * (50 / 144 + SEVEN[:3].mean() / noise), variance
    )


@functools.cache
def replicates(data, algorithm):
    """Independent chains, whose spread gives the Monte Carlo error however slowly they mix."""
    points = sb.datasets.load(data)
    at = points.quantile([0.05, 0.2, 0.5, 0.8])
    rows = []
    for seed in range(16):
        seed += 100 * ALGORITHMS.index(algorithm)
        fit = sb.mixture(points, algorithm=algorithm, chains=1, warmup=40, draws=80, seed=seed)
        means = [
            fit.draws[name].mean() for name in ("n_clusters", "log_likelihood", "concentration")
        ]
        rows.append([*means, *fit.density(at)["mean"]])
    return np.array(rows)


@pytest.mark.slow(quick_every=14)
@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
@pytest.mark.parametrize("data", ["galaxies", "faithful"])
def test_the_algorithms_agree_on_real_data(data, algorithm):
    test = stats.ttest_ind(replicates(data, algorithm), replicates(data, "auto"), equal_var=False)
    assert test.pvalue.min() > 1e-5


@pytest.fixture(scope="module")
def faithful():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return sb.mixture(sb.datasets.load("faithful"), seed=1)


def test_the_density_of_the_galaxies_integrates_to_one_and_gives_the_samples():
    fit = sb.mixture(sb.datasets.load("galaxies")["velocity"], seed=1)
    x = 21 + np.sinh(np.linspace(-8, 8, 1500))
    table = fit.density(x)
    assert np.trapezoid(table["mean"], x) == pytest.approx(1, abs=1e-3)
    assert (table["lower"] <= table["upper"]).all()
    below = np.r_[0, np.cumsum(np.diff(x) * table["mean"].rolling(2).mean().iloc[1:])]
    assert stats.kstest(fit.sample(5000, seed=2), lambda y: np.interp(y, x, below)).pvalue > 1e-3
    np.testing.assert_allclose(np.exp(fit.log_density(x)), table["mean"])


def test_the_density_of_two_columns_integrates_to_one():
    x, y = np.linspace(-1, 8, 100), np.linspace(10, 130, 100)
    fit = short(sb.datasets.load("faithful"))
    heights = fit.density(np.reshape(np.meshgrid(x, y), (2, -1)).T)["mean"]
    assert heights.sum() * (x[1] - x[0]) * (y[1] - y[0]) == pytest.approx(1, abs=3e-3)


def test_densities_bands_and_classes_are_those_of_the_stored_atoms():
    fit = short(sb.datasets.load("faithful"), draws=10)
    drawn = fit._samples
    plan = fit._plan
    at = np.array([[2, 55], [3.1, 67], [4.5, 80], [9, 20]])
    parts = np.array(
        [
            weight
            * stats.multivariate_normal(
                centre * plan.scale + plan.origin, cov * np.outer(plan.scale, plan.scale)
            ).pdf(at)
            for weight, centre, cov in zip(drawn.weights, drawn.centres, drawn.covs, strict=True)
        ]
    )
    heights = pd.DataFrame(parts).groupby(drawn.owners).sum()
    table = fit.density(at, prob=0.8)
    np.testing.assert_allclose(table["mean"], heights.mean())
    np.testing.assert_allclose(
        np.log(table["upper"][:3]), np.quantile(np.log(heights.iloc[:, :3]), 0.9, axis=0)
    )
    atoms = pd.DataFrame({"weight": drawn.weights, "x": drawn.centres[:, 1], "draw": drawn.owners})[
        drawn.occupied
    ]
    atoms["square"] = atoms["x"] ** 2 + drawn.covs[drawn.occupied, 1, 1]
    sums = atoms[["x", "square"]].mul(atoms["weight"], axis=0).groupby(atoms["draw"]).sum()
    mean, square = sums.div(atoms.groupby("draw")["weight"].sum(), axis=0).to_numpy().T
    np.testing.assert_allclose(
        fit.draws["mean(waiting)"].ravel(), mean * plan.scale[1] + plan.origin[1]
    )
    np.testing.assert_allclose(
        fit.draws["sd(waiting)"].ravel(), (square - mean**2) ** 0.5 * plan.scale[1]
    )
    probabilities = fit.classify(at)
    np.testing.assert_allclose(
        probabilities["none"], parts[~drawn.occupied].sum(axis=0) / parts.sum(axis=0), atol=1e-12
    )
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert (probabilities[1][0], probabilities[0][2]) == pytest.approx((1, 1), abs=0.05)


def test_faithful_has_short_and_long_eruptions(faithful):
    long = sb.datasets.load("faithful")["eruptions"] > 3
    assert adjusted_rand(faithful.clusters().labels, long) > 0.8
    centres = faithful.clusters().summary()["eruptions"]
    assert (centres[0], centres[1]) == pytest.approx((4.3, 2.0), abs=0.1)


@pytest.mark.parametrize("covariance", ["separate", "shared"])
@pytest.mark.parametrize("data", ["galaxies", "faithful"])
def test_other_units_give_the_same_clusters(data, covariance):
    points = sb.datasets.load(data)
    fit, other = (short(scaled, covariance=covariance) for scaled in (points, points * 1000 + 5000))
    pd.testing.assert_series_equal(fit.clusters().labels, other.clusters().labels)
    np.testing.assert_allclose(
        fit.density(points),
        other.density(points * 1000 + 5000) * 1000 ** points.shape[1],
        rtol=1e-5,
    )


@pytest.mark.parametrize("covariance", ["separate", "shared"])
@pytest.mark.parametrize("count", [100, 5000])
def test_ties_do_not_collapse_a_variance(count, covariance):
    y = np.random.default_rng(0).normal(0, 1.5, count).round()
    fit = short(y, covariance=covariance, draws=200)
    assert fit.resolution["y"] == 1
    assert fit.draws["sd_within(y)"].min() > 0.5
    heights = fit.density([0, 0.5, 1])["mean"]
    np.testing.assert_allclose(heights, stats.norm(y.mean(), y.std()).pdf([0, 0.5, 1]), rtol=0.15)


def test_a_heap_of_zeros_warns_and_is_a_cluster():
    y = np.r_[np.zeros(60), np.random.default_rng(0).normal(5, 1, 140)]
    with pytest.warns(sb.DataWarning, match="'y' equals 0 in 60 of the rows"):
        assert adjusted_rand(short(y).clusters().labels, y == 0) > 0.95


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize(
    ("size", "options"),
    [(3, {}), (5, {"covariance": "shared"}), (5, {"priors": {"base": 9.0}}), (12, {}), (24, {})],
)
def test_groups_are_found_in_several_dimensions(size, options):
    # With fewer points the posterior itself prefers one covariance to three.
    rng = np.random.default_rng(0)
    truth = np.arange(max(600, 5 * size**2)) % 3
    points = 6 * np.eye(size)[truth] + rng.normal(size=(len(truth), size))
    assert adjusted_rand(short(points, **options).clusters().labels, truth) > 0.98


@pytest.mark.slow
def test_threads_and_an_executor_give_the_same_draws():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        fits = [short(SEVEN, threads=1), short(SEVEN, threads=2), short(SEVEN, executor=pool)]
    for fit in fits[1:]:
        np.testing.assert_equal(dict(fit.draws), dict(fits[0].draws))


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 20])
def test_one_normal_in_many_dimensions_is_one_cluster(size):
    fit = short(np.random.default_rng(0).normal(size=(200, size)), warmup=100, draws=200)
    assert fit.clusters().summary()["size"][0] > 190


def test_a_vague_prior_on_the_variances_leaves_the_moments_finite():
    fit = short(SEVEN, priors={"sigma2": InverseGamma(0.001, 0.001)})
    assert SEVEN.min() < np.median(fit.draws["mean(y)"]) < SEVEN.max()
    assert np.isfinite(fit.density()).all(axis=None)


def test_uneven_steps_and_unguarded_ties_warn():
    with pytest.warns(sb.DataWarning, match="steps are uneven"):
        short(np.log1p(np.random.default_rng(0).poisson(5, 300)))
    with pytest.warns(sb.DataWarning, match="resolution=0"):
        short([*SEVEN, 41], resolution=0)


@pytest.mark.parametrize("algorithm", ["auto", "collapsed", "auxiliary"])
def test_seven_points_in_five_dimensions_have_the_enumerated_posterior(algorithm):
    def evidence(points):
        density = 1.0
        kappa = 0.7
        df = 8
        mean = np.zeros(5)
        scale = 3 * np.eye(5)
        for point in points:
            spread = scale * (kappa + 1) / (kappa * (df - 4))
            density *= stats.multivariate_t(mean, spread, df - 4).pdf(point)
            scale = scale + kappa / (kappa + 1) * np.outer(point - mean, point - mean)
            mean, kappa, df = mean + (point - mean) / (kappa + 1), kappa + 1, df + 1
        return density

    y = np.random.default_rng(0).normal(size=(7, 5))
    priors = {
        "mean": 0,
        "base": Conjugate(0.7),
        "sigma2": sb.priors.InverseWishart(8, 3),
        "concentration": 0.3,
    }
    fit = sb.mixture(y, algorithm=algorithm, priors=priors, warmup=20, draws=500, seed=1)
    assert_partitions(
        fit, *posterior_of_partitions(y, evidence, functools.partial(urn_prior, alpha=0.3))
    )
