"""A matrix of distances or similarities, taken for the points themselves."""

import math

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats


def distances_as_points(table: pd.DataFrame) -> str | None:
    names = [name for name in table.columns if table[name].dtype.kind in "iuf"]
    if not 3 <= len(names) == len(table):
        return None
    kind = _kind_of_square(table[names].to_numpy(dtype=float, na_value=0))
    if kind is None:
        return None
    return (
        f"the data are a matrix of {kind} between points, and not the points themselves. Pass the "
        "points or, to hclust(), the whole matrix of distances with metric='precomputed'."
    )


def _kind_of_square(square: Floats) -> str | None:
    below = np.tril_indices_from(square, -1)
    lower, upper = square[below], square.T[below]
    diagonal = square.diagonal()
    is_triangle = (
        len(square) > 3 and bool((lower + upper).all()) and not (lower.any() and upper.any())
    )
    if not (np.allclose(lower, upper) or is_triangle) or not np.isfinite(square).all():
        return None
    if np.ptp(lower + upper) == 0 or np.ptp(diagonal) > 1e-6 * abs(square).max():
        return None
    if abs(diagonal[0]) <= 1e-6 * square.max() and square.min() >= -1e-6 * square.max():
        return "distances"
    is_similarity = math.isclose(diagonal[0], 1) and abs(square).max() <= 1 + 1e-9
    return "similarities" if is_similarity and len(np.unique(lower + upper)) > 2 else None
