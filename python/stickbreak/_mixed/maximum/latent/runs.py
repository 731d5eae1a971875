"""Each parameter of an outcome: whether its classes share it, where it starts, and its penalty.

A standard deviation here is on the link's scale, or in units of the response's own.
"""

from dataclasses import replace

import numpy as np

from stickbreak._mixed.maximum.latent.columns import GUARD, Run, Sharing
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome

# Of a common curve's penalised part, until the data have set it.
_FIRST_CURVE_SD = 1.0
# Of the classes' departures from that curve, during the search.
_DEPARTURE_SD = 0.3
# Of the log of a class's σ, or of its factor, around the classes' mean. Without this penalty, a
# class with curves could fit a few subjects exactly.
_LOG_RATIO_SD = 0.3
# The same of the log of the scales' degrees of freedom.
_LOG_DF_SD = 2.0
# Of the learnt covariance: what a spline effect adds to the unpenalised effects, and to the rest.
_LINE_LOADING_SD = 1.0
_SPLINE_LOADING_SD = 0.5
# Where curves can pass through all of a subject's rows, the data do not keep σ from 0, and a class
# could then fit a few subjects exactly. A steep penalty sets in so far below one class's log σ,
_SIGMA_MARGIN = 1.0
# or so far below this until that is known.
_LOW_LOG_SIGMA = -7.5

# Where one class starts.
_FIRST_ROOT = 0.5
_FIRST_SPLINE_SD = 0.2
_FIRST_LOG_SIGMA = -0.5
_FIRST_DF = 20.0
_FIRST_ZERO_ODDS = -1.5

# Beside a class's unpenalised coefficients, how much these count when a start divides subjects.
_SIGMA_SALIENCE = 0.7
_VARIANCE_SALIENCE = 0.3
_ZERO_SALIENCE = 0.5


def runs_of(outcome: LatentOutcome) -> dict[str, list[Run]]:
    """By the names of the ``Layout``."""
    return {"means": _means(outcome), **_variances(outcome), **_of_family(outcome)}


def sigma_floor(log_sigma: float) -> float:
    """The steep precision whose penalty is a half at the margin below this value."""
    return float(np.sinh(max(_FIRST_LOG_SIGMA - log_sigma, 0) + _SIGMA_MARGIN) ** -2)


def _means(outcome: LatentOutcome) -> list[Run]:
    rows = outcome.rows
    n_departures = outcome.by_class.penalised
    departures = Run(
        n_departures,
        Sharing.CENTRED,
        precision=_DEPARTURE_SD**-2,
        is_smooth=True,
        salience=1 / (1.5 + np.arange(n_departures)),
    )
    smooths = [
        Run(smooth.spline.width, Sharing.SHARED, precision=_FIRST_CURVE_SD**-2, is_smooth=True)
        for smooth in rows.design.smooths
    ]
    own = Run(rows.n_by_class, Sharing.OWN, salience=1.0)
    common = Run(len(rows.kept) - own.size, Sharing.SHARED)
    return [own, common, departures, *smooths, Run(len(outcome.levels), Sharing.SHARED)]


def _variances(outcome: LatentOutcome) -> dict[str, list[Run]]:
    rows = outcome.rows
    is_separate = outcome.covariance == "separate"
    sharing = Sharing.OWN if is_separate else Sharing.SHARED
    salience = _VARIANCE_SALIENCE if is_separate else 0.0
    is_diagonal = np.array([i == j for i, j in rows.free])
    ratio = Run(1, Sharing.CENTRED)
    if outcome.has_curves:
        ratio = replace(ratio, precision=_LOG_RATIO_SD**-2, is_steep=True)

    factor = Run(1, Sharing.FIXED)
    if outcome.covariance == "scaled":
        factor = replace(ratio, salience=_VARIANCE_SALIENCE)

    sigma = [Run(1, Sharing.FIXED)]
    if rows.family.is_linear:
        floor = sigma_floor(_LOW_LOG_SIGMA) if rows.n_spline_effects else 0.0
        sigma = [Run(1, Sharing.SHARED, _FIRST_LOG_SIGMA, floor, is_steep=floor > 0)]
    if outcome.sigma == "separate" and rows.family.is_linear and not outcome.has_curves:
        sigma = [Run(1, Sharing.OWN, _FIRST_LOG_SIGMA, salience=_SIGMA_SALIENCE)]
    elif outcome.sigma == "separate":
        sigma.append(replace(ratio, salience=_SIGMA_SALIENCE))

    n_splines = rows.n_spline_effects
    loading_sds = []
    for j in range(n_splines if outcome.learns_curves else 0):
        loading_sds += [_LINE_LOADING_SD] * len(rows.effects)
        loading_sds += [_SPLINE_LOADING_SD] * (n_splines - j)
    return {
        "roots": [
            Run(
                len(is_diagonal),
                sharing,
                _FIRST_ROOT * is_diagonal,
                salience=salience * is_diagonal,
            )
        ],
        "log_factor": [factor],
        "log_sigma": sigma,
        "spline_sd": [Run(min(n_splines, 1), sharing, _FIRST_SPLINE_SD, salience=salience)],
        "loadings": [
            Run(
                len(loading_sds), Sharing.SHARED, precision=np.array([sd**-2 for sd in loading_sds])
            )
        ],
    }


def _of_family(outcome: LatentOutcome) -> dict[str, list[Run]]:
    family = outcome.family
    runs: dict[str, list[Run]] = {
        name: [] for name in ("log_shape", "log_df", "transformation", "zeros", "zero_slope")
    }
    if family.shape_key is not None:
        first = np.log(family.first_shape(outcome.rows.response))
        runs["log_shape"] = [Run(1, Sharing.SHARED, first, GUARD)]
    if outcome.has_scales:
        precision = _LOG_DF_SD**-2 if outcome.has_curves else GUARD
        runs["log_df"] = [Run(1, Sharing.SHARED, np.log(_FIRST_DF), precision)]
    if family.scale is not None:
        size = family.scale.transformation.size
        # A spline's bends keep the prior that they have in the sampler. Its first entry is a power.
        is_bend = (np.arange(size) > 0) & (family.scale.transform == "spline")
        runs["transformation"] = [Run(size, Sharing.SHARED, precision=is_bend.astype(np.float64))]
        if outcome.known_transformation is not None:
            runs["transformation"] = [Run(size, Sharing.FIXED, outcome.known_transformation)]
    if outcome.zeros is not None:
        origin = _FIRST_ZERO_ODDS * (np.arange(len(outcome.zeros.kept)) == 0)
        runs["zeros"] = [Run(len(origin), Sharing.OWN, origin, salience=_ZERO_SALIENCE)]
    elif family.has_extra_zeros:
        runs["zeros"] = [Run(1, Sharing.SHARED, _FIRST_ZERO_ODDS)]
    if family.links_zeros:
        runs["zero_slope"] = [Run(1, Sharing.SHARED)]
    return runs
