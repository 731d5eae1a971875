"""The user's repeated measurements, in whatever layout, as long data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed, quoted, texts
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._design import Source
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.formula.parsing import parse_formula
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.studies.labelled_times import VisitLabels
from stickbreak._design.studies.sampling_columns import SamplingColumns
from stickbreak._design.studies.wide import WideLayout, as_pandas_code
from stickbreak._mixed.build.preparing import subject_columns
from stickbreak._mixed.model.axis import Axis
from stickbreak._trajectories.arguments import Overrides
from stickbreak._trajectories.entry import require_one_clock
from stickbreak._trajectories.visits import OutcomeVisits

# A covariate that has one of these is a term, and no column's name.
_OPERATOR = re.compile(r"[:*+(^]")
_ANY_RESPONSE = "any_response_"


@dataclass(frozen=True)
class Study:
    """``data`` is long. ``preamble`` is the code that makes it from the user's table, which may
    have been ``wide`` or have had ``labels`` for times. ``covariates`` has terms of a formula.
    """

    data: Any
    outcomes: list[OutcomeVisits]
    covariates: list[str]
    wide: WideLayout | None
    labels: VisitLabels | None
    preamble: str
    class_covariates: list[str]
    site: str | None

    @property
    def empty_cells(self) -> int | None:
        if self.wide is None:
            return None
        id, _, y = self.wide.names
        long = unwrapped(self.data)[0]
        return int(len(self.wide.outcomes) * long[id].nunique() - long[y].count())


def read_study(
    data: Any,
    y: Any,
    time: Any,
    id: Any,
    *,
    covariates: Any,
    class_covariates: Any,
    membership: Any,
    event: Any,
    site: Any,
    sampling_weights: Any,
    overrides: Overrides,
) -> Study:
    source = Source(data)
    terms, covariate_columns = _covariate_terms("covariates", covariates, source.names, time)
    by_class, further = _covariate_terms("class_covariates", class_covariates, source.names, time)
    covariate_columns += [name for name in further if name not in covariate_columns]
    if id is not None:
        id = _column("id", id)

    wide = None
    labels = None
    if pd.api.types.is_list_like(time):
        further = [*subject_columns(membership, event, source.names), *overrides.limit_columns]
        further += [name for name in (site, sampling_weights) if isinstance(name, str)]
        kept = dict.fromkeys([*covariate_columns, *(name for name in further if name != id)])
        wide = WideLayout.read(source, y, time, id, list(kept))
        wide.screen(source, overrides.expected_tails, has_limits=overrides.has_limits)
        long = wide.long(source)
        id, time, y = wide.names
    elif id is None:
        raise InputError(
            "id must name the column that tells whose each row is. For data with a row for "
            "each subject, pass lists as y and time."
        )
    else:
        time = _column("time", time)
        labels = VisitLabels.learn(source, time)
        long = data if labels is None else labels.as_times(source)

    names = _outcome_names(y)
    _require_distinct([*names, time, id, *covariate_columns])
    with kept_warnings():
        sampling = SamplingColumns.read(long, [id], site, sampling_weights, "drop")
    left_out = None if sampling is None else sampling.is_left_out
    outcomes = [
        OutcomeVisits.read(Source(long), name, time, id, covariate_columns, left_out)
        for name in names
    ]
    # A subject has entered once any of its outcomes is measured.
    seen = pd.concat([visits.table[[id, time]] for visits in outcomes])
    subjects = pd.factorize(seen[id])[0]
    require_one_clock(Axis.of(seen, time), subjects, id, data, is_wide=wide is not None)
    return Study(
        long, outcomes, terms, wide, labels, _preamble(data, long, wide, labels), by_class, site
    )


def _preamble(data: Any, long: Any, wide: WideLayout | None, labels: VisitLabels | None) -> str:
    table = unwrapped(data)[0]
    code = ""
    if wide is not None:
        code = wide.code(table)
    elif labels is not None:
        code = labels.code(as_pandas_code(table))
    accepted = unwrapped(long)[1]
    if accepted:
        variable = "data" if wide is None else "long"
        code += f"{variable} = {accepted.code(variable)}\n"
    return code


def _column(argument: str, name: Any) -> str:
    if pd.api.types.is_list_like(name) or name is None:
        raise InputError(f"{argument} must be the name of a column, not {quoted(name)}.")
    return str(name)


def _outcome_names(y: Any) -> list[str]:
    names = texts("y", y) if pd.api.types.is_list_like(y) else [_column("y", y)]
    # The core keeps one place for an event.
    max_outcomes = _core.MAX_OUTCOMES - 1
    if not 1 <= len(names) <= max_outcomes:
        raise InputError(
            f"y must name from 1 to {max_outcomes} outcomes, not {len(names):,}. If its columns "
            "are the visits of one outcome, list their times as time."
        )
    return names


def _require_distinct(columns: list[str]) -> None:
    repeated = [name for name in dict.fromkeys(columns) if columns.count(name) > 1]
    if repeated:
        raise InputError(
            f"y, time, id and the covariates must be different columns, but {listed(repeated)} "
            "stands twice."
        )


def _covariate_terms(
    argument: str, covariates: Any, names: list[str], time: Any
) -> tuple[list[str], list[str]]:
    """Each entry as a term, and the columns that they use beside the time."""
    if isinstance(covariates, Mapping):
        raise InputError(
            f"{argument} is one list for all outcomes. To give each its own, pass sb.bayes a list "
            "of formulas."
        )
    entries = texts(argument, covariates)
    if not pd.api.types.is_list_like(time):
        time_columns = [str(time)]
    else:
        # The long form of wide data has a column of times that the user's frame lacks.
        time_columns = [] if "time" in names else ["time"]

    columns = [entry for entry in entries if entry in names or not _OPERATOR.search(entry)]
    terms = [spelled(entry) if entry in columns else entry for entry in entries]
    for term in [entry for entry in entries if entry not in columns]:
        with kept_warnings():
            known = [*names, *time_columns, _ANY_RESPONSE]
            parsed = parse_formula(f"{_ANY_RESPONSE} ~ {term}", known, [])
        if parsed.groups:
            raise InputError(f"{argument} takes no random-effects term. Pass {term!r} to bayes().")
        taken = {_ANY_RESPONSE, *time_columns, *columns}
        columns += [name for name in parsed.columns() if name not in taken]
    return terms, columns
