"""The model of ``event=``: a Poisson outcome on the pieces of each subject's time at risk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._design import Subjects
from stickbreak._design.formula.expressions import on_one_line, power, spelled
from stickbreak._design.formula.parsing import sides_of
from stickbreak._design.frames.accepted import as_is
from stickbreak._design.studies.event_rows import event_table
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._mixed.build.outcome_rows import OutcomeRows
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.event import (
    EVENT,
    LOG_EXPOSURE,
    Event,
    EventCause,
    cause_rows,
    cut_by_cause,
)
from stickbreak._mixed.model.subject_columns import used_columns, with_any_response
from stickbreak._mixed.model.time_axis import FittedRows, time_axis
from stickbreak.priors import InverseWishart

# With fewer pieces than this, the clusters' hazards have no trends of their own.
_MIN_PIECES_FOR_TRENDS = 3
# The prior sds of the clusters' log hazards: in the middle piece, and from there to the last.
_BASE_SDS = [1.5, 0.5]
# If visits run on the event's clock, this share of them lies in the time at risk.
_MIN_SHARE_AT_RISK = 0.8
# If visits run on the event's clock, the latest reaches this share of the median exit time.
_MIN_REACH = 0.2
# Times are often rounded, and not all alike. They may be off by this share of their range.
_SLACK = 1e-3


@dataclass(frozen=True)
class EventRequest:
    text: str
    response: SurvivalResponse
    terms: str
    covariates: list[str]

    @classmethod
    def read(cls, text: Any, columns: list[str], ids: list[str]) -> "EventRequest":
        left, *right = sides_of(text, columns, "event") if isinstance(text, str) else [""]
        response = SurvivalResponse.parse(left) if len(right) <= 1 else None
        if response is None:
            raise InputError(
                "event must read 'Surv(exit, died) ~ covariates', or 'Surv(entry, exit, died) ~ "
                f"covariates' with delayed entry, not {quoted(text)}."
            )
        terms = "".join(right).strip() or "1"
        covariates = used_columns(with_any_response(terms), columns, [*ids, *response.columns()])
        return cls(on_one_line(text), response, terms, covariates)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.response.columns(), *self.covariates]))

    def read_pieces(
        self, request: ModelRequest, rows: SubjectRows, outcomes: Sequence[FittedRows]
    ) -> tuple[Event, OutcomeRows]:
        """``request`` has any process, and the event's own priors."""
        by_subject = event_table(rows, self.response, self.covariates)
        if by_subject.gaps and request.missing == "raise":
            raise InputError(
                f"in event, {with_ids(by_subject.gaps)}. Fill that in, or pass missing='drop'."
            )
        if by_subject.gaps:
            warn(f"in event, {by_subject.gaps}. Only their visits count.", DataWarning)
        subjects = outcomes[0].design.groups[0].subjects
        follow_ups = self.response.read_causes(by_subject.table)
        competes = len(follow_ups) > 1
        causes = tuple(
            EventCause(label, own.has_event, own.breaks(), number if competes else None)
            for number, (label, own) in enumerate(follow_ups.items(), 1)
        )
        has_event = np.any([cause.has_event for cause in causes], axis=0)
        follow_up = replace(follow_ups[causes[0].label], has_event=has_event)

        table = by_subject.table[list(dict.fromkeys([*self.covariates, *subjects.levels]))]
        pieces = cause_rows(table, causes, cut_by_cause(follow_up, causes))
        # Only the covariates are the user's, and have not been searched for mistakes yet.
        pieces = rows.source.accepted.on(as_is(pieces, *pieces.columns.drop(self.covariates)))
        poisson = self._as_poisson(request, subjects, causes)
        of_pieces = OutcomeRows.read(poisson, pieces).among(subjects)

        followed = np.flatnonzero(by_subject.is_complete)
        event = Event(
            text=self.text,
            response=self.response,
            subjects=followed,
            follow_up=follow_up,
            breaks=np.unique(np.concatenate([cause.breaks for cause in causes])),
            covariates=self.covariates,
            time=_visit_time(outcomes, pd.DataFrame(vars(follow_up), followed), self.response),
            refusal=self.response.why_no_probability(by_subject.table),
            competing=causes if competes else (),
        )
        return event, of_pieces

    def _as_poisson(
        self, request: ModelRequest, subjects: Subjects, causes: Sequence[EventCause]
    ) -> ModelRequest:
        terms = ["0"] if len(causes) > 1 else []
        effects = list(terms)
        sds = []
        for cause in causes:
            level = "1" if cause.indicator is None else spelled(cause.indicator)
            piece = spelled(cause.piece)
            terms.append(self.terms if cause.indicator is None else level)
            if cause.indicator is not None and self.covariates:
                terms.append(f"{level}:({self.terms})")
            # The powers leave each piece a hazard of its own.
            terms += [power(piece, degree) for degree in range(1, cause.n_pieces)]
            own = [level, piece] if cause.n_pieces >= _MIN_PIECES_FOR_TRENDS else [level]
            effects += own
            sds += _BASE_SDS[: len(own)]
        terms.append(f"dp({' + '.join(effects)} | {':'.join(map(spelled, subjects.levels))})")
        # This inverse Wishart has the mean diag(sd²).
        base = InverseWishart(len(sds) + 6, 5 * np.diag(np.square(sds)))
        return replace(
            request,
            formula=f"{spelled(EVENT)} ~ offset({spelled(LOG_EXPOSURE)}) + {' + '.join(terms)}",
            family="poisson",
            priors={"base": base, **request.priors},
        )


def _visit_time(
    outcomes: Sequence[FittedRows], times: pd.DataFrame, event: SurvivalResponse
) -> str | None:
    """The column that has the visits' times on the event's clock. Warns of visits after the event.

    ``times`` has the follow-up, indexed by the subjects' places.
    """
    axis = time_axis(outcomes[0], None)
    if axis is None or axis.is_dates:
        return None
    name = axis.name
    tables = [model.observations.fitted for model in outcomes]
    subjects = outcomes[0].design.groups[0].subjects
    visits = pd.concat(
        pd.DataFrame({"subject": subjects.find(table), "at": Axis.of(table, name).values})
        for table in tables
        if name in table
    )
    visits = visits.drop_duplicates().join(times, on="subject").dropna()
    slack = _SLACK * (times["exit"].max() - times["entry"].min())
    is_early = (visits["at"] < visits["entry"] - slack) & (event.entry is not None)
    mostly_after_entry = (~is_early).mean() >= _MIN_SHARE_AT_RISK
    reaches_far = visits["at"].max() >= _MIN_REACH * times["exit"].median()
    if not (mostly_after_entry and reaches_far):
        return None

    is_after_event = (visits["at"] > visits["exit"] + slack) & visits["has_event"].astype(bool)
    late = visits.loc[is_after_event, "subject"]
    if len(late):
        ids = subjects.ids[np.unique(late)]
        whose = identifying(f"{subjects.name} {listed(ids)}", counted(len(ids), "subject"))
        warn(
            f"{counted(len(late), 'visit')} of {whose} came after the event, by {name} and "
            f"{event.exit}. They count like any other. If the event ends the visits, correct "
            "those rows, or check that both times have the same unit and origin.",
            DataWarning,
        )
    is_within_study = visits["at"] <= times["exit"].max() + slack
    return name if is_within_study.mean() >= _MIN_SHARE_AT_RISK else None
