"""The time to an event, as a Poisson outcome on the pieces of each subject's time at risk.

Causes that compete each have rows of their own, in which the other causes' columns are 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design import Design
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.studies.follow_up import FollowUp, Pieces
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._files import saved
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import FittedRows

# The columns that the pieces of the time at risk add to a subject's own.
EVENT = "the event"
LOG_EXPOSURE = "(log exposure)"
# The covariates' means are taken over so many subjects.
_MAX_AVERAGED_SUBJECTS = 5000


@saved("bayes.event_cause", "label has_event breaks number")
@dataclass(frozen=True)
class EventCause:
    """``has_event`` is by followed subject. Only causes that compete have a ``number``."""

    label: Any
    has_event: Mask
    breaks: Floats
    number: int | None = None

    @property
    def n_pieces(self) -> int:
        return len(self.breaks) - 1

    @property
    def indicator(self) -> str | None:
        """The column that is 1 in its rows."""
        return None if self.number is None else f"(cause {self.number})"

    @property
    def piece(self) -> str:
        """The column that places its pieces evenly from −1 to 1, whatever the time's scale."""
        return "(piece)" if self.number is None else f"(piece {self.number})"

    def pieces_at(self, starts: Floats) -> Integers:
        return np.searchsorted(self.breaks[1:-1], starts, side="right")


def cause_rows(
    subjects: pd.DataFrame, causes: Sequence[EventCause], by_cause: Sequence[Pieces]
) -> pd.DataFrame:
    """The rows of the Poisson model whose likelihood is that of piecewise constant hazards."""
    tables = []
    for cause, pieces in zip(causes, by_cause, strict=True):
        added = {EVENT: pieces.events, LOG_EXPOSURE: np.log(pieces.exposure)}
        positions = np.linspace(-1, 1, cause.n_pieces)[pieces.pieces]
        for other in causes:
            added[other.piece] = positions * (other is cause)
            if other.indicator is not None:
                added[other.indicator] = np.full(len(positions), float(other is cause))
        tables.append(subjects.iloc[pieces.subjects].assign(**added))
    return pd.concat(tables)


def cut_by_cause(follow_up: FollowUp, causes: Sequence[EventCause]) -> list[Pieces]:
    return [replace(follow_up, has_event=cause.has_event).cut(cause.breaks) for cause in causes]


@dataclass(frozen=True)
class Event:
    """``follow_up`` is known for some ``subjects``. It ends in any cause, and the ``breaks`` are
    those of all. ``time`` is the visits' column, if it is known and runs on the event's clock.
    """

    text: str
    response: SurvivalResponse
    subjects: Integers
    follow_up: FollowUp
    breaks: Floats
    covariates: list[str]
    time: str | None
    # Why its hazards give no probabilities.
    refusal: str | None = None
    competing: tuple[EventCause, ...] = ()

    @property
    def causes(self) -> tuple[EventCause, ...]:
        return self.competing or (EventCause(1, self.follow_up.has_event, self.breaks),)

    def name_of(self, cause: EventCause) -> str:
        return self.response.cause_name(cause.label) if self.competing else self.response.name

    def hazard_name(self, cause: EventCause, term: str) -> str:
        """What a log hazard ratio is called among all parameters."""
        return f"hazard of {self.name_of(cause)}: {term}" if self.competing else f"hazard: {term}"

    def require_probabilities(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    def ratio_names(self, design: Design) -> dict[str, str]:
        """By the columns of the pieces' design whose coefficients are log hazard ratios."""
        names = {}
        for column in design.fixed:
            used = design.covariates_of([column])
            if set(used).isdisjoint(self.covariates):
                continue
            for cause in self.causes:
                if cause.indicator is None:
                    names[column.name] = self.hazard_name(cause, column.name)
                elif cause.indicator in used:
                    names[column.name] = self.hazard_name(cause, column.name.partition(":")[2])
        return names

    def cause_numbers(self, rows: pd.DataFrame) -> Integers:
        """Each row's place among the causes."""
        if not self.competing:
            return np.zeros(len(rows), np.intp)
        return np.asarray(np.argmax(rows[[cause.indicator for cause in self.causes]].to_numpy(), 1))

    def log_last_exposures(self, n_subjects: int) -> Floats:
        """By subject, what the likelihood of its Poisson rows has beyond that of its time."""
        logs = np.zeros(n_subjects)
        for pieces in cut_by_cause(self.follow_up, self.causes):
            own = pieces.events * np.log(pieces.exposure)
            logs += np.bincount(self.subjects[pieces.subjects], own, n_subjects)
        return logs

    def survived(self, subjects: pd.DataFrame, until: Floats) -> pd.DataFrame:
        """The pieces of some subjects that have had no event from their entry until some times."""
        follow_up = FollowUp(self.response.entries(subjects), until, np.zeros(len(subjects), bool))
        pieces = [follow_up.cut(cause.breaks) for cause in self.causes]
        return cause_rows(subjects, self.causes, pieces)

    def followed(self, subjects: pd.DataFrame) -> pd.DataFrame:
        """The pieces of some subjects whose whole follow-up is in this table."""
        response = self.response
        exits = Scope(subjects, {}).numbers(response.exit)
        codes = response.codes(subjects)
        pieces = [
            FollowUp(response.entries(subjects), exits, codes == code).cut(cause.breaks)
            for code, cause in enumerate(self.causes, 1)
        ]
        return cause_rows(subjects, self.causes, pieces)

    def steps(
        self, subjects: pd.DataFrame, owners: Integers, starts: Floats, lengths: Floats
    ) -> pd.DataFrame:
        """Of some stretches that cross no break, each with a row for each cause in turn."""
        no_events = np.zeros(len(owners))
        by_cause = [
            Pieces(owners, each.pieces_at(starts), lengths, no_events) for each in self.causes
        ]
        rows = cause_rows(subjects, self.causes, by_cause)
        return rows.iloc[np.arange(len(rows)).reshape(len(by_cause), -1).T.ravel()]

    def average_rows(self, model: FittedRows, weights: Floats) -> list[tuple[pd.DataFrame, Floats]]:
        """For each piece and then each cause, a unit of time in it for subjects that stand for all,
        and their shares. ``weights`` has one for each fitted subject.
        """
        table = model.observations.fitted
        owners = model.design.groups[0].subjects.find(table)
        firsts = evenly(np.unique(owners, return_index=True)[1], _MAX_AVERAGED_SUBJECTS)
        shares = weights[owners[firsts]] / weights[owners[firsts]].sum()
        ones = np.ones(len(firsts))
        count = len(self.causes)
        by_piece = [self.steps(table, firsts, start * ones, ones) for start in self.breaks[:-1]]
        return [(rows.iloc[cause::count], shares) for rows in by_piece for cause in range(count)]


_Event = TypeVar("_Event", bound=Event)


def require_event(event: _Event | None, needed_by: str) -> _Event:
    if event is None:
        raise InputError(
            f"{needed_by}() needs a fit with event='Surv(time, died) ~ 1'. For an event that "
            "is not in the fit, call classes().outcome() with that formula."
        )
    return event


@saved(
    "bayes.event_model",
    "text response subjects follow_up breaks model covariates time refusal competing",
)
@dataclass(frozen=True, kw_only=True)
class EventModel(Event):
    """``model`` is of the subjects' ``cause_rows``."""

    model: Model

    @property
    def coefficients(self) -> dict[str, str]:
        """The reported names of the covariates', by those in its ``model``."""
        design = self.model.design
        names = self.ratio_names(design)
        pairs = zip(self.model.names, design.fixed, strict=True)
        return {name: names[column.name] for name, column in pairs if column.name in names}

    @property
    def has_trends(self) -> bool:
        """Whether the clusters' hazards need not be proportional."""
        return len(self.model.design.groups[0].columns) > len(self.causes)
