"""Whether clusters with curves and spreads of their own recover classes that differ in those."""

import argparse
import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
import populations
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

import stickbreak as sb

FORMULA = "y ~ x + dp(s(t) | id) + (1 + t | id)"
SCENARIOS = ["shapes", "peaks", "unequal_spread", "volatility", "count_groups"]
TIMES = np.linspace(0.25, 9.75, 20)


def coverage(fit: sb.BayesFit, name: str, population: populations.Population) -> float:
    """The share of the true curves' points in the 95% bands of their clusters."""
    table = pd.crosstab(fit.clusters().labels, population.truth)
    bands, covered = fit.cluster_curves(at=TIMES), []
    for cluster, kind in zip(*linear_sum_assignment(table, maximize=True), strict=True):
        true = populations.GROUPS[name][kind].curve(TIMES) + 0.3 * population.data["x"].mean()
        true, band = np.exp(true) if name in populations.OUTCOME else true, bands.xs(cluster)
        covered.append((band["lower"] < true) & (true < band["upper"]))
    return float(np.mean(covered))


def one_fit(name: str, seed: int, is_finite: bool) -> dict:
    population, k = populations.draw(name, seed), len(populations.GROUPS[name])
    options = {"family": "poisson"} if name in populations.OUTCOME else {"sigma": "separate"}
    options |= {"process": sb.processes.Finite(k)} if is_finite else {}
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.ConvergenceWarning)
        fit = sb.bayes(FORMULA, population.data, covariance="separate", seed=seed, **options)
    seconds, labels = time.perf_counter() - began, fit.clusters().labels
    return {
        "scenario": name,
        "process": "Finite" if is_finite else "Dirichlet",
        "index": adjusted_rand_score(population.truth, labels),
        "oracle": adjusted_rand_score(population.truth, population.oracle),
        "in k clusters": (labels < k).mean(),
        "coverage": coverage(fit, name, population),
        "converged": not caught,
        "grouped": fit.classes().verdict == "classes",
        "least ESS": fit.summary()["ess_bulk"].min(),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    asked = parser.parse_args()
    rows = [
        one_fit(name, seed, is_finite)
        for is_finite in (True, False)
        for name in asked.scenarios
        for seed in range(1, asked.seeds + 1)
    ]
    how = dict.fromkeys(["index", "oracle", "least ESS", "seconds"], "median")
    how |= {"in k clusters": "min", "coverage": "mean", "converged": "sum", "grouped": "sum"}
    table = pd.DataFrame(rows).groupby(["process", "scenario"], sort=False).agg(how)
    print(f"Over {asked.seeds} seeds: {', '.join(f'{how[name]} {name}' for name in how)}.")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
