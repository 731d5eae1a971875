"""Simulation-based calibration of the whole call, and the coverage of its default intervals."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import stickbreak as sb
from stickbreak.priors import Gamma, InverseGamma, InverseWishart, Normal

SUBJECTS, VISITS, KEPT, BINS = 30, 4, 99, 10
WITHIN, BASE = InverseWishart(6, [0.6, 0.15]), InverseWishart(8, [15, 2.5])


def draw_from_prior(kind: str, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    """Data, and the true value of each quantity as the fit reports it."""
    beta = rng.normal([5, 1, 0], [2, 1, 1])
    variance, concentration = 2 / rng.gamma(4), rng.gamma(2, 1 / 2)
    within, base = (
        stats.invwishart.rvs(p.df, np.diag(p.scale), random_state=rng) for p in (WITHIN, BASE)
    )
    sticks = rng.beta(1, concentration, 300)
    shares = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
    atoms = rng.multivariate_normal([0, 0], base, len(shares)) * (kind != "normal")
    labels = rng.choice(len(shares), SUBJECTS, p=shares / shares.sum())
    within *= kind != "dp"
    effects = atoms[labels] + rng.multivariate_normal([0, 0], within, SUBJECTS)
    subject = np.repeat(np.arange(SUBJECTS), VISITS)
    t, x = rng.uniform(0, 3, len(subject)), rng.normal(size=SUBJECTS)[subject]
    line = beta[:2] + effects[subject]
    y = rng.normal(line[:, 0] + line[:, 1] * t + beta[2] * x, np.sqrt(variance))
    mean = shares @ atoms
    total = within + (atoms - mean).T * shares @ (atoms - mean)
    truth = {"Intercept": beta[0] + mean[0], "t": beta[1] + mean[1], "x": beta[2]}
    truth |= {"sigma": variance**0.5, "sd(id: Intercept)": total[0, 0] ** 0.5}
    if kind != "normal":
        truth |= {"concentration": concentration, "n_clusters": len(set(labels))}
    if kind == "dpm":
        truth["sd_within(id: t)"] = within[1, 1] ** 0.5
    return pd.DataFrame({"id": subject, "t": t, "x": x, "y": y}), truth


def calibrate(kind: str, replicates: int) -> pd.DataFrame:
    """If the sampler is right, the truth's rank among the draws is uniform."""
    priors = {"Intercept": Normal(5, 2), "t": Normal(1, 1), "x": Normal(0, 1)}
    priors |= {"sigma2": InverseGamma(4, 2)} | ({} if kind == "dp" else {"id": WITHIN})
    priors |= {} if kind == "normal" else {"base": BASE, "concentration": Gamma(2, 2)}
    formula = f"y ~ t + x + {kind.removeprefix('normal')}(1 + t | id)"
    rng, ranks = np.random.default_rng(1), []
    for seed in range(replicates):
        data, truth = draw_from_prior(kind, rng)
        fit = sb.bayes(
            formula, data, priors=priors, chains=1, warmup=50, draws=KEPT, thin=3, seed=seed
        )
        ranks.append({name: _rank(value, fit.draws[name], rng) for name, value in truth.items()})
    table = pd.DataFrame(ranks)
    counts = table.apply(lambda rank: np.bincount(rank * BINS // (KEPT + 1), minlength=BINS))
    inside = ((table >= 5) & (table <= KEPT - 5)).mean()
    return pd.DataFrame({"p of uniform ranks": stats.chisquare(counts).pvalue, "90% cover": inside})


def _rank(value: float, draws: np.ndarray, rng: np.random.Generator) -> int:
    return int((draws < value).sum() + rng.integers((draws == value).sum() + 1))


def cover(replicates: int) -> pd.Series:
    """How often the default 95% intervals hold the truth of the simulated cohort."""
    spline = "s(age, knots=16, spacing='quantile')"
    formula = f"bmi ~ {spline} + sex + mother_bmi + smoking + urban + dpm(1 + age | child)"
    truth = {"sex": 0.31, "mother_bmi": 0.042, "smoking": 0.085, "urban": 0, "sigma": 0.98**0.5}
    shares, centres = (
        np.array([0.75, 0.15, 0.1]),
        np.array([[-0.3, -0.1], [2, -0.2], [-0.75, 1.05]]),
    )
    sds = np.sqrt(shares @ (centres - shares @ centres) ** 2 + np.square([0.5, 0.12]))
    truth = pd.Series(truth | {"sd(child: Intercept)": sds[0], "sd(child: age)": sds[1]})
    hits = []
    for seed in range(replicates):
        data, children = sb.simulate.growth_cohort(400, seed=seed)
        fit = sb.bayes(formula, data, chains=2, warmup=100, draws=300, seed=seed)
        summary, fitted = (
            fit.summary().loc[truth.index],
            fit.random_effects().xs("age", level="term"),
        )
        slopes = children["b1"].to_numpy() - shares @ centres[:, 1]
        held = (summary["lower"] <= truth) & (truth <= summary["upper"])
        slopes_held = ((fitted["lower"] <= slopes) & (slopes <= fitted["upper"])).mean()
        hits.append({**held, "each child's slope": slopes_held})
    return pd.DataFrame(hits).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    table = pd.concat({kind: calibrate(kind, replicates) for kind in ("normal", "dp", "dpm")})
    print(f"Calibration over {replicates} draws from the prior\n{table.round(3)}\n", flush=True)
    cohorts = replicates * 2 // 5
    print(
        f"Coverage of 95% intervals over {cohorts} cohorts\n{cover(cohorts).round(3).to_string()}"
    )
    if table["p of uniform ranks"].min() < 0.001 / len(table):
        raise SystemExit("the ranks are not uniform")


if __name__ == "__main__":
    main()
