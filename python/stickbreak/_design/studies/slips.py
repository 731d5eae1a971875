"""Single values that are off by a large factor from the same subject's other visits.

A value is compared with the running median of its subject's departures from the common course.
Real subjects jump too, so the jump must also be far beyond those of the others, and beyond the
subject's own.
"""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers, Mask

# A slip of the decimal point is a factor of 10. This allows for the error in what was expected.
_MIN_FACTOR = 5
# In standard deviations of the jumps.
_MIN_JUMP = 7
# The running median takes so many visits to either side.
_REACH = 2
# The common course is the median in so many stretches of time, of at least so many rows.
_MAX_STRETCHES = 20
_MIN_STRETCH_ROWS = 20
# A median of fewer visits cannot outvote a slip.
_MIN_VISITS = 3
# Values are long-tailed if they reach so many times as far above their median as below it.
_LONG_TAIL = 3
# The 95th and the 50th percentile of a standard normal deviate's size.
_WIDE_NORMAL = 1.96
_MEDIAN_NORMAL = 0.674


def find_slips(values: Floats, times: Floats, subjects: Integers) -> Mask:
    """Long-tailed values are judged by their logarithms, and their zeros are left alone."""
    is_slip = np.zeros(len(values), bool)
    takes_logs = _is_long_tailed(values)
    judged = np.flatnonzero(values > 0) if takes_logs else np.arange(len(values))
    judged = judged[np.lexsort((times[judged], subjects[judged]))]
    seen = np.log(values[judged]) if takes_logs else values[judged]
    expected, is_far = _expected(seen, times[judged], subjects[judged])
    sizes = abs(np.exp([seen, expected]) if takes_logs else np.array([seen, expected]))
    is_far &= sizes.max(axis=0) >= _MIN_FACTOR * sizes.min(axis=0)
    # A value of 0 is no multiple of anything.
    is_slip[judged] = is_far & (values[judged] != 0)
    return is_slip


def _is_long_tailed(values: Floats) -> bool:
    if values.min() < 0 or values.max() == 0:
        return False
    low, middle, high = np.quantile(values[values > 0], [0.025, 0.5, 0.975])
    return bool(high - middle > _LONG_TAIL * (middle - low))


def _expected(values: Floats, times: Floats, subjects: Integers) -> tuple[Floats, Mask]:
    """Of rows in the order of their subjects and times; and whether each is far from that."""
    course = _common_course(values, times)
    departures = pd.Series(values - course)
    by_subject = departures.groupby(subjects)
    windows = np.column_stack([by_subject.shift(lag) for lag in range(-_REACH, _REACH + 1)])
    has_others = by_subject.transform("size").to_numpy() >= _MIN_VISITS
    own = np.where(has_others, np.nanmedian(windows, axis=1), 0)
    jumps = abs(departures.to_numpy() - own)

    moved = pd.Series(np.where(jumps > 0, jumps, np.nan))
    usual = np.where(has_others, moved[has_others].quantile(0.95), abs(departures).quantile(0.95))
    of_subject = moved.groupby(subjects).transform("quantile", 0.5, interpolation="lower")
    # Among few jumps, the median may be the slip itself.
    of_subject[moved.groupby(subjects).transform("count") < _MIN_VISITS] = 0
    sds = np.maximum(usual / _WIDE_NORMAL, of_subject.to_numpy() / _MEDIAN_NORMAL)
    return course + own, (jumps > _MIN_JUMP * sds) & (sds > 0)


def _common_course(values: Floats, times: Floats) -> Floats:
    count = int(np.clip(len(times) // _MIN_STRETCH_ROWS, 1, _MAX_STRETCHES))
    edges = np.unique(np.quantile(times, np.arange(count) / count, method="lower"))
    rows = pd.DataFrame({"time": times, "value": values})
    medians = rows.groupby(np.searchsorted(edges, times, side="right")).median()
    return np.asarray(np.interp(times, medians["time"], medians["value"]))
