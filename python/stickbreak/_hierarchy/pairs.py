"""Telling a condensed vector of distances from a vector of points that is as long."""

import itertools
import math
from typing import Any

import numpy as np

from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.accepted import refusal, unwrapped

# Fewer points have too few triangles to tell.
_MIN_POINTS = 6
# Only the triangles among the first points are looked at.
_MAX_POINTS_TRIED = 25
# Far below any usual level, since values in a cycle have such effects by chance.
_POINT_EFFECTS_LEVEL = 1e-9
# Values that correlate more with their positions count as sorted.
_MAX_ORDER_CORRELATION = 0.7


def refuse_pairs(data: Any, points: Floats) -> None:
    """``points`` is the matrix that was read from ``data``."""
    _, accepted = unwrapped(data)
    if points.shape[1] == 1 and not accepted and _are_pairs(points[:, 0]):
        raise refusal(
            f"the {len(points):,} values are the distances between {points_of(len(points))} "
            "points, and not the points themselves. Pass the points or, to hclust(), the distances "
            "with metric='precomputed'.",
            "data",
        )


def points_of(pairs: int) -> int:
    """Or 0, if no number of points has so many."""
    count = (1 + math.isqrt(1 + 8 * pairs)) // 2
    return count if count * (count - 1) == 2 * pairs else 0


def _are_pairs(values: Floats) -> bool:
    """Distances obey the triangle inequality. So do any values that differ little, but these obey
    it when shuffled too, and have no points that are far from all others.
    """
    count = points_of(len(values))
    if count < _MIN_POINTS or not 0 <= values.min() < values.max() < 1e150:
        return False
    tried = min(count, _MAX_POINTS_TRIED)
    first, second = np.triu_indices(tried, 1)
    pairs = values[count * first - first * (first + 1) // 2 + second - first - 1]
    square = np.zeros((tried, tried))
    square[first, second] = pairs
    a, b, c = np.array(list(itertools.combinations(range(tried), 3))).T
    sides = np.array([square[a, b], square[a, c], square[b, c]])
    if _broken_triangles(sides) or _is_in_order(values):
        return False
    shuffles = np.random.default_rng(0).choice(pairs, (10, *sides.shape))
    # One odd value can break as many triangles as there are other points.
    if np.mean([_broken_triangles(each) for each in shuffles]) > tried:
        return True
    return _point_effects_p_value(pairs, first, second) < _POINT_EFFECTS_LEVEL


def _broken_triangles(sides: Floats) -> int:
    return int((2 * sides.max(axis=0) > sides.sum(axis=0) * (1 + 1e-6)).sum())


def _is_in_order(values: Floats) -> bool:
    """Sorted, or in groups that are."""
    scores = (values - values.mean()) / np.ptp(values)
    return bool(abs(np.corrcoef(scores, np.arange(len(values)))[0, 1]) > _MAX_ORDER_CORRELATION)


def _point_effects_p_value(pairs: Floats, first: Integers, second: Integers) -> float:
    """The p-value of the second points' effects on the distances from each first one."""
    from scipy import special

    within = pairs - (np.bincount(first, pairs) / np.bincount(first))[first]
    effects = np.bincount(second - 1, within) ** 2 / np.bincount(second - 1)
    points = len(effects) - 1
    if not within @ within > 0:
        return 1.0
    share = min(effects.sum() / (within @ within), 1)
    return float(special.betaincc(points / 2, (len(pairs) - 2 * points - 1) / 2, share))
