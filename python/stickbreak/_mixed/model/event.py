"""The time to an event, as a Poisson outcome on the pieces of each subject's time at risk."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._files import saved
from stickbreak._mixed.model.model import Model

# The columns that the pieces of the time at risk add to a subject's own.
EVENT = "the event"
LOG_EXPOSURE = "(log exposure)"
PIECE = "(piece)"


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


@saved("bayes.event_model", "text response subjects follow_up breaks model covariates time refusal")
@dataclass(frozen=True)
class EventModel:
    """``follow_up`` is known for some ``subjects``, and ``model`` is of their ``piece_table``.
    ``time`` is the visits' column, if it is known and runs on the event's clock.
    """

    text: str
    response: SurvivalResponse
    subjects: Integers
    follow_up: FollowUp
    breaks: Floats
    model: Model
    covariates: list[str]
    time: str | None
    # Why its hazards give no probabilities.
    refusal: str | None = None

    def require_probabilities(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    @property
    def coefficients(self) -> list[str]:
        """The names of the covariates', which are log hazard ratios."""
        model = self.model
        return [
            name
            for name, column in zip(model.names, model.design.fixed, strict=True)
            if column.parts and PIECE not in model.design.numeric_covariates([column])
        ]

    @property
    def log_last_exposures(self) -> Floats:
        """By subject, what the likelihood of its Poisson rows has beyond that of its time."""
        pieces = self.follow_up.cut(self.breaks)
        logs = pieces.events * np.log(pieces.exposure)
        owners = self.subjects[pieces.subjects]
        return np.bincount(owners, logs, self.model.n_subjects).astype(float)

    @property
    def has_trends(self) -> bool:
        """Whether the clusters' hazards need not be proportional."""
        return len(self.model.design.groups[0].columns) > 1
