"""A user's table of trials, effect sizes and points, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Source
from stickbreak._design.checks.single_columns import screen_codes, screen_columns
from stickbreak._design.frames.points import numbers_of
from stickbreak._design.frames.rows import select_rows
from stickbreak._design.frames.spellings import folded
from stickbreak._meta import double_counting
from stickbreak._meta.centres import Centres, Counts, Effects

# No arm of a trial is larger.
_MAX_PATIENTS = 1e9
# Sums of weighted squares stay finite up to effects and standard errors of this size.
_MAX_EFFECT = 1e50
# If more of the centres need a correction, it decides the normal model's result.
_MAX_CORRECTED_SHARE = 1 / 3
# A count such as 99 is suspected as a code only if its risk is so many times the other centres'.
_OUTLYING_RISK_RATIO = 4
# By model, the ends of the risks, rates or ratios that a point can have.
_POINT_RANGES = {
    "profile": (0, np.inf),
    "normal": (1e-300, 1e300),
    "binomial": (0, 1),
    "poisson": (0, 1e300),
}


def read_trials(
    data: Any, columns: Mapping[str, str], centre: str | None, missing: str
) -> tuple["pd.Index[Any]", Floats, int]:
    """The names, the counts in the order of ``columns``, and the number of rows left out."""
    source = Source(data)
    column_names = list(map(str, columns.values()))
    if len(set(column_names)) < len(column_names):
        raise InputError(
            f"{listed(columns)} must name four different columns, not {listed(column_names)}."
        )
    rows = select_rows(source, column_names, (), None, missing)
    label = "centre" if centre is None and "centre" in source.names else centre
    all_names = rows.table.index
    if label is not None:
        all_names = pd.Index(source.read([str(label)])[str(label)])
    names = all_names[rows.used]
    counts = numbers_of(rows.fitted).T
    suspects = [column_names[j] for j in (0, 2) if _may_be_coded(counts[j], counts[j + 1])]
    screen_codes(source, rows.fitted, suspects)
    _require_counts(counts, column_names, names)
    source.refuse(double_counting.totals(all_names, _with_gaps_as_zeros(rows.table), rows.used))
    source.refuse(double_counting.copies(counts, counts[1] + counts[3]))
    if _are_names(names, is_column=label is not None):
        source.refuse(double_counting.shared_arms(names, counts))
        names = _checked_names(names, rows.fitted.index if label is not None else None)
    return names, counts, len(rows.used) - len(names)


def _require_counts(counts: Floats, columns: list[str], names: "pd.Index[Any]") -> None:
    """The ``columns`` are one arm's events and size, and then the other's."""
    for column, values in zip(columns, counts, strict=True):
        is_count = (values >= 0) & (values == values.round()) & (values <= _MAX_PATIENTS)
        problem = f"column {column!r} must hold counts of patients, but does not"
        _require(is_count, names, problem, values)
    for events, size in ((0, 1), (2, 3)):
        problem = f"an arm has nobody in it: column {columns[size]!r} is 0"
        _require(counts[size] > 0, names, problem)
        problem = f"column {columns[events]!r} exceeds {columns[size]!r}"
        _require(counts[events] <= counts[size], names, problem, counts[events])
    if not (counts[0] + counts[2]).any():
        raise InputError("no centre has an event, so the data say nothing about the risk ratio.")


def _may_be_coded(events: Floats, sizes: Floats) -> bool:
    """A large trial's events lie far above the others' too, but its risk does not."""
    top = events == events.max()
    is_outlying = events[top].sum() * sizes[~top].sum() > (
        _OUTLYING_RISK_RATIO * events[~top].sum() * sizes[top].sum()
    )
    return bool(is_outlying or events.min() < 0)


def _with_gaps_as_zeros(table: pd.DataFrame) -> Floats:
    """Column by row. The rows that are left out have not been checked, and may hold anything."""
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan).T
    return np.where((numbers >= 0) & (numbers <= _MAX_PATIENTS), numbers, 0)


def _are_names(names: "pd.Index[Any]", is_column: bool) -> bool:
    """An index without a name may well repeat, as after ``pd.concat``."""
    return not isinstance(names, pd.MultiIndex) and (is_column or names.name is not None)


def _checked_names(names: "pd.Index[Any]", rows: "pd.Index[Any] | None") -> "pd.Index[Any]":
    """``rows`` has the data's index, unless the names are that."""
    known = names.dropna()
    twice = known[known.astype(object).map(folded).duplicated()].unique()
    if len(twice):
        warn(
            f"centre {listed(twice)} stands in several rows, and each row counts as a centre. If "
            "they are one trial, add them up or keep one; if not, give them different names.",
            DataWarning,
        )
    blank = np.asarray(names.isna())
    if not blank.any():
        return names
    places = pd.RangeIndex(len(names)) if rows is None else rows
    warn(
        f"the centre has no name in row {listed(places[blank])}, and counts like any other. Remove "
        "such a row if it holds totals or notes.",
        DataWarning,
    )
    return names.astype(object).where(~blank, [f"(row {place})" for place in places])


def _require(
    holds: Mask, names: "pd.Index[Any]", problem: str, values: Floats | None = None
) -> None:
    if not holds.all():
        first = "" if values is None else f", first with {values[~holds][0]:g}"
        raise InputError(
            f"{problem} in centre {listed(names[~holds])}{first}. Correct or remove those rows."
        )


def require_common_events(counts: Counts) -> None:
    """For the normal model with its default correction."""
    lacking = int(counts.on_edge.sum())
    count = len(counts.on_edge)
    if lacking > max(_MAX_CORRECTED_SHARE * count, 1):
        raise InputError(
            f"{lacking:,} of {count:,} centres have an arm with no events or only events. Their "
            "log risk ratios are not normal, and a correction biases them. Pass model='profile', "
            "which takes the counts as they are, or correction=0.5 to add that all the same."
        )


def require_finite_ratios(counts: Counts, names: "pd.Index[Any]") -> None:
    """For the normal model without a correction."""
    lacking = (counts.events == 0).any(axis=0)
    if not counts.poisson_variance:
        lacking |= (counts.events == counts.sizes).all(axis=0)
    if lacking.any():
        raise InputError(
            f"with correction=0, centre {listed(names[lacking])} has no finite log risk ratio with "
            "a positive variance. Pass a correction, or model='profile'."
        )


def read_effects(estimate: Any, variance: Any, missing: str) -> Centres:
    given = {"estimate": estimate, "variance": variance}
    source = Source(given, "estimate")
    table = source.read(given)
    labelled = table if source.labels is None else table.set_axis(source.labels)
    rows = select_rows(Source(labelled), list(given), (), None, missing)
    names = rows.fitted.index
    estimates, variances = numbers_of(rows.fitted).T.copy()
    screen_columns(source, rows.fitted[["estimate"]])
    _require(abs(estimates) < _MAX_EFFECT, names, "estimate is too large", estimates)
    usable = (variances > _MAX_EFFECT**-2) & (variances < _MAX_EFFECT**2)
    _require(usable, names, "variance must be positive, but is out of range", variances)
    source.refuse(double_counting.summaries(names, estimates, variances), "estimate")
    source.refuse(double_counting.copies(np.array([estimates, variances]), variances), "estimate")
    if _are_names(names, is_column=False):
        names = _checked_names(names, None)
    return Centres(names, Effects(estimates, variances), None, len(rows.used) - len(names))


def read_points(given: Any, centres: Centres, argument: str) -> Floats:
    """Natural parameters, from effects, ratios, a model's pairs or a table like ``support``."""
    wanted = ["risk_control", "risk_treated"] if centres.has_arms else [centres.measure]
    is_table = isinstance(given, Mapping) or hasattr(given, "columns")
    numbers = Source(given, argument).read(wanted) if is_table else given
    values = numbers_in(argument, numbers, infinite=True)
    is_binomial = centres.model == "binomial"
    if centres.has_arms and not (values.ndim in (1, 2) and values.shape[-1] == 2):
        pair = "(control risk, treated risk)" if is_binomial else "(control rate, risk ratio)"
        raise InputError(
            f"in the {centres.model} model, {argument} takes pairs {pair}, or a table with the"
            f" columns {listed(wanted)}, not {quoted(given)}."
        )
    values = values.reshape(-1, len(wanted))
    if centres.counts is None:
        if abs(values).max() >= _MAX_EFFECT:
            raise InputError(f"{argument} must hold finite effects, not {quoted(given)}.")
        return np.pad(values, ((0, 0), (0, 1)))
    lowest, highest = _POINT_RANGES[centres.model]
    if values.min() < lowest or values.max() > highest:
        allowed = "risks from 0 to 1" if is_binomial else "positive ratios or rates"
        raise InputError(f"{argument} must hold {allowed}, not {quoted(given)}.")
    with np.errstate(divide="ignore"):
        points = np.log(values) - np.log1p(-values) if is_binomial else np.log(values)
    if centres.model == "poisson" and not is_table:
        points = points.cumsum(axis=1)
    return np.pad(points, ((0, 0), (0, 2 - len(wanted))))
