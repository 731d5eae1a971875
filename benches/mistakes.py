"""How often sound data are refused as mistyped, and how often a slip is caught.

Each column goes through the search that every function runs on a column of numbers.
"""

import sys

import numpy as np
import pandas as pd

import stickbreak as sb
from stickbreak._design import Source
from stickbreak._design.checks.single_columns import screen_columns

SIZES = (10, 30, 100, 1000, 10_000)
SOUND = {
    "normal": lambda rng, n: rng.normal(20, 5, n),
    "whole scores": lambda rng, n: rng.normal(60, 20, n).round(),
    "log-normal, sigma 1": lambda rng, n: rng.lognormal(3, 1, n),
    "log-normal, sigma 2": lambda rng, n: rng.lognormal(3, 2, n),
    "the same, rounded": lambda rng, n: rng.lognormal(2, 2, n).round(),
    "costs, 70% of them 0": lambda rng, n: (
        rng.lognormal(6, 1.5, n) * (rng.random(n) < 0.3)
    ).round(),
    "gamma, shape 0.3": lambda rng, n: rng.gamma(0.3, 100, n),
    "counts, shape 0.5": lambda rng, n: rng.negative_binomial(0.5, 0.05, n),
    "counts, shape 0.1": lambda rng, n: rng.negative_binomial(0.1, 0.03, n),
    "Student's t, 3 df": lambda rng, n: 100 + 5 * rng.standard_t(3, n),
    "Student's t, 2 df": lambda rng, n: rng.standard_t(2, n),
    "populations (Zipf)": lambda rng, n: (1e4 / rng.random(n)).round(),
}
# The values, and what a slip does to one of them.
SLIPS = {
    "20 +- 5, times 1,000": (lambda rng, n: rng.normal(20, 5, n), lambda x: 1000 * x),
    "20 +- 5, times 100": (lambda rng, n: rng.normal(20, 5, n), lambda x: 100 * x),
    "120 +- 15, times 10": (lambda rng, n: rng.normal(120, 15, n), lambda x: 10 * x),
    "170 +- 9, over 100": (lambda rng, n: rng.normal(170, 9, n), lambda x: x / 100),
    "0 +- 1, times 1,000": (lambda rng, n: rng.normal(0, 1, n), lambda x: 1000 * x),
    "0 to 10, typed as 2019": (lambda rng, n: np.arange(n) % 11, lambda x: 2019),
    "log-normal 0.5, times 1,000": (lambda rng, n: rng.lognormal(3, 0.5, n), lambda x: 1000 * x),
    "log-normal 1, times 1,000": (lambda rng, n: rng.lognormal(3, 1, n), lambda x: 1000 * x),
}


def is_refused(values):
    table = pd.DataFrame({"x": values})
    try:
        screen_columns(Source(table), table)
    except sb.InputError:
        return True
    return False


def with_slip(draw, slip):
    def spoilt(rng, n):
        values = draw(rng, n).astype(float)
        values[0] = slip(values[0])
        return values

    return spoilt


def per_cent_refused(draws, replicates):
    rng = np.random.default_rng(1)
    shares = {
        name: [np.mean([is_refused(draw(rng, n)) for _ in range(replicates)]) for n in SIZES]
        for name, draw in draws.items()
    }
    return 100 * pd.DataFrame(shares, SIZES).T


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 5000
    print(f"Sound columns refused, in per cent of {replicates:,}, by their length:")
    print(per_cent_refused(SOUND, replicates).round(2).to_string())
    print(f"\nColumns with one slip refused, in per cent of {replicates // 10:,}:")
    spoilt = {name: with_slip(*each) for name, each in SLIPS.items()}
    print(per_cent_refused(spoilt, replicates // 10).round().to_string())
