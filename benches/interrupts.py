"""How long each kind of long call takes to stop after Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
from main_job import FORMULA
from meta import simulate

import stickbreak as sb

rng = np.random.default_rng(0)
points, cohort = rng.normal(size=(300_000, 10)), sb.simulate.growth_cohort(20_000, seed=1)[0]
wide, LONG = rng.normal(size=(40_000, 1500)), {"draws": 10**5, "seed": 1}
cells = pd.DataFrame(rng.integers(2, size=(5000, 8))).add_prefix("f")


def calls() -> dict:
    fit = sb.bayes(FORMULA, cohort, warmup=50, draws=1000, seed=1)
    density, trials = sb.mixture(points[:2000, :3], seed=1), sb.meta(simulate(200))
    children = sb.simulate.growth_cohort(3000, seed=1)[0]
    chosen = sb.trajectories(children, "bmi", "age", "child", seed=1, warmup=50, draws=200)
    return {
        "trajectories": lambda: sb.trajectories(cohort, "bmi", "age", "child"),
        "solutions": chosen.solutions,
        "classify by Dask": lambda: chosen.classes().classify(dd.from_pandas(cohort, 8)),
        "bayes": lambda: sb.bayes(FORMULA, cohort, **LONG),
        "bayes, binomial": lambda: sb.bayes(
            "I(bmi > 16) ~ dpm(1 | child)", cohort, family="binomial", **LONG
        ),
        "extend": lambda: fit.extend(10**5),
        "loo": fit.loo,
        "predict": lambda: fit.predict(cohort.assign(child=-1)),
        "cluster_probabilities": lambda: fit.cluster_probabilities(cohort),
        "clusters": lambda: fit.clusters(loss="binder", k=40),
        "coclustering": fit.coclustering,
        "latent_classes": lambda: sb.latent_classes(
            "I(bmi > 16) ~ dpm(1 + age | child)", cohort, k=4, family="binomial"
        ),
        "mixture": lambda: sb.mixture(points, **LONG),
        "density": lambda: density.density(points[:, :3]),
        "metropolis": lambda: sb.mcmc.metropolis(lambda x: -x * x, 0.0, thin=1000, **LONG),
        "glm_arrays": lambda: sb.glm_arrays(
            wide, wide[:, 0] > points[:40_000, 0], family="binomial"
        ),
        "multinomial": lambda: sb.multinomial("I(child % 60) ~ poly(age, 15)", cohort),
        "loglinear_search": lambda: sb.loglinear_search(cells),
        "meta": lambda: sb.meta(simulate(20_000), model="binomial"),
        "bootstrap": lambda: trials.bootstrap(10**5),
        "hclust, Ward": lambda: sb.hclust(points, method="ward"),
        "hclust, average": lambda: sb.hclust(points[:25_000]),
        "distances": lambda: sb.distances(wide[:15_000]),
        "kmeans": lambda: sb.kmeans(points, 500),
        "discriminant": lambda: sb.DiscriminantAnalysis().fit(wide, wide[:, 0] > 0).error_rate(),
        "n_clusters": lambda: sb.processes.n_clusters(10**6, concentration=20),
        "random": lambda: sb.random.Generator(1).polya_gamma(60, 1.0, 10**7),
    }


def delay(call, after: float) -> str:
    """The signal comes from another process, as a terminal's does."""
    due = time.time() + after
    script = f"import os, time; time.sleep({due} - time.time()); os.kill({os.getpid()}, 2)"
    sender = subprocess.Popen([sys.executable, "-c", script])
    try:
        call()
        sender.kill()
    except KeyboardInterrupt:
        return f"{time.time() - due:.2f} s"
    return "done before"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name, call in calls().items():
        if name in (sys.argv[1:] or [name]):
            print(f"{name:<20}", *(f"{delay(call, after):>12}" for after in (0.3, 2)), flush=True)
