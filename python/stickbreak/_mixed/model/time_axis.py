"""Which of a model's columns is its time, or the one that its curves run along."""

from typing import Protocol

from stickbreak._base.checks import listed, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Observations
from stickbreak._design.matrix.columns import Column
from stickbreak._mixed.model.axis import Axis


class FittedRows(Protocol):
    """What the curves of any mixed model run along."""

    @property
    def design(self) -> Design: ...

    @property
    def observations(self) -> Observations: ...


def time_column(model: FittedRows, name: str | None) -> str:
    """The column to draw curves along: by default the group term's, or else the smooths'."""
    if name is not None:
        return name
    candidates = _time_candidates(model)
    if not candidates:
        raise InputError(
            "a curve needs a covariate to run along, and there is none. Add the time of each visit "
            "to the formula."
        )
    if len(candidates) > 1:
        raise InputError(f"x must name the column to draw curves along: {listed(candidates)}.")
    return candidates[0]


def _time_candidates(model: FittedRows) -> list[str]:
    """The columns of the likeliest kind that the model has."""
    design = model.design
    group = design.groups[0]
    numeric = design.numeric_covariates()
    smoothed = {smooth.x_name for smooth in design.smooths}
    part = group.by_cluster
    cluster_splines = () if part is None else group.columns[part.penalised_places]
    return (
        design.numeric_covariates(cluster_splines)
        or _within_subjects(model, design.numeric_covariates(group.columns), numeric)
        or _visit_factors(model, design.covariates_of(group.columns))
        or [name for name in numeric if name in smoothed]
        or numeric
        or _visit_factors(model, design.covariates())
    )


def _varying(model: FittedRows, names: list[str]) -> list[str]:
    """Those that vary within subjects."""
    table = model.observations.sample
    keys = list(model.design.groups[0].subjects.levels)
    n_subjects = len(table.drop_duplicates(keys))
    others = [name for name in names if name not in keys]
    return [name for name in others if len(table.drop_duplicates([*keys, name])) > n_subjects]


def _within_subjects(model: FittedRows, names: list[str], numeric: list[str]) -> list[str]:
    """A treatment can stand beside the time, or alone while the time is among all ``numeric``."""
    if not names or len(numeric) < 2:
        return names
    return _varying(model, names) or _varying(model, numeric) or names


def _visit_factors(model: FittedRows, names: list[str]) -> list[str]:
    numeric = model.design.numeric_covariates()
    return _varying(model, [name for name in names if name not in numeric])


def class_covariates(model: FittedRows, time: str | None) -> list[str]:
    """The clusters' own columns that have another covariate than the time."""
    design = model.design
    group = design.groups[0]
    if group.by_cluster is None:
        return []
    times = {time} if time is not None else set(_time_candidates(model)[:1])
    columns = group.columns[group.by_cluster.places]
    return [each.name for each in columns if set(design.covariates_of([each])) - times]


def common_covariates(model: FittedRows, time: str | None) -> list[Column]:
    """The fixed columns other than the intercept, the course over time and the classes' own."""
    design = model.design
    by_class = class_covariates(model, time) if design.groups else []
    columns = [each for each in design.fixed if each.parts and each.name not in by_class]
    return [
        each
        for each in columns
        if len(each.parts) > 1 or time not in design.numeric_covariates([each])
    ]


def axis_of(model: FittedRows, name: str) -> Axis:
    """A column of the model, over the fitted rows."""
    choices = model.design.covariates()
    table = model.observations.sample
    if not isinstance(name, str) or name not in choices:
        raise InputError(unknown("x, a column of the model,", name, choices))
    if name in model.design.numeric_covariates():
        return Axis.of(table, name)
    return Axis.of_factor(table, name)


def time_axis(model: FittedRows, name: str | None) -> Axis | None:
    """None unless a column of numbers is named, or is the one that curves would run along."""
    if not model.design.groups:
        return None
    try:
        axis = axis_of(model, time_column(model, name))
    except InputError:
        return None
    return axis if axis.levels is None else None
