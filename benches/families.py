"""Effective draws per second on `toenail` and `epilepsy`, beside PyMC with nutpie.

One chain on one thread. The score is the smallest bulk ESS of the coefficients and the subjects'
sd, by ArviZ for both, over the wall time of the call without compilation. The peer gets centred
covariates, and the better of its centred and non-centred forms.
"""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import arviz
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from formulaic import model_matrix

import stickbreak as sb

JOBS = {
    "toenail": ("severe ~ treatment * month", "binomial"),
    "epilepsy": ("seizures ~ treatment + log(baseline) + period", "poisson"),
}
SEEDS, WARMUP, DRAWS = (1, 2, 3), 500, 3000
Run = tuple[float, np.ndarray]


def our_run(name: str, seed: int) -> Run:
    """Seconds, and the draws of the coefficients and the sd as rows."""
    (formula, family), data = JOBS[name], sb.datasets.load(name)
    options = {"chains": 1, "threads": 1, "warmup": WARMUP, "draws": DRAWS, "seed": seed}
    began = time.perf_counter()
    fit = sb.bayes(f"{formula} + (1 | patient)", data, family=family, **options)
    return time.perf_counter() - began, np.vstack(list(fit.draws.values()))


def peer_runs(name: str, centred: bool) -> list[Run]:
    (formula, family), data = JOBS[name], sb.datasets.load(name)
    y, x = (np.asarray(part, float) for part in model_matrix(formula, data))
    patient, means = pd.factorize(data["patient"])[0], np.append(0, x[:, 1:].mean(axis=0))
    with pm.Model() as model:
        beta, sd = pm.Normal("beta", 0, 5, shape=x.shape[1]), pm.HalfStudentT("sd", 2, 2.5)
        own = pm.Normal("own", 0, sd if centred else 1, shape=int(patient.max()) + 1)
        eta = (x - means) @ beta + (own if centred else sd * own)[patient]
        if family == "binomial":
            pm.Bernoulli("y", logit_p=eta, observed=y[:, 0])
        else:
            pm.Poisson("y", pm.math.exp(eta), observed=y[:, 0])
    compiled, runs = nutpie.compile_pymc_model(model), []
    for seed in SEEDS:
        began = time.perf_counter()
        trace = nutpie.sample(
            compiled, draws=DRAWS, tune=WARMUP, chains=1, cores=1, seed=seed, progress_bar=False
        )
        seconds, drawn = time.perf_counter() - began, trace.posterior["beta"].to_numpy()[0].copy()
        drawn[:, 0] -= drawn @ means
        runs.append((seconds, np.vstack([drawn.T, trace.posterior["sd"].to_numpy()])))
    return runs


def rate(runs: list[Run]) -> float:
    return np.median([min(map(arviz.ess, draws)) / seconds for seconds, draws in runs])


def main() -> None:
    for name in JOBS:
        our_run(name, 0)
        tools = {"stickbreak": [our_run(name, seed) for seed in SEEDS]}
        tools |= {
            "nutpie, centred": peer_runs(name, True),
            "nutpie, non-centred": peer_runs(name, False),
        }
        for tool, runs in tools.items():
            seconds = np.median([run[0] for run in runs])
            print(f"{name}, {tool}: {rate(runs):.0f} ESS/s in {seconds:.2f} s")
        ours, *peers = tools.values()
        best = max(peers, key=rate)
        own, theirs = (np.hstack([run[1] for run in runs]) for runs in (ours, best))
        gap = (abs(own.mean(axis=1) - theirs.mean(axis=1)) / theirs.std(axis=1)).max()
        print(f"ratio {rate(ours) / rate(best):.1f}; the means differ by at most {gap:.2f} sd\n")
        if gap > 0.5:
            raise SystemExit("the two posteriors disagree")


if __name__ == "__main__":
    main()
