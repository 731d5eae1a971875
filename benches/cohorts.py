"""The verdict on real cohorts, as they are and with a class planted in them.

The argument is a folder with the CSV files that docs/error-rates.md lists. Their licences keep
them out of this project. Finished fits are kept in build/cohorts.jsonl.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from verdicts import run, scored, seeds, table_of

# isort: split
import designs
from populations import Population
from study import held_out_densities

import stickbreak as sb

YEARLY = "age % 1 == 0 and 2 <= age <= 18"
# The file, its rows, and its columns for id, t and y.
COHORTS = {
    "reading": ("eclsk", "wave > 0", "id wave reading"),
    "maths": ("eclsk", "wave > 0", "id wave math"),
    "pressure": ("framingham", "id <= 900", "id period sysbp"),
    "cd4": ("aids", "month <= 12", "patient month sqrt_cd4"),
    "boys": ("berkeley", f"sex == 'boy' and {YEARLY}", "id age height"),
    "girls": ("berkeley", f"sex == 'girl' and {YEARLY}", "id age height"),
    "boys, all visits": ("berkeley", "sex == 'boy'", "id age height"),
    "girls, all visits": ("berkeley", "sex == 'girl'", "id age height"),
}
# About five times the draws with which a default run starts.
LONG = {"draws": 1000}
WAYS = {"as it is": {}, "long run": LONG, "planted": {}, "k=2": {"k": 2}}
# The way, the cohorts and the number of seeds.
PLAN = [
    ("planted", list(COHORTS)[:4], 10),
    ("planted", ["boys", "girls"], 5),
    ("as it is", list(COHORTS), 5),
    ("k=2", ["boys", "girls"], 3),
    ("long run", list(COHORTS)[:4], 1),
    ("long run", list(COHORTS)[4:], 5),
]
FOLDS = 5


def cohort(name):
    if name == "gapminder":
        rows = sb.datasets.load(name)[["country", "year", "life_expectancy"]]
    else:
        file, chosen, columns = COHORTS[name]
        rows = pd.read_csv(Path(sys.argv[1]) / f"{file}.csv").query(chosen)[columns.split()]
    return rows.set_axis(["id", "t", "y"], axis=1).dropna()


def study(case):
    name, _, seed = case
    name, way = name.split(": ")
    data = cohort(name)
    alike = pd.Series(0, data["id"].unique())
    is_planted = way in ("planted", "k=2")
    population = designs.planted(data, seed) if is_planted else Population(data, alike, alike)
    return scored(population, seed, **WAYS[way])


def chosen_options(data):
    """The one population of `sb.trajectories`, without a transform."""
    run = {"chains": 1, "warmup": 2, "draws": 4, "seed": 1}
    fit = sb.trajectories(data, "y", "t", "id", transform=None, **run)
    scale = fit.choices["outcomes"]["y"]["scale"]
    return {
        "subject_curves": "learnt",
        "subject_scales": True,
        "family": scale["family"],
        "errors": scale["trend"] and sb.errors.Trend(**scale["trend"]),
    }


def held_out_density(data, options_for):
    """Of one population, on average over the subjects."""
    folds = np.random.default_rng(0).permutation(data["id"].nunique()) % FOLDS
    fold = folds[pd.factorize(data["id"])[0]]
    total = 0
    for held in range(FOLDS):
        seen = data[fold != held]
        fit = sb.bayes("y ~ s(t) + (s(t) | id)", seen, draws=100, seed=1, **options_for(seen))
        total += held_out_densities(fit, data[fold == held]).sum()
    return total / len(folds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    cases = [
        (f"{name}: {way}", cohort(name)["id"].nunique(), seed)
        for way, names, count in PLAN
        for seed in seeds(count)
        for name in names
    ]
    print(table_of(run(study, cases, "cohorts.jsonl")))
    for name in ["boys", "girls", "gapminder"]:
        plain = held_out_density(cohort(name), lambda _: {})
        free = held_out_density(cohort(name), chosen_options)
        print(f"{name}: held-out log density {plain:.1f}, and {free:.1f} as chosen")
