"""Effective draws per second of five mixed models, beside PyMC with nutpie.

One chain on one thread. The score is the smallest bulk ESS of the coefficients, any thresholds and
one sd, the errors' or else the subjects', by ArviZ for both, over the wall time of the call without
compilation. The peer gets centred covariates, and the better of its centred and non-centred forms.
"""

import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import arviz
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from formulaic import model_matrix
from table import record

import stickbreak as sb

# The data, the fixed part, the patients' effects and the options.
JOBS = {
    "gaussian": ("pbc", "log(bilirubin) ~ years + age + sex", "1 + years", {}),
    "binomial": ("toenail", "severe ~ treatment * month", "1", {"family": "binomial"}),
    "poisson": (
        "epilepsy",
        "seizures ~ treatment + log(baseline) + period",
        "1",
        {"family": "poisson"},
    ),
    "censored": ("pbc", "log(bilirubin) ~ years + age + sex", "1 + years", {"limits": (0, None)}),
    "ordinal": ("pbc", "grade ~ years + age + sex", "1", {"family": "ordinal"}),
}
SEEDS, WARMUP, DRAWS = (1, 2, 3), 500, 3000
GRADES = [0.75, 1.25, 2.55, 6.05]
Run = tuple[float, np.ndarray]


def load(name: str) -> pd.DataFrame:
    data = sb.datasets.load(JOBS[name][0])
    return data.assign(grade=np.digitize(data["bilirubin"], GRADES)) if name == "ordinal" else data


def our_run(name: str, seed: int) -> Run:
    """Seconds, and the draws of the coefficients and the sd as rows."""
    (_, formula, effects, options), data = JOBS[name], load(name)
    options = options | {"chains": 1, "threads": 1, "warmup": WARMUP, "draws": DRAWS, "seed": seed}
    began = time.perf_counter()
    fit = sb.bayes(f"{formula} + ({effects} | patient)", data, **options)
    seconds, names = time.perf_counter() - began, list(fit.draws)
    last = names.index("sigma") if "sigma" in names else len(names) - 1
    return seconds, np.vstack([fit.draws[name] for name in names[: last + 1]])


def ordered_probit(eta, cuts, y: np.ndarray) -> None:
    """Each row's own interval alone, which is quicker than all levels' probabilities."""
    edges = pm.math.concatenate([[-40], cuts, [40]])
    lower, upper = edges[y] - eta, edges[y + 1] - eta
    side = pm.math.switch(lower + upper > 0, -1, 1)
    chances = side * (pm.math.erfc(-side * upper / 2**0.5) - pm.math.erfc(-side * lower / 2**0.5))
    pm.Potential("y", pm.math.log(chances).sum())


def peer_runs(name: str, centred: bool) -> list[Run]:
    formula, data = JOBS[name][1], load(name)
    y, x = (np.asarray(part, float) for part in model_matrix(formula, data))
    patient, means = pd.factorize(data["patient"])[0], np.append(0, x[:, 1:].mean(axis=0))
    with pm.Model() as model:
        beta, sd = pm.Normal("beta", 0, 5, shape=x.shape[1]), pm.HalfStudentT("sd", 2, 2.5)
        eta, count = (x - means) @ beta, int(patient.max()) + 1
        if name in ("gaussian", "censored"):
            root = pm.LKJCholeskyCov("root", n=2, eta=1, sd_dist=pm.HalfStudentT.dist(2, 1))[0]
            if centred:
                effects = pm.MvNormal("own", 0, chol=root, shape=(count, 2))
            else:
                effects = pm.Normal("own", shape=(count, 2)) @ root.T
            eta += effects[patient, 0] + effects[patient, 1] * x[:, 1]
            seen = np.flatnonzero((y[:, 0] > 0) | (name == "gaussian"))
            pm.Normal("y", eta[seen], sd, observed=y[seen, 0])
            if name == "censored":
                below = pm.Normal.dist(eta[np.flatnonzero(y[:, 0] <= 0)], sd)
                pm.Potential("floor", pm.logcdf(below, 0).sum())
        else:
            effects = pm.Normal("own", 0, sd if centred else 1, shape=count)
            eta += (effects if centred else sd * effects)[patient]
            if name == "binomial":
                pm.Bernoulli("y", logit_p=eta, observed=y[:, 0])
            elif name == "ordinal":
                gaps = pm.HalfNormal("gaps", 3, shape=len(GRADES) - 1)
                cuts = pm.Deterministic("cuts", pm.math.concatenate([[0], gaps.cumsum()]))
                ordered_probit(eta, cuts, y[:, 0].astype(int))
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
        if name == "ordinal":
            drawn = np.hstack([trace.posterior["cuts"].to_numpy()[0] - drawn[:, :1], drawn[:, 1:]])
        runs.append((seconds, np.vstack([drawn.T, trace.posterior["sd"].to_numpy()])))
    return runs


def rate(runs: list[Run]) -> float:
    return np.median([min(map(arviz.ess, draws)) / seconds for seconds, draws in runs])


def main() -> None:
    for name in sys.argv[1:] or JOBS:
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
        our_draws, theirs = (np.hstack([run[1] for run in runs]) for runs in (ours, best))
        gap = (abs(our_draws.mean(axis=1) - theirs.mean(axis=1)) / theirs.std(axis=1)).max()
        print(f"the means differ by at most {gap:.2f} sd")
        if gap > 0.5:
            raise SystemExit("the two posteriors disagree")
        record(f"{name} mixed model, `{JOBS[name][0]}`", "nutpie", "ESS/s", rate(ours), rate(best))


if __name__ == "__main__":
    main()
