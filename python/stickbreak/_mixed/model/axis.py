"""The column along which curves run, and round numbers on it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import (
    time_text,
)
from stickbreak._base.printing import rounded
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._design.studies.visit_labels import times_of_labels

# Up to so many distinct times are waves of visits.
MAX_WAVES = 15
# Dates that span fewer days than this are printed with any hours that they have.
_DAYS_WITH_HOURS = 14
# Visits speak for a time that lies within this share of the whole range from them.
_SLACK = 0.02


@dataclass(frozen=True)
class Axis:
    """``values`` has each row's number. Dates and durations count in days.

    A factor has no values but its ``levels``, by their numbers. Curves along it are at the means
    of the other covariates, but for any that is ``held`` at a value. Those means take any
    ``subject_weights``.
    """

    name: str
    values: Floats
    is_dates: bool
    levels: "pd.Series[Any] | None" = None
    held: dict[str, Any] = field(default_factory=dict)
    subject_weights: Floats | None = None

    @classmethod
    def of(cls, table: pd.DataFrame, name: str) -> "Axis":
        if dates.holds_dates(table[name]):
            return cls(name, dates.as_days(table[name]), is_dates=True)
        return cls(name, Scope(table, {}).column_numbers(name), is_dates=False)

    @classmethod
    def of_factor(cls, table: pd.DataFrame, name: str) -> "Axis":
        """Levels stand at the numbers that they are or name, and otherwise at 0, 1, 2, ..."""
        levels = levels_of(table[name])
        if levels.dtype.kind in "iuf":
            numbers = levels.to_numpy(dtype=float)
        elif (times := times_of_labels(levels)) is not None:
            numbers = np.array([times[level] for level in levels], float)
        else:
            numbers = np.arange(len(levels), dtype=float)
        values = numbers[positions_in(levels, table[name])]
        return cls(name, values, is_dates=False, levels=pd.Series(levels, numbers).sort_index())

    def grid(self, points: int) -> Floats:
        if self.levels is not None:
            return self.levels.index.to_numpy()
        return np.linspace(self.values.min(), self.values.max(), points)

    @property
    def waves(self) -> Floats | None:
        """The times of the visits, if there are so few that the data say little between them."""
        times = np.unique(self.values)
        return times if len(times) <= MAX_WAVES else None

    def labels(self, x: Floats) -> "pd.Index[Any]":
        """As the column would hold them."""
        if self.levels is not None:
            levels: pd.Index[Any] = pd.Index(self.levels.reindex(x), name=self.name)
            return levels
        return (dates.as_dates(x) if self.is_dates else pd.Index(x)).rename(self.name)

    def numbers_of_levels(self, given: Any) -> Floats:
        assert self.levels is not None
        asked = pd.Series(given if pd.api.types.is_list_like(given) else [given])
        places = positions_in(pd.Index(self.levels), asked)
        if not len(places) or (places < 0).any():
            raise InputError(
                f"{self.name} is a factor, so at must be among its levels: "
                f"{listed(self.levels, 20)}."
            )
        return np.asarray(self.levels.index.to_numpy()[places])

    @property
    def ticks(self) -> dict[float, str]:
        """The names of any levels that are no numbers."""
        if self.levels is None or self.levels.dtype.kind in "iuf":
            return {}
        return dict(zip(self.levels.index, map(str, self.levels), strict=True))

    @property
    def _needs_hours(self) -> bool:
        return bool(np.ptp(self.values) < _DAYS_WITH_HOURS and (self.values % 1).any())

    def text(self, x: float) -> str:
        if self.is_dates:
            layout = "%Y-%m-%d %H:%M" if self._needs_hours else "%Y-%m-%d"
            return dates.as_dates(np.array([x]))[0].round("min").strftime(layout)
        text = rounded(x, float(np.ptp(self.values)) / 2)
        return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text

    def at(self, x: float) -> str:
        """To follow that word."""
        return time_text(self.name, self.text(x))

    def reported_times(self) -> Floats:
        """An early, a middle and a late time, each as it is printed."""
        low, high = np.quantile(self.values, [0.02, 0.98], method="nearest")
        # Between waves of visits, the nearest wave is better known than the middle itself.
        quantiles = np.quantile(self.values, np.linspace(0.1, 0.9, 9), method="nearest")
        middle = quantiles[abs(quantiles - (low + high) / 2).argmin()]
        return np.unique(self.as_printed(np.array([low, middle, high])))

    def spans(self, classes: Integers, k: int) -> Floats:
        """By class, the times of its first and its last visit. ``classes`` has each row's."""
        times = pd.Series(self.values)
        spans = times.groupby(classes).agg(["min", "max"]).reindex(range(k))
        return spans.fillna({"min": times.min(), "max": times.max()}).to_numpy()

    def is_spanned(self, x: Floats, spans: Floats) -> Mask:
        """Class by time."""
        slack = _SLACK * np.ptp(self.values)
        return np.asarray((spans[:, :1] - slack <= x) & (x <= spans[:, 1:] + slack))

    def as_printed(self, x: Floats) -> Floats:
        """The times that their ``text`` names, within the data."""
        if self.is_dates:
            shown = x if self._needs_hours else np.floor(x)
        else:
            shown = np.array([float(self.text(each)) for each in x])
        return np.asarray(shown.clip(self.values.min(), self.values.max()))


def centre_if_far_from_zero(values: Floats) -> float | None:
    """A round number near the middle, if the values lie further from 0 than they spread."""
    low, high = float(values.min()), float(values.max())
    distance_from_zero = max(low, -high)
    if low == high or distance_from_zero <= high - low:
        return None
    decimals = -math.floor(math.log10((high - low) / 2))
    return round((low + high) / 2, decimals)


def centred(variable: str, centre: float) -> str:
    sign = "-" if centre > 0 else "+"
    return f"{variable} {sign} {abs(centre):.15g}"
