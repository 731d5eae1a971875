"""A user's table of trials, effect sizes and points, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Source
from stickbreak._design.accidents import screen_codes, screen_columns
from stickbreak._design.points import numbers_of
from stickbreak._design.rows import select_rows
from stickbreak._design.spellings import folded
from stickbreak._meta.centres import Centres, Counts, Effects

_MOST_PATIENTS = 1e9
_LARGEST_EFFECT = 1e50
_MARGINS = ("total", "totals", "overall", "sum", "all")


def read_trials(
    data: Any, columns: Mapping[str, str], centre: str | None, missing: str
) -> tuple["pd.Index[Any]", Floats, int]:
    """The names, the counts in the order of ``columns``, and the number of rows left out."""
    source, column_names = Source(data), list(map(str, columns.values()))
    if len(set(column_names)) < len(column_names):
        raise InputError(
            f"{listed(columns)} must name four different columns, not {listed(column_names)}."
        )
    rows = select_rows(source, column_names, (), None, missing)
    label = "centre" if centre is None and "centre" in source.names else centre
    names = rows.table.index if label is None else pd.Index(source.read([str(label)])[str(label)])
    names = _checked_names(names[rows.used], rows.fitted.index, is_column=label is not None)
    counts = numbers_of(rows.fitted).T
    screen_codes(source, rows.fitted, column_names[::2])
    for name, values in zip(column_names, counts, strict=True):
        whole = (values >= 0) & (values == values.round()) & (values <= _MOST_PATIENTS)
        _require(
            whole, names, f"column {name!r} must hold counts of patients, but does not", values
        )
    for events, size in ((0, 1), (2, 3)):
        _require(
            counts[size] > 0, names, f"an arm has nobody in it: column {column_names[size]!r} is 0"
        )
        _require(
            counts[events] <= counts[size],
            names,
            f"column {column_names[events]!r} exceeds {column_names[size]!r}",
            counts[events],
        )
    if not (counts[0] + counts[2]).any():
        raise InputError("no centre has an event, so the data say nothing about the risk ratio.")
    totals = (2 * counts == counts.sum(axis=1, keepdims=True)).all(axis=0) & (len(names) > 2)
    if (
        margins := totals
        | names.map(lambda name: str(name).strip().casefold() in _MARGINS).to_numpy(bool)
    ).any():
        warn(
            f"centre {listed(names[margins])} looks like a row of totals, and counts as a centre."
            " Remove it if it is none.",
            DataWarning,
        )
    return names, counts, len(rows.used) - len(names)


def _checked_names(
    names: "pd.Index[Any]", rows: "pd.Index[Any]", is_column: bool
) -> "pd.Index[Any]":
    """An index without a name may well repeat, as after ``pd.concat``."""
    if isinstance(names, pd.MultiIndex) or not (is_column or names.name is not None):
        return names
    known = names.dropna()
    if len(twice := known[known.astype(object).map(folded).duplicated()].unique()):
        warn(
            f"centre {listed(twice)} stands in several rows, and each row counts as a centre. If "
            "they are one trial, add them up or keep one; if not, give them different names.",
            DataWarning,
        )
    if not (blank := np.asarray(names.isna())).any():
        return names
    places = rows if is_column else pd.RangeIndex(len(rows))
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


def require_finite_ratios(counts: Counts, names: "pd.Index[Any]", poisson: bool) -> None:
    """For the normal model without a correction."""
    certain = (counts.events == counts.sizes).all(axis=0) & (not poisson)
    if (lacking := (counts.events == 0).any(axis=0) | certain).any():
        raise InputError(
            f"with correction=0, centre {listed(names[lacking])} has no finite log risk ratio with "
            "a positive variance. Pass a correction, or model='profile'."
        )


def read_effects(estimate: Any, variance: Any, missing: str) -> Centres:
    given = {"estimate": estimate, "variance": variance}
    table = (source := Source(given, "estimate")).read(given)
    labelled = table if source.labels is None else table.set_axis(source.labels)
    rows = select_rows(Source(labelled), list(given), (), None, missing)
    names = _checked_names(rows.fitted.index, rows.fitted.index, is_column=False)
    estimates, variances = numbers_of(rows.fitted).T.copy()
    screen_columns(source, rows.fitted[["estimate"]])
    _require(abs(estimates) < _LARGEST_EFFECT, names, "estimate is too large", estimates)
    usable = (variances > _LARGEST_EFFECT**-2) & (variances < _LARGEST_EFFECT**2)
    _require(usable, names, "variance must be positive, but is out of range", variances)
    return Centres(names, Effects(estimates, variances), None, len(rows.used) - len(names))


def read_points(given: Any, centres: Centres, argument: str) -> Floats:
    """Natural parameters, from effects, ratios, a model's pairs or a table like ``support``."""
    wanted = ["risk_control", "risk_treated"] if centres.has_arms else [centres.measure]
    is_table = isinstance(given, Mapping) or hasattr(given, "columns")
    values = numbers_in(
        argument, Source(given, argument).read(wanted) if is_table else given, infinite=True
    )
    pair = (
        "(control risk, treated risk)"
        if centres.model == "binomial"
        else "(control rate, risk ratio)"
    )
    if centres.has_arms and not (values.ndim in (1, 2) and values.shape[-1] == 2):
        raise InputError(
            f"in the {centres.model} model, {argument} takes pairs {pair}, or a table with the"
            f" columns {listed(wanted)}, not {quoted(given)}."
        )
    values = values.reshape(-1, len(wanted))
    if centres.counts is None:
        if abs(values).max() >= _LARGEST_EFFECT:
            raise InputError(f"{argument} must hold finite effects, not {quoted(given)}.")
        return np.pad(values, ((0, 0), (0, 1)))
    unbounded = centres.model == "profile"
    most, least = (
        1 if centres.model == "binomial" else np.inf if unbounded else 1e300,
        1e-300 * (centres.model == "normal"),
    )
    if values.min() < least or values.max() > most:
        raise InputError(
            f"{argument} must hold"
            f" {'risks from 0 to 1' if most == 1 else 'positive ratios or rates'}, not"
            f" {quoted(given)}."
        )
    with np.errstate(divide="ignore"):
        points = np.log(values) - (np.log1p(-values) if centres.model == "binomial" else 0)
    if centres.model == "poisson" and not is_table:
        points = points.cumsum(axis=1)
    return np.pad(points, ((0, 0), (0, 2 - len(wanted))))
