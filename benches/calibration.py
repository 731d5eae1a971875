"""Simulation-based calibration of the whole call, for every family, spread and latent scale.

Parameters and data are drawn from the prior. If the sampler is right, the truth's rank among the
draws is uniform. The priors of thresholds and of estimated transforms are set from the data, so
those cases draw these from a fixed law and are only approximately uniform.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy import special, stats

import stickbreak as sb
from stickbreak.priors import Gamma, InverseGamma, InverseWishart, Normal, Uniform

SUBJECTS, VISITS, KEPT, BINS, STICKS = 30, 4, 99, 10, 150
COEFFICIENTS = {"Intercept": Normal(1, 0.5), "t": Normal(0, 0.2), "x": Normal(0, 0.5)}
WITHIN, BASE = InverseWishart(8, [0.5, 0.05]), InverseWishart(8, [3, 0.25])
SIGMA2, CONCENTRATION = InverseGamma(6, 1.5), Gamma(2, 2)
SHAPE, ZEROS = Gamma(8, 2), Uniform(0, 0.4)
# Those of separate spreads, at their defaults.
SIGMA2_SHAPE, COVARIANCE_DF = 3, 6
MEANS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta - 1.5)),
}


@dataclass(frozen=True)
class Case:
    term: str = "dpm"
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def family(self) -> str:
        return self.options.get("family", "gaussian")

    @property
    def estimates_transform(self) -> bool:
        return self.options.get("transform") in ("boxcox", "spline")

    @property
    def own_parameter(self) -> str | None:
        has_shape = self.family.endswith(("negative_binomial", "gamma"))
        return "df" if self.family == "student" else "shape" if has_shape else None


COUNTS = ["poisson", "negative_binomial"]
CASES = {
    "normal effects": Case(""),
    "dp": Case("dp"),
    "dpm": Case(),
    "scaled covariance": Case(options={"covariance": "scaled"}),
    "separate covariance": Case(options={"covariance": "separate"}),
    "separate sigma": Case(options={"sigma": "separate"}),
    **{link: Case(options={"family": "binomial", "link": link}) for link in MEANS},
    "logit, normal effects": Case("", {"family": "binomial", "link": "logit"}),
    **{
        name: Case(options={"family": name})
        for name in ["student", "gamma", *COUNTS, *(f"zero_inflated_{each}" for each in COUNTS)]
    },
    "censored": Case(options={"limits": (0.6, 2.4)}),
    "log, censored": Case(options={"transform": "log", "limits": (1.5, None)}),
    "ordinal": Case(options={"family": "ordinal"}),
    "boxcox": Case("", {"transform": "boxcox"}),
    "spline": Case("", {"transform": "spline"}),
}


def inverse_wishart(df: float, scale: np.ndarray, rng: np.random.Generator, size: int = 1):
    return stats.invwishart.rvs(df, scale, size, random_state=rng)


def cluster_spreads(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each stick's σ² and Σ."""
    variances = np.full(STICKS, SIGMA2.scale / rng.gamma(SIGMA2.shape))
    if "sigma" in case.options:
        variances *= (SIGMA2_SHAPE - 1) / rng.gamma(SIGMA2_SHAPE, size=STICKS)
    centre = inverse_wishart(WITHIN.df, np.diag(WITHIN.scale), rng)
    covs = np.tile(centre, (STICKS, 1, 1))
    if case.options.get("covariance") == "separate":
        covs = inverse_wishart(COVARIANCE_DF, (COVARIANCE_DF - 3) * centre, rng, STICKS)
    elif "covariance" in case.options:
        covs *= (COVARIANCE_DF - 3) / rng.chisquare(COVARIANCE_DF - 1, (STICKS, 1, 1))
    return variances, covs


def measure(case: Case, eta: np.ndarray, sd: np.ndarray, truth: dict, rng: np.random.Generator):
    """The response. Adds the family's own parameters to the truth."""
    family, options = case.family, case.options
    if name := case.own_parameter:
        shape = truth[name] = rng.gamma(SHAPE.shape, 1 / SHAPE.rate)
    if family == "binomial":
        return rng.binomial(1, MEANS[options["link"]](eta))
    if family == "ordinal":
        return np.digitize(rng.normal(eta), np.sort(rng.normal([0, 1, 2], 0.2)))
    if family == "student":
        return eta + sd * rng.standard_t(shape, len(eta))
    if family == "gaussian":
        y = np.exp(rng.normal(eta, sd)) if "transform" in options else rng.normal(eta, sd)
        return y.clip(*options["limits"]) if "limits" in options else y
    y = np.exp(eta) * (rng.gamma(shape, 1 / shape, len(eta)) if name else 1)
    if family.startswith("zero_inflated"):
        truth["zero_inflation"] = rng.uniform(0, 0.4)
        y *= rng.random(len(y)) > truth["zero_inflation"]
    return y if family == "gamma" else rng.poisson(y)


def draw_from_prior(case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """Data, and the true value of each quantity as the fit reports it."""
    beta = np.array([rng.normal(prior.mean, prior.sd) for prior in COEFFICIENTS.values()])
    concentration = rng.gamma(CONCENTRATION.shape, 1 / CONCENTRATION.rate)
    sticks = rng.beta(1, concentration, STICKS)
    shares = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
    base = inverse_wishart(BASE.df, np.diag(BASE.scale), rng)
    atoms = rng.multivariate_normal([0, 0], base, STICKS) * bool(case.term)
    labels = rng.choice(STICKS, SUBJECTS, p=shares / shares.sum())
    variances, covs = cluster_spreads(case, rng)
    own = (np.linalg.cholesky(covs[labels]) @ rng.normal(size=(SUBJECTS, 2, 1)))[..., 0]
    subject = np.repeat(np.arange(SUBJECTS), VISITS)
    line = (beta[:2] + atoms[labels] + own * (case.term != "dp"))[subject]
    t, x = rng.uniform(0, 3, len(subject)), rng.normal(size=SUBJECTS)[subject]
    eta, mean, used = line[:, 0] + line[:, 1] * t + beta[2] * x, shares @ atoms, np.unique(labels)
    truth = {"t": beta[1] + mean[1], "x": beta[2]}
    if case.family != "ordinal":
        truth |= {"Intercept": beta[0] + mean[0], "a row's predictor": eta[0]}
    if case.family in ("gaussian", "student"):
        truth["sigma"] = np.average(variances[used], weights=shares[used]) ** 0.5
    if case.term:
        truth |= {"concentration": concentration, "n_clusters": len(used)}
    if case.term != "dp":
        name = "sd_within(id: t)" if case.term else "sd(id: t)"
        truth[name] = np.average(covs[used, 1, 1], weights=shares[used]) ** 0.5
    y = measure(case, eta, np.sqrt(variances[labels][subject]), truth, rng)
    # The complementary log-log is shifted, so that both outcomes are common.
    shift = -1.5 * (case.options.get("link") == "cloglog")
    if shift:
        truth["a row's predictor"] += shift
    return pd.DataFrame({"id": subject, "t": t, "x": x, "y": y, "shift": shift}), truth


def priors_of(case: Case, y: pd.Series) -> dict[str, Any]:
    if case.estimates_transform:
        # The true transform is the logarithm, over its standard deviation in the data.
        unit = np.log(y).std(ddof=0)
        return {name: Normal(0, COEFFICIENTS[name].sd / unit) for name in ("t", "x")} | {
            "sigma2": InverseGamma(SIGMA2.shape, SIGMA2.scale / unit**2),
            "id": InverseWishart(WITHIN.df, np.divide(WITHIN.scale, unit**2)),
        }
    priors: dict[str, Any] = dict(COEFFICIENTS)
    if case.family == "ordinal":
        del priors["Intercept"]
    priors |= {"sigma2": SIGMA2} if case.family in ("gaussian", "student") else {}
    priors |= {} if case.term == "dp" else {"id": WITHIN}
    priors |= {"base": BASE, "concentration": CONCENTRATION} if case.term else {}
    priors |= {case.own_parameter: SHAPE} if case.own_parameter else {}
    return priors | ({"zero_inflation": ZEROS} if case.family.startswith("zero") else {})


def ranks_of(name: str, seed: int) -> dict[str, int]:
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    case, rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    data, truth = draw_from_prior(case, rng)
    # To choose by the data alone leaves the ranks uniform.
    while data["y"].value_counts().max() > 0.95 * len(data):
        data, truth = draw_from_prior(case, rng)
    formula = f"y ~ t + x + {case.term}(1 + t | id)" + " + offset(shift)" * bool(
        data["shift"].any()
    )
    run = {"chains": 1, "warmup": 30, "draws": KEPT, "thin": 3, "threads": 1, "seed": seed}
    fit = sb.bayes(formula, data, priors=priors_of(case, data["y"]), **case.options, **run)
    draws = dict(fit.draws) | {"a row's predictor": fit.predict_draws(data[:1], kind="link")}
    if case.estimates_transform:
        # The latent scale has a unit of its own.
        draws, truth = (
            {f"{key} / sigma": each[key] / each["sigma"] for key in ("t", "x", "sd(id: t)")}
            for each in (draws, truth)
        )
    return {
        key: int((draws[key] < value).sum() + rng.integers((draws[key] == value).sum() + 1))
        for key, value in truth.items()
    }


def uniformity(ranks: pd.DataFrame) -> pd.DataFrame:
    counts = ranks.apply(lambda rank: np.bincount(rank * BINS // (KEPT + 1), minlength=BINS))
    inside = ((ranks >= 5) & (ranks <= KEPT - 5)).mean()
    return pd.DataFrame({"p": stats.chisquare(counts).pvalue, "90% cover": inside})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    asked, tables = parser.parse_args(), {}
    with ProcessPoolExecutor(2) as pool:
        for name in asked.cases:
            seeds = range(asked.first_seed, asked.first_seed + asked.replicates)
            ranks = pool.map(ranks_of, [name] * len(seeds), seeds, chunksize=5)
            table = tables[name] = uniformity(pd.DataFrame(ranks))
            low, high = table["90% cover"].agg(["min", "max"])
            print(
                f"{name}: least p of uniform ranks {table['p'].min():.2g} ({table['p'].idxmin()});"
                f" 90% intervals cover {low:.1%} to {high:.1%}",
                flush=True,
            )
    table = pd.concat(tables)
    print(f"{len(table)} quantities, {(table['p'] < 0.05).sum()} of them with p below 0.05")
    if table["p"].min() < 0.001 / len(table):
        raise SystemExit("the ranks are not uniform")


if __name__ == "__main__":
    main()
