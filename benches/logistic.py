"""A logistic regression of 1,000,000 rows by 50 columns on two threads, beside three peers.

Our time includes the standard errors; of the peers, only statsmodels computes them.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import glum
import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression
from table import record
from threadpoolctl import threadpool_limits

import stickbreak as sb

THREADS = 2


def simulate(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(5)
    x = rng.standard_normal((rows, columns)) + 0.5 * rng.standard_normal((rows, 1))
    return x, 1.0 * (rng.logistic(size=rows) < x @ rng.standard_normal(columns) / columns**0.5)


def race(title: str, runs: dict[str, tuple[Callable, int]]) -> pd.Series:
    """Each run returns its slopes, and has a number of repeats. The first is the yardstick."""
    rows, ours = {}, None
    for name, (run, repeats) in runs.items():
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            slopes = np.asarray(run())
            times.append(time.perf_counter() - began)
        ours = slopes if ours is None else ours
        rows[name] = {"best seconds": min(times), "largest gap": abs(slopes - ours).max()}
    table = pd.DataFrame(rows).T
    table["times ours"] = table["best seconds"] / table["best seconds"].iloc[0]
    print(f"{title}\n{table.to_string(float_format='{:.3g}'.format)}\n", flush=True)
    if table["largest gap"].max() > 1e-5:
        raise SystemExit("the coefficients disagree")
    return table["best seconds"]


def by_formula(x: np.ndarray, y: np.ndarray, repeats: tuple[int, int]) -> dict:
    frame = pd.DataFrame(x).add_prefix("x")
    formula, frame = f"y ~ {' + '.join(frame)}", frame.assign(y=y)

    def theirs():
        return sm.GLM.from_formula(formula, frame, family=sm.families.Binomial()).fit().params[1:]

    return {
        "sb.glm": (
            lambda: slopes_of(sb.glm(formula, frame, family="binomial", threads=THREADS)),
            repeats[0],
        ),
        "statsmodels formula": (theirs, repeats[1]),
    }


def slopes_of(fit: sb.GlmFit) -> pd.Series:
    return fit.summary()["estimate"][1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    x, y = simulate(parser.parse_args().rows, 50)
    threadpool_limits(THREADS)
    by_glum = glum.GeneralizedLinearRegressor(family="binomial", alpha=0, gradient_tol=1e-8)
    by_sklearn = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-8)

    def ours():
        return slopes_of(sb.glm_arrays(x, y, family="binomial", threads=THREADS))

    arrays = {
        "sb.glm_arrays": (ours, 3),
        "glum": (lambda: by_glum.fit(x, y).coef_, 3),
        "scikit-learn": (lambda: by_sklearn.fit(x, y).coef_[0], 3),
        "statsmodels": (
            lambda: sm.GLM(y, sm.add_constant(x), sm.families.Binomial()).fit().params[1:],
            1,
        ),
    }
    size = f"{len(x):,} rows by 50"
    seconds = race(size, arrays | {"sb.glm": by_formula(x, y, (3, 1))["sb.glm"]})
    for peer in list(arrays)[1:]:
        record(f"logistic GLM, {size}", peer, "s", seconds["sb.glm_arrays"], seconds[peer])
    race("200 rows by 5", by_formula(*simulate(200, 5), (30, 30)))
    tracemalloc.start()
    ours()
    print(
        f"peak of sb.glm_arrays' arrays: {tracemalloc.get_traced_memory()[1] / x.nbytes:.2f} "
        "times x"
    )


if __name__ == "__main__":
    main()
