"""The times that labels such as "baseline", "W2" and "Month 3" stand for."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from stickbreak._design.frames.spellings import plain

_BASELINE = re.compile(r"baseline|base|bl|entry|enroll?ment|randomi[sz]ation|birth")
_NUMBERED = re.compile(
    r"(?P<before>[^\W\d_]*)[\s_.]*(?P<number>(?:(?<![^\s_])-)?\d+(?:\.\d+)?)[\s_-]*"
    r"(?P<after>[^\W\d_]*)(?:[\s_](?:follow.?up|fu|visit))?"
)
_DAYS_IN = {
    re.compile(r"min|mins|minutes?"): 1 / 1440,
    re.compile(r"h|hrs?|hours?"): 1 / 24,
    re.compile(r"d|days?"): 1.0,
    re.compile(r"w|wks?|weeks?"): 7.0,
    re.compile(r"m|mos?|mths?|months?"): 365.25 / 12,
    re.compile(r"y|yrs?|years?"): 365.25,
}
# A larger number is a calendar year, beside which the baseline is not 0.
_MAX_TIME_AFTER_BASELINE = 1000
# Labels of two digits with a longer gap, such as FY98 and FY02, have passed the turn of a century.
_HALF_A_CENTURY = 50


def times_of_labels(labels: Iterable[Any]) -> dict[Any, float] | None:
    """In order of time, and in the unit that most have. None unless each has one clear time."""
    words = {}
    numbers = {}
    baselines = []
    for label in labels:
        text = plain(str(label)).casefold()
        parts = _NUMBERED.fullmatch(text)
        if _BASELINE.fullmatch(text):
            baselines.append(label)
        elif parts is None or (parts["before"] and parts["after"]):
            return None
        else:
            words[label] = parts["before"] or parts["after"]
            numbers[label] = float(parts["number"])
    sizes = _unit_sizes(list(words.values())) if words else None
    if sizes is None:
        return None
    times = {label: round(numbers[label] * sizes[words[label]], 6) for label in words}
    if baselines:
        # Visit 2 may be the first after the baseline, or the second.
        counts_visits = any(word and _days_in(word) is None for word in sizes)
        first = min(times.values())
        if first > _MAX_TIME_AFTER_BASELINE or (counts_visits and first != 1):
            return None
        times |= dict.fromkeys(baselines, 0.0)
    are_years = all(re.search(r"(?<!\d)\d\d$", str(label)) for label in times)
    are_years &= all(_days_in(word) in (None, 365.25) for word in sizes)
    steps = [later - earlier for earlier, later in pairwise(sorted(times.values()))]
    if 0 in steps or (are_years and max(steps, default=0) > _HALF_A_CENTURY):
        return None
    in_order = sorted(times.items(), key=lambda pair: pair[1])
    return {label: int(time) if time.is_integer() else time for label, time in in_order}


def _days_in(word: str) -> float | None:
    for unit, days in _DAYS_IN.items():
        if unit.fullmatch(word):
            return days
    return None


def _unit_sizes(words: list[str]) -> dict[str, float] | None:
    """Each word's length in the commonest one's."""
    counts = Counter(sorted(words))
    if len(counts) == 1:
        return dict.fromkeys(counts, 1.0)
    days = {}
    for word in counts:
        length = _days_in(word)
        if length is None:
            return None
        days[word] = length
    if "m" in days and min(days.values()) < 1:
        # Beside hours, it may be minutes.
        return None
    usual = days[counts.most_common(1)[0][0]]
    return {word: length / usual for word, length in days.items()}
