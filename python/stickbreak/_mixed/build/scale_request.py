"""From ``limits=``, ``transform=`` and the fitted rows to the response's scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._mixed.model.families import transformation
from stickbreak._mixed.model.families.piles import MIN_PILE_ROWS, pile_at
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.scale import Scale, require_logarithm

_OPEN = (-np.inf, np.inf)
# Beyond this, whole numbers count as exact values and not as rounded ones.
_MAX_ROUNDED = 1e4
# Whole numbers that lie within this of each other make a score.
MAX_SCORE_RANGE = 100


@dataclass(frozen=True)
class ScaleRequest:
    limits: tuple[float, float] = _OPEN
    columns: Ends = NO_ENDS
    transform: str | None = None

    @classmethod
    def read(cls, limits: Any, transform: Any) -> "ScaleRequest":
        if transform is not None:
            choice("transform", transform, ("log", "boxcox", "spline"))
        if limits is None:
            return cls(transform=transform)
        is_sequence = isinstance(limits, tuple | list | np.ndarray)
        if not is_sequence or np.array(limits, object).shape != (2,):
            raise InputError(
                f"limits must be a pair (floor, ceiling), such as (0, None), not {quoted(limits)}."
            )
        low, high = map(_limit, limits, _OPEN)
        if low >= high:
            raise InputError(f"limits must be (floor, ceiling), but {low:g} is not below {high:g}.")
        lower, upper = (end if isinstance(end, str) else None for end in limits)
        return cls((low, high), Ends(lower, upper), transform)

    @property
    def has_limits(self) -> bool:
        return self.limits != _OPEN or bool(self.columns.columns)

    @property
    def is_plain(self) -> bool:
        return not self.has_limits and self.transform is None

    def learn(
        self, family: ResponseFamily, design: Design, rows: Observations, *, has_errors: bool
    ) -> Scale | None:
        is_interval = design.response.interval is not None
        if self.is_plain and not is_interval:
            return family.own_scale(design, rows)
        if is_interval:
            what = "interval()"
        elif self.has_limits:
            what = "limits"
        else:
            what = "transform"
        if not family.has_normal_errors:
            raise InputError(
                f"{what} needs the family 'gaussian', not {family.name!r}. Leave out either."
            )
        if not family.is_linear:
            raise InputError(
                f"{what} needs the identity link, not {family.link!r}. Leave out either."
            )
        if has_errors:
            raise InputError(
                f"{what} cannot be combined with errors=. A random-effects term such as "
                "(s(t) | id) also makes a subject's rows correlate."
            )
        if is_interval and self.has_limits:
            raise InputError("give either interval() or limits. An open end is a missing value.")
        scale = self._measured(design, rows.fitted)
        bounds = scale.bounds(design, rows.fitted)
        for side, end in enumerate(("floor", "ceiling")):
            if np.isinf(bounds[:, side]).all():
                raise InputError(
                    f"the response {design.response.name} is at its {end} in every row: there is "
                    "nothing to fit. Check the limits."
                )
        if self.transform in (None, "log"):
            return scale
        return replace(scale, transformation=_estimated(scale, bounds, design.response.name))

    def _measured(self, design: Design, table: pd.DataFrame) -> Scale:
        """With the identity or the logarithm, on which any estimate builds."""
        columns = (self.columns.lower, self.columns.upper)
        y = design.observed(table)
        as_stated = Scale(self.transform, transformation.known(is_log=False), self.limits, columns)
        limits = as_stated.limits_in(table)
        y = y.clip(*limits.T)
        low, high = float(limits[:, 0].min()), float(limits[:, 1].max())
        numbers = np.append(y, limits[np.isfinite(limits)])
        is_whole = design.response.interval is None and _are_rounded(numbers)
        is_log = self.transform in ("log", "boxcox")
        if self.transform == "spline" and is_whole and 0 < np.ptp(y) <= MAX_SCORE_RANGE:
            low, high = _ends_of_score(y, low, high)
            # Between ends, a score is nearer a line than a power. A logarithm makes a floor of 1.
            is_log = (low, high) == _OPEN and bool(y.min() > 1)
        elif self.transform == "spline":
            is_log = bool(y.min() > 0)
        if is_log and is_whole and np.isinf(low):
            # The lowest whole number that has a logarithm takes in all below it.
            require_logarithm(design.scope(table), y, design.response.parts[0])
            low = 1.0
        return Scale(self.transform, transformation.known(is_log), (low, high), columns, is_whole)


def _are_rounded(numbers: Floats) -> bool:
    return bool((numbers == numbers.round()).all() and abs(numbers).max() <= _MAX_ROUNDED)


def _ends_of_score(y: Floats, low: float, high: float) -> tuple[float, float]:
    """An end that is not stated is where the values pile up, and otherwise open."""
    lowest, highest = float(y.min()), float(y.max())
    # Whole numbers that often reach 0 and never pass it are not predicted to turn negative.
    stops_at_zero = lowest == 0 and (y == 0).sum() >= MIN_PILE_ROWS
    if np.isinf(low) and (stops_at_zero or pile_at(y, lowest)):
        low = lowest
    if np.isinf(high) and pile_at(y, highest):
        high = highest
    return low, high


def _limit(given: Any, open_end: float) -> float:
    if given is None or isinstance(given, str) or (is_number(given) and given == open_end):
        return open_end
    if not is_number(given):
        raise InputError(f"a limit is a number, a column's name or None, not {quoted(given)}.")
    return number("a limit", given, -1e150, 1e150)


def _estimated(scale: Scale, bounds: Floats, name: str) -> transformation.Transformation:
    is_log = scale.transformation.is_log
    ends = bounds[np.isfinite(bounds)]
    if len(np.unique(ends)) < 3:
        raise InputError(
            f"the response {name} has too few distinct values to estimate a transform. Leave that "
            "out, and pass family='ordinal' or 'binomial'."
        )
    is_score = scale.is_whole and np.ptp(ends) <= MAX_SCORE_RANGE
    return transformation.estimated(
        str(scale.transform),
        np.log(ends) if is_log else ends,
        is_log=is_log,
        is_score=bool(is_score),
    )
