"""How often `sb.trajectories` claims classes that are not there, and finds those that are.

It prints the tables of docs/error-rates.md, in about 90 minutes on two cores. Finished fits
are kept in build/error_rates.jsonl, so a run that was stopped goes on; delete that file to start
afresh. An argument such as `500:20:5` gives the subjects, and the seeds of the scenarios without
classes and of those with them.
"""

import json
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import populations
from support import adjusted_rand

import stickbreak as sb

RESULTS = Path("build/error_rates.jsonl")
SIZES = ["500:20:20", "100:5:5", "5000:5:1"]
SCENARIOS = [*populations.ONE_POPULATION, *populations.GROUPS]
EDGES = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01]
FAMILIES = {"count": "poisson", "binary": "binomial"}


def by_bic(data, family):
    """The usual growth mixture: a parabola for each class, a level and a slope for each subject.

    A posterior's mean log-likelihood lies half its number of parameters below the maximum.
    """
    formula, best = "y ~ x + dp(1 + t + I(t^2) | id) + (1 + t | id)", (np.inf, 0)
    run = {"chains": 2, "warmup": 20, "draws": 20, "threads": 1, "seed": 1}
    for k in range(1, 6):
        fit = sb.bayes(formula, data, family=family, process=sb.processes.Finite(k), **run)
        by_subject = fit.to_datatree(log_likelihood="subject")["log_likelihood"]
        (values,) = by_subject.data_vars.values()
        parameters = 4 * k + 3 + (family == "gaussian")
        maximum = values.to_numpy().sum(axis=2).mean(axis=1).max() + parameters / 2
        best = min(best, (parameters * np.log(data["id"].nunique()) - 2 * maximum, k))
        if best[1] < k:
            break
    return best[1]


def calibration(probabilities, labels, truth):
    """By band of probability: the count, the sum of the probabilities, and how many were right."""
    true_class = pd.crosstab(labels, truth).idxmax(axis=1)[probabilities.columns].to_numpy()
    given, is_right = probabilities.to_numpy().ravel(), (truth[:, None] == true_class).ravel()
    return [
        np.histogram(given, EDGES, weights=w)[0].tolist() for w in (None, given, 1.0 * is_right)
    ]


def study(case):
    name, n, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    drawn, outcome = populations.draw(name, seed, n), populations.OUTCOME.get(name)
    options = {"family": "poisson"} if outcome == "count" else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.ConvergenceWarning)
        fit = sb.trajectories(
            drawn.data, "y", "t", "id", covariates=["x"], seed=seed, threads=1, **options
        )
    classes, truth = fit.classes(), drawn.truth.to_numpy()
    found = {"name": name, "n": n, "seed": seed, "verdict": classes.verdict, "k": classes.k}
    found["converged"] = not caught
    found["right"] = len(populations.GROUPS.get(name, [0]))
    if name in populations.GROUPS:
        found["index"] = adjusted_rand(classes.labels, truth)
        found["oracle"] = adjusted_rand(drawn.oracle, truth)
    if classes.k == found["right"] > 1:
        found["calibration"] = calibration(classes.probabilities, classes.labels.to_numpy(), truth)
    if n == 500:
        found["bic"] = by_bic(drawn.data, FAMILIES.get(outcome, "gaussian"))
    return found


def row_of(fits):
    counts = {
        "fits": len(fits),
        "right k": (fits["k"] == fits["right"]).sum(),
        "too many": (fits["k"] > fits["right"]).sum(),
        "cannot tell": (fits["verdict"] == "cannot tell").sum(),
        "converged": fits["converged"].sum(),
        "BIC right": (fits["bic"] == fits["right"]).sum(),
        "BIC too many": (fits["bic"] > fits["right"]).sum(),
    }
    medians = fits[["index", "oracle"]].median().round(3)
    return pd.Series(counts | medians.to_dict(), dtype=object)


def print_tables(fits):
    for n, of_size in fits.groupby("n"):
        table = pd.DataFrame({name: row_of(each) for name, each in of_size.groupby("name")}).T
        table = table.reindex(SCENARIOS).dropna(how="all")
        print(f"\n{n} subjects\n{table.filter(regex='.' if n == 500 else '^(?!BIC)').to_string()}")
        if len(sums := of_size["calibration"].dropna()):
            counts, given, right = np.sum(sums.tolist(), axis=0)
            means = np.array([given, right]) / np.maximum(counts, 1)
            print(pd.DataFrame([counts, *means], ["count", "given", "right"], EDGES[:-1]).round(3))


if __name__ == "__main__":
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.touch()
    done = [json.loads(line) for line in RESULTS.read_text().splitlines()]
    known = {(each["name"], each["n"], each["seed"]) for each in done}
    sizes = [map(int, size.split(":")) for size in sys.argv[1:] or SIZES]
    kinds = populations.ONE_POPULATION, populations.GROUPS
    cases = [
        (name, n, seed)
        for n, *counts in sizes
        for kind, seeds in zip(kinds, counts, strict=True)
        for seed in range(seeds)
        for name in kind
    ]
    with ProcessPoolExecutor(2) as pool, RESULTS.open("a", buffering=1) as file:
        for found in pool.map(study, [case for case in cases if case not in known]):
            done.append(found)
            file.write(json.dumps(found) + "\n")
    optional = dict.fromkeys(["index", "oracle", "calibration", "bic"], np.nan)
    print_tables(pd.DataFrame([optional | each for each in done]))
