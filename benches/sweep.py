"""One sweep of the main job: its distance from the machine's limit, its growth, and its threads.

Also how the slowest quantities mix under the default settings, and the time to import.
"""

import os
import subprocess
import sys
import time
import timeit
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from main_job import FORMULA
from table import record_own

import stickbreak as sb

MIXING = {
    "cohort": ("cohort", FORMULA),
    "subject-level splines": ("cohort", FORMULA.replace("1 + age", "1 + tp(age, knots=[1, 2, 4])")),
    "pbc": ("pbc", "log(bilirubin) ~ s(years) + age + sex + dpm(1 + years | patient)"),
}


def operations(shared: int, effects: int, atoms: float) -> dict[str, float]:
    """Additions and multiplications for one subject, to leading order and without broad splits."""
    p, q = shared + 1, effects
    # The table scores the heavy atoms, and about 8 more for the six proposals. exp takes 36.
    columns = atoms + 8
    return {
        "cross-products": q * p * (p + 1),
        "whitening, cluster sums and residuals": 3 * q * q * p + 3 * q * p,
        "five passes of small factorisations": 5 * (3 * q**3 + 4 * q * q),
        "the mixture's table": columns * (2 * q * q + q + 36) + 6 * 2 * atoms,
    }


def peak_rate() -> float:
    """Of one core, in a large matrix product, which fuses its multiplications and additions."""
    square = np.ones((2000, 2000))
    return 2 * 2000**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=5))


def timed(formula: str, data: pd.DataFrame, **options) -> tuple[float, sb.BayesFit]:
    began = time.perf_counter()
    fit = sb.bayes(formula, data, **{"seed": 1} | options)
    return time.perf_counter() - began, fit


def per_sweep(
    data: pd.DataFrame, draws: int, threads: int = 1, formula: str = FORMULA, **options
) -> float:
    fit = timed(formula, data, **{"chains": 1, "warmup": 30, "draws": 1} | options)[1]
    return per_further_sweep(fit, draws, threads)


def per_further_sweep(fit: sb.BayesFit, draws: int, threads: int) -> float:
    """The difference between a long and a short extension, which leaves out reading the rows."""
    short, long = (
        min(timeit.repeat(lambda n=n: fit.extend(n, threads=threads), number=1, repeat=2))
        for n in (1, 1 + draws)
    )
    return (long - short) / (draws * fit._posterior.settings.thin)


def limit(cohort: pd.DataFrame) -> None:
    seconds, fit = timed(FORMULA, cohort, chains=1, threads=1, warmup=2500, draws=25_000)
    sweeps = fit._posterior.first.samples.checkpoints[0].sweeps
    print(f"{sweeps:,} sweeps on one thread: {seconds:.1f} s")
    counts = operations(
        fit._posterior.first.samples.coefficients.shape[1], 2, fit.draws["n_clusters"].mean()
    )
    work, rate = sum(counts.values()) * fit._posterior.first.model.n_subjects, peak_rate()
    print({name: round(count) for name, count in counts.items()})
    print(f"{work / 1e6:.1f} million operations, and a peak of {rate / 1e9:.0f} billion a second")
    costs = 1000 * per_sweep(cohort, 3000), 1000 * work / rate
    record_own("a sweep of the BMI benchmark", "its operations at the core's peak", "ms", *costs)


def mixing(cohort: pd.DataFrame) -> None:
    for title, (name, formula) in MIXING.items():
        runs = [timed(formula, sb.datasets.load(name), seed=seed) for seed in range(1, 6)]
        ess = pd.concat([fit.summary()["ess_bulk"] for _, fit in runs], axis=1).median(axis=1)
        print(
            f"{title}: {np.median([run[0] for run in runs]):.1f} s; {ess.idxmin()} has a median ESS"
            f" of {ess.min():.0f}; {sum(bool(fit._warnings()) for _, fit in runs)} of 5 fits warn"
        )

    began = time.perf_counter()
    str(runs[0][1])
    print(f"the report of pbc, with clusters(): {time.perf_counter() - began:.2f} s")


def curves(cohort: pd.DataFrame) -> None:
    """The main job's data, with a curve, a covariance and a sigma for each cluster."""
    formula = FORMULA.replace("dpm(", "dp(s(age) | child) + (")
    options = {"covariance": "separate", "sigma": "separate", "warmup": 500, "formula": formula}
    for name, process in (("Finite(3)", sb.processes.Finite(3)), ("Dirichlet", None)):
        pairs = [
            [
                per_sweep(cohort, 500, process=process, seed=seed, **options),
                per_sweep(cohort, 1500, seed=seed),
            ]
            for seed in (1, 2, 3)
        ]
        job = f"a sweep with curves and spreads by cluster, {name}"
        record_own(job, "the BMI benchmark's", "ms", *1000 * np.median(pairs, axis=0))


def growth(cohort: pd.DataFrame) -> None:
    shifts = np.random.default_rng(0).normal(0, 0.5, 10 * len(cohort))
    longer = pd.concat([cohort] * 10, ignore_index=True)
    longer["bmi"] += shifts
    print(
        f"ms a sweep: {1000 * per_sweep(cohort, 2000):.3f}, and with ten times the visits "
        f"{1000 * per_sweep(longer, 2000):.3f}"
    )
    both = [1000 * per_sweep(cohort, 2000, threads, chains=2) for threads in (2, 1)]
    record_own("a sweep of 2 chains, 2 threads", "1 thread", "ms", *both)
    alone = {}
    for subjects in (20_000, 200_000):
        data, draws = sb.simulate.growth_cohort(subjects, seed=1)[0], 20_000_000 // subjects
        alone[subjects] = 1000 * per_sweep(data, draws)
    record_own(
        "a sweep of 200,000 subjects", "ten of 20,000", "ms", alone[200_000], 10 * alone[20_000]
    )
    shared = 1000 * per_sweep(data, draws, threads=2)
    record_own(
        "a sweep of 200,000 subjects, 1 chain, 2 threads", "1 thread", "ms", shared, alone[200_000]
    )


def families(_: pd.DataFrame) -> None:
    """One chain of a random intercept and slope for 50,000 subjects, who have 8 visits each."""
    rng, (subject, t) = np.random.default_rng(0), np.divmod(np.arange(400_000), 8)
    x, lines = rng.normal(size=len(t)), rng.normal(0, [0.8, 0.1], (50_000, 2))[subject]
    eta = 0.3 * x + lines[:, 0] + (lines[:, 1] - 0.05) * t
    responses = {
        "binomial": eta + rng.logistic(size=len(t)) > 0,
        "poisson": rng.poisson(np.exp(eta)),
        "negative_binomial": rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, len(t))),
        "gamma": np.exp(eta) * rng.gamma(3, 1 / 3, len(t)),
        "student": eta + rng.standard_t(4, len(t)),
        "ordinal": np.digitize(rng.normal(eta), [-1, 0, 1]),
        "censored": np.maximum(rng.normal(eta), -1),
    }
    for name, y in responses.items():
        data = pd.DataFrame({"id": subject, "t": t, "x": x, "y": y})
        options = {"limits": (-1, None)} if name == "censored" else {"family": name}
        fit = timed("y ~ t + x + (1 + t | id)", data, chains=1, warmup=10, draws=1, **options)[1]
        both = [1000 * per_further_sweep(fit, 40, threads) for threads in (2, 1)]
        record_own(
            f"a sweep of 50,000 subjects, {name}, 1 chain, 2 threads", "1 thread", "ms", *both
        )
        shared, alone = (fit.extend(2, threads=threads).draws["x"] for threads in (2, 1))
        if not np.array_equal(shared, alone):
            raise SystemExit("the threads change the draws")


def importing() -> None:
    # An installed package has its bytecode.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

    def seconds(name: str) -> float:
        command = [sys.executable, "-c", f"import {name}"]
        return min(timeit.repeat(lambda: subprocess.run(command, check=True), number=1, repeat=7))

    record_own(
        "`import stickbreak`", "`import pandas`", "s", seconds("stickbreak"), seconds("pandas")
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    children = sb.datasets.load("cohort")
    timed(FORMULA, children, warmup=1, draws=1)
    for measure in (limit, mixing, curves, growth, families):
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            measure(children)
    if not sys.argv[1:]:
        importing()
