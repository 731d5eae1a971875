"""Density mixtures: each algorithm's effective draws per second, and 100,000 points beside
scikit-learn's variational fit.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import BayesianGaussianMixture
from table import record
from threadpoolctl import threadpool_limits

import stickbreak as sb
from stickbreak._mixture.algorithms import ALGORITHMS

SCORED = ["n_clusters", "log_likelihood"]
THREADS = 2


def compare_algorithms() -> None:
    rows = {}
    for algorithm in ALGORITHMS:
        rows[algorithm] = {}
        for name in ("galaxies", "faithful"):
            points, began = sb.datasets.load(name), time.perf_counter()
            fit = sb.mixture(points, algorithm=algorithm, warmup=200, draws=2000, threads=1, seed=1)
            seconds = time.perf_counter() - began
            for row in SCORED:
                rows[algorithm][name, row] = sb.mcmc.ess(fit.draws[row]) / seconds
    print("Bulk ESS per second", pd.DataFrame(rows).T.round(0), sep="\n", flush=True)


def simulate(count: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Twice ``count`` points from six overlapping normals, and the second half's true score."""
    rng, weights = np.random.default_rng(seed), np.array([0.35, 0.25, 0.2, 0.1, 0.07, 0.03])
    covs = stats.wishart(8, np.eye(5) / 8).rvs(len(weights), rng)
    means, labels = (
        rng.normal(0, 1.8, (len(weights), 5)),
        rng.choice(len(weights), 2 * count, p=weights),
    )
    points = means[labels] + np.einsum(
        "nij,nj->ni", np.linalg.cholesky(covs)[labels], rng.normal(size=(2 * count, 5))
    )
    heights = [
        stats.multivariate_normal(*moments).pdf(points[count:])
        for moments in zip(means, covs, strict=True)
    ]
    return points, labels[:count], np.log(weights @ heights).mean()


def ours(fitted: np.ndarray, held_out: np.ndarray, **options) -> tuple:
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        fit = sb.mixture(fitted, threads=THREADS, seed=1, **options)
    seconds = time.perf_counter() - began
    for doubt in doubts:
        print(options, doubt.message)
    return seconds, not doubts, fit.log_density(held_out).mean(), fit.clusters().labels


def variational(fitted: np.ndarray, held_out: np.ndarray, **options) -> tuple:
    began = time.perf_counter()
    fit = BayesianGaussianMixture(random_state=1, **options).fit(fitted)
    return time.perf_counter() - began, fit.converged_, fit.score(held_out), fit.predict(fitted)


def compare_at_scale(count: int) -> None:
    points, truth, best = simulate(count, seed=0)
    runs = {
        "sb.mixture": (ours, {}),
        "scikit-learn, 10 components": (variational, {"n_components": 10}),
        "scikit-learn, told the true 6": (variational, {"n_components": 6}),
    }
    rows = {}
    for name, (run, options) in runs.items():
        seconds, converged, score, labels = run(points[:count], points[count:], **options)
        rows[name] = {
            "seconds": round(seconds, 1),
            "converged": converged,
            "held-out log density": round(score, 5),
            "adjusted Rand": round(adjusted_rand_score(truth, labels), 4),
            "clusters": len(set(labels)),
        }
    print(pd.DataFrame(rows).T.to_string(), f"The true density scores {best:.5f}.", sep="\n")
    own, peer = rows["sb.mixture"], rows["scikit-learn, 10 components"]
    if own["held-out log density"] < peer["held-out log density"] - 0.001:
        raise SystemExit("our density is worse than the peer's")
    record(f"`mixture` of {count:,} points", "scikit-learn", "s", own["seconds"], peer["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000)
    count = parser.parse_args().points
    warnings.simplefilter("ignore")
    compare_algorithms()
    with threadpool_limits(THREADS):
        compare_at_scale(count)


if __name__ == "__main__":
    main()
