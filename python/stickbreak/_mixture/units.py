"""The points' own origin, scale and rounding, from which the defaults take theirs."""

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import counted, listed, numbers_in, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design import Points

# A heap of tied values holds at least this share of the points.
_MIN_HEAP_SHARE = 0.05
# A few ties in a small sample are no heap.
_MIN_HEAP_SIZE = 10
# A heap has so many times as many points as either neighbouring value.
_MIN_HEAP_RATIO = 10
# Tied values further from any other, in steps, are not rounded to that step.
_MAX_GAP_IN_STEPS = 2


def check_points(points: Points) -> None:
    count, size = points.values.shape
    if size > _core.MAX_EFFECTS:
        raise InputError(
            f"y has {size:,} columns, and a mixture takes up to {_core.MAX_EFFECTS}. Choose some, "
            "or use their first principal components."
        )
    if count <= size:
        raise InputError(
            f"y has {counted(count, 'usable row')} of {counted(size, 'column')}. A mixture needs "
            "more rows than columns."
        )
    is_constant = np.ptp(points.values, axis=0) < 1e-140
    if is_constant.any():
        names = np.array(points.names)[is_constant]
        raise InputError(
            f"column {listed(names)} is constant, or varies by less than 1e-140. Remove or"
            " rescale it."
        )


def correlation_of(standardised: Floats, names: tuple[str, ...]) -> Floats:
    correlation = np.atleast_2d(np.corrcoef(standardised.T))
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < 1e-10:
        involved = np.array(names)[np.abs(vectors[:, 0]) > 1e-3]
        raise InputError(
            f"the columns {listed(involved)} determine each other, so they have no joint density. "
            "Remove one, or the wild outlier that makes it seem so."
        )
    return correlation


def resolution_of(points: Points, given: object, needed: bool) -> Floats:
    """The step to which each column is rounded. "auto" finds one in a column with ties."""
    size = len(points.names)
    if isinstance(given, str) and given == "auto":
        if not needed:
            return np.zeros(size)
        columns = zip(points.values.T, points.names, strict=True)
        return np.array([_step(column, name) for column, name in columns])
    steps = numbers_in("resolution, unless 'auto',", given)
    if steps.shape not in ((), (size,)) or steps.min() < 0:
        raise InputError(
            f"resolution must be 'auto', or a step of at least 0 for all or each of the {size} "
            f"columns, not {quoted(given)}."
        )
    steps = steps * np.ones(size)
    if (steps > 1e6 * np.ptp(points.values, axis=0)).any():
        raise InputError(f"resolution {quoted(given)} is far wider than the data. Check its units.")
    for column, name, step in zip(points.values.T, points.names, steps, strict=True):
        if not needed or step > 0:
            continue
        tied = len(column) - len(np.unique(column))
        if tied:
            warn(
                f"column {name!r} repeats a value in {counted(tied, 'row')}, and with resolution=0"
                " a variance can collapse on such ties. Leave resolution out.",
                DataWarning,
            )
    return steps


def _step(column: Floats, name: str) -> float:
    ordered = np.sort(column)
    # Values that differ by the arithmetic's own rounding are ties too.
    gaps = np.diff(ordered)
    starts = np.flatnonzero(np.r_[True, gaps > 4 * np.spacing(np.abs(ordered[1:]))])
    if len(starts) in (1, len(column)):
        return 0.0
    counts = np.diff(starts, append=len(column))
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    gaps = np.r_[np.inf, gaps[starts[1:] - 1], np.inf]
    step = float(np.quantile(gaps[1:-1], 0.25, method="lower"))
    common = counts >= max(_MIN_HEAP_SHARE * len(column), _MIN_HEAP_SIZE)
    apart = common & (np.minimum(gaps[1:], gaps[:-1]) > _MAX_GAP_IN_STEPS * step)
    heaps = apart | (common & (counts >= _MIN_HEAP_RATIO * neighbours))
    if heaps.any():
        top = int(np.where(heaps, counts, 0).argmax())
        warn(
            f"column {name!r} equals {ordered[starts[top]]:g} in {counts[top]:,} of the rows, and "
            "a density can show that only as a narrow spike. If the value is a code or a limit of "
            "detection, fit the other rows. If the steps are uneven, as in logs of counts, fit the "
            "even scale or pass a wider resolution.",
            DataWarning,
        )
    return step
