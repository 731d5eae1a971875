"""How often `sb.trajectories` claims classes that are not there, and finds those that are.

It prints the simulated tables of docs/error-rates.md. Finished fits are kept in
build/error_rates.jsonl, so a run that was stopped goes on; delete that file to start afresh.
"""

import warnings

import numpy as np
import pandas as pd
from verdicts import EDGES, run, scored, seeds, table_of

# isort: split
import designs
import populations

import stickbreak as sb

SCENARIOS = [*populations.ONE_POPULATION, *populations.GROUPS]
FAMILIES = {"count": "poisson", "binary": "binomial"}
GROWTH_MIXTURE = "dp(1 + t + I(t^2) | id) + (1 + t | id)"
DISTANCES = [2.5, 3, 3.5, 4, 5]


def apart(distance):
    one_class = populations.GROUPS["lines"][:1]
    return lambda seed, n: designs.planted(
        designs.lines(seed, n, kinds=one_class).data, seed, distance
    )


DESIGNS = {
    "Bauer and Curran, normal": lambda seed, n: designs.bauer_curran(seed, 0, 0, n),
    "Bauer and Curran, skew 1": lambda seed, n: designs.bauer_curran(seed, 1, 1, n),
    "Bauer and Curran, skew 1.5": lambda seed, n: designs.bauer_curran(seed, 1.5, 6, n),
    "Den Teuling": lambda seed, n: designs.den_teuling(seed, 2 + seed % 5, (1 + seed % 3) / 10, n),
    "80 visits": lambda seed, n: designs.lines(seed, n, 80, 0.9),
    "800 visits": lambda seed, n: designs.lines(seed, n, 800, 0.9),
    "changes": lambda seed, n: designs.changes(designs.lines(seed, n)),
    **{f"distance {distance}": apart(distance) for distance in DISTANCES},
}
# The names, the number of subjects and the number of seeds.
PLAN = [
    (SCENARIOS, 500, 20),
    ([name for name in DESIGNS if name.startswith("Bauer")], 600, 20),
    (["Den Teuling"], 500, 10),
    (["80 visits", "changes", "mistyped by 10", "mistyped by 1000"], 500, 3),
    (["800 visits"], 500, 1),
    ([f"distance {distance}" for distance in DISTANCES], 500, 5),
    ([f"distance {distance}" for distance in DISTANCES], 100, 5),
    (["skewed_effects", "uniform_effects", "varied_timing", "dropout"], 2000, 1),
    (SCENARIOS, 100, 5),
]


def bic_of(formula, data, family, k):
    if family == "gaussian":
        return sb.latent_classes(formula, data, k=k, seed=1, threads=1).bic
    # A posterior's mean log-likelihood lies half its number of parameters below the maximum.
    run = {"chains": 2, "warmup": 20, "draws": 20, "threads": 1, "seed": 1}
    fit = sb.bayes(formula, data, family=family, process=sb.processes.Finite(k), **run)
    (values,) = fit.to_datatree(log_likelihood="subject")["log_likelihood"].data_vars.values()
    parameters = 4 * k + 3
    maximum = values.to_numpy().sum(axis=2).mean(axis=1).max() + parameters / 2
    return parameters * np.log(data["id"].nunique()) - 2 * maximum


def by_bic(formula, data, family, right):
    """Classes are added while BIC falls, until there are too many."""
    least = np.inf
    for k in range(1, right + 2):
        bic = bic_of(formula, data, family, k)
        if bic >= least:
            return k - 1
        least = bic
    return right + 1


def study(case):
    name, n, seed = case
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    if name.startswith("mistyped"):
        drawn, is_slip = designs.mistyped(designs.lines(seed, n), seed, float(name.split()[-1]))
        found = scored(drawn, seed)
        return found | {"named": is_slip[found["slips"]].sum() / is_slip.sum()}
    family = FAMILIES.get(populations.OUTCOME.get(name), "gaussian")
    if name in DESIGNS:
        drawn = DESIGNS[name](seed, n)
        found = scored(drawn, seed)
        formula = f"y ~ {GROWTH_MIXTURE}"
    else:
        drawn = populations.draw(name, seed, n)
        found = scored(
            drawn, seed, covariates=["x"], family="auto" if family != "poisson" else family
        )
        formula = f"y ~ x + {GROWTH_MIXTURE}"
    if name == "Den Teuling":
        formula = "y ~ dpm(1 + t + I(t^2) | id)"
    if n in (500, 600) and "visits" not in name:
        found["bic"] = by_bic(formula, drawn.data, family, found["right"])
    return found


if __name__ == "__main__":
    cases = [(name, n, seed) for names, n, count in PLAN for seed in seeds(count) for name in names]
    fits = run(study, cases, "error_rates.jsonl")
    print(table_of(fits))
    scenarios = fits[fits["name"].isin(SCENARIOS) & (fits["n"] == 500)]
    counts, given, right = np.sum(scenarios["calibration"].dropna().tolist(), axis=0)
    means = np.array([given, right]) / np.maximum(counts, 1)
    print(pd.DataFrame([counts, *means], ["count", "given", "right"], EDGES[:-1]).round(3))
