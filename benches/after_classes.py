"""`power()` against direct simulation, the statuses of `validate`, and the bias of `table`.

Any arguments choose among "power", "validate", "halves" and "table". Finished fits are kept in
build/after_classes.jsonl.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from verdicts import run, seeds

# isort: split
import drifting
import populations

import stickbreak as sb

POPULATIONS = {
    "complete": {"n": 300},
    "gaps": {"n": 150, "missed": 0.3},
    "skewed": {"n": 200, "is_skewed": True},
}
DISTANCES = (0, 3, 4, 6)
# The first cohort's scenario, its family, and how far a class is moved.
COHORTS = {
    "lines": ("gaussian", 1.0),
    "overlapping": ("gaussian", 1.0),
    "count_groups": ("poisson", 0.8),
}


REAL = {
    "pbc, bilirubin": ("log(bilirubin) ~ dpm(1 + years | patient)", "patient"),
    "pbc, albumin": ("albumin ~ dpm(1 + years | patient)", "patient"),
    "gapminder": ("life_expectancy ~ dpm(1 + I(year / 10 - 198) | country)", "country"),
    "schools": ("math ~ dpm(1 + year | child)", "child"),
}


def one_call(data, seed, **options):
    return sb.trajectories(data, "y", "t", "id", seed=seed, threads=1, **options)


def direct(population, distance, seed):
    data = drifting.study(seed + 1000 * distance, distance=distance, **POPULATIONS[population])
    return {"claimed": one_call(data, seed).classes().verdict == "classes"}


def power(population, _, seed):
    rates = one_call(drifting.study(seed, **POPULATIONS[population]), seed).power(studies=10)
    return {"rates": [rates.false_claims, *rates.table["found"]]}


def second_cohorts(scenario, seed):
    """What is done to the last class, and the cohort."""
    *others, last = kinds = populations.GROUPS[scenario]
    step = COHORTS[scenario][1]

    def draw(kinds, n=500):
        total = sum(kind.share for kind in kinds)
        kinds = [replace(kind, share=kind.share / total) for kind in kinds]
        return populations.draw(scenario, seed + 1000, n, kinds=kinds).data

    return {
        "same": draw(kinds),
        "missing": draw(others),
        "moved": draw([*others, replace(last, curve=lambda t: last.curve(t) + step)]),
        "new": draw(
            [*kinds, replace(last, share=0.2, curve=populations.line(3 * step, -3 * step))]
        ),
        "20 subjects": draw(kinds, 20),
        "15 subjects, missing": draw(others, 15),
    }


def validate(scenario, _, seed):
    first = populations.draw(scenario, seed)
    k = len(populations.GROUPS[scenario])
    fit = one_call(first.data, seed, family=COHORTS[scenario][0], covariates="x")
    classes = fit.classes() if fit.classes().k == k else fit.classes(k)
    order = [classes.labels[first.truth == h].mode()[0] for h in range(k)]
    found = {}
    for change, cohort in second_cohorts(scenario, seed).items():
        validation = classes.validate(cohort)
        statuses = ", ".join(validation.summary()["status"][order])
        found[change] = f"{statuses}; {validation.new_classes} new"
    return found


def halves(name, k, seed):
    """Random halves of a real cohort come from one population, whatever that is."""
    formula, subject = REAL[name]
    data = sb.datasets.load(name.partition(",")[0])
    ids = np.random.default_rng(seed).permutation(data[subject].unique())
    is_first = data[subject].isin(ids[::2])
    classes = sb.latent_classes(formula, data[is_first], k=k, seed=seed, threads=1).classes()
    validation = classes.validate(data[~is_first])
    return {"statuses": validation.summary()["status"].tolist() + ["new"] * validation.new_classes}


def table(_, __, seed):
    """`own` follows the subject's own level, as a measurement at baseline would."""
    data = sb.simulate.class_study(600, seed=seed, separation=0.62, dropout=False)
    means = data.groupby("patient")["score"].transform("mean")
    data["own"] = means + np.random.default_rng(seed).normal(0, 2, 600).repeat(7)
    formula = "score ~ dpm(1 + year | patient)"
    classes = sb.latent_classes(formula, data, k=2, seed=seed, threads=1).classes()
    columns = ["walk", "smoker", "own"]
    subjects = data.groupby("patient").first()
    order = classes.curves(at=[6])["mean"].argsort().to_numpy()[::-1]
    return {
        "entropy": classes.entropy,
        "estimated": classes.table(columns, data).to_numpy()[:, order].ravel().tolist(),
        "assigned": subjects.groupby(classes.labels)[columns].mean().iloc[order].T.stack().tolist(),
        "true": subjects.groupby("true_class")[columns].mean().T.stack().tolist(),
    }


def study(case):
    name, n, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    kind, scenario = name.split(": ")
    return globals()[kind](scenario, n, seed)


def of_kind(kind, scenarios, count, sizes=(0,)):
    cases = [(f"{kind}: {x}", n, seed) for x in scenarios for n in sizes for seed in seeds(count)]
    results = run(study, cases, "after_classes.jsonl")
    return results[results["name"].str.startswith(kind)].dropna(axis=1, how="all")


if __name__ == "__main__":
    asked = sys.argv[1:] or ["power", "validate", "halves", "table"]
    if "table" in asked:
        fits = of_kind("table", ["two classes"], 200)
        print(f"entropy {fits['entropy'].mean():.2f}; walk, smoker and own in each class")
        truth = np.array(fits["true"].tolist())
        print("true", truth.mean(axis=0).round(3))
        for name in ("estimated", "assigned"):
            errors = pd.DataFrame(np.array(fits[name].tolist()) - truth)
            print(
                name, "bias", errors.mean().round(3).tolist(), "se", errors.sem().round(3).tolist()
            )
    if "validate" in asked:
        fits = of_kind("validate", COHORTS, 10).drop(columns=["n", "seed"])
        print(fits.melt("name").value_counts().sort_index().to_string())
    if "halves" in asked:
        fits = of_kind("halves", REAL, 10, (2, 3)).explode("statuses", ignore_index=True)
        print(pd.crosstab(fits["name"], fits["statuses"], margins=True).to_string())
    if "power" in asked:
        rates = of_kind("power", POPULATIONS, 2).groupby("name")["rates"]
        print(rates.agg(lambda each: np.mean(each.tolist(), axis=0).tolist()).to_string())
        fits = of_kind("direct", POPULATIONS, 20, DISTANCES)
        print(fits.astype({"claimed": float}).pivot_table("claimed", "name", "n").to_string())
