"""Reading the subject-level columns of any frame, as numbers for each fitted subject."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design import RowIds, Source, Subjects, complete_rows
from stickbreak._design.evaluation import Scope
from stickbreak._design.variables import is_categorical, levels_of, positions_in

_MOST_LEVELS = 50


class _VariesError(InputError):
    pass


def subject_variables(subjects: Subjects | RowIds, data: Any, columns: Any) -> dict[str, Floats]:
    """A number, or NaN, for each subject. A factor gives a variable for each of its levels."""
    keys = list(subjects.levels) if isinstance(subjects, Subjects) else []
    source = Source(_with_ids_as_columns(data, keys))
    ids = source.read(keys)
    if isinstance(subjects, Subjects):
        places, known = np.full(len(ids), -1), complete_rows(ids)
        places[known] = subjects.find(ids[known])
    else:
        places = subjects.places(ids.index)
    if not (places >= 0).any():
        raise InputError(
            f"data has none of the fit's subjects, such as {listed(subjects.ids[:3])}."
        )
    if columns is None:
        names = [name for name in source.names if name not in keys]
    else:
        names = list(map(str, columns if pd.api.types.is_list_like(columns) else [columns]))
    found: dict[str, Floats] = {}
    gaps = []
    for name in names:
        try:
            variables = _variables(source.read([name])[name], places, len(subjects))
        except InputError as error:
            if columns is not None:
                raise InputError(str(error)) from None
            if not isinstance(error, _VariesError):
                warn(f"the profile leaves out a column: {error}", DataWarning)
            continue
        if lacking := int(np.isnan(next(iter(variables.values()))).sum()):
            gaps.append(f"{name!r} for {counted(lacking, 'subject')}")
        found |= variables
    if not found:
        raise InputError(
            f"data has no usable column that is constant within {':'.join(keys) or 'a point'}."
        )
    if gaps:
        warn(f"the profile uses the values there are, and lacks {', '.join(gaps)}.", DataWarning)
    return found


def _with_ids_as_columns(data: Any, names: list[str]) -> Any:
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        indexed = [name for name in names if name in data.index.names and name not in data]
        return data.reset_index(indexed) if indexed else data
    return data


def _variables(column: "pd.Series[Any]", places: Integers, count: int) -> dict[str, Floats]:
    name, usable = str(column.name), (places >= 0) & column.notna().to_numpy()
    column, places = column[usable], places[usable]
    if len(column) == 0:
        raise InputError(f"column {name!r} has no value for any subject of the fit.")
    owners, first, back = np.unique(places, return_index=True, return_inverse=True)
    codes = pd.factorize(column)[0]
    if (codes != codes[first][back]).any():
        raise _VariesError(
            f"column {name!r} varies within a subject. Reduce it to one value for each, such as "
            "the first or the mean."
        )
    column = column.iloc[first]
    if not is_categorical(column):
        values = {name: Scope(column.to_frame(), {}).column_numbers(name)}
    elif len(levels := levels_of(column)) <= _MOST_LEVELS:
        codes = positions_in(levels, column)
        values = {f"{name}[{level}]": 1.0 * (codes == j) for j, level in enumerate(levels)}
    else:
        raise InputError(f"column {name!r} has over {_MOST_LEVELS} levels. Merge some.")
    whole = np.full((len(values), count), np.nan)
    whole[:, owners] = list(values.values())
    return dict(zip(values, whole, strict=True))
