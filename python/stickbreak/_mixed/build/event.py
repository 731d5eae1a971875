"""The model of ``event=``: a Poisson outcome on the pieces of each subject's time at risk."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._design.formula.expressions import on_one_line, power, spelled
from stickbreak._design.formula.parsing import sides_of
from stickbreak._design.frames.accepted import as_is
from stickbreak._design.studies.event_rows import event_table
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._mixed.build.outcome import OutcomeRows
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.event import EVENT, LOG_EXPOSURE, PIECE, EventModel, piece_table
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.subject_columns import used_columns, with_any_response
from stickbreak._mixed.model.time_axis import time_axis
from stickbreak._posterior.sampling import Settings
from stickbreak.priors import InverseWishart

# The pieces that a trend for each cluster needs.
_FOR_TRENDS = 3
# The prior sds of the clusters' log hazards: in the middle piece, and from there to the last.
_BASE_SDS = np.array([1.5, 0.5])
# Visits run on the event's clock if this share of them lies in the time at risk, and the latest
# reaches the second share of its usual end.
_MOSTLY, _LEAST_REACH = 0.8, 0.2


@dataclass(frozen=True)
class EventRequest:
    text: str
    response: SurvivalResponse
    terms: str
    covariates: list[str]

    @classmethod
    def read(cls, text: Any, columns: list[str], ids: list[str]) -> "EventRequest":
        first, *others = sides_of(text, columns, "event") if isinstance(text, str) else [""]
        if len(others) > 1 or (response := SurvivalResponse.parse(first)) is None:
            raise InputError(
                "event must read 'Surv(exit, died) ~ covariates', or 'Surv(entry, exit, died) ~ "
                f"covariates' with delayed entry, not {quoted(text)}."
            )
        terms, taken = "".join(others).strip() or "1", [*ids, *response.columns()]
        covariates = used_columns(with_any_response(terms), columns, taken)
        return cls(on_one_line(text), response, terms, covariates)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.response.columns(), *self.covariates]))

    def build(
        self, request: ModelRequest, rows: SubjectRows, outcomes: list[Model], asked: Settings
    ) -> EventModel:
        """``request`` has the process, and the event's own priors."""
        found = event_table(rows, self.response, self.covariates)
        subjects = outcomes[0].design.groups[0].subjects
        if found.gaps and request.missing == "raise":
            raise InputError(
                f"in event, {with_ids(found.gaps)}. Fill that in, or pass missing='drop'."
            )
        if found.gaps:
            warn(f"in event, {found.gaps}. Only their visits count.", DataWarning)
        follow_up = self.response.read(found.table)
        breaks, piece = follow_up.breaks(), spelled(PIECE)
        # The powers leave each piece a hazard of its own.
        terms = [self.terms, *(power(piece, degree) for degree in range(1, len(breaks) - 1))]
        effects = ["1", piece][: 1 + (len(breaks) > _FOR_TRENDS)]
        terms.append(f"dp({' + '.join(effects)} | {':'.join(map(spelled, subjects.levels))})")
        size = len(effects)
        base = InverseWishart(size + 6, 5 * np.diag(_BASE_SDS[:size] ** 2))
        poisson = replace(
            request,
            formula=f"{spelled(EVENT)} ~ offset({spelled(LOG_EXPOSURE)}) + {' + '.join(terms)}",
            family="poisson",
            priors={"base": base, **request.priors},
        )
        table = found.table[list(dict.fromkeys([*self.covariates, *subjects.levels]))]
        pieces = piece_table(table, follow_up, breaks)
        # Only the covariates are the user's, and have not been searched for mistakes yet.
        pieces = rows.source.accepted.on(as_is(pieces, *pieces.columns.drop(self.covariates)))
        model, _ = OutcomeRows.read(poisson, pieces).among(subjects).build(asked)
        known = np.flatnonzero(found.is_complete)
        time = _visit_time(outcomes, pd.DataFrame(vars(follow_up), known), self.response)
        refusal = self.response.why_no_probability(found.table)
        return EventModel(
            self.text,
            self.response,
            known,
            follow_up,
            breaks,
            model,
            self.covariates,
            time,
            refusal,
        )


def _visit_time(outcomes: list[Model], times: pd.DataFrame, event: SurvivalResponse) -> str | None:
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
    # Times are often rounded, and not all alike.
    slack = 1e-3 * (times["exit"].max() - times["entry"].min())
    is_late = visits["at"] > visits["exit"] + slack
    is_early = (visits["at"] < visits["entry"] - slack) & (event.entry is not None)
    on_clock = (~is_early).mean() >= _MOSTLY
    on_clock &= visits["at"].max() >= _LEAST_REACH * times["exit"].median()
    if on_clock and len(late := visits.loc[is_late & visits["has_event"].astype(bool), "subject"]):
        ids = subjects.ids[np.unique(late)]
        whose = identifying(f"{subjects.name} {listed(ids)}", counted(len(ids), "subject"))
        warn(
            f"{counted(len(late), 'visit')} of {whose} came after the event, by {name} and "
            f"{event.exit}. They count like any other. If the event ends the visits, correct "
            "those rows, or check that both times have the same unit and origin.",
            DataWarning,
        )
    return (
        name
        if on_clock and (visits["at"] <= times["exit"].max() + slack).mean() >= _MOSTLY
        else None
    )
