"""The visits of subjects that were not in the fit, read as the fitted ones were."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Observations, Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.frames.rows import read_columns, rows_of_other_outcomes
from stickbreak._design.studies.event_rows import event_table, values_at_entry
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._likelihood.families import without_empty_rows
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.fitted import FittedOutcome
from stickbreak._mixed.model.trend import TREND_COLUMN, with_trend_weights
from stickbreak._mixed.predict.new_columns import id_columns, weights_column


def _read_visits(
    model: FittedOutcome, source: Source, ids: tuple[str, ...], skipped: Mask | None
) -> Observations:
    design = model.design
    names = [
        *design.response.columns(),
        *model.family.trial_columns(design),
        *design.covariates(),
        *id_columns(model),
    ]
    if model.errors is not None:
        names += model.errors.columns()
    if model.trend is not None:
        names.append(model.trend.time)
    ends = (
        design.response.ends
        if design.response.interval
        else model.family.limit_columns(source.names)
    )
    table, weights = read_columns(source, names, weights_column(model, source), ends=ends)
    rows = design.visits.select(table, weights, [ids], "drop", skipped)
    screen_new_rows(design, source, rows)
    if model.trend is not None:
        rows = Observations(with_trend_weights(rows.table, model.trend), rows.used, TREND_COLUMN)
    return without_empty_rows(design, rows, model.family.trials)


@dataclass(frozen=True)
class NewVisits:
    """The visits so far: of each outcome, its rows or None. ``ids`` has those of all rows."""

    subjects: Subjects
    outcomes: list[Observations | None]
    ids: pd.DataFrame
    data: Any
    argument: str

    @classmethod
    def read(
        cls, models: Sequence[FittedOutcome], fitted: Subjects, data: Any, argument: str
    ) -> "NewVisits":
        if any(model.errors is not None and model.errors.matrix is not None for model in models):
            raise InputError(
                f"the visits in {argument} cannot be used beside errors=Known, whose matrix covers "
                "only the fitted rows. Add them to the data and the matrix, and fit again."
            )
        source = Source(data, argument)
        names = tuple(fitted.levels)
        outcomes: list[Observations | None] = []
        if len(models) == 1:
            outcomes.append(_read_visits(models[0], source, names, None))
        else:
            responses = [model.design.response.columns() for model in models]
            lacking = rows_of_other_outcomes(source, responses)
            for model, skipped in zip(models, lacking, strict=True):
                is_unseen = len(skipped) > 0 and skipped.all()
                outcomes.append(None if is_unseen else _read_visits(model, source, names, skipped))
        ids = pd.concat([rows.fitted[list(names)] for rows in outcomes if rows is not None])
        return NewVisits(Subjects.learn(ids, names), outcomes, ids, data, argument)

    @property
    def rows(self) -> Observations | None:
        return self.outcomes[0]

    def of_subjects(
        self, columns: list[str], consequence: str, event: SurvivalResponse | None = None
    ) -> SubjectTable:
        """With the columns of any ``event``'s entry too."""
        rows = SubjectRows.read(self.subjects, self.data, self.argument)
        at_entry = {} if event is None else values_at_entry(rows, event)
        by_subject = rows.table([*columns, *at_entry], at_entry)
        if by_subject.gaps:
            warn(f"in {self.argument}, {by_subject.gaps}. {consequence}", DataWarning)
        return by_subject

    def last_visits(self, time: str) -> Floats:
        """Minus infinity for a subject that has none with this column."""
        last = np.full(len(self.subjects), -np.inf)
        for rows in self.outcomes:
            if rows is not None and time in rows.fitted:
                times = Axis.of(rows.fitted, time).values
                np.maximum.at(last, self.subjects.find(rows.fitted), times)
        return last

    def time_at_risk(self, event: Event, *, has_follow_up: bool) -> pd.DataFrame:
        """The event's rows. Without a follow-up, none has had the event by its last visit."""
        if has_follow_up:
            rows = SubjectRows.read(self.subjects, self.data, self.argument)
            return event.followed(event_table(rows, event.response, event.covariates).table)
        return event.survived(*self.until_last_visits(event))

    def until_last_visits(self, event: Event) -> tuple[pd.DataFrame, Floats]:
        """The subjects that have the event's covariates, and when each was last seen."""
        by_subject = self.of_subjects(event.covariates, "Only their visits count.", event.response)
        return by_subject.table, self.last_visits(str(event.time))[by_subject.is_complete]
