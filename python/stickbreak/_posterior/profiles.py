"""The subject-level columns of any frame, as numbers for each fitted subject."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design.checks.single_columns import screen_columns
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames.variables import is_categorical, levels_of, positions_in
from stickbreak._design.studies.subject_rows import SubjectRows, VariesError

# Each level is a variable of the profile.
_MAX_LEVELS = 50


def subject_variables(rows: SubjectRows, columns: Any) -> dict[str, Floats]:
    """A number, or NaN, for each subject. A factor gives a variable for each of its levels."""
    if columns is None:
        names = [name for name in rows.source.names if name not in rows.keys]
    else:
        names = list(map(str, columns if pd.api.types.is_list_like(columns) else [columns]))
    usable: dict[str, Floats] = {}
    gaps = []
    for name in names:
        try:
            column, owners = rows.column(name)
            screen_columns(rows.source, column.to_frame())
            variables = _variables(column, owners, len(rows.subjects))
        except InputError as error:
            if columns is not None:
                raise InputError(str(error)) from None
            if not isinstance(error, VariesError):
                warn(f"the profile leaves out a column: {error}", DataWarning)
            continue
        lacking = int(np.isnan(list(variables.values())).any(axis=0).sum())
        if lacking:
            gaps.append(f"{name!r} for {counted(lacking, 'subject')}")
        usable |= variables
    if not usable:
        raise InputError(
            f"data has no usable column that is constant within {':'.join(rows.keys) or 'a point'}."
        )
    if gaps:
        warn(f"the profile uses the values there are, and lacks {', '.join(gaps)}.", DataWarning)
    return usable


def _variables(column: "pd.Series[Any]", owners: Integers, count: int) -> dict[str, Floats]:
    name = str(column.name)
    if is_categorical(column):
        levels = levels_of(column)
        if len(levels) > _MAX_LEVELS:
            raise InputError(f"column {name!r} has over {_MAX_LEVELS} levels. Merge some.")
        codes = positions_in(levels, column)
        values = {f"{name}[{level}]": (codes == j).astype(float) for j, level in enumerate(levels)}
    else:
        values = {name: Scope(column.to_frame(), {}).column_numbers(name)}
    whole = np.full((len(values), count), np.nan)
    whole[:, owners] = list(values.values())
    return dict(zip(values, whole, strict=True))
