"""Each subject's event, from a table that has a row for each subject, each visit or each spell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.checks.signs import events
from stickbreak._design.checks.single_columns import screen_counts
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import columns_in
from stickbreak._design.frames.source import complete_rows, with_columns
from stickbreak._design.studies.subject_rows import (
    SubjectRows,
    SubjectTable,
    SubjectValues,
    VariesError,
)
from stickbreak._design.studies.survival import FIRST_ENTRY, SurvivalResponse

# A spell starts where the last one stopped, to within this share of the longest follow-up.
_ROUNDING = 1e-6


def event_table(
    rows: SubjectRows, response: SurvivalResponse, covariates: Sequence[str]
) -> SubjectTable:
    """With the covariates, and the response's columns as they stand where follow-up ends."""
    history = _History.read(rows, response.columns())
    response.require_numbers(history.table)
    rows.source.refuse(events.censoring_flag(response), response.status_column)
    for name in covariates:
        if name in history.varying:
            # Refuses it. Its value where follow-up ends would give that time away.
            rows.column(name)
    columns = history.constant
    entries = None
    if history.varying:
        columns, entries = history.closing_values(response)
    by_subject = {name: each.on_subjects() for name, each in columns.items()}
    known = pd.DataFrame(by_subject).reindex(np.unique(history.owners))
    if blanks := events.telling_blanks(response, known, len(rows.subjects)):
        rows.source.refuse(*blanks)

    subjects = rows.table([*columns, *covariates], columns)
    if code := events.code_for_censored(response, subjects.table):
        rows.source.refuse(*code)
    for name in response.time_columns:
        screen_counts(rows.source, subjects.table[[name]], "heavy")
    if entries is None:
        return subjects
    first = entries.reindex(np.flatnonzero(subjects.is_complete)).to_numpy()
    return replace(subjects, table=subjects.table.assign(**{FIRST_ENTRY: first}))


def values_at_entry(rows: SubjectRows, response: SurvivalResponse) -> dict[str, SubjectValues]:
    """The columns of the entry, as each subject's first spell has them."""
    if response.entry is None:
        return {}
    history = _History.read(rows, columns_in(response.entry))
    if not history.varying:
        return history.constant
    history = history.where(complete_rows(history.table))
    history = history.sorted_by(history.numbers(response.entry))
    return history.where(history.is_first).values()


@dataclass(frozen=True)
class _History:
    """The fitted subjects' rows. ``owners`` has each row's subject, and ``constant`` the columns
    that have one value for each subject.
    """

    rows: SubjectRows
    table: pd.DataFrame
    owners: Integers
    constant: dict[str, SubjectValues]

    @classmethod
    def read(cls, rows: SubjectRows, names: Sequence[str]) -> "_History":
        constant = {}
        for name in names:
            try:
                constant[name] = rows.column(name)
            except VariesError:
                continue
        is_fitted = rows.places >= 0
        return cls(rows, rows.source.read(names)[is_fitted], rows.places[is_fitted], constant)

    @property
    def varying(self) -> list[str]:
        return [name for name in self.table.columns if name not in self.constant]

    @property
    def is_first(self) -> Mask:
        return np.diff(self.owners, prepend=-1).astype(bool)

    @property
    def is_last(self) -> Mask:
        return np.diff(self.owners, append=-1).astype(bool)

    def numbers(self, text: str) -> Floats:
        return Scope(self.table, {}).numbers(text)

    def where(self, rows: Mask | Integers) -> "_History":
        return replace(self, table=self.table.iloc[rows], owners=self.owners[rows])

    def sorted_by(self, *keys: Floats) -> "_History":
        """Subject by subject, and then by the first key, the second and so on."""
        return self.where(np.lexsort((*reversed(keys), self.owners)))

    def values(self) -> dict[str, SubjectValues]:
        """Of a history with one row for each subject."""
        return {name: SubjectValues(self.table[name], self.owners) for name in self.table.columns}

    def closing_values(
        self, response: SurvivalResponse
    ) -> "tuple[dict[str, SubjectValues], pd.Series[float] | None]":
        """Those of each subject's first row with an event, or else of its last row. Then its first
        entry, if the response has one.
        """
        moving = [name for name in columns_in(response.exit) if name in self.varying]
        if len(moving) > 1:
            raise InputError(
                f"{response.exit} is the length of each row's own spell, since {listed(moving)} "
                "vary within a subject. Write Surv(start, stop, event), with both times counted "
                "from the subject's own origin."
            )
        filled = self._with_constants_in_every_row(response.time_columns)
        has_time = complete_rows(filled.table[response.time_columns])
        has_status = complete_rows(filled.table[columns_in(response.status)])
        entry_columns = [] if response.entry is None else columns_in(response.entry)
        has_spells = any(name in self.varying for name in entry_columns)
        if has_spells:
            filled._require_spells(response, has_time, has_status)
        elif (has_status & ~has_time).any():
            filled.where(has_status)._require_times(response, is_timed=bool(moving))
        timed = filled.where(has_time)
        known = filled.where(has_time & has_status)
        if not len(known.table):
            raise InputError(f"no row has all of {listed(response.columns())}. Fill them in.")
        closing = known._closing_rows(response, is_timed=bool(moving), has_spells=has_spells)
        closing._require_status_to_the_end(response, timed)
        if response.entry is None:
            return closing.values(), None
        entries = pd.Series(timed.numbers(response.entry)).groupby(timed.owners).min()
        return closing.values(), entries

    def _with_constants_in_every_row(self, names: Sequence[str]) -> "_History":
        by_subject = self.table.groupby(self.owners)
        filled = {
            name: by_subject[name].transform("first").array
            for name in names
            if name in self.constant
        }
        return replace(self, table=with_columns(self.table, filled))

    def _whose(self, rows: Mask) -> str:
        return self.rows.subject_text(self.owners[rows][0])

    def _require_spells(self, response: SurvivalResponse, has_time: Mask, has_status: Mask) -> None:
        """They follow one another without gaps."""
        varying = [name for name in response.time_columns if name in self.varying]
        is_partial = ~has_time & (has_status | self.table[varying].notna().any(axis=1).to_numpy())
        if is_partial.any():
            raise InputError(
                f"a row of {self._whose(is_partial)} lacks one of {listed(varying)}. Fill it in: "
                "a spell that had not ended stops at the last contact."
            )
        assert response.entry is not None
        spells = self.where(has_time)
        spells = spells.sorted_by(spells.numbers(response.entry), spells.numbers(response.exit))
        starts, stops = spells.numbers(response.entry), spells.numbers(response.exit)
        gaps = np.where(spells.is_first, 0, starts - np.roll(stops, 1))
        is_repeat = (starts == np.roll(starts, 1)) & (stops == np.roll(stops, 1))
        is_broken = (abs(gaps) > _ROUNDING * np.ptp(np.append(starts, stops))) & ~is_repeat
        if is_broken.any():
            row = int(is_broken.argmax())
            raise InputError(
                f"a row of {spells._whose(is_broken)} has {response.entry} {starts[row]:g}, but "
                f"its row before ends at {response.exit} {stops[row - 1]:g}. A subject's spells "
                "must follow one another without gaps or overlaps. Correct them, or pass one row "
                "for each subject."
            )

    def _require_times(self, response: SurvivalResponse, *, is_timed: bool) -> None:
        """Of rows with a status. A missed visit may lack its time, but not one with the event."""
        is_event = response.codes(self.table) != 0
        has_event = np.bincount(self.owners, is_event)[np.unique(self.owners)] > 0
        for name in response.time_columns:
            is_blank = self.table[name].isna().to_numpy()
            if is_timed and (is_blank & is_event).any():
                raise InputError(
                    f"a row of {self._whose(is_blank & is_event)} has the event, but no {name}. "
                    "Fill that in, or remove the row."
                )
            has_blank = np.isin(np.unique(self.owners), self.owners[is_blank])
            if not is_timed or has_blank[~has_event].all():
                self.rows.source.refuse(events.blank_time(name, has_blank, has_event), name)

    def _in_order_of_time(self, response: SurvivalResponse) -> "_History":
        """Of rows at one time, an event or a rare code comes after those with the usual code."""
        codes = response.codes(self.table)
        names = columns_in(response.status)
        frequencies = self.table.groupby(names, observed=True)[names[0]].transform("size")
        return self.sorted_by(self.numbers(response.exit), codes != 0, -frequencies.to_numpy())

    def _closing_rows(
        self, response: SurvivalResponse, *, is_timed: bool, has_spells: bool
    ) -> "_History":
        """Unless the rows are timed, each has its subject's whole follow-up, in any order."""
        if response.codes(self.table).all():
            response.require_zero_or_one(self.table)
        ordered = self._in_order_of_time(response)
        codes = response.codes(ordered.table)
        is_event = codes != 0
        follows_event = np.roll(is_event, 1) & ~ordered.is_first
        reverts = follows_event & ~is_event
        if reverts.any():
            raise InputError(
                f"{ordered._whose(reverts)} has a row without the event {response.status} after "
                "one with it. Events that recur cannot be fitted. For the time to the first, "
                "remove each subject's rows after it. If the times are the lengths of spells, add "
                "them up."
            )
        clashes = follows_event & (codes != np.roll(codes, 1))
        if not is_timed and clashes.any():
            raise InputError(
                f"{ordered._whose(clashes)} has several events in {response.status}, and one "
                f"{response.exit}. Keep the event that ended its follow-up."
            )
        is_onset = is_event & ~follows_event
        from_the_start = (is_onset & ordered.is_first & ~ordered.is_last).sum()
        from_later = (is_onset & ~ordered.is_first).sum()
        if is_timed and from_the_start > from_later:
            # The status is the subject's, and stands in all its rows.
            if from_later or not has_spells:
                raise InputError(
                    f"{response.exit} varies within a subject, but {quoted(response.status)} is "
                    "the same in all its rows, and so does not say when the event came. Pass the "
                    "column that has the time of the event or of the last contact, or a status "
                    "that is 0 in the rows before the event."
                )
            return ordered.where(ordered.is_last)
        return ordered.where(is_onset | (ordered.is_last & ~is_event))

    def _require_status_to_the_end(self, response: SurvivalResponse, timed: "_History") -> None:
        """Of closing rows. A few subjects may have last visits at which it was not assessed."""
        ends = pd.Series(timed.numbers(response.exit)).groupby(timed.owners).max()
        is_early = self.numbers(response.exit) < ends.reindex(self.owners).to_numpy()
        is_censored = response.codes(self.table) == 0
        if 2 * (is_early & is_censored).sum() > is_censored.sum():
            raise InputError(
                f"{quoted(response.status)} is missing in the last rows of most subjects, such as "
                f"{self._whose(is_early & is_censored)}, so their follow-up would end too early. "
                "Fill it in: 0 in the rows before an event, and the event in its own row."
            )
