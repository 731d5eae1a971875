"""``Surv()``: from its expressions and a table of subjects to their follow-up."""

import ast
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design.formula import dialect, expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames import dates
from stickbreak._design.frames.variables import is_text
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.statuses import is_named_for_censoring, means_censored, means_event
from stickbreak._files import saved

# A column with more values than these is a count or a measurement, and not a status.
_MAX_CODES = 8
_CODING = f"0 for censoring and 1, 2, ... for up to {_MAX_CODES - 1} events"
# The column of a table of subjects that has the start of their first spells.
FIRST_ENTRY = "(entry)"
_SURV = re.compile(r"\s*Surv\s*\(")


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
        if not _SURV.match(text):
            return None
        match dialect.read(text):
            case ast.Call(ast.Name("Surv") as function, arguments, keywords):
                keywords = [keyword for keyword in keywords if not _is_default_type(keyword)]
                call = ast.Call(function, arguments, keywords)
                # The arguments have the names that R gives them.
                if len(arguments) + len(keywords) > 2:
                    given = expressions.bind(call, ("time", "time2", "event"), {})
                    return cls(entry=given["time"], exit=given["time2"], status=given["event"])
                given = expressions.bind(call, ("time", "event"), {})
                return cls(entry=None, exit=given["time"], status=given["event"])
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

    def _levels(self, table: pd.DataFrame) -> "pd.Index[Any] | None":
        """Those of a status that is a categorical of labels."""
        column = table.get(self.status_column)
        if column is None or not isinstance(column.dtype, pd.CategoricalDtype):
            return None
        levels: pd.Index[Any] = column.cat.categories
        return levels if is_text(levels.to_series()) else None

    def codes(self, table: pd.DataFrame) -> Floats:
        """Of complete rows. A categorical's levels count from 0, which is censoring."""
        if self._levels(table) is None:
            return Scope(table, {}).numbers(self.status)
        return np.asarray(table[self.status_column].cat.codes, np.float64)

    def read_causes(self, table: pd.DataFrame) -> dict[Any, FollowUp]:
        """The follow-up for each cause, by its code 1, 2, ... or its level."""
        codes = self.codes(table)
        labels = self._cause_labels(table, np.unique(codes))
        if len(labels) == 1:
            self.require_zero_or_one(table)
        follow_up = self._follow_up(table, codes != 0)
        causes = {}
        for code, label in enumerate(labels, 1):
            if code not in codes:
                raise InputError(
                    f"no subject has the event {self.cause_name(label)}, so that cause has no "
                    "hazard. Number the causes without gaps, or remove the unused category."
                )
            causes[label] = replace(follow_up, has_event=codes == code)
        return causes

    def _cause_labels(self, table: pd.DataFrame, codes: Floats) -> list[Any]:
        if (levels := self._levels(table)) is not None:
            return list(levels[1:]) or [1]
        are_causes = self.status_column is not None and len(codes) > 2 and codes[0] == 0
        if are_causes and np.isin(codes, np.arange(_MAX_CODES)).all():
            return list(range(1, int(codes[-1]) + 1))
        return [1]

    def cause_name(self, label: object) -> str:
        return f"{self.status} == {label!r}"

    def why_no_probability(self, table: pd.DataFrame) -> str | None:
        """Why there is no probability of the event, if those without it have several codes."""
        names = expressions.columns_in(self.status)
        if is_named_for_censoring(names[0]) and self.status.endswith(" == 0"):
            return None
        is_threshold = re.search("[<>]", self.status) is not None
        if is_threshold and len(table[names].drop_duplicates()) > _MAX_CODES:
            return None
        others = table.loc[self.codes(table) == 0, names].drop_duplicates()
        if len(others) < 2:
            return None
        codes = listed(others[names[0]].sort_values()) if len(names) == 1 else "several values"
        column = expressions.spelled(names[0]) if len(names) == 1 else "cause"
        formula = f"{replace(self, status=column).name} ~ 1"
        return (
            f"those without the event {self.status} have {codes} in {listed(names)}, so another "
            "event may compete with it, and its hazard alone gives no probability. If one "
            f"competes, code {column} as {_CODING}, and call "
            f"classes.outcome({formula!r}, data).incidence() or pass that formula as event=. If "
            "they all only end the follow-up, use as the status a column that is 1 for the event "
            "and 0 for all others."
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
        if self.status_column is None:
            return
        status = table[self.status_column].dropna()
        levels = self._levels(table)
        if not is_text(status) or (levels is not None and _starts_with_censoring(levels)):
            return
        labels = status.drop_duplicates().tolist()
        raise InputError(
            f"{quoted(status.name)} holds the labels {listed(labels)}. "
            f"{self._how_to_name_the_event(labels)} For competing events, make it a categorical "
            "whose first level is censoring, with a name such as 'censored'."
        )

    def require_zero_or_one(self, table: pd.DataFrame) -> None:
        scope = Scope(table, {})
        status = self.codes(table)
        codes = [int(code) if code.is_integer() else code for code in np.unique(status).tolist()]
        scope.require(
            np.isin(status, (0, 1)),
            self.status,
            "is neither 0 for censored nor 1 for the event",
            f"{self._how_to_name_the_event(codes)} Competing events take {_CODING}.",
        )

    def _how_to_name_the_event(self, codes: list[Any]) -> str:
        """Nothing says which of 1 and 2 it is: R has 2 for the event, and SPSS often 1."""
        is_turned = is_named_for_censoring(self.status)
        candidates = [code for code in codes if is_turned or not means_censored(code)]
        calls = [replace(self, status=f"{self.status} == {code!r}").name for code in candidates]
        if len(calls) == 1:
            return f"Name the event's code, as in {calls[0]}."
        if not calls or len(calls) > _MAX_CODES:
            return f"Name the event's code, by comparing {self.status} with it inside Surv()."
        return f"Name the event's code, with whichever is right of {' and '.join(calls)}."

    def _follow_up(self, table: pd.DataFrame, has_event: Mask) -> FollowUp:
        """Of a table with a complete row for each subject."""
        scope = Scope(table, {})
        entry = self.entries(table)
        leaving = scope.numbers(self.exit)
        start = "0" if self.entry is None else self.entry
        scope.require(
            (leaving > entry) | ((leaving == entry) & ~has_event),
            self.exit,
            f"is not after {start}, where the time at risk starts,",
            "Correct those subjects. For an event on the day of entry, add half a day.",
        )
        if not has_event.any():
            raise InputError(f"no subject has the event {quoted(self.status)}: there is no hazard.")
        return FollowUp(entry, leaving, has_event)


def _starts_with_censoring(levels: "pd.Index[Any]") -> bool:
    """Levels in the order of the alphabet can put an event first."""
    first, *others = levels
    is_chosen = not levels.is_monotonic_increasing
    is_plausible = is_chosen and not means_event(first) and not any(map(means_censored, others))
    return len(levels) <= _MAX_CODES and (means_censored(first) or is_plausible)


def _is_default_type(keyword: ast.keyword) -> bool:
    """R infers these from the number of arguments."""
    return keyword.arg == "type" and ast.unparse(keyword.value) in ("'right'", "'counting'")
