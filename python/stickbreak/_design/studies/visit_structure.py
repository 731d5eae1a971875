"""What a long table leaves unsaid: covariates that stand once, and a baseline that was defined.

Both are learned from the fitted rows, and then hold for new ones.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._design.frames.rows import (
    Observations,
    lost_subjects,
    predictable_rows,
    selected_rows,
)
from stickbreak._design.frames.source import Source, complete_rows, with_columns
from stickbreak._design.frames.variables import as_numbers, is_text
from stickbreak._files import saved

# A covariate was recorded once if it is blank in this share of its subjects' rows.
_BLANK_SHARE = 0.3
# A few subjects may have it twice: on average, at most so often.
_MAX_RECORDS = 1.25
# A baseline is looked for in the rows of so many subjects, of a table longer than so many rows.
_SUBJECTS_TRIED = 100
_ROWS_TRIED = 5000
# There it has this share of the rows, and a value such as these unless all have it at one time.
_MIN_SHARE_OF_ROWS = 0.005
_NO_CHANGE = (0, 1, 100)
_MIN_SUBJECTS = 8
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
        if self.is_first and (times := _times(table[self.time])) is not None:
            is_baseline |= _is_first(times, _subjects(table, self.ids))
        return is_baseline & has_value

    @property
    def text(self) -> str:
        when = (
            "each subject's baseline visit" if self.at is None else f"{self.time} {quoted(self.at)}"
        )
        name = expressions.bare_column(self.response) or self.response
        return f"{name} is {self.value:g} by definition at {when}, as a change from baseline is"


@saved("design.visit_structure", "recorded_once baseline")
@dataclass(frozen=True)
class VisitStructure:
    """``recorded_once`` has, by covariate, the ids for all of whose rows its one value stands."""

    recorded_once: dict[str, list[str]] = field(default_factory=dict)
    baseline: Baseline | None = None

    @classmethod
    def learn(
        cls,
        source: Source,
        table: pd.DataFrame,
        keys: Sequence[Sequence[str]],
        covariates: Collection[str],
        response: str | None,
    ) -> "VisitStructure":
        """``keys`` has the id columns of each grouping. Only a ``response`` can have a baseline."""
        ids = {name for names in keys for name in names}
        covariates = [name for name in covariates if name not in ids]
        fillable = [name for name in covariates if not source.accepted.covers(name)]
        structure = cls(_recorded_once(table, keys, fillable))
        if response is None or any(map(source.accepted.covers, expressions.columns_in(response))):
            return structure
        if len(names := expressions.columns_in(response)) == 1:
            response = expressions.spelled(names[0])
        table = structure.filled(table)
        baselines = (_baseline(table, list(names), covariates, response) for names in keys)
        return cls(structure.recorded_once, next(filter(None, baselines), None))

    def warn_of_filling(self) -> None:
        for name, ids in self.recorded_once.items():
            warn(
                f"{name!r} is recorded once for each {':'.join(ids)}, and stands for all its rows. "
                f"To leave out the others instead, pass sb.as_is(data, {name!r}).",
                DataWarning,
            )

    def rows_to_predict(
        self, source: Source, names: Sequence[str], ends: Ends = NO_ENDS
    ) -> tuple[pd.DataFrame, Mask]:
        """All the rows, and which of them can be predicted."""
        wanted = list(dict.fromkeys([*names, *ends.columns]))
        ids = [name for ids in self.recorded_once.values() for name in ids if name in source.names]
        table = ends.opened(self.filled(source.read(dict.fromkeys(wanted + ids)))[wanted])
        return table, predictable_rows(table)

    def filled(self, table: pd.DataFrame) -> pd.DataFrame:
        for name, ids in self.recorded_once.items():
            if {name, *ids} <= set(table.columns):
                firsts = table[name].groupby(_subjects(table, ids)).transform("first")
                is_blank = table[name].isna().to_numpy() & complete_rows(table[ids])
                table = with_columns(table, {name: table[name].mask(is_blank, firsts.array).array})
        return table

    def select(
        self,
        table: pd.DataFrame,
        weights_column: str | None,
        ids: Sequence[tuple[str, ...]],
        missing: str,
        skipped: Mask | None,
    ) -> Observations:
        """As ``selected_rows``, and without the rows at the baseline."""
        rows = selected_rows(self.filled(table), weights_column, ids, missing, skipped)
        if self.baseline is None:
            return rows
        visits = rows.fitted
        is_kept = ~self.baseline.rows(visits)
        if is_kept.all():
            return rows
        left_out = f"{counted(int((~is_kept).sum()), 'row')}"
        cause = f"{self.baseline.text}, and says nothing there of the subject"
        if not is_kept.any():
            raise InputError(f"all {left_out} are at the baseline: {cause}. Add a later visit.")
        lost = lost_subjects(visits, is_kept, self.baseline.ids)
        warn(f"left out {left_out}: {cause}.{lost}", DataWarning)
        return rows.among(is_kept)


def _subjects(table: pd.DataFrame, ids: Sequence[str]) -> Integers:
    by_subject = (
        table[list(ids)]
        .reset_index(drop=True)
        .groupby(list(ids), observed=True, dropna=False, sort=False)
    )
    return np.asarray(by_subject.ngroup(), np.intp)


def _recorded_once(
    table: pd.DataFrame, keys: Sequence[Sequence[str]], covariates: Sequence[str]
) -> dict[str, list[str]]:
    ids_of, some = {}, table.iloc[scattered(len(table), _ROWS_TRIED)]
    for name in covariates:
        if not keys or some[name].isna().mean() < _BLANK_SHARE / 2:
            continue
        for ids in keys:
            by_subject = table[name].groupby(_subjects(table, ids))
            counts, sizes = by_subject.count(), by_subject.size()
            has_value = counts > 0
            is_blank = counts.sum() <= (1 - _BLANK_SHARE) * sizes[has_value].sum()
            is_once = has_value.mean() >= 0.5 and counts[has_value].mean() <= _MAX_RECORDS
            if is_blank and is_once and by_subject.nunique().max() == 1:
                ids_of[name] = list(ids)
                break
    return ids_of


def _baseline(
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
    y, owners = Scope(table, {}).numbers(response), _subjects(table, ids)
    for time in covariates:
        if len(table.drop_duplicates([time, *names])) == table[time].nunique() < len(y) / 2:
            # Subjects differ at no time, which the fit itself refuses.
            continue
        at, rows_at = _time_of_one_value(table[time], y, owners)
        times = _times(table[time])
        firsts = np.zeros(len(y), bool) if times is None else _is_first(times, owners)
        rows = firsts if at is None else rows_at
        if not rows.any() or rows.sum() > 1.1 * len(np.unique(owners[rows])):
            continue
        value = _as_defined(float(np.median(y[rows])), y)
        # Beside a common baseline, those who missed it may count from their own first visit.
        others = firsts if at is None else firsts & ~rows
        is_first = others.any() and _equals(y, value)[others].mean() >= _SHARE_OF_FIRST_VISITS
        if (at is not None or is_first) and _is_by_definition(value, y, rows):
            return Baseline(response, value, ids, time, at, bool(is_first))
    once = _value_that_stands_once(y, owners)
    return None if once is None else Baseline(response, once, ids, None, None, True)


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
    return (times.tolist()[place] if 2 * sizes[place] > owners.max() else None), codes == place


def _is_by_definition(value: float, y: Floats, is_baseline: Mask) -> bool:
    if is_baseline.all():
        return False
    has_value = _equals(y, value)
    at_baseline, elsewhere = has_value[is_baseline], has_value[~is_baseline]
    is_at_an_end = not y[~is_baseline].min() < value < y[~is_baseline].max()
    if is_at_an_end and elsewhere.mean() >= _SHARE_AT_A_LIMIT:
        return False
    share = (elsewhere.sum() + 1) / (len(elsewhere) + 2)
    is_rare = share ** at_baseline.sum() < _MAX_PROBABILITY
    return bool(is_rare and (at_baseline.all() or share < 0.5))


def _as_defined(value: float, y: Floats) -> float:
    return float(round(value)) if abs(value - round(value)) <= _ROUNDING * np.ptp(y) else value


def _times(column: "pd.Series[Any]") -> Floats | None:
    if dates.holds_dates(column):
        return dates.as_days(column)
    return None if is_text(column) or column.dtype.kind == "c" else as_numbers(column)


def _is_first(times: Floats, owners: Integers) -> Mask:
    return np.asarray(times == pd.Series(times).groupby(owners).transform("min"), bool)


def _equals(values: Floats, value: float) -> Mask:
    return np.isclose(values, value, rtol=0, atol=_ROUNDING * abs(values - value).max(initial=0))
