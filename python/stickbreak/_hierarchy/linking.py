"""The calls that measure distances and build a tree."""

from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import choice, listed, number, numbers_in, thread_count
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._hierarchy.metrics import METRICS
from stickbreak._hierarchy.reading import (
    empty_pairs,
    read_matrix,
    read_rows,
    require_room_for_pairs,
)
from stickbreak._hierarchy.spaces import CappedSpace, MinkowskiSpace, PrecomputedSpace, Space
from stickbreak._hierarchy.tree import Tree

# These methods merge the clusters' centres, and so need Euclidean distances.
_ON_CENTRES = ("ward", "centroid", "median")
# These hold the whole square of distances.
_ON_A_SQUARE = ("flexible", "lance_williams", "divisive")
_METHODS = ("single", "complete", "average", "weighted", *_ON_CENTRES, *_ON_A_SQUARE)
# With more columns, reading a distance from memory beats measuring it again.
_MAX_REMEASURED_COLUMNS = 64
# Lance and Williams' own choice for the flexible method.
_DEFAULT_BETA = -0.25


@names_its_keywords
def distances(
    data: Any, metric: str = "euclidean", *, threads: int | None = None, **options: Any
) -> Floats:
    """The distance between each two rows, as SciPy's condensed vector.

    Parameters
    ----------
    data : frame
        A pandas, Polars or Arrow frame, or a dict of columns.
    metric : str
        For numbers: "euclidean", "cityblock", "chebyshev" and "minkowski" (``p``), each with
        ``standardize``; "mahalanobis" (``cov``); "correlation". For 0 and 1: "matching" and
        "jaccard" (``u``); "phi". For categories: "matching" (``weighted``) and "ordinal"
        (``measure``). For mixed columns and missing values: "gower" (``weights``).
    threads : int, optional
        How many threads to use; by default all that the machine offers.
    **options
        Those of the metric, as named above.

    Returns
    -------
    ndarray
        The upper triangle of the matrix of distances, row by row.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.distances({"age": [20, 30, 60], "sex": ["f", "m", "f"]}, "gower").tolist()
    [0.625, 0.5, 0.875]
    """
    space, rows = read_rows(data, choice("metric", metric, METRICS), options, None)
    return _pairs(space, len(rows), thread_count(threads))


@names_its_keywords
def hclust(
    data: Any,
    *,
    method: str = "average",
    metric: str = "euclidean",
    beta: float | None = None,
    coefficients: Any = None,
    missing: str = "drop",
    threads: int | None = None,
    **options: Any,
) -> Tree:
    """Hierarchical clustering.

    Parameters
    ----------
    data : vector, matrix or frame
        A row for each point or, with ``metric="precomputed"``, a square or condensed matrix.
    method : str
        "average", "single", "complete" or "weighted". "ward", "centroid" and "median" need
        Euclidean distances, and take precomputed ones to be such. "flexible" and "lance_williams"
        are explained below. "divisive" splits from the top, as R's ``diana`` does.
    metric : str
        As in ``distances``, with its ``**options``, or "precomputed".
    beta : float, optional
        Of "flexible", by default −0.25: the recursion below with ``α₁ = α₂ = (1 − β) / 2``.
    coefficients : four numbers, optional
        Of "lance_williams". Two merged clusters lie at ``α₁ d₁ + α₂ d₂ + β d₁₂ + γ |d₁ − d₂|`` from
        a third, where the first is the one with the earlier row.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.
    threads : int, optional
        How many threads to use; by default all that the machine offers.
    **options
        Those of the metric.

    Returns
    -------
    Tree

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.hclust([1, 2, 10, 11, 12], method="ward").cut(2).tolist()
    [1, 1, 0, 0, 0]
    """
    choice("method", method, _METHODS)
    choice("missing", missing, ("drop", "raise"))
    threads = thread_count(threads)
    recursion = _recursion(method, beta, coefficients)
    choice("metric", metric, [*METRICS, "precomputed"])
    space: Space
    if metric != "precomputed":
        space, rows = read_rows(data, metric, options, missing)
    elif options:
        raise InputError(f"precomputed distances take no options, such as {listed(options)}.")
    else:
        space, rows = read_matrix(data)
    links_points = method in ("single", *_ON_CENTRES)
    if links_points and isinstance(space, MinkowskiSpace) and space.is_euclidean:
        # Centres keep more digits near the origin. One of the data's own values keeps whole numbers
        # whole.
        origin = 0 if method == "single" else np.quantile(space.values, 0.5, axis=0, method="lower")
        linkage = _core.link_points(space.values - origin, method)
    elif method in _ON_CENTRES and metric != "precomputed":
        raise InputError(
            f"{method} linkage needs Euclidean distances, and the metric is {metric!r}. Choose"
            " method='average' or 'complete'."
        )
    elif method in _ON_A_SQUARE:
        require_room_for_pairs(len(rows), copies=4)
        linkage = _core.link_square(space, recursion)
    else:
        linkage = _link(space, len(rows), method, threads)
    return Tree(linkage, space, rows, method, metric, threads)


def _recursion(method: str, beta: Any, coefficients: Any) -> list[float] | None:
    has_stray_beta = beta is not None and method != "flexible"
    needs_coefficients = method == "lance_williams"
    if has_stray_beta or needs_coefficients != (coefficients is not None):
        raise InputError(
            "beta goes with method='flexible', and coefficients with 'lance_williams'."
        )
    if method == "flexible":
        beta = _DEFAULT_BETA if beta is None else number("beta", beta, -1 - 1e-12, 1)
        return [(1 - beta) / 2, (1 - beta) / 2, beta, 0.0]
    if coefficients is None:
        return None
    coefficients = numbers_in("coefficients", coefficients)
    if coefficients.shape != (4,):
        raise InputError("coefficients must be the four numbers alpha1, alpha2, beta and gamma.")
    return list(coefficients)


def _link(space: Space, count: int, method: str, threads: int) -> Floats:
    if method == "single":
        return _core.link_metric(space, method, np.empty(0))
    require_room_for_pairs(count, copies=2 if _is_costly(space) else 1)
    if _is_costly(space):
        space = PrecomputedSpace(_pairs(space, count, threads), count)
    # NumPy asks the system for huge pages, which the core's own allocator does not.
    return _core.link_metric(space, method, np.empty(count * (count // 2 + 2)))


def _is_costly(space: Space) -> bool:
    """Whether reading a distance from memory beats measuring it again."""
    if isinstance(space, MinkowskiSpace):
        return space.values.shape[1] > _MAX_REMEASURED_COLUMNS or space.order not in (1, 2, np.inf)
    return isinstance(space, CappedSpace) and 4 * space.values.shape[1] > _MAX_REMEASURED_COLUMNS


def _pairs(space: Space, count: int, threads: int) -> Floats:
    pairs = empty_pairs(count)
    _core.fill_distances(space, pairs, threads)
    return pairs
