"""Effective draws per second on the cohort, beside nutpie or JAGS: one chain, one thread.

The score is the smallest bulk ESS of the four covariates and sigma, by ArviZ for all, over the
wall time of the call. Ours includes the design, the pilot, warm-up and diagnostics. None
includes imports or compilation.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import time
import warnings

import numpy as np
import pandas as pd
from peers import COVARIATES, jags_run, nutpie_runs
from table import record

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
    parser.add_argument("--jags", action="store_true")
    options = parser.parse_args()
    seeds = list(range(1, options.repeats + 1))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # A fresh process for each run, so that its peak memory is its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        ours = pool.map(our_run, seeds, chunksize=1)
    peer_seeds = list(range(1, options.peer_repeats + 1))
    data = sb.datasets.load("cohort")
    peers = {"nutpie": list(nutpie_runs(data, peer_seeds, options.peer_draws))}
    if options.jags and shutil.which("jags"):
        peers["JAGS"] = [jags_run(data, WARMUP, options.peer_draws)]
    elif options.jags:
        print("JAGS is not installed, and is left out. On Debian: apt-get install jags")

    import arviz

    def ess(draws: dict[str, np.ndarray], names: list[str]) -> pd.Series:
        return pd.Series({name: float(arviz.ess(draws[name])) for name in names})

    rates, estimates = {}, {}
    for tool, runs in ({"stickbreak": ours} | peers).items():
        each = [ess(draws, SCORED).min() / seconds for seconds, draws, *_ in runs]
        rates[tool] = np.median(each)
        times = ", ".join(f"{run[0]:.2f}" for run in runs)
        print(f"{tool}: {', '.join(f'{rate:.1f}' for rate in each)} ESS/s in {times} s")
        pooled = pd.DataFrame({n: np.hstack([run[1][n] for run in runs])[0] for n in SCORED})
        estimates |= {f"{tool} mean": pooled.mean(), f"{tool} sd": pooled.std()}
    print(f"stickbreak peaks at {max(run[2] for run in ours):.0f} MB\n")

    inner = [name for name in ours[0][1] if name.startswith(("sd_within", "n_clusters", "log_"))]
    by_seed = {
        f"ESS, seed {seed}": ess(run[1], SCORED + inner)
        for seed, run in zip(seeds, ours, strict=True)
    }
    print(pd.DataFrame(by_seed).round().astype(int), end="\n\n")
    table = pd.DataFrame(estimates)
    for peer in peers:
        table[f"{peer} gap"] = (table["stickbreak mean"] - table[f"{peer} mean"]) / table[
            "stickbreak sd"
        ]
    print(table.round(4).to_string())
    for peer, runs in peers.items():
        errors = sum(ess(run[1], SCORED) for run in runs) ** -0.5
        # The priors differ a little, which allows for a quarter of an sd.
        if (table[f"{peer} gap"].abs() > 0.25 + 4 * errors).any():
            raise SystemExit(f"the posterior of {peer} disagrees")
        record("the BMI benchmark", peer, "ESS/s", rates["stickbreak"], rates[peer])


if __name__ == "__main__":
    main()
