"""What shares the clusters of a model's first outcome: other outcomes, an event and covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.checks import unknown
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design.studies.survival import FollowUp, SurvivalResponse
from stickbreak._files import saved
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.sampler_data import sampler_data
from stickbreak._mixed.model.specification import JointData
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak._posterior.draws import match_name
from stickbreak.priors import Whitened

# The columns that the pieces of the time at risk add to a subject's own.
EVENT, LOG_EXPOSURE, PIECE = "the event", "(log exposure)", "(piece)"


def outcome_named(what: str, name: object, columns: Mapping[str, Sequence[str]]) -> str:
    """Given each outcome's columns. A column stands for the one outcome that is made of it."""
    if (found := match_name(name, columns)) is not None:
        return found
    if (
        len(users := [each for each in columns if isinstance(name, str) and name in columns[each]])
        != 1
    ):
        raise InputError(unknown(what, name, columns))
    return users[0]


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
        return np.bincount(self.subjects[pieces.subjects], logs, self.model.n_subjects).astype(
            float
        )

    @property
    def has_trends(self) -> bool:
        """Whether the clusters' hazards need not be proportional."""
        return len(self.model.design.groups[0].columns) > 1


@saved("bayes.membership_model", "text columns rows prior")
@dataclass(frozen=True)
class MembershipModel:
    """``rows`` has each fitted subject's whitened columns. ``prior`` is that of the log odds
    between any two clusters.
    """

    text: str
    columns: SubjectColumns
    rows: Floats
    prior: Whitened

    @property
    def for_sampling(self) -> tuple[Floats, float]:
        """The core's prior has one sd, on each cluster's own coefficients."""
        return self.sampled(self.rows), self.prior.sd / np.sqrt(2)

    def sampled(self, whitened: Floats) -> Floats:
        """The columns, or their coefficients the other way round."""
        factors = np.ones(whitened.shape[-1])
        factors[0] = (self.prior.mean_sd or self.prior.sd) / self.prior.sd
        return whitened * factors


@saved("bayes.sharing", "outcomes event membership")
@dataclass(frozen=True)
class Sharing:
    outcomes: tuple[Model, ...] = ()
    event: EventModel | None = None
    membership: MembershipModel | None = None

    @property
    def models(self) -> list[Model]:
        """In the order in which the core has them, after the first."""
        return [*self.outcomes, *([] if self.event is None else [self.event.model])]

    def __bool__(self) -> bool:
        return bool(self.models) or self.membership is not None

    def data(self, first: Model) -> JointData:
        outcomes = [(sampler_data(model), model.specification) for model in (first, *self.models)]
        return JointData(
            outcomes, None if self.membership is None else self.membership.for_sampling
        )
