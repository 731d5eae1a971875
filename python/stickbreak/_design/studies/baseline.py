"""A visit at which the response has one value by definition, as a change from baseline has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.variables import as_numbers, is_text
from stickbreak._design.studies.recorded_once import subject_codes
from stickbreak._files import saved

# A longer table is first searched in so many rows.
_ROWS_TRIED = 5000
# It is then searched in all the rows of so many subjects.
_SUBJECTS_TRIED = 100
# A baseline has this share of a long table's rows.
_MIN_SHARE_OF_ROWS = 0.005
# No change, as a difference, a ratio and a percentage.
_NO_CHANGE = (0, 1, 100)
# Without a time, so many subjects must have the baseline's value.
_MIN_SUBJECTS = 8
# A subject has one row at the baseline, or on average at most so many.
_MAX_ROWS_PER_SUBJECT = 1.1
# This share of the first visits have its value, where subjects enter at different times.
_SHARE_OF_FIRST_VISITS = 0.9
# So many rows would agree this seldom, if they were like the other rows.
_MAX_PROBABILITY = 1e-6
# An end of the range that this share of the other rows reach is a floor or a ceiling.
_SHARE_AT_A_LIMIT = 0.02
# As a share of the largest change. Stata keeps a baseline in single precision.
_ROUNDING = 1e-5


@saved("design.baseline", "response value ids time at is_first")
@dataclass(frozen=True)
class Baseline:
    """The ``response`` has this ``value`` by definition: where ``time`` is ``at`` that one, unless
    it is None, and at each subject's earliest visit if it ``is_first``. In a model without a
    ``time``, only those rows have the value at all.
    """

    response: str
    value: float
    ids: list[str]
    time: str | None
    at: Any
    is_first: bool

    def rows(self, table: pd.DataFrame) -> Mask:
        """Of complete rows."""
        has_value = _equals(Scope(table, {}).numbers(self.response), self.value)
        if self.time is None:
            return has_value
        is_baseline = np.zeros(len(table), bool)
        if self.at is not None:
            is_baseline |= (table[self.time] == self.at).to_numpy(dtype=bool)
        if self.is_first:
            is_baseline |= _is_first_visit(table[self.time], subject_codes(table, self.ids))
        return is_baseline & has_value

    @property
    def text(self) -> str:
        when = (
            "each subject's baseline visit" if self.at is None else f"{self.time} {quoted(self.at)}"
        )
        name = expressions.bare_column(self.response) or self.response
        return f"{name} is {self.value:g} by definition at {when}, as a change from baseline is"


def find_baseline(
    table: pd.DataFrame, ids: list[str], covariates: Sequence[str], response: str
) -> Baseline | None:
    names = expressions.columns_in(response)
    if any(table[name].dtype.kind not in "iuf" for name in names):
        return None
    if len(table) > _ROWS_TRIED:
        some = table.iloc[scattered(len(table), _ROWS_TRIED)].dropna()
        if not _may_have_a_baseline(some, covariates, response):
            return None
        tried = some[ids[-1]].iloc[scattered(len(some), _SUBJECTS_TRIED)]
        table = table[table[ids[-1]].isin(tried).to_numpy()]
    table = table.dropna()
    if table.empty:
        return None
    y = Scope(table, {}).numbers(response)
    owners = subject_codes(table, ids)
    for time in covariates:
        if len(table.drop_duplicates([time, *names])) == table[time].nunique() < len(y) / 2:
            # Subjects differ at no time, which the fit itself refuses.
            continue
        at, rows_at = _time_of_one_value(table[time], y, owners)
        firsts = _is_first_visit(table[time], owners)
        rows = firsts if at is None else rows_at
        if not rows.any() or rows.sum() > _MAX_ROWS_PER_SUBJECT * len(np.unique(owners[rows])):
            continue
        value = _as_defined(float(np.median(y[rows])), y)
        # Beside a common baseline, those who missed it may count from their own first visit.
        others = firsts if at is None else firsts & ~rows
        is_first = others.any() and _equals(y, value)[others].mean() >= _SHARE_OF_FIRST_VISITS
        if (at is not None or is_first) and _is_by_definition(value, y, rows):
            return Baseline(response, value, ids, time=time, at=at, is_first=bool(is_first))
    once = _value_that_stands_once(y, owners)
    if once is None:
        return None
    return Baseline(response, once, ids, time=None, at=None, is_first=True)


def _value_that_stands_once(y: Floats, owners: Integers) -> float | None:
    """In nearly every subject, and twice in none: no measurement does that."""
    for value in _NO_CHANGE:
        counts = np.bincount(owners, _equals(y, value))
        is_common = counts.sum() >= max(_SHARE_OF_FIRST_VISITS * len(counts), _MIN_SUBJECTS)
        if is_common and counts.max() == 1 and (y % 1).any() and counts.sum() < len(y):
            return float(value)
    return None


def _may_have_a_baseline(some: pd.DataFrame, covariates: Sequence[str], response: str) -> bool:
    """From some rows of a long table: a time at which all agree, or many a change of nothing."""
    y = pd.Series(Scope(some, {}).numbers(response))
    if y.round(4).isin(_NO_CHANGE).mean() >= _MIN_SHARE_OF_ROWS:
        return True
    by_times = (y.groupby(pd.factorize(some[name])[0]) for name in covariates)
    return any(
        ((each.nunique() == 1) & (each.size() >= _MIN_SHARE_OF_ROWS * len(y))).any()
        for each in by_times
    )


def _time_of_one_value(column: "pd.Series[Any]", y: Floats, owners: Integers) -> tuple[Any, Mask]:
    """A time that most subjects have and at which all agree, or else None; and its rows."""
    codes, times = pd.factorize(column)
    by_time = pd.Series(y).groupby(codes)
    agree = by_time.max() - by_time.min() <= _ROUNDING * np.ptp(y)
    sizes = by_time.size().where(agree, 0).to_numpy()
    place = int(sizes.argmax())
    time = times.tolist()[place] if 2 * sizes[place] > owners.max() else None
    return time, codes == place


def _is_by_definition(value: float, y: Floats, is_baseline: Mask) -> bool:
    if is_baseline.all():
        return False
    has_value = _equals(y, value)
    at_baseline = has_value[is_baseline]
    elsewhere = has_value[~is_baseline]
    is_at_an_end = not y[~is_baseline].min() < value < y[~is_baseline].max()
    if is_at_an_end and elsewhere.mean() >= _SHARE_AT_A_LIMIT:
        return False
    share = (elsewhere.sum() + 1) / (len(elsewhere) + 2)
    is_rare = share ** at_baseline.sum() < _MAX_PROBABILITY
    return bool(is_rare and (at_baseline.all() or share < 0.5))


def _as_defined(value: float, y: Floats) -> float:
    return float(round(value)) if abs(value - round(value)) <= _ROUNDING * np.ptp(y) else value


def _is_first_visit(column: "pd.Series[Any]", owners: Integers) -> Mask:
    """In no row, unless the column holds times."""
    if dates.holds_dates(column):
        times = dates.as_days(column)
    elif is_text(column) or column.dtype.kind == "c":
        return np.zeros(len(column), bool)
    else:
        times = as_numbers(column)
    return np.asarray(times == pd.Series(times).groupby(owners).transform("min"), bool)


def _equals(values: Floats, value: float) -> Mask:
    return np.isclose(values, value, rtol=0, atol=_ROUNDING * abs(values - value).max(initial=0))
