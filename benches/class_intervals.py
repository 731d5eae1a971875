"""How often the intervals of `sb.trajectories` hold the truth, and how far two seeds differ.

Finished fits are kept in build/class_intervals.jsonl.
"""

import warnings

import numpy as np
import pandas as pd
from verdicts import run, seeds

# isort: split
import populations

import stickbreak as sb
from stickbreak._report.convergence import reported_draws

TIMES = [0, 5, 10]


def covers(table, truth):
    lower, upper = np.transpose(table)
    return ((lower <= truth) & (truth <= upper)).tolist()


def study(case):
    name, n, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    data = populations.draw(name, seed, n, with_oracle=False).data
    fits = [
        sb.trajectories(data, "y", "t", "id", covariates=["x"], seed=each, threads=1)
        for each in (seed, seed + 1000)
    ]
    kinds, classes = populations.GROUPS[name], fits[0].classes()
    if any(fit.classes().k != len(kinds) for fit in fits):
        return {}
    means = np.r_[*(kind.curve(np.array(TIMES)) + 0.3 * data["x"].mean() for kind in kinds)]
    first, second = (
        pd.concat([draws.summary() for draws in reported_draws(fit._clustering)]) for fit in fits
    )
    errors = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in (first, second)))
    return {
        "means": covers(classes.curves(at=TIMES)[["lower", "upper"]].to_numpy(), means),
        "coefficient": covers(first.loc[["x"], ["lower", "upper"]].to_numpy(), 0.3),
        "seeds": (abs(first["mean"] - second["mean"]) < 1.96 * errors).tolist(),
    }


if __name__ == "__main__":
    fits = run(study, [("lines", 500, seed) for seed in seeds(40)], "class_intervals.jsonl")
    for name in ("means", "coefficient", "seeds"):
        hits = fits[name].dropna().explode()
        print(f"{name}: {hits.mean():.1%} of {len(hits)}")
