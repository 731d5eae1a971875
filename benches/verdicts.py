"""What the studies of the verdict share: a scored fit, and a run that goes on where it stopped."""

import json
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import adjusted_rand

import stickbreak as sb
from stickbreak._report.convergence import slow_mixing_sentence

# The rule's constants were chosen on seeds below this.
FIRST_SEED = 100
EDGES = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01]


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def calibration(probabilities, labels, truth):
    """By band of probability: the count, the sum of the probabilities, and how many were right."""
    true_class = pd.crosstab(labels, truth).idxmax(axis=1).reindex(probabilities.columns)
    given = probabilities.to_numpy().ravel()
    is_right = (truth[:, None] == true_class.to_numpy()).ravel()
    return [
        np.histogram(given, EDGES, weights=w)[0].tolist() for w in (None, given, 1.0 * is_right)
    ]


def scored(population, seed, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", sb.StickbreakWarning)
        warnings.simplefilter("always", sb.ConvergenceWarning)
        fit = sb.trajectories(population.data, "y", "t", "id", seed=seed, threads=1, **options)
        classes = fit.classes()
    labels = classes.labels.to_numpy()
    truth = population.truth[classes.labels.index].to_numpy()
    found = {"verdict": classes.verdict, "k": classes.k, "right": len(set(truth))}
    found["converged"] = not caught
    found["mixed"] = slow_mixing_sentence(fit._posterior) is None
    found["unusual"] = np.mean(labels < 0)
    found["slips"] = fit.slips.index.tolist()
    if found["right"] > 1:
        found["index"] = adjusted_rand(labels, truth)
        found["oracle"] = adjusted_rand(population.oracle, population.truth)
    if classes.k == found["right"] > 1:
        found["calibration"] = calibration(classes.probabilities, labels, truth)
    return found


def run(study, cases, results):
    """`study` takes a name, a size and a seed. Finished cases are kept in the file `results`."""
    results = Path("build") / results
    results.parent.mkdir(exist_ok=True)
    results.touch()
    done = [json.loads(line) for line in results.read_text().splitlines()]
    known = {(each["name"], each["n"], each["seed"]) for each in done}
    left = [case for case in cases if case not in known]
    with ProcessPoolExecutor(2) as pool, results.open("a", buffering=1) as file:
        for case, found in zip(left, pool.map(study, left), strict=True):
            done.append(dict(zip(["name", "n", "seed"], case, strict=True)) | found)
            file.write(json.dumps(done[-1]) + "\n")
    optional = dict.fromkeys(["index", "oracle", "calibration", "bic", "named"], np.nan)
    return pd.DataFrame([optional | each for each in done])


def table_of(fits):
    is_right = fits["k"] == fits["right"]
    has_bic = fits["bic"].where(fits["bic"].isna(), 1)
    counts = {
        "fits": 1,
        "right k": is_right,
        "near oracle": is_right & (fits["index"] >= fits["oracle"] - 0.1),
        "too many": fits["k"] > fits["right"],
        "cannot tell": fits["verdict"] == "cannot tell",
        "one population": fits["verdict"] == "one population",
        "converged": fits["converged"],
        "all rows mixed": fits["mixed"],
        "BIC right": (fits["bic"] == fits["right"]) * has_bic,
        "BIC too many": (fits["bic"] > fits["right"]) * has_bic,
    }
    keys = [fits["n"], fits["name"]]
    table = pd.DataFrame(counts).groupby(keys, sort=False).sum(min_count=1).astype("Int64")
    table[["index", "oracle", "named"]] = fits.groupby(keys)[["index", "oracle", "named"]].median()
    table["most unusual"] = fits.groupby(keys)["unusual"].max()
    return table.dropna(axis=1, how="all").round(2).to_string()
