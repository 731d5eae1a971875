"""The model of ``event=``: a Poisson outcome on the pieces of each subject's time at risk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._base.types import Floats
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
from stickbreak._mixed.model.event import EVENT, LOG_EXPOSURE, PIECE, Event, piece_table
from stickbreak._mixed.model.subject_columns import used_columns, with_any_response
from stickbreak._mixed.model.time_axis import FittedRows, time_axis
from stickbreak.priors import InverseWishart

# With fewer pieces than this, the clusters' hazards have no trends of their own.
_MIN_PIECES_FOR_TRENDS = 3
# The prior sds of the clusters' log hazards: in the middle piece, and from there to the last.
_BASE_SDS = np.array([1.5, 0.5])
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
        follow_up = self.response.read(by_subject.table)
        breaks = follow_up.breaks()

        table = by_subject.table[list(dict.fromkeys([*self.covariates, *subjects.levels]))]
        pieces = piece_table(table, follow_up, breaks)
        # Only the covariates are the user's, and have not been searched for mistakes yet.
        pieces = rows.source.accepted.on(as_is(pieces, *pieces.columns.drop(self.covariates)))
        poisson = self._as_poisson(request, subjects, breaks)
        of_pieces = OutcomeRows.read(poisson, pieces).among(subjects)

        followed = np.flatnonzero(by_subject.is_complete)
        event = Event(
            text=self.text,
            response=self.response,
            subjects=followed,
            follow_up=follow_up,
            breaks=breaks,
            covariates=self.covariates,
            time=_visit_time(outcomes, pd.DataFrame(vars(follow_up), followed), self.response),
            refusal=self.response.why_no_probability(by_subject.table),
        )
        return event, of_pieces

    def _as_poisson(
        self, request: ModelRequest, subjects: Subjects, breaks: Floats
    ) -> ModelRequest:
        n_pieces = len(breaks) - 1
        piece = spelled(PIECE)
        # The powers leave each piece a hazard of its own.
        baseline = [power(piece, degree) for degree in range(1, n_pieces)]
        effects = ["1", piece] if n_pieces >= _MIN_PIECES_FOR_TRENDS else ["1"]
        ids = ":".join(map(spelled, subjects.levels))
        terms = [self.terms, *baseline, f"dp({' + '.join(effects)} | {ids})"]
        # This inverse Wishart has the mean diag(sd²).
        base = InverseWishart(len(effects) + 6, 5 * np.diag(_BASE_SDS[: len(effects)] ** 2))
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
