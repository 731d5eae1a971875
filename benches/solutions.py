"""How well the recommended solution recovers classes, and how often it is rightly one class.

An argument is the folder of the real cohorts, as for cohorts.py. Finished fits are kept in
build/solutions.jsonl.
"""

import sys
import warnings

import pandas as pd
from cohorts import cohort
from verdicts import run, seeds

# isort: split
import designs
import populations
from support import adjusted_rand

import stickbreak as sb

ONE_CLASS = [
    "normal",
    "serial",
    "outliers",
    "varied_noise",
    "own_curves",
    "skewed_outcome",
    "floor_and_ceiling",
]
PARABOLAS = "y ~ dpm(1 + t + I(t^2) | id)"


def study(case):
    name, n, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    covariates = []
    if name == "Den Teuling":
        drawn = designs.den_teuling(seed, 2 + seed % 5, (1 + seed % 3) / 10, n)
        data = drawn.data
    elif name in ONE_CLASS:
        data = populations.draw(name, seed, n).data
        covariates = ["x"]
    else:
        data = cohort(name)
    fit = sb.trajectories(data, "y", "t", "id", covariates=covariates, seed=seed, threads=1)
    best = fit.classes(k="best")
    found = {"distinct": fit.classes().k, "k": best.k, "right": 1}
    if name == "Den Teuling":
        by_bic = sb.latent_classes(PARABOLAS, data, k=range(1, 8), seed=seed, threads=1).best
        found["right"] = drawn.truth.nunique()
        found["index"] = adjusted_rand(best.labels, drawn.truth)
        found["bic"] = by_bic.k
        found["index of BIC"] = adjusted_rand(by_bic.classes().labels, drawn.truth)
        found["index of distinct"] = adjusted_rand(fit.classes().labels, drawn.truth)
    return found


if __name__ == "__main__":
    cases = [("Den Teuling", 500, seed) for seed in seeds(100)]
    cases += [(name, 500, seed) for seed in seeds(10) for name in ONE_CLASS]
    if sys.argv[1:]:
        for name in ("boys", "girls"):
            cases += [(name, cohort(name)["id"].nunique(), seed) for seed in seeds(10)]
    fits = run(study, sorted(cases, key=lambda case: case[2]), "solutions.jsonl")
    counts = {
        "fits": 1,
        "right k": fits["k"] == fits["right"],
        "too many": fits["k"] > fits["right"],
        "too many distinct": fits["distinct"] > fits["right"],
        "BIC right": fits["bic"] == fits["right"],
    }
    print(pd.DataFrame(counts).groupby(fits["name"]).sum())
    indices = fits[["index", "index of BIC", "index of distinct"]].dropna()
    print(indices.assign(gap=indices["index"] - indices["index of BIC"]).agg(["mean", "sem"]))
