"""The time to an event: ``Surv()``, and the pieces of time in which a hazard is constant."""

import ast
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in, quoted, shape_of
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.formula import dialect, expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.variables import is_text
from stickbreak._design.studies.statuses import is_named_for_censoring, means_censored
from stickbreak._files import saved

_EVENTS_PER_PIECE, _MOST_EVEN_PIECES, _MOST_PIECES = 15, 8, 12
# A piece is halved if its halves' hazards differ by this deviance.
_UNEVEN = 3.84
# A column with more values than these is a count or a measurement, and not a status.
_MOST_CODES = 8
_CODING = f"0 for censoring and 1, 2, ... for up to {_MOST_CODES - 1} events"
# The column of a table of subjects that has the start of their first spells.
FIRST_ENTRY = "(entry)"
_SURV = re.compile(r"\s*Surv\s*\(")


@dataclass(frozen=True)
class Pieces:
    """A row for each subject and each piece in which it is at risk, subject by subject."""

    subjects: Integers
    pieces: Integers
    exposure: Floats
    events: Floats


@saved("design.follow_up", "entry exit has_event")
@dataclass(frozen=True)
class FollowUp:
    """By subject: at risk after ``entry``, and up to ``exit``."""

    entry: Floats
    exit: Floats
    has_event: Mask

    def breaks(self, inner: Any = None) -> Floats:
        """The first entry, the ``inner`` breaks and the last exit. By default the pieces hold
        about equally many events, and are halved where the hazard changes within them.
        """
        times = self.exit[self.has_event]
        if inner is None:
            count = min(max(len(times) // _EVENTS_PER_PIECE, 1), _MOST_EVEN_PIECES)
            cuts = np.unique(np.quantile(times, np.arange(1, count) / count, method="inverted_cdf"))
            cuts = self._refined(cuts[cuts < times.max()])
        else:
            cuts = (
                np.empty(0) if shape_of(inner) == (0,) else np.unique(numbers_in("breaks", inner))
            )
            cuts = cuts[(self.entry.min() < cuts) & (cuts < self.exit.max())]
        breaks = np.concatenate([[self.entry.min()], cuts, [self.exit.max()]])
        if not (counts := np.bincount(np.searchsorted(cuts, times), minlength=len(cuts) + 1)).all():
            start, end = breaks[counts.argmin() :][:2]
            raise InputError(f"no event falls between the breaks {start:g} and {end:g}. Drop one.")
        return breaks

    def _refined(self, cuts: Floats) -> Floats:
        """On the scale of age, say, the first events are spread over decades of rising hazard."""
        while len(cuts) + 1 < _MOST_PIECES:
            edges = [self.entry.min(), *cuts, self.exit.max()]
            deviance, cut = max(self._halving(*ends) for ends in pairwise(edges))
            if deviance < _UNEVEN:
                break
            cuts = np.sort(np.append(cuts, cut))
        return cuts

    def _halving(self, start: float, end: float) -> tuple[float, float]:
        """The deviance that a cut near the middle gains, and that cut. Both sides have events."""
        times = self.exit[self.has_event & (start < self.exit) & (self.exit <= end)]
        if len(distinct := np.unique(times)) < 2:
            return 0.0, start
        cut = float(np.clip((start + end) / 2, distinct[0], distinct[-2]))
        events = np.array([(times <= cut).sum(), (times > cut).sum()])
        exposure = np.array(
            [
                (self.exit.clip(*ends) - self.entry.clip(*ends)).sum()
                for ends in ((start, cut), (cut, end))
            ]
        )
        return float(2 * events @ np.log(events / len(times) * exposure.sum() / exposure)), cut

    def cut(self, breaks: Floats) -> Pieces:
        """A piece includes its end. The first and the last go on beyond their breaks."""
        edges = np.concatenate([[-np.inf], breaks[1:-1], [np.inf]])
        exposure = np.minimum(self.exit[:, None], edges[1:])
        exposure -= np.maximum(self.entry[:, None], edges[:-1])
        subjects, pieces = np.nonzero(exposure > 0)
        events = self.has_event[subjects] & (self.exit[subjects] <= edges[1:][pieces])
        return Pieces(subjects, pieces, exposure[subjects, pieces], events.astype(np.float64))


@saved("design.survival_response", "entry exit status")
@dataclass(frozen=True)
class SurvivalResponse:
    """The expressions in ``Surv(entry, exit, status)``."""

    entry: str | None
    exit: str
    status: str

    @classmethod
    def parse(cls, text: str) -> "SurvivalResponse | None":
        """None unless a formula's left-hand side is ``Surv()``."""
        match call := dialect.read(text) if _SURV.match(text) else None:
            case ast.Call(ast.Name("Surv") as function, arguments, keywords):
                keywords = [keyword for keyword in keywords if not _is_default_type(keyword)]
                call = ast.Call(function, arguments, keywords)
                # The arguments have the names that R gives them.
                has_entry = len(arguments) + len(keywords) > 2
                names = ("time", "time2", "event") if has_entry else ("time", "event")
                *entry, leaving, status = map(expressions.bind(call, names, {}).get, names)
                return cls(entry[0] if entry else None, str(leaving), str(status))
        return None

    @property
    def name(self) -> str:
        return f"Surv({', '.join(filter(None, [self.entry, self.exit, self.status]))})"

    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.time_columns, *expressions.columns_in(self.status)]))

    @property
    def time_columns(self) -> list[str]:
        texts = filter(None, [self.entry, self.exit])
        return list(dict.fromkeys(name for text in texts for name in expressions.columns_in(text)))

    @property
    def time_name(self) -> str:
        return expressions.bare_column(self.exit) or self.exit

    @property
    def status_column(self) -> str | None:
        """Unless the status is computed."""
        return expressions.bare_column(self.status)

    def entries(self, table: pd.DataFrame) -> Floats:
        if FIRST_ENTRY in table:
            return np.asarray(table[FIRST_ENTRY], np.float64)
        return np.zeros(len(table)) if self.entry is None else Scope(table, {}).numbers(self.entry)

    def read_causes(self, table: pd.DataFrame) -> dict[str, FollowUp]:
        """By name, the follow-up for each of a status's codes 1, 2, ..., where 0 is censoring."""
        column = table.get(self.status_column)
        codes = [] if column is None or column.dtype.kind not in "iuf" else sorted(column.unique())
        if not (2 < len(codes) <= _MOST_CODES and codes == list(range(len(codes)))):
            return {self.name: self.read(table)}
        causes = [replace(self, status=f"{self.status} == {code}") for code in range(1, len(codes))]
        return {cause.status: cause.read(table) for cause in causes}

    def doubt_about_censoring(self, table: pd.DataFrame) -> str | None:
        """Why there is no probability of the event, if those without it have several codes."""
        names = expressions.columns_in(self.status)
        if is_named_for_censoring(names[0]) and self.status.endswith(" == 0"):
            return None
        is_threshold = re.search("[<>]", self.status) is not None
        if is_threshold and len(table[names].drop_duplicates()) > _MOST_CODES:
            return None
        others = table.loc[Scope(table, {}).numbers(self.status) == 0, names].drop_duplicates()
        if len(others) < 2:
            return None
        codes = listed(others[names[0]].sort_values()) if len(names) == 1 else "several values"
        column = expressions.spelled(names[0]) if len(names) == 1 else "cause"
        formula = f"{replace(self, status=column).name} ~ 1"
        return (
            f"those without the event {self.status} have {codes} in {listed(names)}, so another "
            "event may compete with it, and its hazard alone gives no probability. If one "
            f"competes, code {column} as {_CODING}, and call "
            f"classes.outcome({formula!r}, data).incidence(). If they all only end the follow-up, "
            "use as the status a column that is 1 for the event and 0 for all others."
        )

    def require_numbers(self, table: pd.DataFrame) -> None:
        """The table may lack values."""
        times = map(expressions.bare_column, filter(None, [self.entry, self.exit]))
        dated = [name for name in times if name and dates.holds_dates(table[name])]
        if dated:
            origin = self.entry if len(dated) == 2 else "start_date"
            since = replace(self, entry=None, exit=f"{self.exit} - {origin}")
            raise InputError(
                f"{quoted(dated[-1])} holds dates, but Surv() needs the time since each subject's "
                f"own start. Subtract the date of that start, as in {since.name}, which gives days."
            )
        if self.status_column is not None and is_text(status := table[self.status_column].dropna()):
            labels = status.drop_duplicates().tolist()
            raise InputError(
                f"{quoted(status.name)} holds the labels {listed(labels)}. "
                + self._how_to_name_the_event(labels)
            )

    def require_zero_or_one(self, table: pd.DataFrame) -> None:
        scope = Scope(table, {})
        status = scope.numbers(self.status)
        codes = [int(code) if code.is_integer() else code for code in np.unique(status).tolist()]
        scope.require(
            np.isin(status, (0, 1)),
            self.status,
            "is neither 0 for censored nor 1 for the event",
            f"{self._how_to_name_the_event(codes)} For competing events, outcome() takes "
            f"{_CODING}.",
        )

    def _how_to_name_the_event(self, codes: list[Any]) -> str:
        """Nothing says which of 1 and 2 it is: R has 2 for the event, and SPSS often 1."""
        is_turned = is_named_for_censoring(self.status)
        candidates = [code for code in codes if is_turned or not means_censored(code)]
        calls = [replace(self, status=f"{self.status} == {code!r}").name for code in candidates]
        if len(calls) == 1:
            return f"Name the event's code, as in {calls[0]}."
        if not calls or len(calls) > _MOST_CODES:
            return f"Name the event's code, by comparing {self.status} with it inside Surv()."
        return f"Name the event's code, with whichever is right of {' and '.join(calls)}."

    def read(self, table: pd.DataFrame) -> FollowUp:
        """Of a table with a complete row for each subject."""
        self.require_zero_or_one(table)
        scope = Scope(table, {})
        entry, leaving, status = self.entries(table), *map(scope.numbers, (self.exit, self.status))
        start = "0" if self.entry is None else self.entry
        scope.require(
            (leaving > entry) | ((leaving == entry) & (status == 0)),
            self.exit,
            f"is not after {start}, where the time at risk starts,",
            "Correct those subjects. For an event on the day of entry, add half a day.",
        )
        if not status.any():
            raise InputError(f"no subject has the event {quoted(self.status)}: there is no hazard.")
        return FollowUp(entry, leaving, status == 1)


def _is_default_type(keyword: ast.keyword) -> bool:
    """R infers these from the number of arguments."""
    return keyword.arg == "type" and ast.unparse(keyword.value) in ("'right'", "'counting'")
