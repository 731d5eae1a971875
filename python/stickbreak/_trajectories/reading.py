"""The user's repeated measurements as long data, and what their visits can support."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed, quoted, texts
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._base.types import Integers
from stickbreak._design import Source
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.formula.parsing import parse_formula
from stickbreak._design.frames import dates
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.rows import read_columns
from stickbreak._design.studies.labelled_times import VisitLabels
from stickbreak._design.studies.visit_structure import Baseline, VisitStructure
from stickbreak._design.studies.wide import WideLayout, as_pandas_code
from stickbreak._mixed.model.axis import Axis, centre_if_far_from_zero, centred
from stickbreak._trajectories.entry import require_one_clock

# Dates that span fewer days than this are counted in days, and else in years.
_DAYS_FOR_YEARS = 730
_OPERATOR, _ANY = re.compile(r"[:*+(^]"), "any_response_"


@dataclass(frozen=True)
class RepeatedMeasures:
    """``data`` is long, and ``table`` has the used columns of its complete rows. ``covariates``
    has terms, as a formula spells them.
    """

    data: Any
    table: pd.DataFrame
    y: str
    time: str
    id: str
    covariates: list[str]
    wide: WideLayout | None
    labels: VisitLabels | None
    # The code that makes wide data long, or labels times.
    preamble: str

    @classmethod
    def read(
        cls,
        data: Any,
        y: Any,
        time: Any,
        id: Any,
        covariates: Any,
        carried: Callable[[list[str]], list[str]],
        tails: Tails | None,
        limits: Any,
    ) -> list["RepeatedMeasures"]:
        """One for each outcome. ``carried`` picks the further columns that wide data must keep,
        and ``tails`` says what the family expects of their outcome.
        """
        if isinstance(covariates, Mapping):
            raise InputError(
                "covariates is one list for all outcomes. To give each its own, pass sb.bayes a "
                "list of formulas."
            )
        given, wide, labels, preamble = data, None, None, ""
        source = Source(data)
        terms, others = _covariate_terms(texts("covariates", covariates), source.names, time)
        id = None if id is None else _column("id", id)
        if pd.api.types.is_list_like(time):
            ends = list(limits) if isinstance(limits, list | tuple) else []
            further = [*carried(source.names), *(end for end in ends if isinstance(end, str))]
            further = [name for name in further if name != id]
            wide = WideLayout.read(source, y, time, id, list(dict.fromkeys(others + further)))
            wide.screen(source, tails, has_limits=bool(ends))
            preamble = wide.code(unwrapped(data)[0])
            data, (id, time, y) = wide.long(source), wide.names
        elif id is None:
            raise InputError(
                "id must name the column that tells whose each row is. For data with a row for "
                "each subject, pass lists as y and time."
            )
        elif labels := VisitLabels.learn(source, _column("time", time)):
            preamble = labels.code(as_pandas_code(unwrapped(data)[0]))
            data = labels.as_times(source)
        if accepted := unwrapped(data)[1]:
            variable = "data" if wide is None else "long"
            preamble += f"{variable} = {accepted.code(variable)}\n"
        outcomes = texts("y", y) if pd.api.types.is_list_like(y) else [_column("y", y)]
        if not 1 <= len(outcomes) < _core.MAX_OUTCOMES:
            raise InputError(
                f"y must name from 1 to {_core.MAX_OUTCOMES - 1} outcomes, not {len(outcomes):,}. "
                "If its columns are the visits of one outcome, list their times as time."
            )
        names = [*outcomes, time := _column("time", time), id, *others]
        if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
            raise InputError(
                f"y, time, id and the covariates must be different columns, but {listed(twice)} "
                "stands twice."
            )
        found = []
        for outcome in outcomes:
            table, baseline = _usable_visits(Source(data), outcome, time, id, others)
            found.append(cls(data, table, outcome, time, id, terms, wide, labels, preamble))
            if found[-1].visits.max() < 2 or found[-1].n_times < 2:
                cause = "Check id and time" if baseline is None else f"Here {baseline.text}"
                if Source(data).read([id])[id].isna().mean() >= 0.5:
                    cause = f"Most rows lack {id!r}. If it heads each subject's rows, use .ffill()"
                raise InputError(
                    f"no {id} has a value of {outcome} at two times, so there are no "
                    f"trajectories. {cause}. For one value a subject, use mixture(), or the "
                    "outcome() of another variable's classes."
                )
        # A subject has entered once any of its outcomes is measured.
        seen = pd.concat([each.table[[id, time]] for each in found])
        subjects = pd.factorize(seen[id])[0]
        require_one_clock(Axis.of(seen, time), subjects, id, given, wide is not None)
        return found

    @cached_property
    def axis(self) -> Axis:
        return Axis.of(self.table, self.time)

    @cached_property
    def subjects(self) -> Integers:
        return np.asarray(pd.factorize(self.table[self.id])[0], np.intp)

    @cached_property
    def visits(self) -> Integers:
        """Each subject's number of distinct times."""
        return np.asarray(pd.Series(self.axis.values).groupby(self.subjects).nunique(), np.intp)

    @cached_property
    def n_times(self) -> int:
        return len(np.unique(self.axis.values))

    @cached_property
    def clock(self) -> tuple[str, list[str]]:
        """Time as the formula has it, and any sentences on that."""
        values, name, notes = self.axis.values, spelled(self.time), []
        if self.axis.is_dates:
            unit = "days" if np.ptp(values) < _DAYS_FOR_YEARS else "years"
            origin = str(dates.as_dates(np.floor(values.min(keepdims=True)))[0].date())
            name = f"{unit}_since({name}, {origin!r})"
            notes.append(
                f"{self.time} holds dates, so time is the calendar's, in {unit} since {origin}."
                + " Times are shown in UTC."
                * isinstance(self.table[self.time].dtype, pd.DatetimeTZDtype)
            )
        elif (centre := centre_if_far_from_zero(values)) is not None:
            name = f"I({centred(name, centre)})"
            notes.append(
                f"Time is counted from {self.time} {centre:.15g}, which is inside the data."
            )
        if self.table[self.time].dtype.kind == "m":
            notes.append(f"{self.time} holds durations, which are counted in days.")
        entries = pd.Series(values).groupby(self.subjects).min()
        if np.ptp(np.quantile(entries, [0.1, 0.9])) > np.ptp(values) / 5:
            notes.append(
                f"Subjects enter at different values of {self.time}, and early and late entrants "
                "share the same curves. To let them differ in level, add the time of entry to "
                "covariates."
            )
        return name, notes

    def layout_notes(self) -> list[str]:
        if self.labels is not None:
            return [self.labels.note]
        if self.wide is None:
            return []
        long = unwrapped(self.data)[0]
        missed = len(self.wide.outcomes) * long[self.id].nunique() - long[self.y].count()
        return [
            f"The data are wide: {len(self.wide.outcomes)} columns are the visits of {self.y}, and "
            f"{counted(missed, 'empty cell')} count as missed visits."
        ]


def _usable_visits(
    source: Source, outcome: str, time: str, id: str, covariates: list[str]
) -> tuple[pd.DataFrame, Baseline | None]:
    """Those that the fit will use. It reports the rows that it leaves out."""
    table, _ = read_columns(source, [outcome, time, id, *covariates], None)
    structure = VisitStructure.learn(source, table, [[id]], [time, *covariates], spelled(outcome))
    with kept_warnings():
        return structure.select(table, None, [], "drop", None).fitted, structure.baseline


def _column(argument: str, name: Any) -> str:
    if pd.api.types.is_list_like(name) or name is None:
        raise InputError(f"{argument} must be the name of a column, not {quoted(name)}.")
    return str(name)


def _covariate_terms(
    entries: list[str], names: list[str], time: Any
) -> tuple[list[str], list[str]]:
    """Each entry as a term, and the columns that they use beside the time."""
    # The long form of wide data has a column of times that the user's frame lacks.
    clock = ["time"] * ("time" not in names) if pd.api.types.is_list_like(time) else [str(time)]
    columns = [entry for entry in entries if entry in names or not _OPERATOR.search(entry)]
    terms = [spelled(entry) if entry in columns else entry for entry in entries]
    for entry in [entry for entry in entries if entry not in columns]:
        with kept_warnings():
            parsed = parse_formula(f"{_ANY} ~ {entry}", [*names, *clock, _ANY], [])
        if parsed.groups:
            raise InputError(f"covariates takes no random-effects term. Pass {entry!r} to bayes().")
        columns += [name for name in parsed.columns() if name not in (_ANY, *clock, *columns)]
    return terms, columns
