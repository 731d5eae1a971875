"""The nonparametric maximum with its certificate: the fast route beside plain gemgfu."""

import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
from scipy import special
from table import record_own

import stickbreak as sb
from stickbreak import _core

MODELS = ["normal", "profile", "binomial", "poisson"]


def simulate(centres: int) -> pd.DataFrame:
    """Arms of 50 to 2,000 patients, baseline risks that vary, and three risk ratios."""
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.uniform(np.log(50), np.log(2000), (2, centres))).astype(int)
    control = special.expit(rng.normal(-2.3, 0.4, centres))
    treated = control * rng.choice([0.5, 0.8, 1.3], centres, p=[0.3, 0.55, 0.15])
    events = rng.binomial(sizes, [treated, control])
    return pd.DataFrame(
        {
            "events_treated": events[0],
            "n_treated": sizes[0],
            "events_control": events[1],
            "n_control": sizes[1],
        }
    )


def race(table: pd.DataFrame, model: str, repeats: int) -> dict[str, float]:
    """The whole call, and the core alone, without reading and checking the frame."""
    row, fits = {}, []
    for algorithm in ("auto", "gemgfu"):
        call = partial(sb.meta, table, model=model, algorithm=algorithm)
        fits.append(call())
        core = partial(_core.fit_meta, fits[-1]._centres.data, algorithm, None, [], 100_000)
        for name, run in {"call": call, "core": core}.items():
            row[f"{algorithm} {name} ms"] = 1000 * min(timeit.repeat(run, number=1, repeat=repeats))
    if abs(fits[0].loglik - fits[1].loglik) > 1e-5:
        raise SystemExit("the algorithms disagree")
    return row | {
        f"{name} ratio": row[f"gemgfu {name} ms"] / row[f"auto {name} ms"]
        for name in ("call", "core")
    }


def main() -> None:
    rows = {
        (name, model): race(sb.datasets.load(name), model, 9)
        for name in ("betablocker", "bcg", "catheters")
        for model in MODELS
    }
    rows |= {("200 simulated", model): race(simulate(200), model, 1) for model in MODELS[:3]}
    print(pd.DataFrame(rows).T.round(1).to_string(), flush=True)
    for data, model in [("betablocker", "profile"), ("200 simulated", "binomial")]:
        ours, plain = (
            rows[data, model][f"{algorithm} call ms"] for algorithm in ("auto", "gemgfu")
        )
        record_own(f"meta-analysis, {data}, {model} model", "our `gemgfu`", "ms", ours, plain)

    fit = sb.meta(sb.datasets.load("betablocker"))
    for threads in (1, 2):
        seconds = timeit.timeit(partial(fit.bootstrap, 1000, seed=1, threads=threads), number=1)
        print(f"1,000 bootstrap replicates of betablocker, threads={threads}: {seconds:.2f} s")

    for model in MODELS:
        table, began = simulate(10_000), time.perf_counter()
        fit = sb.meta(table, model=model)
        print(
            f"10,000 centres, {model}: {time.perf_counter() - began:.1f} s, {fit.components}"
            f" components, gradient 1 + {fit.max_gradient - 1:.0e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
