"""A class's mean over time, in a sentence that claims no more than its intervals allow."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import rounded
from stickbreak._base.tenses import Tense, present
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._mixed.model.axis import Axis

# Fine enough to place a turn.
_GRID_POINTS = 61
# A class is described while this share of its members is in the study.
_MIN_FOLLOWED_SHARE = 0.2
# So many members must be in it too, or half of a class that has fewer than twice as many.
_MIN_FOLLOWED = 10
# A sentence with more could not be read.
_MAX_TURNS = 2
# Turns are picked from the whole curve, so a step to or from one needs so many standard errors.
_MIN_STEP_Z = 3
# Such a step must also cover this share of the curve's range.
_MIN_STEP_SHARE = 0.1
# A mean stays if its intervals rule out a change of this share of the sd of the class's values.
_MAX_STEADY_SD_SHARE = 0.25
# Of values that cannot be negative, as a rate or a risk, it must also keep within this share of
# its level.
_MAX_STEADY_LEVEL_SHARE = 0.2
# No mean is printed more finely than this share of the response's standard deviation.
_FINEST_SD_SHARE = 1e-3


class Change(NamedTuple):
    """With its 95% interval."""

    estimate: float
    se: float
    lower: float
    upper: float

    @property
    def excludes_zero(self) -> bool:
        return self.lower > 0 or self.upper < 0

    @property
    def z(self) -> float:
        return abs(self.estimate) / self.se if self.se > 0 else 0.0

    @classmethod
    def of_draws(cls, draws: Floats) -> "Change":
        lower, upper = np.quantile(draws, [0.025, 0.975])
        return cls(float(draws.mean()), float(draws.std()), lower, upper)


@dataclass(frozen=True)
class MeanCurve(ABC):
    """A class's ``means`` at some rising ``times``."""

    INTERVAL: ClassVar[str]

    times: Floats
    means: Floats

    @abstractmethod
    def change(self, start: int, end: int) -> Change: ...


@dataclass(frozen=True)
class SampledCurve(MeanCurve):
    """``draws`` is time by draw."""

    INTERVAL = "95% CrI"

    draws: Floats

    def change(self, start: int, end: int) -> Change:
        return Change.of_draws(self.draws[end] - self.draws[start])


@dataclass(frozen=True)
class EstimatedCurve(MeanCurve):
    """The covariance of the means is ``root @ root.T``."""

    INTERVAL = "95% CI"

    root: Floats
    df: float | None = None

    def change(self, start: int, end: int) -> Change:
        estimate = float(self.means[end] - self.means[start])
        se = float(np.linalg.norm(self.root[end] - self.root[start]))
        reach = critical_value(0.95, self.df) * se
        return Change(estimate, se, estimate - reach, estimate + reach)


class Course(NamedTuple):
    """A class's ``curve`` while it is followed, and the same at the times that are quoted."""

    curve: MeanCurve
    turns: MeanCurve


def followed_times(axis: Axis, subjects: Integers, is_member: Mask) -> Floats:
    """Times from where enough of a class have entered to where its visits thin out.

    ``subjects`` has each row's, and ``is_member`` says which rows are the class's.
    """
    rows = is_member if is_member.any() else slice(None)
    visits = pd.Series(axis.values[rows]).groupby(subjects[rows])
    entries = np.sort(visits.min())
    exits = np.sort(visits.max())
    enough = max(_MIN_FOLLOWED_SHARE * len(entries), min(_MIN_FOLLOWED, len(entries) / 2))
    enough = int(np.ceil(enough))
    # The very first and last visits of all are few, and would be quoted with a false precision.
    start, end = np.clip([entries[enough - 1], exits[-enough]], *axis.reported_times()[[0, -1]])
    inner = axis.grid(_GRID_POINTS) if axis.waves is None else axis.waves
    times = np.append(inner[(start < inner) & (inner < end)], [start, end])
    return np.unique(times if axis.waves is not None else axis.as_printed(times))


def turns_of(curve: MeanCurve) -> list[int]:
    """The places of the times to quote: the curve's ends, and any clear turns between them."""
    candidates = _turning(curve.means, list(range(len(curve.means))))
    min_step = _MIN_STEP_SHARE * np.ptp(curve.means)
    turns = candidates
    while len(turns) > 2:
        changes = [curve.change(*step) for step in itertools.pairwise(turns)]
        # A step is clear from a strength of 1.
        strengths = [min(each.z / _MIN_STEP_Z, abs(each.estimate) / min_step) for each in changes]
        if min(strengths) >= 1 and len(turns) <= _MAX_TURNS + 2:
            return turns
        weakest = int(np.argmin(strengths))
        dropped = {turns[weakest], turns[weakest + 1]} - {turns[0], turns[-1]}
        turns = _turning(curve.means, [turn for turn in turns if turn not in dropped])
    if len(turns) == 2 and not curve.change(*turns).excludes_zero:
        # A vague end must not hide a clear change before it.
        clearest = max(itertools.pairwise(candidates), key=lambda step: curve.change(*step).z)
        if curve.change(*clearest).z >= _MIN_STEP_Z:
            return list(clearest)
    return turns


def _turning(means: Floats, places: list[int]) -> list[int]:
    """The first and the last of some places, and those at which the means change direction."""
    rising = np.diff(means[places]) > 0
    inner = [places[at + 1] for at in np.flatnonzero(rising[1:] != rising[:-1])]
    return sorted({places[0], *inner, places[-1]})


def stays(curve: MeanCurve, values: Floats) -> bool:
    """Whether no time can differ much from the first. ``values`` are the class's observations."""
    if not len(values):
        return False
    margin = _MAX_STEADY_SD_SHARE * float(values.std())
    if values.min() >= 0:
        margin = min(margin, _MAX_STEADY_LEVEL_SHARE * float(curve.means.mean()))
    changes = (curve.change(0, end) for end in range(1, len(curve.means)))
    return all(-margin < change.lower and change.upper < margin for change in changes)


def course_text(
    turns: MeanCurve, axis: Axis, is_steady: bool, response_sd: float, tense: Tense = present
) -> str:
    """What follows "Mean y", given the curve at its turns alone."""
    times = [axis.at(time) for time in turns.times]
    if len(times) == 1:
        level = rounded(turns.means[0], abs(turns.means[0]))
        return (
            f"{tense('is')} {level} at {times[0]}, and too few {tense('are')} seen at other "
            "times to show a change."
        )
    changes = [turns.change(start, start + 1) for start in range(len(times) - 1)]
    # A class that never leaves an end of the scale has intervals of no width.
    precision = max(min(map(_precision, changes)), _FINEST_SD_SHARE * response_sd)

    def text(value: float) -> str:
        return rounded(value, precision)

    points = [f"{text(mean)} at {time}" for mean, time in zip(turns.means, times, strict=True)]
    if len(changes) == 1 and not changes[0].excludes_zero:
        (only,) = changes
        interval = f"{turns.INTERVAL} {text(only.lower)} to {text(only.upper)}"
        course = f"{tense('shows')} no clear change from {points[0]} to {points[1]}"
        if is_steady:
            course = (
                f"{tense('stays')} near {text(turns.means.mean())} from {times[0]} to {times[1]}"
            )
        return f"{course}: the difference {tense('is')} {text(only.estimate)} ({interval})."
    steps: list[str] = []
    for change, end in zip(changes, points[1:], strict=True):
        sign = np.sign(change.estimate)
        lower, upper = sorted([sign * change.lower, sign * change.upper])
        verb = tense("rises" if sign > 0 else "falls")
        start = "" if steps else f" from {points[0]}"
        steps.append(
            f"{verb}{start} to {end}, by {text(abs(change.estimate))} ({turns.INTERVAL} "
            f"{text(lower)} to {text(upper)})"
        )
    return f"{', then '.join(steps)}."


def _precision(change: Change) -> float:
    """The interval's width, or less where an end that excludes zero would be printed as zero."""
    width = change.upper - change.lower
    if not change.excludes_zero:
        return width
    return min(width, 10 * min(abs(change.lower), abs(change.upper)))
