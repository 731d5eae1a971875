"""How classes differ, and which course each takes, in words."""

import itertools

import numpy as np
import pandas as pd

from stickbreak._base.printing import in_words, rounded
from stickbreak._base.types import Floats
from stickbreak._bayes.results.class_partition import ClassPartition
from stickbreak._bayes.results.study import mean_name, observed_values

MOST_DESCRIBED, _COURSE_POINTS, _MOST_TURNS = 12, 61, 2
# A rise or a fall is worth a word from this share of the outcome's standard deviation. A smaller
# one is, if it has the second's posterior probability and is the third's share of the level.
_NOTABLE_CHANGE, _SURE_CHANGE, _NOTABLE_RELATIVE_CHANGE = 0.2, 0.95, 0.2
# Two classes differ in a respect that holds this share of their squared distance; and in spread, by
# this ratio of standard deviations.
_NOTABLE_SHARE, _NOTABLE_RATIO = 0.15, 1.6
# They differ in trend, too, if the gap between their curves changes by this share of its largest
# value and of the outcome's standard deviation.
_DIVERGENCE = 0.5


def differences(found: ClassPartition) -> str:
    """The respects in which some pair of classes differs."""
    if len(outcomes := found.outcomes) > 1:
        each = {name: _differences(part, False) for name, part in outcomes.items()}
        if any(each.values()):
            return ", and in ".join(f"the {what} of {name}" for name, what in each.items() if what)
        return "their outcomes together, but little in any one"
    return _differences(next(iter(outcomes.values())), True)


def _differences(found: ClassPartition, is_only_outcome: bool) -> str:
    (means, variances), respects, named = found.effect_moments, _respects(found), set()
    spreads, kinds_of_spread = found.spreads[found.shown_spreads], set()
    for a, b in itertools.combinations(range(min(found.k, MOST_DESCRIBED)), 2):
        squares = pd.Series((means[a] - means[b]) ** 2).groupby(respects).sum()
        pair = spreads.iloc[[a, b]]
        wider = pair.columns[pair.max() > _NOTABLE_RATIO * pair.min()]
        kinds_of_spread |= set(wider)
        # Beside another difference, one in the means counts only if it exceeds the scatter.
        if (is_only_outcome and wider.empty) or squares.sum() > (
            variances[a] + variances[b]
        ).sum() / 2:
            named |= set(squares.index[squares >= _NOTABLE_SHARE * squares.sum()])
        named |= {"trend"} if _diverge(found, a, b) else set()
    of_errors = "the spread of their errors" if is_only_outcome else "error variance"
    spread = of_errors if kinds_of_spread == {"sigma"} else "spread"
    return in_words(
        [n for n in dict.fromkeys(respects) if n in named] + [spread] * bool(kinds_of_spread)
    )


def _diverge(found: ClassPartition, a: int, b: int) -> bool:
    """Curves that start together and part also differ in mean level, which would hide that."""
    means = {key: draws.mean() for key, draws in found.landmarks.items()}
    gaps = [
        mean - means[b, time] for (h, time), mean in means.items() if h == a and (b, time) in means
    ]
    if len(gaps) < 2:
        return False
    sd = observed_values(found.posterior.model).std()
    return bool(abs(gaps[-1] - gaps[0]) > _DIVERGENCE * max(sd, *np.abs(gaps)))


def _respects(found: ClassPartition) -> list[str]:
    """What each column of the mixture's term adds to those before it."""
    design, names = found.posterior.model.design, []
    for column in design.groups[0].columns:
        is_time = found.time is not None and design.numeric_covariates([column]) == [
            found.time.name
        ]
        name = "trend" if is_time else f"the effect of {column.name}" if column.parts else "level"
        names.append("shape" if name in names else name)
    return names


def course_sentences(found: ClassPartition) -> list[str]:
    """A sentence for each class, if the outcome runs along a time."""
    if (axis := found.time) is None:
        return []
    # The very first and last visits are few, and would be quoted with a false precision.
    model, times = found.posterior.model, axis.landmarks()
    grid = np.linspace(times[0], times[-1], _COURSE_POINTS)
    if (waves := axis.waves) is not None:
        grid = np.unique(waves.clip(times[0], times[-1]))
    scale = float(observed_values(model).std())
    subject, texts = mean_name(model), []
    for h, (draws, span) in enumerate(zip(found.curve_draws(axis, grid), found.spans, strict=True)):
        x = np.unique(grid.clip(*span))
        y, labels = (
            np.interp(x, grid, draws.mean(axis=1)),
            [f"{axis.name} {axis.text(t)}" for t in x],
        )
        turns = _turns(y, _NOTABLE_CHANGE * scale)
        if not turns and not model.outcome.is_linear and _is_sure_change(draws, grid, x, scale):
            turns = [0, len(x) - 1]
        if len(turns) < 2:
            texts.append(f"{subject} stays near {rounded(y.mean(), scale)}.")
            continue
        # The table of means uses more draws, and the two should agree.
        quoted = [np.mean(found.landmarks.get((h, labels[turn]), y[turn])) for turn in turns]
        at = [
            f"{rounded(float(v), scale)} at {labels[t]}" for v, t in zip(quoted, turns, strict=True)
        ]
        verbs = ["rises" if step > 0 else "falls" for step in np.diff(y[turns])]
        steps = [f"{verbs[0]} from {at[0]} to {at[1]}"]
        steps += [f"{verb} to {end}" for verb, end in zip(verbs[1:], at[2:], strict=True)]
        texts.append(f"{subject} {', then '.join(steps)}.")
    return texts


def _is_sure_change(draws: Floats, grid: Floats, x: Floats, scale: float) -> bool:
    """A low rate or risk can double, and still move little beside the outcome's sd."""
    first, last = draws[abs(grid[:, None] - x[[0, -1]]).argmin(axis=0)]
    rises, ends = (last > first).mean(), np.array([first.mean(), last.mean()])
    is_large = np.ptp(ends) > max(_NOTABLE_RELATIVE_CHANGE * abs(ends).max(), scale / 20)
    return bool(is_large and max(rises, 1 - rises) >= _SURE_CHANGE)


def _turns(y: Floats, least: float) -> list[int]:
    """A curve's ends and its largest turns, or nothing if it hardly changes."""
    rising = np.diff(y) > 0
    turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(y) - 1]
    while len(turns) > 2:
        steps = abs(np.diff(y[turns]))
        if steps.min() >= least and len(turns) <= _MOST_TURNS + 2:
            break
        at = int(steps.argmin())
        del turns[max(at, 1) : min(at + 2, len(turns) - 1)]
    return turns if np.ptp(y[turns]) >= least else []
