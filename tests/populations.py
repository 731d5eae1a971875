"""Simulated populations with a known answer to "which kinds of subject are there?".

`draw(name, seed)` gives long data with the columns id, t, x and y, each subject's true class, and
the labels of an oracle that knows every true parameter. No method can beat the oracle on average,
so recovery is scored against it. `ONE_POPULATION` has no groups, however odd its shape; `GROUPS`
has them. `OUTCOME` says what a user would know of y.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Kind:
    """A class: y = curve(t) + 0.3 x + level + slope (t - 5) / 5 + noise, for t from 0 to 10."""

    share: float
    curve: Curve
    level_sd: float = 0.5
    slope_sd: float = 0.25
    noise_sd: float = 0.5


def line(start: float, end: float) -> Curve:
    return lambda t: start + (end - start) * t / 10


def bump(at: float, height: float, width: float = 1.5) -> Curve:
    return lambda t: height * np.exp(-0.5 * ((t - at) / width) ** 2)


GROUPS: dict[str, list[Kind]] = {
    "lines": [Kind(0.5, line(0, 0)), Kind(0.3, line(0, 3.5)), Kind(0.2, line(3.5, 2.5))],
    "shapes": [
        Kind(0.4, line(0, 0)),
        Kind(0.25, line(0, 4)),
        Kind(0.2, line(4, 0)),
        Kind(0.15, lambda t: 0.16 * (t - 5) ** 2),
    ],
    "peaks": [
        Kind(0.4, line(0.8, 0.8), 0.8),
        Kind(0.3, bump(3.5, 2.5), 0.8),
        Kind(0.3, bump(6.5, 2.5), 0.8),
    ],
    "unequal_spread": [
        Kind(0.5, line(0, 0), 0.15, 0.05, 0.2),
        Kind(0.3, line(1, 4), 0.7, 0.4, 0.7),
        Kind(0.2, line(6, 3), 1.0, 0.5, 1.0),
    ],
    "volatility": [Kind(0.7, line(0, 1), 0.8, 0.3, 0.3), Kind(0.3, line(0, 1), 0.8, 0.3, 1.5)],
    "rare": [Kind(0.975, line(0, 0.5)), Kind(0.025, line(0, 6))],
    "overlapping": [Kind(0.6, line(0, 0)), Kind(0.4, line(0.6, 2.5))],
    "groups_on_a_floor": [Kind(0.5, line(-1, -1)), Kind(0.3, line(-0.5, 4)), Kind(0.2, line(4, 3))],
    "skewed_groups": [Kind(0.5, line(0, 0)), Kind(0.3, line(0, 4)), Kind(0.2, line(4, 1))],
    "ordinal_groups": [Kind(0.5, line(0, 0)), Kind(0.3, line(-0.5, 4)), Kind(0.2, line(4, 1))],
    "binary_groups": [Kind(0.5, line(-4, 4)), Kind(0.5, line(4, -4))],
    "count_groups": [
        Kind(0.5, line(-1, -1), 0.3, 0.1),
        Kind(0.3, lambda t: bump(3, 3, 2)(t) - 1, 0.3, 0.1),
        Kind(0.2, line(0.5, 2.2), 0.3, 0.1),
    ],
}
ONE_POPULATION = (
    "normal",
    "serial",
    "skewed_effects",
    "uniform_effects",
    "outliers",
    "floor_and_ceiling",
    "skewed_outcome",
    "varied_noise",
    "varied_timing",
    "own_curves",
    "dropout",
    "ordinal",
    "binary",
    "counts",
)
OUTCOME = {
    "groups_on_a_floor": "floor at 0",
    "floor_and_ceiling": "floor at 0, ceiling at 3",
    "ordinal_groups": "ordinal",
    "ordinal": "ordinal",
    "binary_groups": "binary",
    "binary": "binary",
    "count_groups": "count",
    "counts": "count",
}
CUTS = np.array([-np.inf, 0.0, 0.8, 1.8, 3.2, np.inf])


@dataclass(frozen=True)
class Population:
    data: pd.DataFrame
    truth: pd.Series
    oracle: pd.Series


def draw(
    name: str,
    seed: int,
    n: int = 500,
    visits: int = 8,
    kinds: list[Kind] | None = None,
    with_oracle: bool = True,
) -> Population:
    """Visits are jittered and one in ten is missed. `kinds` replaces a scenario's classes."""
    rng = np.random.default_rng([seed, *name.encode()])
    t = np.clip(np.linspace(0, 10, visits) + rng.uniform(-0.4, 0.4, (n, visits)), 0, 10)
    seen = (rng.random((n, visits)) > 0.1) | (np.arange(visits) == 0)
    x = rng.standard_normal((n, 1))
    if name in GROUPS:
        kinds = kinds or GROUPS[name]
        truth = rng.permutation(
            np.searchsorted(np.cumsum([k.share for k in kinds]), (np.arange(n) + 0.5) / n)
        )
        sd = np.array([[k.level_sd, k.slope_sd, k.noise_sd] for k in kinds])[truth]
        level, slope = (sd[:, [j]] * rng.standard_normal((n, 1)) for j in (0, 1))
        mean = (
            np.choose(truth[:, None], [k.curve(t) for k in kinds])
            + 0.3 * x
            + level
            + slope * (t - 5) / 5
        )
        y = _measure(name, mean, sd[:, [2]] * rng.standard_normal(t.shape), rng)
        oracle = truth
        if with_oracle:
            logs = [np.log(k.share) + _log_density(name, k, t, x, y, seen) for k in kinds]
            oracle = np.argmax(logs, axis=0)
    else:
        y, seen = _one_population(name, t, x, seen, rng)
        truth = oracle = np.zeros(n, int)
    who = np.nonzero(seen)[0]
    data = pd.DataFrame({"id": who, "t": t[seen], "x": x[who, 0], "y": y[seen]})
    return Population(data, pd.Series(truth), pd.Series(oracle))


def _one_population(name, t, x, seen, rng):
    n, visits = t.shape
    effects, noise, curve = (
        rng.standard_normal((2, n, 1)),
        0.5 * rng.standard_normal(t.shape),
        line(0.3, 1.3)(t),
    )
    if name == "serial":
        for j in range(1, visits):
            noise[:, j] = 0.7 * noise[:, j - 1] + np.sqrt(1 - 0.7**2) * noise[:, j]
    elif name == "skewed_effects":
        effects = (rng.gamma(2, size=effects.shape) - 2) / np.sqrt(2)
    elif name == "uniform_effects":
        effects = rng.uniform(-1, 1, effects.shape) * np.sqrt(3)
    elif name == "outliers":
        noise = 0.35 * rng.standard_t(3, t.shape)
    elif name == "varied_noise":
        noise *= np.exp(0.4 * rng.standard_normal((n, 1)))
    elif name == "varied_timing":
        curve = 5 * special.expit(1.2 * (t - 5 - rng.standard_normal((n, 1))))
    elif name == "own_curves":
        waves = np.arange(2, 7)[:, None, None]
        curve = curve + (
            2.4 / waves**2 * rng.standard_normal((5, n, 1)) * np.cos(np.pi * waves * t / 10)
        ).sum(0)
        noise *= 0.2
    elif name not in ONE_POPULATION:
        raise ValueError(f"no scenario named {name!r}")
    y = _measure(name, curve + 0.3 * x + effects[0] + 0.5 * effects[1] * (t - 5) / 5, noise, rng)
    if name == "dropout":
        leaves = seen & (rng.random(t.shape) < special.expit(1.5 * (y - 3)))
        seen = seen & (np.cumsum(leaves, axis=1) - leaves == 0)
    return y, seen


def _measure(name, mean, noise, rng):
    match OUTCOME.get(name):
        case "binary":
            return (rng.random(mean.shape) < special.expit(mean)).astype(int)
        case "count":
            return rng.poisson(np.exp(mean))
        case "ordinal":
            return np.digitize(mean + noise, CUTS)
        case "floor at 0":
            return np.maximum(mean + noise, 0)
        case "floor at 0, ceiling at 3":
            return np.clip(mean + noise, 0, 3)
    return (
        np.exp(0.6 * (mean + noise))
        if name in ("skewed_outcome", "skewed_groups")
        else mean + noise
    )


def _log_density(name, kind, t, x, y, seen):
    """Of each subject's visits under one class, its two effects integrated out on a grid."""
    nodes = np.linspace(-4.5, 4.5, 41)
    log_weights = stats.norm.logpdf(nodes)
    centre, sd, cells = kind.curve(t) + 0.3 * x, kind.noise_sd, []
    for node, log_weight in zip(nodes, log_weights, strict=True):
        mean = centre + kind.level_sd * node + kind.slope_sd * nodes[:, None, None] * (t - 5) / 5
        match OUTCOME.get(name):
            case "binary":
                rows = special.log_expit((2 * y - 1) * mean)
            case "count":
                rows = y * mean - np.exp(mean)
            case "ordinal":
                rows = np.log(
                    special.ndtr((CUTS[y] - mean) / sd)
                    - special.ndtr((CUTS[y - 1] - mean) / sd)
                    + 1e-300
                )
            case "floor at 0":
                rows = np.where(y > 0, stats.norm.logpdf(y, mean, sd), special.log_ndtr(-mean / sd))
            case _:
                rows = stats.norm.logpdf(
                    np.log(y) / 0.6 if name == "skewed_groups" else y, mean, sd
                )
        cells.append((rows * seen).sum(2) + log_weight + log_weights[:, None])
    return special.logsumexp(np.concatenate(cells), axis=0)
