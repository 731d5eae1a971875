"""The pbc patients in two groups that their made-up visits reveal for certain."""

from functools import cache

import numpy as np
import pandas as pd

import stickbreak as sb

FORMULA = "y ~ dpm(1 | patient)"


def patients():
    """As in data/study_designs.R."""
    first = sb.datasets.load("pbc").drop_duplicates("patient")
    table = first.merge(sb.datasets.load("pbc_survival"))
    return table.assign(
        high=table["bilirubin"].gt(2).astype(int),
        weight=1.0 + table["patient"] % 7,
        clinic=table["patient"] % 23,
        cause=table["died"] + 2 * table["transplanted"],
    )


def visits():
    rng = np.random.default_rng(1)
    table = patients().assign(own=rng.normal(size=312))
    long = table.merge(pd.DataFrame({"t": [0.0, 1.0, 2.0]}), how="cross")
    return long.assign(y=40 * long["high"] + long["own"] + rng.normal(size=len(long)))


@cache
def known_classes(**options):
    return sb.latent_classes(FORMULA, visits(), k=2, seed=1, **options).classes()
