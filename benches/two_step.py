"""Bias and coverage of the classes' predictors and outcomes, beside assigning and then regressing.

    python benches/two_step.py [studies] [setting ...]

It ends with the time that both calls take as the subjects grow.
"""

import contextlib
import copy
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import stickbreak as sb

SUBJECTS, STUDIES = 500, 500
# The classes' separation, and whether their number is left to the Dirichlet process.
SETTINGS = {"open": (0.88, True), "finite": (0.88, False), "unclear": (0.66, False)}
TRUTH = {"log odds ratio": 1.0, "difference of means": -10.0, "log hazard ratio": 1.0}
NULLS = ["null predictor", "null outcome", "skewed null outcome"]
RUN = {"chains": 2, "threads": 1, "warmup": 100, "draws": 150}


def classes_of(data, is_open, seed):
    if is_open:
        return sb.trajectories(data, "score", "year", "patient", seed=seed, **RUN).classes(k=2)
    formula, process = "score ~ dpm(1 + year | patient)", sb.processes.Finite(2)
    return sb.bayes(formula, data, process=process, thin=2, seed=seed, **RUN).classes()


def in_two_steps(classes, patients, robust=False):
    who = classes.predictors("smoker + age", patients).summary()
    later = [
        classes.outcome(f"{response} ~ age", patients, robust=robust).contrasts().iloc[0]
        for response in ("walk", "Surv(followed, died)", "noise", "exp(noise)")
    ]
    return [who.loc[1, "smoker"], later[0], later[1], who.loc[1, "age"], *later[2:]]


def by_assigning(classes, patients):
    table = patients.join(classes.labels.rename("assigned"), on="patient").query("assigned >= 0")
    breaks = classes.outcome("Surv(followed, died) ~ 1", patients).breaks
    pieces = table.merge(pd.DataFrame({"start": breaks[:-1], "end": breaks[1:]}), how="cross")
    pieces = pieces.query("followed > start").assign(
        exposure=lambda d: np.minimum(d["followed"], d["end"]) - d["start"],
        died=lambda d: d["died"] * (d["followed"] <= d["end"]),
    )
    who = sb.glm("assigned ~ smoker + age", table, family="binomial").summary()
    hazard = "died ~ assigned + age + C(start) + offset(log(exposure))"
    walk, death, *noises = (
        fit.summary().loc["assigned"]
        for fit in (
            sb.glm("walk ~ assigned + age", table, covariance="sandwich"),
            sb.glm(hazard, pieces, family="poisson"),
            sb.glm("noise ~ assigned + age", table),
            sb.glm("exp(noise) ~ assigned + age", table),
        )
    )
    return [who.loc["smoker"], walk, death, who.loc["age"], *noises]


def one_study(setting, seed):
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    separation, is_open = SETTINGS[setting]
    data = sb.simulate.class_study(SUBJECTS, seed, separation=separation, dropout=False)
    classes = classes_of(data, is_open, seed)
    patients = data.drop_duplicates("patient")
    patients = patients.assign(noise=np.random.default_rng([seed, 1]).normal(size=SUBJECTS))
    try:
        found = {"two steps": in_two_steps(classes, patients)}
    except sb.InputError:
        return []
    with contextlib.suppress(sb.FitError):
        found["robust"] = in_two_steps(classes, patients, robust=True)
    found["assigned"] = by_assigning(classes, patients)
    # Class 1 is the smaller, which by chance may be the one that keeps its score.
    sign = np.sign(-np.diff(classes.curves(at=[3])["mean"]).item())
    return [
        (seed, classes.entropy, effect, method, sign * row["estimate"], row["se"])
        for method, rows in found.items()
        for effect, row in zip([*TRUTH, *NULLS], rows, strict=True)
        if method != "robust" or effect not in ("log odds ratio", "null predictor")
    ]


def study(setting, count):
    with ProcessPoolExecutor(2) as pool:
        rows = [row for rows in pool.map(partial(one_study, setting), range(count)) for row in rows]
    table = pd.DataFrame(rows, columns=["seed", "entropy", "effect", "method", "estimate", "se"])
    truth = table["effect"].map(TRUTH)
    table["bias, %"] = 100 * (table["estimate"] / truth - 1)
    table["covered, %"] = 100.0 * (abs(table["estimate"] - truth.fillna(0)) <= 1.96 * table["se"])
    groups = table.groupby(["effect", "method"], sort=False)
    summary = groups[["bias, %", "covered, %"]].mean()
    summary.insert(1, "its error", groups["bias, %"].sem())
    summary["studies"] = groups.size()
    summary["se over sd"] = groups["se"].mean() / groups["estimate"].std()
    print(f"\n{setting}: {table['seed'].nunique()} of {count} studies had two classes;", end=" ")
    print(f"mean entropy {table['entropy'].mean():.2f}\n{summary.round(2).to_string()}", flush=True)


def times():
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    print("\nsubjects, then seconds for predictors, for outcome, and for each further call")
    for count in (2000, 4000, 8000, 16_000):
        data = sb.simulate.class_study(count, 1, separation=1.5, dropout=False)
        fit = sb.trajectories(data, "score", "year", "patient", seed=1, draws=200)
        seconds = []
        for ask in (
            lambda classes, data=data: classes.predictors("smoker + age", data),
            lambda classes, data=data: classes.outcome("Surv(followed, died) ~ age", data),
        ):
            # A copy has not yet worked out the subjects' densities.
            classes = copy.deepcopy(fit.classes(k=2))
            for _ in range(2):
                start = time.perf_counter()
                ask(classes)
                seconds.append(time.perf_counter() - start)
        print(
            f"{count:6} {seconds[0]:5.2f} {seconds[2]:5.2f} {max(seconds[1::2]):5.2f}", flush=True
        )


if __name__ == "__main__":
    for name in sys.argv[2:] or [*SETTINGS, "times"]:
        times() if name == "times" else study(name, int(sys.argv[1]) if sys.argv[1:] else STUDIES)
