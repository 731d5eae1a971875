"""The columns that new rows need beside their covariates: ids, limits and weights."""

from stickbreak._base.exceptions import InputError
from stickbreak._design import Source
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._mixed.model.model import Model


def id_columns(model: Model) -> list[str]:
    names = [] if model.subjects is None else list(model.subjects.levels)
    for group in model.design.groups:
        names += group.subjects.levels
    return list(dict.fromkeys(names))


def limit_columns(model: Model, source: Source) -> Ends:
    """Those of the fit that new rows have. Without one, a row gets the widest limit in the fit."""
    return NO_ENDS if model.family.scale is None else model.family.scale.ends.among(source.names)


def weights_column(model: Model, source: Source) -> str | None:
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
