"""Six subjects, and their posterior worked out with dense algebra in the data's own units."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import stats
from support import all_partitions, quiet

from stickbreak.priors import Gamma, Grid, Normal
from stickbreak.processes import BetaTwoParameter, Dirichlet, PitmanYor, Sticks

RNG = np.random.default_rng(0)
ID = np.repeat(np.arange(6), [1, 2, 3, 4, 5, 5])
T, X, W = RNG.uniform(10, 16, 20), RNG.normal(50, 9, 20), RNG.uniform(1, 5, 20)
Y = 300 + 8 * T + 0.5 * X + RNG.normal(0, 25, 6)[ID] + RNG.normal(0, 10, 20)
DATA = pd.DataFrame({"id": ID, "t": T, "x": X, "w": W, "y": Y})
FIXED, Z, SAME = np.column_stack([T**0, T, X]), np.column_stack([T**0, T]), ID[:, None] == ID
NAMES = ["Intercept", "t", "x"]
MEAN, SD = np.array([280.0, 7, 0]), np.array([40.0, 3, 1])
NORMALS = dict(zip(NAMES, map(Normal, MEAN, SD), strict=True))
WITHIN, BASE = np.array([[300.0, -20], [-20, 4]]), np.array([[900.0, 10], [10, 3]])


def gaussian_posterior(columns, mean, cov, noise, y=Y):
    gain = cov @ columns.T @ np.linalg.inv(columns @ cov @ columns.T + noise)
    return mean + gain @ (y - columns @ mean), cov - gain @ columns @ cov


def log_evidence(noise, columns=FIXED, mean=MEAN, sd=SD):
    root = np.linalg.cholesky(columns * sd**2 @ columns.T + noise)
    return stats.multivariate_normal.logpdf(Y, columns @ mean, stats.Covariance.from_cholesky(root))


def urn_probability(labels, concentration, discount):
    chance = 1.0
    for i in range(1, len(labels)):
        size = (labels[:i] == labels[i]).sum()
        opening = concentration + discount * (labels[:i].max() + 1)
        chance *= (size - discount if size else opening) / (concentration + i)
    return chance


def stick_probability(labels, a, b):
    total = 0.0
    for places in itertools.permutations(range(len(a) + 1), len(set(labels))):
        counts = np.bincount(np.array(places)[labels], minlength=len(a) + 1)
        later = len(labels) - np.cumsum(counts)
        pairs = zip(counts, later, a, b, strict=False)
        total += math.prod(
            stats.betabinom.pmf(n, n + m, p, q) / math.comb(n + m, n) for n, m, p, q in pairs
        )
    return total


GAMMA_NODES = stats.gamma.ppf((np.arange(200) + 0.5) / 200, 3, scale=1 / 2)
PROCESSES = {
    "fixed": (Dirichlet(), None, 0.7, lambda c: urn_probability(c, 0.7, 0)),
    "gamma": (None, None, Gamma(3, 2), lambda c: urn_probability(c, GAMMA_NODES, 0).mean()),
    "grid": (
        PitmanYor(0.3),
        None,
        Grid([0.2, 3, 9], [3, 1, 0]),
        lambda c: urn_probability(c, np.array([0.2, 3]), 0.3) @ [3, 1],
    ),
    "truncated": (Dirichlet(), 3, 2.0, lambda c: stick_probability(c, [1, 1], [2, 2])),
    "beta": (BetaTwoParameter(2, 3), 3, None, lambda c: stick_probability(c, [2, 2], [3, 3])),
    "sticks": (
        Sticks([1, 4], [2, 0.5]),
        None,
        None,
        lambda c: stick_probability(c, [1, 4], [2, 0.5]),
    ),
}


PARTITIONS = all_partitions(6)


def known_variances(kind, case, data=DATA, sd=SD, **options):
    """A fit with normal priors on the coefficients, and with every variance fixed."""
    priors = dict(zip(NAMES, map(Normal, MEAN, sd), strict=True)) | {"sigma2": 100}
    priors |= {} if kind == "dp" else {"id": WITHIN}
    if kind:
        process, truncation, concentration, _ = PROCESSES[case]
        options |= {"process": process, "truncation": truncation}
        priors |= {"base": BASE} | ({"concentration": concentration} if concentration else {})
    return quiet(f"y ~ t + x + {kind}(1 + t | id)", data, priors=priors, warmup=50, **options)


def components(kind, case):
    """Each partition's prior probability, and the covariance that it gives the rows' effects."""
    within_subject = (kind != "dp") * SAME * (Z @ WITHIN @ Z.T)
    if not kind:
        return np.ones(1), within_subject[None]
    chances = np.array([PROCESSES[case][3](labels) for labels in PARTITIONS])
    together = PARTITIONS[:, ID, None] == PARTITIONS[:, None, ID]
    return chances / chances.sum(), together * (Z @ BASE @ Z.T) + within_subject


def weigh(chances, covs, rows):
    """The components' posterior probabilities given some rows, and those rows' log density."""
    logs = [
        stats.multivariate_normal.logpdf(Y[rows], (FIXED @ MEAN)[rows], cov[np.ix_(rows, rows)])
        for cov in covs
    ]
    joint = chances * np.exp(logs)
    return joint / joint.sum(), np.log(joint.sum())
