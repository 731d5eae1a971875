"""The seconds that `sb.trajectories` takes to converge, and its verdict under five seeds."""

import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import pandas as pd
import populations

import stickbreak as sb

BUNDLED = {
    "cohort": ("bmi", "age", "child", ["sex", "mother_bmi", "smoking", "urban"]),
    "gapminder": ("life_expectancy", "year", "country", []),
    "pbc": ("bilirubin", "years", "patient", []),
}


def timed(data, y, time_column, id_column, covariates, **options):
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", sb.DataWarning)
        warnings.simplefilter("always", sb.ConvergenceWarning)
        fit = sb.trajectories(data, y, time_column, id_column, covariates=covariates, **options)
    seconds, classes = round(time.perf_counter() - start, 1), fit.classes()
    return {"seconds": seconds, "converged": not caught, "verdict": classes.verdict, "k": classes.k}


if __name__ == "__main__":
    rows = {}
    for name in [*populations.ONE_POPULATION, *populations.GROUPS]:
        family = "poisson" if populations.OUTCOME.get(name) == "count" else "auto"
        data = populations.draw(name, 100).data
        rows[name] = timed(data, "y", "t", "id", ["x"], family=family, seed=100, threads=1)
    for name, columns in BUNDLED.items():
        for seed in range(1, 6):
            rows[f"{name}, seed {seed}"] = timed(sb.datasets.load(name), *columns, seed=seed)
    print(pd.DataFrame(rows).T.to_string())
