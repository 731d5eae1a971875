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
from stickbreak._design import dates, dialect, expressions
from stickbreak._design.evaluation import Scope
from stickbreak._files import saved

_EVENTS_PER_PIECE, _MOST_EVEN_PIECES, _MOST_PIECES = 15, 8, 12
# A piece is halved if its halves' hazards differ by this deviance.
_UNEVEN = 3.84
# A column with more values than these is a count or a measurement, and not a status.
_MOST_CODES = 8
_CODING = f"0 for censoring and 1, 2, ... for up to {_MOST_CODES - 1} events"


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
        match call := dialect.read(text) if re.match(r"\s*Surv\s*\(", text) else None:
            case ast.Call(ast.Name("Surv"), arguments, keywords):
                # The arguments have the names that R gives them.
                has_entry = len(arguments) + len(keywords) > 2
                names = ("time", *["time2"] * has_entry, "event")
                *entry, leaving, status = map(expressions.bind(call, names, {}).get, names)
                return cls(entry[0] if entry else None, str(leaving), str(status))
        return None

    @property
    def name(self) -> str:
        return f"Surv({', '.join(filter(None, [self.entry, self.exit, self.status]))})"

    def columns(self) -> list[str]:
        texts = filter(None, [self.entry, self.exit, self.status])
        return list(dict.fromkeys(name for text in texts for name in expressions.columns_in(text)))

    def entries(self, table: pd.DataFrame) -> Floats:
        return np.zeros(len(table)) if self.entry is None else Scope(table, {}).numbers(self.entry)

    def read_causes(self, table: pd.DataFrame) -> dict[str, FollowUp]:
        """By name, the follow-up for each of a status's codes 1, 2, ..., where 0 is censoring."""
        column = table.get(self.status.strip("`"))
        codes = [] if column is None or column.dtype.kind not in "iuf" else sorted(column.unique())
        if not (2 < len(codes) <= _MOST_CODES and codes == list(range(len(codes)))):
            return {self.name: self.read(table)}
        causes = [replace(self, status=f"{self.status} == {code}") for code in range(1, len(codes))]
        return {cause.status: cause.read(table) for cause in causes}

    def doubt_about_censoring(self, table: pd.DataFrame) -> str | None:
        """Why there is no probability of the event, if those without it have several codes."""
        names = expressions.columns_in(self.status)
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

    def read(self, table: pd.DataFrame) -> FollowUp:
        """Of a table with a complete row for each subject."""
        scope = Scope(table, {})
        for time in (name.strip("`") for name in (self.entry or "", self.exit)):
            if time in table and dates.holds_dates(table[time]):
                raise InputError(
                    f"{quoted(time)} holds dates, but Surv() needs the time since each subject's "
                    "own start. Subtract the date of that start first."
                )
        if (codes := table.get(self.status.strip("`"))) is not None and isinstance(
            codes.iloc[0], str
        ):
            raise InputError(
                f"{quoted(codes.name)} holds text such as {quoted(codes.iloc[0])}. Name the "
                f"event's code, as in Surv({self.exit}, {self.status} == {codes.iloc[0]!r})."
            )
        entry, leaving, status = self.entries(table), *map(scope.numbers, (self.exit, self.status))
        event = f"Surv({self.exit}, {self.status} == {status.max():g})"
        scope.require(
            np.isin(status, (0, 1)),
            self.status,
            "is neither 0 for censored nor 1 for the event",
            f"Name the event's code, as in {event}. For competing events, outcome() takes "
            f"{_CODING}.",
        )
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
