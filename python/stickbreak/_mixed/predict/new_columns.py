"""The columns that new rows need beside their covariates: ids and weights."""

from stickbreak._base.exceptions import InputError
from stickbreak._design import Source
from stickbreak._mixed.model.fitted import FittedOutcome


def id_columns(model: FittedOutcome) -> list[str]:
    names = [] if model.subjects is None else list(model.subjects.levels)
    for group in model.design.groups:
        names += group.subjects.levels
    return list(dict.fromkeys(names))


def weights_column(model: FittedOutcome, source: Source) -> str | None:
    """The fit's column of weights. New rows need it, unless it counts rows or follows a trend."""
    name = model.observations.weights_column if model.trend is None else None
    if name is None or name in source.names:
        return name
    if model.family.weights_count_rows:
        return None
    raise InputError(
        "the fit has weights, which set the variance of each measurement, but these rows have "
        f"none. Add theirs in a column named {name!r}, on the scale of the fit's."
    )
