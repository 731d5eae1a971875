"""Groupings of rows, each given as a number for every row."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Integers


def combined(*keys: Any) -> Integers:
    """A number for each distinct row of some columns."""
    if not len(keys[0]):
        return np.empty(0, np.intp)
    codes, _ = pd.MultiIndex.from_arrays(keys).factorize()
    return np.asarray(codes, np.intp)


def is_nested(fine: Integers, coarse: Integers) -> bool:
    """Whether each fine group lies within one coarse group."""
    parents = np.zeros(fine.max() + 1, np.intp)
    parents[fine] = coarse
    return bool((parents[fine] == coarse).all())
