"""Effective draws per second on the cohort, beside PyMC with nutpie: one chain, one thread.

The score is the smallest bulk ESS of the four covariates and sigma, by ArviZ for both, over the
wall time of the call. Ours includes the design, the pilot, warm-up and diagnostics. Neither
includes imports or compilation.
"""

import argparse
import multiprocessing
import os
import resource
import time
import warnings

import numpy as np
import pandas as pd
from peers import COVARIATES, nutpie_runs

import stickbreak as sb

FORMULA = "bmi ~ s(age) + sex + mother_bmi + smoking + urban + dpm(1 + age | child)"
SCORED = [*COVARIATES, "sigma"]
WARMUP, DRAWS = 500, 5000


def our_run(seed: int) -> tuple[float, dict[str, np.ndarray], float]:
    """Seconds, draws and the peak megabytes of this process."""
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    data = sb.datasets.load("cohort")
    sb.bayes(FORMULA, data[:500], chains=1, warmup=1, draws=1)
    began = time.perf_counter()
    fit = sb.bayes(FORMULA, data, chains=1, threads=1, warmup=WARMUP, draws=DRAWS, seed=seed)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if os.uname().sysname == "Darwin" else peak * 1024 / 1e6
    return seconds, {**fit.draws, "log_likelihood": fit.log_likelihood}, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer-repeats", type=int, default=1)
    parser.add_argument("--peer-draws", type=int, default=1000)
    options = parser.parse_args()
    seeds = list(range(1, options.repeats + 1))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # A fresh process for each run, so that its peak memory is its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        ours = pool.map(our_run, seeds, chunksize=1)
    peer_seeds = list(range(1, options.peer_repeats + 1))
    theirs = list(nutpie_runs(sb.datasets.load("cohort"), peer_seeds, options.peer_draws))

    import arviz

    def ess(draws: dict[str, np.ndarray], names: list[str]) -> pd.Series:
        return pd.Series({name: float(arviz.ess(draws[name])) for name in names})

    rates, estimates = {}, {}
    for tool, runs in {"stickbreak": ours, "nutpie": theirs}.items():
        each = [ess(draws, SCORED).min() / seconds for seconds, draws, *_ in runs]
        rates[tool] = np.median(each)
        times = ", ".join(f"{run[0]:.2f}" for run in runs)
        print(f"{tool}: {', '.join(f'{rate:.1f}' for rate in each)} ESS/s in {times} s")
        pooled = pd.DataFrame({n: np.hstack([run[1][n] for run in runs])[0] for n in SCORED})
        estimates |= {f"{tool} mean": pooled.mean(), f"{tool} sd": pooled.std()}
    sweep = 1000 * np.median([run[0] for run in ours]) / (WARMUP + DRAWS)
    print(f"\nratio of the medians: {rates['stickbreak'] / rates['nutpie']:.0f}")
    print(f"{sweep:.2f} ms a sweep, all else included; peak {max(r[2] for r in ours):.0f} MB\n")

    inner = [name for name in ours[0][1] if name.startswith(("sd_within", "n_clusters", "log_"))]
    by_seed = {
        f"ESS, seed {seed}": ess(run[1], SCORED + inner)
        for seed, run in zip(seeds, ours, strict=True)
    }
    print(pd.DataFrame(by_seed).round().astype(int), end="\n\n")
    table = pd.DataFrame(estimates)
    table["gap in sd"] = (table["stickbreak mean"] - table["nutpie mean"]) / table["nutpie sd"]
    print(table.round(4).to_string())
    if table["gap in sd"].abs().max() > 0.5:
        raise SystemExit("the two posteriors disagree")


if __name__ == "__main__":
    main()
