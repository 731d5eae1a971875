"""Reading one column as numbers or as levels, and refusing what is neither."""

import decimal
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.spellings import plain
from stickbreak._design.frames.text_columns import check_text_as_factor, not_numbers


def is_text(column: "pd.Series[Any]") -> bool:
    """Objects can also be numbers that no float holds."""
    if column.dtype != object or not len(column):
        return column.dtype.kind == "O"
    if not isinstance(column.iloc[0], int | float | decimal.Decimal):
        return True
    return not all(isinstance(value, int | float | decimal.Decimal) for value in column.dropna())


def is_categorical(column: "pd.Series[Any]") -> bool:
    """Whether a covariate is a factor. Numbers or dates stored as text are refused."""
    if not is_text(column):
        return False
    check_text_as_factor(column)
    return True


def as_numbers(column: "pd.Series[Any]") -> Floats:
    """Booleans count 0 and 1, and durations count in days."""
    if column.dtype.kind == "m":
        return np.asarray(column.to_numpy() / np.timedelta64(1, "D"), dtype=np.float64)
    if column.dtype == object and len(column) and not is_text(column):
        return np.array(column.map(decimal.Decimal), dtype=np.float64)
    if column.dtype.kind not in "biuf" and len(column):
        raise not_numbers(column)
    return np.require(column.to_numpy(dtype=np.float64), requirements="A")


def levels_of(column: "pd.Series[Any]") -> "pd.Index[Any]":
    """The values that occur: in their declared order, or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories
    else:
        levels = pd.Index(column.unique())
        try:
            levels = levels.sort_values()
        except TypeError:
            levels = pd.Index(sorted(levels, key=str), dtype=object)
    return levels


def positions_in(levels: "pd.Index[Any]", column: "pd.Series[Any]") -> Integers:
    """Each value's place among the levels, or -1."""
    codes, distinct = pd.factorize(column)
    if levels.dtype != distinct.dtype:
        places = pd.Index(levels, dtype=object).get_indexer(pd.Index(distinct, dtype=object))
    else:
        places = levels.get_indexer(distinct)
    if (places < 0).any() and levels.dtype.kind == distinct.dtype.kind == "f":
        places = np.where(places < 0, _places_as_float32(levels, distinct), places)
    if (places < 0).any() and levels.dtype.kind == distinct.dtype.kind == "O":
        # Another table may space its labels differently.
        spelled = {plain(level): place for place, level in enumerate(levels)}
        places[places < 0] = [spelled.get(plain(label), -1) for label in distinct[places < 0]]
    return np.asarray(places[codes], dtype=np.intp)


def _places_as_float32(levels: "pd.Index[Any]", values: "pd.Index[Any]") -> Integers:
    """A fraction matches the float32 that prints like it."""
    known = levels.to_numpy(dtype=float)
    new = values.to_numpy(dtype=float)
    with np.errstate(over="ignore"):
        short_known = known.astype(np.float32)
        short_new = new.astype(np.float32)
    index = pd.Index(short_known)
    if not index.is_unique:
        return np.full(len(new), -1)
    places = index.get_indexer(pd.Index(short_new))
    is_short = (short_new == new) | (short_known == known)[places]
    return np.where(is_short & (short_new != short_new.round()), places, -1)
