"""The calls that fit a mixture meta-analysis."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, flag, number, numbers_in, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._meta import reading
from stickbreak._meta.centres import Centres, Counts
from stickbreak._meta.diagnosis import warn_of_correction
from stickbreak._meta.estimate import MixingEstimate, SupportPoints
from stickbreak._meta.result import MetaFit

# These algorithms keep the number of components that they start with.
_FIXED_SIZE_ALGORITHMS = ("em", "emgfu")
# These move weight to the point where the gradient function is highest.
_VERTEX_ALGORITHMS = ("vdm", "vem")
# The default limit on the steps of a vertex method.
_MAX_VERTEX_STEPS = 2000
# The default limit on the steps of each run of EM.
_MAX_EM_STEPS = 100_000
# So many components can be asked for, or given as a start.
_MAX_COMPONENTS = 100
# The usual continuity correction, which only the normal model adds by default.
_NORMAL_CORRECTION = 0.5


@names_its_keywords
def meta(
    data: Any,
    *,
    model: str = "profile",
    components: int | None = None,
    algorithm: str = "auto",
    correction: float | None = None,
    variance: str = "binomial",
    delta_method: bool = False,
    start: Any = None,
    max_iterations: int | None = None,
    events_treated: str = "events_treated",
    n_treated: str = "n_treated",
    events_control: str = "events_control",
    n_control: str = "n_control",
    centre: str | None = None,
    missing: str = "drop",
) -> MetaFit:
    """Find the groups of centres in a two-arm trial, by nonparametric maximum likelihood.

    Parameters
    ----------
    data : frame
        A row for each centre, with the events and the patients of each arm.
    model : {"profile", "normal", "binomial", "poisson"}
        The first two mix over the risk ratio alone, and the others over both arms' risks.
    components : int, optional
        A fixed number of groups. By default, as many as the likelihood's maximum has.
    algorithm : {"auto", "em", "emgfu", "gemgfu", "vdm", "vem"}
        "em" and "emgfu" need ``components`` or ``start``; the last three take no ``components``.
    correction : float, optional
        Added to all four cells of a centre that has an arm with no events. An arm with only events
        is corrected too in the normal model, and in the binomial if a risk would be estimated as 1.
        By default nothing is added, but for 0.5 in the normal model, which refuses rare events.
    variance : {"binomial", "poisson"}
        Of a log risk ratio, for the normal model and the pooled estimates.
    delta_method : bool
        Whether a corrected centre takes the delta method's variance from its raw counts.
    start : optional
        Starting points, as for ``MetaFit.gradient``. A table may have a ``weight`` column.
    max_iterations : int, optional
        Of a vertex method (2,000), or of each run of EM (100,000).
    events_treated, n_treated, events_control, n_control : str
        The columns.
    centre : str, optional
        The column of names. By default "centre" if there is one, and else the index.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    MetaFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.meta(sb.datasets.load("betablocker")).support.round(4).to_numpy().tolist()
    [[0.7685, 0.9054], [1.129, 0.0946]]
    """
    choice("model", model, ("profile", "normal", "binomial", "poisson"))
    choice("variance", variance, ("binomial", "poisson"))
    added = _read_correction(correction, model)
    columns = {
        "events_treated": events_treated,
        "n_treated": n_treated,
        "events_control": events_control,
        "n_control": n_control,
    }
    names, cells, dropped = reading.read_trials(data, columns, centre, missing)
    counts = Counts(
        events=cells[[2, 0]],
        sizes=cells[[3, 1]],
        model=model,
        correction=added,
        corrects_full_arms=model == "normal",
        poisson_variance=variance == "poisson",
    )
    if model == "normal" and correction is None:
        reading.require_common_events(counts)
    if model == "normal" and added == 0:
        reading.require_finite_ratios(counts, names)
    centres = Centres(names, counts.log_ratios(flag("delta_method", delta_method)), counts, dropped)
    fit = _fit(centres, components, algorithm, start, max_iterations)
    if model == "binomial" and added > 0 and np.isposinf(fit._estimate.points).any():
        centres = replace(centres, counts=replace(counts, corrects_full_arms=True))
        fit = _fit(centres, components, algorithm, start, max_iterations)
    return _with_warnings(fit)


@names_its_keywords
def meta_effects(
    estimate: Any,
    variance: Any,
    *,
    components: int | None = None,
    algorithm: str = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    missing: str = "drop",
) -> MetaFit:
    """The normal model of ``meta``, on ready effect sizes.

    Parameters
    ----------
    estimate, variance : vector
        Each study's effect and its variance.
    components, algorithm, start, max_iterations : optional
        As in ``meta``.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    MetaFit
        Results are in the column ``effect``. The support also has its exponential, ``risk_ratio``,
        for estimates that are log ratios.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.meta_effects([-0.1, 0.1, 2.9, 3.1], [0.04] * 4).support["weight"].round(2).tolist()
    [0.5, 0.5]
    """
    centres = reading.read_effects(estimate, variance, missing)
    return _with_warnings(_fit(centres, components, algorithm, start, max_iterations))


def _read_correction(correction: float | None, model: str) -> float:
    if correction is None:
        return _NORMAL_CORRECTION if model == "normal" else 0.0
    added = number("correction", correction)
    if added != 0:
        number("correction, unless 0,", added, 1e-4, 10)
    return added


def _fit(
    centres: Centres, components: int | None, algorithm: str, start: Any, max_iterations: int | None
) -> MetaFit:
    choice("algorithm", algorithm, ("auto", *_FIXED_SIZE_ALGORITHMS, "gemgfu", *_VERTEX_ALGORITHMS))
    parts = _start(start, centres)
    if components is not None:
        components = whole_number("components", components, 1, _MAX_COMPONENTS)
        if algorithm not in ("auto", *_FIXED_SIZE_ALGORITHMS):
            raise InputError(
                f"the algorithm {algorithm!r} finds the number of components itself. For a fixed"
                " number, choose 'auto', 'em' or 'emgfu'."
            )
        if parts and len(parts) != components:
            raise InputError(f"start has {len(parts)} points, but components is {components}.")
    elif algorithm in _FIXED_SIZE_ALGORITHMS:
        if not parts:
            raise InputError(f"the algorithm {algorithm!r} needs components= or start=.")
        components = len(parts)
    if max_iterations is not None:
        steps = whole_number("max_iterations", max_iterations)
    else:
        steps = _MAX_VERTEX_STEPS if algorithm in _VERTEX_ALGORITHMS else _MAX_EM_STEPS
    fitted = _core.fit_meta(centres.data, algorithm, components, parts, steps)
    return MetaFit(centres, MixingEstimate.of(fitted, centres), algorithm, components)


def _with_warnings(fit: MetaFit) -> MetaFit:
    warn_of_correction(fit._centres)
    return fit._warned()


def _start(start: Any, centres: Centres) -> SupportPoints:
    if start is None:
        return []
    points = reading.read_points(start, centres, "start")
    whole_number("the number of starting points", len(points), 1, _MAX_COMPONENTS)
    if isinstance(start, pd.DataFrame | dict) and "weight" in start:
        weights = numbers_in("start's weight", start["weight"], positive=True)
    else:
        weights = np.ones(len(points))
    if weights.shape != (len(points),):
        raise InputError("start needs one weight for each point.")
    return list(zip(points.tolist(), weights.tolist(), strict=True))
