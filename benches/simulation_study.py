"""REML, dp and dpm on random intercepts that come from a mixture of three normals."""

import argparse
import itertools
import multiprocessing
import os
import warnings

import numpy as np
import pandas as pd

import stickbreak as sb
from stickbreak.priors import Gamma

INTERCEPT, SLOPE, ERROR_VARIANCE = 8, 3, 0.5
SHARES = [0.4, 0.3, 0.3]
MEANS = {"far": np.array([4.5, -1.5, -4.5]), "near": np.array([1.5, -0.5, -1.5])}
DESIGNS = [(20, 5), (500, 2)]
CONCENTRATIONS = {"1": 1, "Gamma(2, 2)": Gamma(2, 2), "Gamma(2, 4)": Gamma(2, 4)}
MODELS = [("lmm", ""), *itertools.product(["dp", "dpm"], CONCENTRATIONS)]


def one_data_set(subjects: int, visits: int, means: str, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    rng = np.random.default_rng(seed)
    centres = INTERCEPT + rng.choice(MEANS[means], subjects, p=SHARES)
    intercepts = rng.normal(centres)
    subject, t = np.divmod(np.arange(subjects * visits), visits)
    y = rng.normal(intercepts[subject] + SLOPE * (t + 1), ERROR_VARIANCE**0.5)
    data, start = {"id": subject, "t": t + 1, "y": y}, {"id": np.arange(subjects), "t": 0 * centres}
    rows = []
    for kind, concentration in MODELS:
        if kind == "lmm":
            fit = sb.lmm("y ~ t + (1 | id)", data)
            slope = fit.summary().loc["t", ["lower", "upper"]].to_numpy()
        else:
            priors, run = (
                {"concentration": CONCENTRATIONS[concentration]},
                {"warmup": 100, "draws": 400},
            )
            fit = sb.bayes(
                f"y ~ t + {kind}(1 | id)", data, priors=priors, chains=1, seed=seed, **run
            )
            slope = np.quantile(fit.draws["t"], [0.025, 0.975])
        # At t = 0 a prediction is the whole intercept. Normal effects have one centre.
        predicted = fit.predict(start)
        centre = fit.predict(start, level="population" if kind == "lmm" else "cluster")
        rows.append(
            {
                "design": f"{subjects} x {visits}",
                "means": means,
                "model": kind,
                "alpha": concentration,
                "intercepts": ((predicted["mean"] - intercepts) ** 2).mean(),
                "centres": ((centre["mean"] - centres) ** 2).mean(),
                "intercepts cover": (
                    (predicted["lower"] < intercepts) & (intercepts < predicted["upper"])
                ).mean(),
                "slope cover": float(slope[0] < SLOPE < slope[1]),
            }
        )
        rows[-1]["gap"] = rows[-1]["intercepts"] - rows[0]["intercepts"]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    seeds = range(parser.parse_args().replicates)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    jobs = [(*design, means, seed) for design in DESIGNS for means in MEANS for seed in seeds]
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows = pd.DataFrame(itertools.chain(*pool.starmap(one_data_set, jobs, chunksize=5)))
    groups = rows.groupby(["design", "means", "model", "alpha"], sort=False)
    table = groups.mean().assign(**{"se of gap": groups["gap"].sem()})
    print(f"Mean squared errors and 95% coverage over {len(seeds)} data sets.")
    print("gap is the intercepts' error less that of lmm.")
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
