"""A list of a wide table's columns that does not go with its list of times."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

from stickbreak._base.checks import listed
from stickbreak._design.studies.visit_labels import times_of_labels

_DIGITS = re.compile(r"\d+")
_WORD = re.compile(r"[^\W\d_]+|(?:(?<=[_\s])-)?\d+(?:\.\d+)?")
_PART_OF_A_TIME = re.compile(
    r"spring|summer|fall|autumn|winter|pre|post|before|after|am|pm|morning|evening"
    r"|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec",
    re.IGNORECASE,
)


def several_outcomes(columns: Sequence[str], times: Sequence[object]) -> str | None:
    """Two columns at one time, or several series of columns with the same numbers."""
    by_time: dict[object, list[str]] = {}
    series: dict[str, list[str]] = {}
    for name, time in zip(columns, times, strict=True):
        by_time.setdefault(time, []).append(name)
        series.setdefault(_DIGITS.sub("#", name), []).append(name)
    twins = [names for names in by_time.values() if len(names) > 1]
    if twins:
        cause = f"the columns {listed(twins[0])} have the same time"
    else:
        parallel = (pair for pair in combinations(series.values(), 2) if _are_parallel(*pair))
        pair = next(parallel, None)
        if pair is None:
            return None
        cause = f"y has the columns {listed(pair[0], 3)}, and also {listed(pair[1], 3)}"
    return (
        f"{cause}, but all would be the visits of one outcome. List the columns of one. To fit "
        "several outcomes together, make the table long with pd.wide_to_long, and name them in y."
    )


def _are_parallel(first: list[str], second: list[str]) -> bool:
    """Days 1 and 2 before weeks 1 and 2 are one series, and so are springs and falls."""
    words = [set(_WORD.findall(_DIGITS.sub(" ", names[0]))) for names in (first, second)]
    if all(map(_PART_OF_A_TIME.fullmatch, words[0] ^ words[1])):
        return False
    numbers = [{tuple(_DIGITS.findall(name)) for name in names} for names in (first, second)]
    shared = len(numbers[0] & numbers[1])
    return shared > 1 and not _visit_numbers([*first, *second])


def out_of_order(columns: Sequence[str], times: Sequence[str | float]) -> str | None:
    """By the numbers in their names. The times are numbers, or columns with such names too."""
    numbers = _visit_numbers(columns)
    given = {place: time for place, time in enumerate(times) if not isinstance(time, str)}
    given = given or _visit_numbers(times)
    timed = {place: given[place] for place in numbers if place in given}
    # Names seldom have a minus, so the years before an event count backwards.
    by_number = sorted(timed, key=numbers.__getitem__)
    by_time = sorted(timed, key=timed.__getitem__)
    if by_number in (by_time, sorted(timed, key=lambda place: abs(timed[place]))):
        return None
    early, late = next(pair for pair in pairwise(by_time) if numbers[pair[1]] < numbers[pair[0]])
    moves = dict(zip(by_time, by_number, strict=True))
    in_order = [columns[moves.get(place, place)] for place in range(len(columns))]
    return (
        f"by the times given, column {columns[early]!r} comes before {columns[late]!r}, as when "
        f"names are sorted as text. For the order of their numbers, pass y={in_order}."
    )


def _visit_numbers(names: Sequence[object]) -> dict[int, float]:
    """By place, what the names say of their times, once what they all share is taken away."""
    words = [_WORD.findall(str(name)) for name in names]
    for end in (0, -1):
        while all(words) and len({each[end] for each in words}) == 1:
            for each in words:
                del each[end]
    # The baseline often has the bare name.
    labels = [" ".join(each) or "baseline" for each in words]
    # In bmi_05 before bmi_1, the point is left out.
    digits = [number for label in labels for number in _DIGITS.findall(label)]
    has_leading_zero = any(number.startswith("0") and number != "0" for number in digits)
    if has_leading_zero and len(set(map(len, digits))) > 1:
        return {}
    if len(set(labels)) < len(labels):
        return {}
    # A screening has no number.
    timed = [label for label in labels if _DIGITS.search(label)]
    times = times_of_labels(labels) or times_of_labels(timed) or {}
    return {place: times[label] for place, label in enumerate(labels) if label in times}
