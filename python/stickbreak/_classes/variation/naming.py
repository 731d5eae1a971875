"""A plain name for a component where one fits: level, trend, timing or curvature."""

from typing import NamedTuple

import numpy as np

from stickbreak._base.types import Floats

# A component is a level, a trend or a curvature if that has this share of its square.
_MIN_FIT = 0.5
# A spurt is a peak of the mean curve's speed that stands out by this share of its height.
_MIN_PROMINENCE = 0.2
# A component is one of timing if a score of 1 moves the spurt by this share of the whole time.
_MIN_SHIFT = 0.02
_POLYNOMIALS = ("level", "trend", "curvature")


class Kind(NamedTuple):
    """With this ``sign``, a high score is a high level, a rise, a late spurt or an upward bend."""

    name: str
    sign: float


def kinds_of(x: Floats, masses: Floats, mean: Floats, curves: Floats) -> list[Kind]:
    """``x`` is an even grid with the visits' ``masses``, and ``curves`` is point by component."""
    roots = np.sqrt(masses)[:, None]
    degrees = min(len(_POLYNOMIALS), int(np.count_nonzero(masses)))
    basis, triangle = np.linalg.qr(roots * np.vander((x - x.mean()) / np.ptp(x), degrees, True))
    lengths = np.maximum(np.linalg.norm(roots * curves, axis=0), 1e-300)
    cosines = (basis * np.sign(triangle.diagonal())).T @ (roots * curves) / lengths
    kinds = []
    for own in cosines.T:
        degree = int(abs(own).argmax())
        name = _POLYNOMIALS[degree] if own[degree] ** 2 >= _MIN_FIT else "shape"
        kinds.append(Kind(name, np.copysign(1, own[degree])))

    spurts = [[spurt_time(x, mean, sign * curve) for sign in (-1, 1)] for curve in curves.T]
    shifts = np.nan_to_num(np.diff(spurts)[:, 0] / (2 * np.ptp(x)))
    # Taller subjects may also be earlier, but their level is named unless a delay fits better.
    speeds = roots[:, 0] * np.gradient(mean, x)
    as_delays = abs(speeds @ (roots * curves)) / lengths / max(np.linalg.norm(speeds), 1e-300)
    is_level = np.array([kind.name == "level" for kind in kinds])
    shifts[is_level & (as_delays < abs(cosines[0]))] = 0
    place = int(abs(shifts).argmax())
    if abs(shifts[place]) >= _MIN_SHIFT:
        kinds[place] = Kind("timing", np.sign(shifts[place]))
    return kinds


def spurt_time(x: Floats, mean: Floats, departure: Floats) -> float:
    """When a curve changes fastest, near the mean's spurt. It is NaN if the mean has none."""
    from scipy.signal import find_peaks

    slopes = np.gradient(mean, x)
    peaks, properties = find_peaks(abs(slopes), prominence=0)
    prominences = properties["prominences"]
    is_clear = prominences >= _MIN_PROMINENCE * abs(slopes[peaks])
    if not is_clear.any():
        return np.nan
    peak = peaks[is_clear][prominences[is_clear].argmax()]
    own, _ = find_peaks(np.sign(slopes[peak]) * np.gradient(mean + departure, x))
    return float(x[own[abs(own - peak).argmin()]]) if len(own) else np.nan
