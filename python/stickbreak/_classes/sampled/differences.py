"""The respects in which a posterior's classes clearly differ, in words."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import in_words
from stickbreak._classes.course import Change
from stickbreak._classes.sampled.outcome import SampledOutcome
from stickbreak._classes.text import MAX_DESCRIBED

# A clear difference in the means is named if it holds this share of the classes' squared distance.
_NOTABLE_SHARE = 0.15
# A clear difference in spread is named from this ratio of standard deviations.
_NOTABLE_RATIO = 1.6
# Classes differ in trend, too, if the gap between their curves changes by this share of its largest
# value and of the outcome's standard deviation.
_NOTABLE_DIVERGENCE = 0.5


def differences(outcomes: Mapping[str, SampledOutcome]) -> str:
    """A clause on the respects in which some pair of classes clearly differs."""
    is_only_outcome = len(outcomes) == 1
    phrases = []
    for name, outcome in outcomes.items():
        if respects := _differences(outcome, is_only_outcome):
            phrases.append(respects if is_only_outcome else f"the {respects} of {name}")
    return f"which differ in {', and in '.join(phrases) or 'no single respect that stands out'}"


def _differences(outcome: SampledOutcome, is_only_outcome: bool) -> str:
    respects = _respects(outcome)
    moments = outcome.moments
    in_means: set[str] = set()
    in_spreads: set[str] = set()
    for a, b in itertools.combinations(range(min(outcome.classification.k, MAX_DESCRIBED)), 2):
        spreads = {kind for kind in outcome.shown_spreads if _differ_in_spread(outcome, kind, a, b)}
        in_spreads |= spreads
        squares = pd.Series((moments.means[a] - moments.means[b]) ** 2).groupby(respects).sum()
        # Beside another difference, one in the means counts only if it exceeds the scatter.
        scatter = (moments.variances[a] + moments.variances[b]).sum() / 2
        if (is_only_outcome and not spreads) or squares.sum() > scatter:
            notable = squares.index[squares >= _NOTABLE_SHARE * squares.sum()]
            in_means |= set(notable) & _clear_respects(outcome, respects, a, b)
        if _diverge(outcome, a, b):
            in_means.add("trend")
    words = [respect for respect in dict.fromkeys(respects) if respect in in_means]
    if in_spreads == {"sigma"}:
        words.append("the spread of their errors" if is_only_outcome else "error variance")
    elif in_spreads:
        words.append("spread")
    return in_words(words)


def _respects(outcome: SampledOutcome) -> list[str]:
    """What each column of the mixture's term adds to those before it."""
    design = outcome.posterior.model.design
    time = outcome.time_axis
    names: list[str] = []
    for column in design.groups[0].columns:
        if time is not None and design.numeric_covariates([column]) == [time.name]:
            name = "trend"
        elif column.parts:
            name = f"the effect of {column.name}"
        else:
            name = "level"
        names.append("shape" if name in names else name)
    return names


def _clear_respects(outcome: SampledOutcome, respects: list[str], a: int, b: int) -> set[str]:
    """Those in which the 95% interval of two classes' difference excludes zero. A respect with
    several directions shares the 5% among them.
    """
    moments = outcome.moments
    sizes = outcome.classification.sizes
    gaps = moments.drawn_means[a] - moments.drawn_means[b]
    # A draw has the members' mean, and the class's own is uncertain around that.
    sampling = moments.drawn_variances[a] / sizes[a] + moments.drawn_variances[b] / sizes[b]
    errors = np.sqrt(gaps.var(axis=0) + sampling.mean(axis=0))
    return {
        respect
        for respect, gap, error in zip(respects, gaps.mean(axis=0), errors, strict=True)
        if abs(gap) > critical_value(1 - 0.05 / respects.count(respect)) * error
    }


def _differ_in_spread(outcome: SampledOutcome, kind: str, a: int, b: int) -> bool:
    """By a notable ratio, whose 95% interval excludes 1."""
    pair = outcome.spreads[kind].iloc[[a, b]]
    if pair.max() <= _NOTABLE_RATIO * pair.min():
        return False
    if kind == "sigma":
        sigmas = outcome.clusters._spreads["sigma"]
        return Change.of_draws(sigmas[:, a] - sigmas[:, b]).excludes_zero
    sds = np.sqrt(outcome.moments.drawn_variances[[a, b]].sum(axis=2))
    gaps = sds[0] - sds[1]
    sampling = (pair**2 / (2 * outcome.classification.sizes[[a, b]])).sum()
    return bool(abs(gaps.mean()) > critical_value(0.95) * np.sqrt(gaps.var() + sampling))


def _diverge(outcome: SampledOutcome, a: int, b: int) -> bool:
    """Curves that start together and part also differ in mean level, which would hide that."""
    means = outcome.reported_means
    times = [time for h, time in means if h == a and (b, time) in means]
    if len(times) < 2:
        return False
    gaps = [means[a, time] - means[b, time] for time in times]
    change = Change.of_draws(gaps[-1] - gaps[0])
    largest = max(outcome.observed.values.std(), *np.abs(np.mean(gaps, axis=1)))
    return change.excludes_zero and bool(abs(change.estimate) > _NOTABLE_DIVERGENCE * largest)
