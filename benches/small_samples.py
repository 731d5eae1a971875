"""How often the default 5% tests of `lmm`, `glm` and `loglinear` reject a true null."""

import argparse
import os
import time
import warnings
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy import special

import stickbreak as sb


def trial(rng, count, sizes):
    """Clusters that differ in level and slope, in arms and sites that do not."""
    ids = np.arange(count).repeat(rng.integers(*sizes, count, endpoint=True))
    t = rng.normal(size=len(ids))
    own = 0.7 * rng.normal(size=count)[ids] + 0.3 * rng.normal(size=count)[ids] * t
    return pd.DataFrame(
        {
            "id": ids,
            "arm": ids % 2,
            "site": np.array(list("abc"))[ids % 3],
            "t": t,
            "y": own + rng.normal(size=len(ids)),
            "ill": rng.binomial(1, special.expit(own)),
            "events": rng.poisson(2 * np.exp(own)),
            "grade": np.digitize(own + rng.logistic(size=len(ids)), [-0.7, 0.7]),
        }
    )


def mixed(rng, count):
    data = trial(rng, count, (4, 8))
    fit, smaller = (
        sb.lmm(f"y ~ t + {terms} (1 + t | id)", data, method="ml") for terms in ("arm +", "")
    )
    by_reml = sb.lmm("y ~ t + arm + (1 + t | id)", data)
    return {
        "lmm, arm": by_reml.test("arm").p_value,
        "lmm with (1 | id), arm": sb.lmm("y ~ t + arm + (1 | id)", data).test("arm").p_value,
        "lmm, slope": by_reml.test("t").p_value,
        "lmm by ML, arm": fit.test("arm").p_value,
        "lmm by ML, two fits": fit.test(smaller).p_value,
        "lmm, three sites": sb.lmm("y ~ t + site + (1 + t | id)", data).test("site").p_value,
    }


def clustered(rng, count):
    data, p_values = trial(rng, count, (10, 50)), {}
    for y, family in {"y": "gaussian", "ill": "binomial", "events": "poisson"}.items():
        fit = sb.glm(f"{y} ~ t + arm", data, family=family, cluster="id", threads=1)
        p_values[f"{family}, arm"] = fit.test("arm").p_value
        p_values[f"{family}, anova"] = fit.anova().loc["arm", "p_value"]
    sites = sb.glm("y ~ t + site", data, cluster="id", threads=1)
    classes = sb.multinomial("grade ~ t + arm", data, cluster="id", threads=1)
    return p_values | {
        "gaussian, three sites": sites.test("site").p_value,
        "multinomial, arm": classes.test("arm").p_value,
    }


def others(rng):
    arm, glm = np.arange(60) % 2, partial(sb.glm, threads=1)
    counts = {"arm": arm, "y": rng.negative_binomial(1, 0.2, 60), "pure": rng.poisson(4, 60)}
    litters = {"arm": arm, "y": rng.binomial(12, rng.beta(2, 4, 60))}
    noise = pd.DataFrame(rng.normal(size=(100, 11))).add_prefix("x")
    chosen = glm("x0 ~ .", noise).select().summary()["p_value"].drop("Intercept")
    searched = sb.loglinear_search(rng.poisson(20, (2, 2, 2, 2))).effects["p_value"]
    interactions = searched[searched.index.get_level_values("term").str.contains(":")]
    p_values = {
        "overdispersed counts": glm("y ~ arm", counts, family="poisson").test("arm").p_value,
        "Poisson counts": glm("pure ~ arm", counts, family="poisson").test("arm").p_value,
        "overdispersed shares": glm("y ~ arm", litters, family="binomial", trials=12)
        .test("arm")
        .p_value,
        "any of 10 terms after select": min(chosen, default=1),
        "any interaction after a search": min(interactions, default=1),
    }
    for mean in (0.5, 2):
        fit = sb.loglinear("a + b", rng.poisson(mean, (15, 15)))
        p_values[f"fit of a table with {mean} in a cell"] = fit.p_value
    return p_values


def rates(study, n_studies):
    p_values = pd.DataFrame([study(np.random.default_rng(seed)) for seed in range(n_studies)])
    return 100 * (p_values < 0.05).mean()


def seconds(count):
    """Of a logistic regression of a million rows on 10 columns, with its table."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10**6, 9))
    y = rng.random(len(x)) < special.expit(x[:, 0])
    cluster = None if count is None else rng.integers(count, size=len(x))
    start = time.process_time()
    sb.glm_arrays(x, y, family="binomial", cluster=cluster, threads=1).summary()
    return time.process_time() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    n_studies = parser.parse_args().studies
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    for study in (mixed, clustered):
        by_count = {count: rates(partial(study, count=count), n_studies) for count in (6, 10, 16)}
        print(pd.DataFrame(by_count).round(1), end="\n\n", flush=True)
    print(rates(others, n_studies).round(1).to_string(), end="\n\n")
    for count in (None, 10, 1000, 250_000):
        print(f"a million rows, clusters {count}: {seconds(count):.1f} s")
