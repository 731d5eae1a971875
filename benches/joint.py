"""How often several outcomes and an event give the right classes, shares and hazards.

It takes about 10 minutes on two cores.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import adjusted_rand, early_dropout, two_outcomes

import stickbreak as sb

SUBJECTS, SEEDS, DROPOUT_SEEDS = 400, 20, 100
RUN = {"threads": 1, "chains": 2, "draws": 400}
SCENARIOS = {
    "two classes each, crossed": {"gaps": (4.5, 1.2)},
    "one population, correlation 0.5": {"correlation": 0.5},
    "one population, correlation 0.9": {"correlation": 0.9},
    "one population, the hazard follows the level": None,
}


def frail(seed):
    """The log hazard rises by 1 for each standard deviation of a subject's level."""
    rng, data = np.random.default_rng([seed, 9]), two_outcomes(SUBJECTS, seed)
    level = data.groupby("id")["a"].mean()
    wait = rng.exponential(8 / np.exp((level - level.mean()) / level.std()))[data["id"]]
    data = data.assign(t=data["t"].clip(lower=0), exit=wait.clip(max=6), died=1 * (wait < 6))
    return data[data["t"] < data["exit"]]


def number_of_classes(scenario, seed):
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    if SCENARIOS[scenario] is None:
        data, y, event = frail(seed), "a", "Surv(exit, died)"
    else:
        data, y, event = two_outcomes(SUBJECTS, seed, **SCENARIOS[scenario]), ["a", "b"], None
    classes = sb.trajectories(data, y, "t", "id", event=event, seed=seed, **RUN).classes()
    index = (
        adjusted_rand(classes.labels, data.groupby("id")["truth"].first()) if classes.k > 1 else 0
    )
    return f"{classes.k} classes" if classes.k > 1 else classes.verdict, index


def dropout(seed):
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    data, rows = early_dropout(SUBJECTS, seed, late_entry=seed % 2 == 1), []
    options = RUN | {"process": sb.processes.Finite(2), "warmup": 100, "draws": 200, "seed": seed}
    for event in ("Surv(entry, exit, died) ~ x", None):
        classes = sb.bayes("y ~ dpm(1 + t | id)", data, event=event, **options).classes()
        share = classes.summary().loc[1, ["share", "share_lower", "share_upper"]]
        rows.append(("share" + ", without event=" * (event is None), 0.4, *share))
        if event is not None:
            hazards = classes.hazards()[["hazard", "hazard_lower", "hazard_upper"]].to_numpy()
            rows += [
                ("hazard of class 0", 0.05, *hazards[0]),
                ("hazard of class 1", 0.5, *hazards[1]),
            ]
    return rows


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for name in SCENARIOS:
            found = pd.DataFrame(pool.map(partial(number_of_classes, name), range(SEEDS)))
            counts = ", ".join(f"{what}: {n}" for what, n in found[0].value_counts().items())
            print(
                f"{name}\n  {counts}; median adjusted Rand index {found[1].median():.2f}",
                flush=True,
            )
        rows = [row for rows in pool.map(dropout, range(DROPOUT_SEEDS)) for row in rows]
    table = pd.DataFrame(rows, columns=["what", "truth", "estimate", "lower", "upper"])
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    summaries = {"truth": "first", "estimate": ["median", "max"], "covered": "mean"}
    print(table.groupby("what").agg(summaries).round(3))
