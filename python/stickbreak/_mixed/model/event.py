"""The time to an event, as a Poisson outcome on the pieces of each subject's time at risk."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._files import saved
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import FittedRows

# The columns that the pieces of the time at risk add to a subject's own.
EVENT = "the event"
LOG_EXPOSURE = "(log exposure)"
PIECE = "(piece)"
# The covariates' means are taken over so many subjects.
_MAX_AVERAGED_SUBJECTS = 5000


def piece_positions(breaks: Floats) -> Floats:
    """Evenly spaced from −1 to 1, so that a trend in them does not depend on the time's scale."""
    return np.linspace(-1, 1, len(breaks) - 1)


def piece_table(subjects: pd.DataFrame, follow_up: FollowUp, breaks: Floats) -> pd.DataFrame:
    """The rows of the Poisson model whose likelihood is that of a piecewise constant hazard."""
    pieces = follow_up.cut(breaks)
    added = {
        EVENT: pieces.events,
        LOG_EXPOSURE: np.log(pieces.exposure),
        PIECE: piece_positions(breaks)[pieces.pieces],
    }
    return subjects.iloc[pieces.subjects].assign(**added)


@dataclass(frozen=True)
class Event:
    """``follow_up`` is known for some ``subjects``. ``time`` is the visits' column, if it is known
    and runs on the event's clock.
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

    def require_probabilities(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    @staticmethod
    def covariate_names(design: Design) -> list[str]:
        """Of those columns of the pieces' design whose coefficients are log hazard ratios."""
        return [
            column.name
            for column in design.fixed
            if column.parts and PIECE not in design.numeric_covariates([column])
        ]

    def log_last_exposures(self, n_subjects: int) -> Floats:
        """By subject, what the likelihood of its Poisson rows has beyond that of its time."""
        pieces = self.follow_up.cut(self.breaks)
        logs = pieces.events * np.log(pieces.exposure)
        return np.bincount(self.subjects[pieces.subjects], logs, n_subjects).astype(float)

    def survived(self, subjects: pd.DataFrame, until: Floats) -> pd.DataFrame:
        """The pieces of some subjects that have had no event from their entry until some times."""
        follow_up = FollowUp(self.response.entries(subjects), until, np.zeros(len(subjects), bool))
        return piece_table(subjects, follow_up, self.breaks)

    def average_rows(self, model: FittedRows) -> list[pd.DataFrame]:
        """For each piece, a unit of time in it for subjects that stand for all."""
        table = model.observations.fitted
        _, first_rows = np.unique(model.design.groups[0].subjects.find(table), return_index=True)
        subjects = table.iloc[evenly(first_rows, _MAX_AVERAGED_SUBJECTS)]
        return [
            subjects.assign(**{PIECE: position, LOG_EXPOSURE: 0.0})
            for position in piece_positions(self.breaks)
        ]


_Event = TypeVar("_Event", bound=Event)


def require_event(event: _Event | None, needed_by: str) -> _Event:
    if event is None:
        raise InputError(
            f"{needed_by}() needs a fit with event='Surv(time, died) ~ 1'. For an event that "
            "is not in the fit, call classes().outcome() with that formula."
        )
    return event


@saved("bayes.event_model", "text response subjects follow_up breaks model covariates time refusal")
@dataclass(frozen=True, kw_only=True)
class EventModel(Event):
    """``model`` is of the subjects' ``piece_table``."""

    model: Model

    @property
    def coefficients(self) -> list[str]:
        """The reported names of the covariates'."""
        design = self.model.design
        covariates = self.covariate_names(design)
        pairs = zip(self.model.names, design.fixed, strict=True)
        return [name for name, column in pairs if column.name in covariates]

    @property
    def has_trends(self) -> bool:
        """Whether the clusters' hazards need not be proportional."""
        return len(self.model.design.groups[0].columns) > 1
