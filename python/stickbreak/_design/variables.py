"""Reading one column as numbers or as levels, and refusing what is neither."""

import decimal
import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design.text_columns import MISSING_CODES, check_text_as_factor, not_numbers

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\u200b-\u200f\ufeff]")
_PADDED = re.compile(r"0*(\d+)(?:\.0)?")


def is_text(column: "pd.Series[Any]") -> bool:
    """Objects can also be numbers that no float holds."""
    if column.dtype != object or not len(column):
        return column.dtype.kind == "O"
    if not isinstance(column.iloc[0], int | float | decimal.Decimal):
        return True
    return not all(isinstance(value, int | float | decimal.Decimal) for value in column.dropna())


def is_categorical(column: "pd.Series[Any]") -> bool:
    """Whether a covariate is a factor. Numbers or dates stored as text are refused."""
    if found := is_text(column):
        check_text_as_factor(column)
    return found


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
    if levels.dtype.kind == "O":
        _warn_of_doubtful_levels(column.name, levels)
    return levels


def folded(level: object) -> str:
    """Without what a reader overlooks: case, outer spaces, a final period, Unicode's forms,
    characters that do not print, and the zeros around a whole number.
    """
    text = _UNSEEN.sub("", unicodedata.normalize("NFKC", str(level))).strip().casefold()
    number = _PADDED.fullmatch(text)
    return number[1] if number else text.removesuffix(".") or text


def _warn_of_doubtful_levels(name: object, levels: "pd.Index[Any]") -> None:
    spellings = defaultdict(list)
    for level in levels:
        spellings[folded(level)].append(level)
    if twins := [level for alike in spellings.values() if len(alike) > 1 for level in alike]:
        warn(
            f"column {name!r} has values that differ only in case, outer spaces, a final period,"
            f" unseen characters, leading zeros, Unicode form or type: {listed(twins)}."
            " They count as different. If they are not, recode them, or clean the column with"
            " .astype(str).str.normalize('NFKC').str.strip(' .').str.lower().",
            DataWarning,
        )
    if codes := [spellings[code][0] for code in sorted(MISSING_CODES & spellings.keys())]:
        warn(
            f"column {name!r} has the value {listed(codes)}, which counts like any other. "
            f"If it marks a missing value, read the file with na_values=[{listed(codes)}].",
            DataWarning,
        )


def positions_in(levels: "pd.Index[Any]", column: "pd.Series[Any]") -> Integers:
    """Each value's place among the levels, or -1."""
    codes, distinct = pd.factorize(column)
    if levels.dtype != distinct.dtype:
        places = pd.Index(levels, dtype=object).get_indexer(pd.Index(distinct, dtype=object))
    else:
        places = levels.get_indexer(distinct)
    if (places < 0).any() and levels.dtype.kind == distinct.dtype.kind == "f":
        places = np.where(places < 0, _places_as_float32(levels, distinct), places)
    return np.asarray(places[codes], dtype=np.intp)


def _places_as_float32(levels: "pd.Index[Any]", values: "pd.Index[Any]") -> Integers:
    """A fraction matches the float32 that prints like it."""
    known, new = levels.to_numpy(dtype=float), values.to_numpy(dtype=float)
    with np.errstate(over="ignore"):
        short_known, short_new = known.astype(np.float32), new.astype(np.float32)
    if not (index := pd.Index(short_known)).is_unique:
        return np.full(len(new), -1)
    places = index.get_indexer(pd.Index(short_new))
    is_short = (short_new == new) | (short_known == known)[places]
    return np.where(is_short & (short_new != short_new.round()), places, -1)
