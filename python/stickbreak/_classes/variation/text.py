"""The paragraph on how the subjects differ."""

import numpy as np

from stickbreak._base.labels import (
    label,
    time_text,
)
from stickbreak._base.printing import Block, in_words, percent, rounded, with_interval
from stickbreak._base.tenses import Tense, present
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.course import followed_times
from stickbreak._classes.observed import ObservedOutcome, is_binary
from stickbreak._classes.variation.centiles import centiles, has_expected_centiles
from stickbreak._classes.variation.modes import Modes, OutcomeModes

# A component with a smaller share of the variance is neither named nor drawn.
_MIN_SHOWN_SHARE = 0.01
_MAX_SHOWN = 3
# Below this, a subject's own score is mostly noise.
_MIN_RELIABILITY = 0.5
# Of so many times, the one with the widest centiles is quoted if they pass both ends' by a factor.
_TRIED_TIMES = 5
_MUCH_WIDER = 2


def n_shown(modes: Modes) -> int:
    return int(min((modes.components.shares >= _MIN_SHOWN_SHARE).sum(), _MAX_SHOWN))


def how_subjects_differ(modes: Modes, tense: Tense = present) -> str:
    count = n_shown(modes)
    shares = modes.components.shares[:count]
    first = f"{modes.names[0]} (PC1, {percent(shares[0])} of their variance)"
    text = f"The subjects' curves {tense('differ')} mostly in {first}"
    others = []
    for j in range(1, count):
        name = modes.names[j]
        if name in modes.names[:j]:
            name = f"a further {name}"
        others.append(f"{name} ({modes.labels[j]}, {percent(shares[j])})")
    sentences = [f"{text}, and then in {in_words(others)}." if others else f"{text}."]
    is_vague = modes.components.reliabilities[:count] < _MIN_RELIABILITY
    if is_vague.any():
        labels = in_words(list(modes.labels[:count][is_vague]))
        sentences.append(
            f"The visits {tense('say')} little about a subject's own score on {labels}."
        )
    for name, outcome in modes.outcomes.items():
        sentences += _timing(name, outcome, count, tense)
        sentences.append(_range(name, outcome, tense))
    return " ".join(sentences)


def components_blocks(modes: Modes) -> list[Block]:
    summary = modes.summary(0.95)
    table = summary[["name"]].assign(
        share=with_interval(summary[["share", "share_lower", "share_upper"]]),
        reliability=summary["reliability"].map("{:.2f}".format),
    )
    key = (
        "share is a component's part of the variance between the subjects' curves, with its 95% "
        "interval. reliability is the part of a score's variance that the visits reveal."
    )
    return [table, key]


def _timing(name: str, outcome: OutcomeModes, count: int, tense: Tense) -> list[str]:
    axis = outcome.axis
    units = np.eye(len(outcome.kinds))
    for kind, unit in zip(outcome.kinds[:count], units, strict=False):
        if kind.name == "timing":
            early, late = map(axis.at, sorted([outcome.spurt(-unit), outcome.spurt(unit)]))
            return [
                f"One standard deviation of timing to either side, {label(name)} "
                f"{tense('changes')} fastest at {early} and at {late}."
            ]
    return []


def _quoted_centiles(outcome: OutcomeModes, subjects: Integers) -> tuple[Floats, Floats]:
    """The first and the last time with their centiles, and one between if that has the spread."""
    axis = outcome.axis
    if axis.levels is None:
        times = followed_times(axis, subjects, np.ones(len(subjects), bool))
    else:
        times = axis.grid(0)
    times = times[np.unique(np.linspace(0, len(times) - 1, _TRIED_TIMES).round().astype(int))]
    ends = centiles(outcome.posterior, axis, times, np.array([0.05, 0.95]))
    widths = np.ptp(ends, axis=1)
    quoted = {0, len(times) - 1}
    if widths.max() > _MUCH_WIDER * widths[[0, -1]].max():
        quoted.add(int(widths.argmax()))
    return times[sorted(quoted)], ends[sorted(quoted)]


def _range(name: str, outcome: OutcomeModes, tense: Tense) -> str:
    model = outcome.posterior.model
    axis = outcome.axis
    observed = ObservedOutcome.of(model)
    times, ends = _quoted_centiles(outcome, observed.subjects)
    labels = list(map(axis.text, times)) if axis.levels is None else list(axis.labels(times))
    is_whole = model.family.is_whole and not has_expected_centiles(model)
    least, most = observed.values.min(), observed.values.max()

    def text(centile: float, width: float) -> str:
        shown = float(np.clip(centile, least, most))
        precision = min(width, shown) if least > 0 else width
        number = f"{shown:.0f}" if is_whole else rounded(shown, precision)
        # Beyond the data, as where subjects have died, the figure itself is a guess.
        return f"{'under ' if centile < least else 'over ' if centile > most else ''}{number}"

    clauses = []
    for time, (low, high) in zip(labels, ends, strict=True):
        width = min(high, most) - max(low, least)
        clauses.append(
            f"{text(low, width)} and {text(high, width)} at {time_text(axis.name, str(time))}"
        )
    what = what_centiles_show(name, outcome)
    return f"The 5th and 95th centiles of {what} {tense('are')} {', and '.join(clauses)}."


def what_centiles_show(name: str, outcome: OutcomeModes) -> str:
    model = outcome.posterior.model
    if not has_expected_centiles(model):
        return label(name)
    if is_binary(model):
        return f"the subjects' own {ObservedOutcome.of(model).axis_label}"
    return f"the subjects' expected {label(name)}"
