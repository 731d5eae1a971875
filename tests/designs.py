"""Studies with a known answer, beyond those of `populations`: published designs, and hard cases.

Each has long data with the columns id, t and y, the true classes, and an oracle's labels.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from populations import GROUPS, Population
from scipy import optimize, stats


def _population(t, y, truth, oracle):
    n, visits = y.shape
    data = pd.DataFrame({"id": np.arange(n).repeat(visits), "t": np.tile(t, n), "y": y.ravel()})
    return Population(data, pd.Series(truth), pd.Series(oracle))


def _normal_classes(t, means, shares, cov, n, rng):
    shares = np.divide(shares, np.sum(shares))
    truth = np.searchsorted(np.cumsum(shares), (np.arange(n) + 0.5) / n)
    y = means[truth] + rng.standard_normal((n, len(t))) @ np.linalg.cholesky(cov).T
    logs = [stats.multivariate_normal(mean, cov).logpdf(y) for mean in means]
    return _population(t, y, truth, np.argmax(np.log(shares)[:, None] + logs, axis=0))


def bauer_curran(seed, skew, kurtosis, n=600):
    """One population whose noise grows over five waves, bent by Vale and Maurelli's cubic.

    After Bauer and Curran (2003). The variances have not been checked against the paper.
    """
    t = np.arange(5.0)
    line = np.vander(t, 2, increasing=True)
    cov = line @ [[1, 0.11], [0.11, 0.2]] @ line.T + np.diag([1, 1.42, 2.25, 3.47, 5.09])
    sd = np.sqrt(np.diag(cov))
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)

    def bent(z, b, c, d):
        return b * z + c * (z**2 - 1) + d * z**3

    def misfit(cubic):
        moments = weights / weights.sum() @ bent(nodes, *cubic)[:, None] ** [2, 3, 4]
        return moments - [1, skew, 3 + kurtosis]

    b, c, d = optimize.fsolve(misfit, [1, 0, 0])
    before = np.linspace(0, 1, 2001)
    after = before * (b + 3 * d) ** 2 + 2 * (c * before) ** 2 + 6 * d**2 * before**3
    correlations = np.interp(cov / np.outer(sd, sd), after, before)
    z = np.random.default_rng([seed, 2003]).multivariate_normal(np.zeros(5), correlations, n)
    return _population(t, 1 + 0.8 * t + sd * bent(z, b, c, d), np.zeros(n, int), np.zeros(n, int))


def den_teuling(seed, k, effects_sd, n=500):
    """Parabolas with random centres, after Den Teuling, Pauws and van den Heuvel (2021)."""
    rng = np.random.default_rng([seed, k, 2021])
    t = np.linspace(0, 1, 10)
    powers = np.vander(t, 3, increasing=True)
    means = rng.uniform(-1, 1, (k, 3)) @ powers.T
    cov = effects_sd**2 * powers @ powers.T + 0.01 * np.eye(len(t))
    return _normal_classes(t, means, np.sqrt(np.arange(1, k + 1)), cov, n, rng)


def lines(seed, n=500, visits=8, autocorrelation=0.0, kinds=GROUPS["lines"]):
    """Classes of one spread, at even visits, with errors that follow an AR(1)."""
    t = np.linspace(0, 10, visits)
    first = kinds[0]
    effects = np.column_stack([np.full(visits, first.level_sd), first.slope_sd * (t - 5) / 5])
    lags = abs(np.subtract.outer(*[np.arange(visits)] * 2))
    cov = effects @ effects.T + first.noise_sd**2 * autocorrelation**lags
    means = np.array([kind.curve(t) for kind in kinds])
    rng = np.random.default_rng([seed, visits])
    return _normal_classes(t, means, [kind.share for kind in kinds], cov, n, rng)


def changes(population):
    """From each subject's first visit. The oracle still knows the levels."""
    data = population.data
    return replace(population, data=data.assign(y=data.y - data.groupby("id").y.transform("first")))


def mistyped(population, seed, factor):
    """One value in a hundred is so many times too large. Also returns which."""
    data = population.data
    is_slip = np.random.default_rng([seed, 100]).random(len(data)) < 0.01
    return replace(population, data=data.assign(y=data.y * np.where(is_slip, factor, 1))), is_slip


def planted(data, seed, distance=5.0, share=0.3):
    """Of the subjects with every visit, some get a random parabola at this Mahalanobis distance."""
    rng = np.random.default_rng([seed, 77])
    wide = data.pivot(index="id", columns="t", values="y").dropna()
    y, t = wide.to_numpy(), wide.columns.to_numpy(float)
    precision = np.linalg.inv(np.cov(y.T))
    parabolas = np.polynomial.legendre.legvander(2 * (t - t[0]) / np.ptp(t) - 1, 2)
    shift = parabolas @ (rng.standard_normal(3) * [1, 1, 0.5])
    shift *= distance / np.sqrt(shift @ precision @ shift)
    truth = rng.permutation(np.arange(len(y)) < share * len(y)).astype(int)
    moved = y + np.outer(truth, shift)
    oracle = (moved - y.mean(axis=0) - shift / 2) @ precision @ shift > np.log((1 - share) / share)
    return _population(t, moved, truth, oracle.astype(int))
