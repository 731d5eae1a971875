"""How the outcome was measured: its family, any floor, ceiling or transform, and its errors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number
from stickbreak._base.types import Floats
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.text_columns import check_text_as_factor
from stickbreak._design.frames.variables import is_text
from stickbreak._mixed.build.scale_request import MAX_SCORE_RANGE
from stickbreak._mixed.model.choices import ScaleChoice, Skew, TransformReason
from stickbreak._mixed.model.families import piles
from stickbreak._mixed.model.families.binomial import Binomial
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.ordinal import Ordinal
from stickbreak._mixed.model.families.student import Student
from stickbreak._mixed.model.families.table import family_named
from stickbreak._trajectories.arguments import Overrides, is_auto
from stickbreak._trajectories.pilots import Pilot
from stickbreak._trajectories.visits import OutcomeVisits

# The values of a score recur so often, on average.
_MIN_ROWS_PER_STEP = 10
# Fewer distinct values have no steps between their ends to compare.
_MIN_STEPS = 4
# The pilot of the errors' trend takes censored rows for exact, so it bears only this share of them.
_MAX_CENSORED = 0.05


def choose_scale(
    visits: OutcomeVisits, data: Any, overrides: Overrides, skew: Skew | None
) -> ScaleChoice:
    """``data`` is the long table, and ``skew`` what an earlier fit has shown."""
    scale = _choose_family(visits, overrides)
    if not is_auto(overrides.limits):
        scale = replace(scale, limits=overrides.limits)
    if not is_auto(overrides.transform):
        scale = replace(scale, transform=overrides.transform)
    family = family_named(scale.family, overrides.link)
    if not family.is_linear or scale.n_values < _MIN_STEPS:
        return scale

    if overrides.drops_slips and not unwrapped(data)[1].covers(visits.y):
        kept = visits.without_slips()
        scale = replace(scale, n_slips=len(visits.table) - len(kept.table))
        visits = kept
    if family.is_linear_normal and is_auto(overrides.limits):
        scale = _with_limits(scale, visits.values)
    pilot = Pilot.of(visits, data, scale.limits)
    shows_errors = pilot.tells_errors_from_curves and _is_hardly_censored(
        visits.values, scale.limits
    )
    if family.is_linear_normal and is_auto(overrides.transform):
        scale = _with_transform(scale, pilot, skew, shows_errors)
    if not shows_errors:
        return scale
    scale = replace(scale, trend=pilot.trend(scale.transform))
    is_open = is_auto(overrides.family) and scale.limits is None and scale.transform is None
    if is_open and pilot.has_heavy_tails(scale.trend):
        return replace(scale, family=Student.name, family_reason="heavy tails")
    return scale


def _with_transform(
    scale: ScaleChoice, pilot: Pilot, skew: Skew | None, shows_errors: bool
) -> ScaleChoice:
    y = pilot.visits.values
    is_whole = bool((y == y.round()).all())
    reason: TransformReason
    if scale.limits is not None and _is_a_score(y, is_whole):
        reason = "score"
    elif skew is not None:
        reason = skew
    else:
        skew, sigma = pilot.skew()
        # Where the mean moves with time, errors that follow time seem to follow the level.
        if (
            shows_errors
            and skew in ("scatter rises", "scatter falls")
            and (trend := pilot.trend(None))
        ):
            skew, sigma = pilot.skew(trend)
        reason = skew or ("coarse steps" if is_whole and sigma < 1 else "no skew")
    return replace(
        scale,
        transform=None if reason == "no skew" else "spline",
        transform_reason=reason,
        may_be_count=is_whole and y.min() in (0, 1),
    )


def _is_hardly_censored(y: Floats, limits: Any) -> bool:
    if limits is None:
        return True
    # Limits that name columns, or that bayes() will refuse, are not judged here.
    if not isinstance(limits, list | tuple) or len(limits) != 2:
        return False
    if not all(end is None or is_number(end) for end in limits):
        return False
    floor, ceiling = limits
    is_inside = (floor is None or y > floor) & (ceiling is None or y < ceiling)
    return bool(np.mean(is_inside) >= 1 - _MAX_CENSORED)


def _choose_family(visits: OutcomeVisits, overrides: Overrides) -> ScaleChoice:
    column = visits.table[visits.y]
    n_values = int(column.nunique())
    if not is_auto(overrides.family):
        return ScaleChoice(overrides.family, n_values)
    # Only a Gaussian response takes limits or a transform.
    if any(not (each is None or is_auto(each)) for each in (overrides.limits, overrides.transform)):
        return ScaleChoice(Gaussian.name, n_values)
    if is_text(column) and not isinstance(column.dtype, pd.CategoricalDtype):
        check_text_as_factor(column)
    if n_values == 2:
        return ScaleChoice(Binomial.name, n_values, "two values")
    link = overrides.link
    takes_link = link is None or (isinstance(link, str) and link in Ordinal.links)
    if is_text(column) or (n_values > 2 and takes_link and piles.has_few_levels(visits.values)):
        return ScaleChoice(Ordinal.name, n_values, "few levels")
    return ScaleChoice(Gaussian.name, n_values)


def _with_limits(scale: ScaleChoice, y: Floats) -> ScaleChoice:
    floor = piles.pile_at(y, float(y.min()))
    ceiling = piles.pile_at(y, float(y.max()))
    if floor is None and ceiling is None:
        return scale
    limits = tuple(None if end is None else piles.as_typed(end.value) for end in (floor, ceiling))
    return replace(scale, limits=limits, floor=floor, ceiling=ceiling)


def _is_a_score(y: Floats, is_whole: bool) -> bool:
    if is_whole and np.ptp(y) <= MAX_SCORE_RANGE:
        return True
    return len(np.unique(y)) <= min(MAX_SCORE_RANGE + 1, len(y) / _MIN_ROWS_PER_STEP)
