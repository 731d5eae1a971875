"""How sampled classes differ, and which course each takes, in words."""

import itertools

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import in_words
from stickbreak._base.types import Floats
from stickbreak._classes import course
from stickbreak._classes.course import Change, SampledCurve
from stickbreak._classes.sampled.source import ClassPartition
from stickbreak._report.study import mean_name, observed_values

MOST_DESCRIBED = 12
# A clear difference in the means is named if it holds this share of the classes' squared distance.
_NOTABLE_SHARE = 0.15
# A clear difference in spread is named from this ratio of standard deviations.
_NOTABLE_RATIO = 1.6
# Classes differ in trend, too, if the gap between their curves changes by this share of its largest
# value and of the outcome's standard deviation.
_DIVERGENCE = 0.5


def differences(classes: ClassPartition) -> str:
    """A clause on the respects in which some pair of classes clearly differs."""
    outcomes = classes.outcomes
    each = {name: _differences(part, len(outcomes) == 1) for name, part in outcomes.items()}
    if len(outcomes) == 1:
        (respects,) = each.values()
    else:
        respects = ", and in ".join(f"the {what} of {name}" for name, what in each.items() if what)
    return f"which differ in {respects or 'no single respect that stands out'}"


def _differences(classes: ClassPartition, is_only_outcome: bool) -> str:
    respects = _respects(classes)
    means, variances = classes.effect_moments
    named: set[str] = set()
    kinds_of_spread: set[str] = set()
    for a, b in itertools.combinations(range(min(classes.k, MOST_DESCRIBED)), 2):
        squares = pd.Series((means[a] - means[b]) ** 2).groupby(respects).sum()
        wider = {kind for kind in classes.shown_spreads if _differ_in_spread(classes, kind, a, b)}
        kinds_of_spread |= wider
        # Beside another difference, one in the means counts only if it exceeds the scatter.
        scatter = (variances[a] + variances[b]).sum() / 2
        if (is_only_outcome and not wider) or squares.sum() > scatter:
            notable = squares.index[squares >= _NOTABLE_SHARE * squares.sum()]
            named |= set(notable) & _clear_respects(classes, respects, a, b)
        if _diverge(classes, a, b):
            named.add("trend")
    words = [respect for respect in dict.fromkeys(respects) if respect in named]
    if kinds_of_spread == {"sigma"}:
        words.append("the spread of their errors" if is_only_outcome else "error variance")
    elif kinds_of_spread:
        words.append("spread")
    return in_words(words)


def _clear_respects(classes: ClassPartition, respects: list[str], a: int, b: int) -> set[str]:
    """Those in which the 95% interval of two classes' difference excludes zero. A respect with
    several directions shares the 5% among them.
    """
    means, variances = classes.drawn_effect_moments
    gaps = means[a] - means[b]
    # A draw has the members' mean, and the class's own is uncertain around that.
    sampling = variances[a] / classes.sizes[a] + variances[b] / classes.sizes[b]
    errors = np.sqrt(gaps.var(axis=0) + sampling.mean(axis=0))
    return {
        respect
        for respect, gap, error in zip(respects, gaps.mean(axis=0), errors, strict=True)
        if abs(gap) > critical_value(1 - 0.05 / respects.count(respect)) * error
    }


def _differ_in_spread(classes: ClassPartition, kind: str, a: int, b: int) -> bool:
    """By a notable ratio, whose 95% interval excludes 1."""
    pair = classes.spreads[kind].iloc[[a, b]]
    if pair.max() <= _NOTABLE_RATIO * pair.min():
        return False
    if kind == "sigma":
        sigmas = classes.clusters._spreads["sigma"]
        return Change.of_draws(sigmas[:, a] - sigmas[:, b]).excludes_zero
    sds = np.sqrt(classes.drawn_effect_moments[1][[a, b]].sum(axis=2))
    gaps = sds[0] - sds[1]
    sampling = (pair**2 / (2 * classes.sizes[[a, b]])).sum()
    return bool(abs(gaps.mean()) > critical_value(0.95) * np.sqrt(gaps.var() + sampling))


def _diverge(classes: ClassPartition, a: int, b: int) -> bool:
    """Curves that start together and part also differ in mean level, which would hide that."""
    means = classes.landmarks
    gaps = [
        draws - means[b, time]
        for (h, time), draws in means.items()
        if h == a and (b, time) in means
    ]
    if len(gaps) < 2:
        return False
    change = Change.of_draws(gaps[-1] - gaps[0])
    largest = max(
        observed_values(classes.posterior.first.model).std(), *np.abs(np.mean(gaps, axis=1))
    )
    return change.excludes_zero and bool(abs(change.estimate) > _DIVERGENCE * largest)


def _respects(classes: ClassPartition) -> list[str]:
    """What each column of the mixture's term adds to those before it."""
    design, names = classes.posterior.first.model.design, []
    for column in design.groups[0].columns:
        is_time = classes.time is not None and design.numeric_covariates([column]) == [
            classes.time.name
        ]
        name = "trend" if is_time else f"the effect of {column.name}" if column.parts else "level"
        names.append("shape" if name in names else name)
    return names


def course_sentences(classes: ClassPartition) -> list[str]:
    """A sentence for each class, if the outcome runs along a time."""
    if (axis := classes.time) is None:
        return []
    model = classes.posterior.first.model
    values = observed_values(model)
    members = [classes.row_labels == h for h in range(classes.k)]
    times = [course.followed_times(axis, classes.row_subjects, rows) for rows in members]
    # Some of the draws find the turns. The figures come from all, as the table of means does.
    curves = _curves(classes, times, in_all_draws=False)
    turns = [curve.times[course.turns_of(curve)] for curve in curves]
    quoted = _curves(classes, turns, in_all_draws=True)
    sentences = []
    for curve, at_turns, rows in zip(curves, quoted, members, strict=True):
        is_steady = course.stays(curve, values[rows])
        sentences.append(f"{mean_name(model)} {course.course_text(at_turns, axis, is_steady)}")
    return sentences


def _curves(classes: ClassPartition, times: list[Floats], in_all_draws: bool) -> list[SampledCurve]:
    """Each class's, at its own times."""
    assert classes.time is not None
    grid = np.unique(np.concatenate(times))
    curves = []
    for own, draws in zip(
        times, classes.curve_draws(classes.time, grid, in_all_draws), strict=True
    ):
        own_draws = draws[np.searchsorted(grid, own)]
        curves.append(SampledCurve(own, own_draws.mean(axis=1), own_draws))
    return curves
