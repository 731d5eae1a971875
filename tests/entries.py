"""Every way in which a user's data enters the library, on one small frame."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import stickbreak as sb

SHORT = {"chains": 2, "warmup": 10, "draws": 20, "seed": 1}


def clean():
    """Every entry reads `x`, whose whole numbers can also pass for counts."""
    rng, rows = np.random.default_rng(2), np.arange(48)
    x = rng.permutation(60)[:48] + 1.0
    return pd.DataFrame(
        {
            "x": x,
            "y": np.round(x / 8 + rows // 4 % 2 * 6 + rng.normal(size=48), 2),
            "g": np.array(["low", "mid", "top"])[rows % 3],
            "h": np.array(["no", "yes"])[rng.integers(2, size=48)],
            "id": rows // 4,
            "k": rng.integers(1, 9, 48),
            "n": np.full(48, 90),
            "m": np.full(48, 70),
            "w": rng.integers(1, 4, 48) / 2,
            "row": rows,
        }
    )


def only(data, *names):
    if isinstance(data, dict):
        return {name: data[name] for name in names}
    return data[list(names)] if isinstance(data, pd.DataFrame) else data.select(list(names))


@dataclass(frozen=True)
class Entry:
    """`gaps` says the fate of a row without `x`: "dropped", "missing", "refused" or "by column"."""

    call: Callable
    columns: str = "x"
    gaps: str = "dropped"
    # Whether `x` is a count, and whether the rows are new ones for a finished fit.
    counts: bool = False
    new: bool = False

    def reads(self, column):
        return column in self.columns.split()


@cache
def fitted(name):
    return ENTRIES[name].call(clean())


def for_new(name, ask, columns="x", gaps="missing"):
    return Entry(lambda d: ask(fitted(name), d), columns, gaps, new=True)


TRIAL = {"events_treated": "x", "n_treated": "n", "events_control": "k", "n_control": "m"}
MIXED = "y ~ s(x, knots=4) + g + dpm(1 | id)"


def row_visits():
    """Each row of the frame is a subject, whose visits fall into one of two far classes."""
    row, t = np.divmod(np.arange(48 * 3), 3)
    y = np.random.default_rng(3).normal(20 * (row % 2))
    return pd.DataFrame({"row": row, "t": t, "y": y})


@cache
def row_variation():
    with warnings.catch_warnings(action="ignore"):
        return sb.bayes("y ~ t + (1 | row)", row_visits(), **SHORT).variation()


@cache
def row_classes():
    with warnings.catch_warnings(action="ignore"):
        return sb.bayes(
            "y ~ t + dp(1 | row)", row_visits(), process=sb.processes.Finite(2), **SHORT
        ).classes()


ENTRIES = {
    "bayes": Entry(lambda d: sb.bayes(MIXED, d, weights="w", **SHORT), "x y g id w"),
    "bayes, counts": Entry(
        lambda d: sb.bayes("x ~ g + (1 | id)", d, family="poisson", **SHORT), "x g id", counts=True
    ),
    "bayes, AR1": Entry(
        lambda d: sb.bayes("y ~ (1 | id)", d, errors=sb.errors.AR1("x"), **SHORT), "x y id"
    ),
    "trajectories": Entry(
        lambda d: sb.trajectories(d, "x", "k", "id", covariates=["g"], **SHORT), "x g id"
    ),
    "classes.predictors": Entry(lambda d: row_classes().predictors("x + g", d), "x g"),
    "classes.outcome": Entry(lambda d: row_classes().outcome("y ~ x + g", d), "x y g"),
    "classes.table": Entry(lambda d: row_classes().table(["x", "g"], d), "x g", "by column"),
    "variation.predictors": Entry(lambda d: row_variation().predictors("x + g", d), "x g"),
    "variation.outcome": Entry(lambda d: row_variation().outcome("y ~ x + g", d), "x y g"),
    "lmm": Entry(lambda d: sb.lmm("y ~ x + g + (1 | id)", d, weights="w"), "x y g id w"),
    "latent_classes": Entry(
        lambda d: sb.latent_classes("y ~ x + g + dp(1 | id)", d, k=2, seed=1), "x y g id"
    ),
    "multinomial, counts": Entry(
        lambda d: sb.multinomial("cbind(x, k, m) ~ g", d), "x g", counts=True
    ),
    "table": Entry(lambda d: sb.conjugate.table(only(d, "x", "k")), gaps="refused", counts=True),
    "glm": Entry(lambda d: sb.glm("y ~ x + g", d, weights="w", cluster="id"), "x y g id w"),
    "glm, trials": Entry(
        lambda d: sb.glm("x ~ g", d, family="binomial", trials="n"), "x g", counts=True
    ),
    "glm_arrays": Entry(lambda d: sb.glm_arrays(only(d, "x"), d["y"], weights=d["w"]), "x y w"),
    "multinomial": Entry(lambda d: sb.multinomial("g ~ x", d, weights="w"), "x g w"),
    "loglinear": Entry(lambda d: sb.loglinear("g + h", d, counts="x"), "x g", counts=True),
    "loglinear_search": Entry(
        lambda d: sb.loglinear_search(only(d, "g", "h", "x"), counts="x"), "x g", counts=True
    ),
    "meta": Entry(lambda d: sb.meta(d, **TRIAL), counts=True),
    "meta_effects": Entry(lambda d: sb.meta_effects(d["x"], d["m"])),
    "mixture": Entry(lambda d: sb.mixture(only(d, "x", "y"), **SHORT), "x y"),
    "process": Entry(lambda d: sb.processes.posterior(d["x"], concentration=2.0, base=normal())),
    "linear": Entry(lambda d: sb.conjugate.linear("y ~ x + g", d, weights="w"), "x y g w"),
    "normal": Entry(lambda d: sb.conjugate.normal(d["x"]), gaps="refused"),
    "multivariate_normal": Entry(
        lambda d: sb.conjugate.multivariate_normal(only(d, "x", "y")), "x y", "refused"
    ),
    "poisson": Entry(lambda d: sb.conjugate.poisson(d["x"]), gaps="refused", counts=True),
    "binomial": Entry(lambda d: sb.conjugate.binomial(d["x"], d["n"]), gaps="refused", counts=True),
    "discriminant": Entry(
        lambda d: sb.DiscriminantAnalysis().fit(only(d, "x", "y"), d["g"]), "x y g", "refused"
    ),
    "distances": Entry(lambda d: sb.distances(only(d, "x", "y")), "x y", "refused"),
    "hclust": Entry(lambda d: sb.hclust(only(d, "x", "y")), "x y"),
    "kmeans": Entry(lambda d: sb.kmeans(only(d, "x", "y"), 2, seed=1), "x y"),
    "bayes.predict": for_new("bayes", lambda fit, d: fit.predict(d), "x g"),
    "bayes.cluster_probabilities": for_new(
        "bayes", lambda fit, d: fit.cluster_probabilities(d), "x y g w", "dropped"
    ),
    "classes.classify": for_new(
        "bayes", lambda fit, d: fit.classes().classify(d), "x y g w", "dropped"
    ),
    "lmm.predict": for_new("lmm", lambda fit, d: fit.predict(d), "x g"),
    "latent_classes.predict": for_new("latent_classes", lambda fit, d: fit.predict(d), "x g"),
    "latent_classes.classify": for_new(
        "latent_classes", lambda fit, d: fit.classes().classify(d), "x y g", "dropped"
    ),
    "glm.predict": for_new("glm", lambda fit, d: fit.predict(d), "x g"),
    "glm_arrays.predict": for_new("glm_arrays", lambda fit, d: fit.predict(only(d, "x"))),
    "multinomial.predict": for_new("multinomial", lambda fit, d: fit.predict(d)),
    "linear.predict": for_new("linear", lambda fit, d: fit.predict(d), "x g"),
    "linear.update": for_new("linear", lambda fit, d: fit.update(d), "x y g", "dropped"),
    "mixture.density": for_new("mixture", lambda fit, d: fit.density(d), "x y"),
    "mixture.classify": for_new("mixture", lambda fit, d: fit.classify(d), "x y"),
    "discriminant.predict": for_new(
        "discriminant", lambda fit, d: fit.predict_proba(only(d, "x", "y")), "x y", "refused"
    ),
}


def normal():
    from scipy import stats

    return stats.norm(30, 20)


def numbers(result):
    """Those that a user would publish."""
    if isinstance(result, sb.BayesFit | sb.MixtureFit):
        return np.array([*result.draws.values()])
    for name in ("summary", "support", "fitted", "linkage", "centres", "coef_"):
        if hasattr(result, name):
            member = getattr(result, name)
            return np.asarray(member() if callable(member) else member, dtype=float)
    return np.asarray(result.cdf([10, 30]) if hasattr(result, "cdf") else result, dtype=float)
