"""A list of a wide table's columns that does not go with its list of times."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

from stickbreak._base.checks import listed
from stickbreak._design.visit_labels import times_of_labels

_DIGITS = re.compile(r"\d+")
_WORD = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?")
# Two digits that fall by more than this are years, and have passed the turn of a century.
_HALF_A_CENTURY = 50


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
        alike = (pair for pair in combinations(series.values(), 2) if _are_parallel(*pair))
        if (pair := next(alike, None)) is None:
            return None
        cause = f"y has the columns {listed(pair[0], 3)}, and also {listed(pair[1], 3)}"
    return (
        f"{cause}, but all would be the visits of one outcome. List the columns of one. To fit "
        "several outcomes together, make the table long with pd.wide_to_long, and name them in y."
    )


def _are_parallel(first: list[str], second: list[str]) -> bool:
    """Days 1 and 2 before weeks 1 and 2 are one series."""
    numbers = [{tuple(_DIGITS.findall(name)) for name in names} for names in (first, second)]
    shared = len(numbers[0] & numbers[1])
    return shared > 1 and _visit_numbers([*first, *second]) is None


def out_of_order(columns: Sequence[str], times: Sequence[str] | Sequence[float]) -> str | None:
    """By the numbers in their names. The times are numbers, or columns with such names too."""
    numbers = _visit_numbers(columns)
    given = [time for time in times if not isinstance(time, str)] or _visit_numbers(times)
    if numbers is None or given is None or len(set(given)) < len(given):
        return None
    # Names have no minus, so the years before an event count backwards.
    if any(_ranks(numbers) == _ranks(each) for each in (given, [abs(time) for time in given])):
        return None
    in_time = [numbers[place] for place in _ranks(given)]
    falls = [(early, late) for early, late in pairwise(in_time) if late < early]
    if len(falls) == 1 and max(numbers) < 100 and falls[0][0] - falls[0][1] > _HALF_A_CENTURY:
        return None
    early, late = (columns[numbers.index(number)] for number in falls[0])
    by_rank = dict(zip(_ranks(given), (columns[place] for place in _ranks(numbers)), strict=True))
    return (
        f"by the times given, column {early!r} comes before {late!r}, as when names are sorted as "
        f"text. For the order of their numbers, pass y={[by_rank[j] for j in sorted(by_rank)]}."
    )


def _ranks(values: Sequence[float]) -> list[int]:
    """The places of the values, from the least to the greatest."""
    return sorted(range(len(values)), key=values.__getitem__)


def _visit_numbers(names: Sequence[object]) -> list[float] | None:
    """What the names say of their times, once what they all share is taken away."""
    words = [_WORD.findall(str(name)) for name in names]
    shared = set.intersection(*map(set, words))
    # The baseline often has the bare name.
    labels = [" ".join(w for w in each if w not in shared) or "baseline" for each in words]
    times = times_of_labels(labels)
    if times is None or len(times) < len(names):
        return None
    return [times[label] for label in labels]
