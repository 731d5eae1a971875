"""Reading one column as numbers or as levels, and refusing what is neither."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, NotNumbersError, warn
from stickbreak._base.types import Floats, Integers

_NUMBER = re.compile(r"\s*[<>$€£]?\s*[-+−]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*[%€]?\s*")
_DATE = re.compile(r"\s*(\d{4}-\d\d?-\d\d?|\d\d?[./-]\d\d?[./-]\d{4}|\d\d?/\d\d?/\d\d)([ T].*)?")
_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\u200b-\u200f\ufeff]")
_MISSING_CODES = frozenset({"na", "n/a", "#n/a", "nan", "null", ".", "?", "<na>"})
# A declared categorical with more number-like labels than this was most likely misread.
_FEW_LEVELS = 50


def is_categorical(column: "pd.Series[Any]") -> bool:
    """Whether a covariate is a factor. Numbers or dates stored as text are refused."""
    refuse_numbers_as_text(column)
    return column.dtype.kind == "O"


def refuse_numbers_as_text(column: "pd.Series[Any]") -> None:
    if column.dtype.kind != "O":
        return
    counts = column.value_counts(sort=False).loc[lambda count: count > 0]
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    textual = counts.index.inferred_type == "string" or counts.index.dtype == object
    if declared and (len(counts) <= _FEW_LEVELS or not textual):
        return
    texts = [str(value) for value in counts.index]
    suspect = np.array([bool(_NUMBER.fullmatch(text) or _DATE.fullmatch(text)) for text in texts])
    coded = np.array([text.strip().lower() in _MISSING_CODES for text in texts])
    if suspect.any() and suspect.sum() * 2 > (~coded).sum():
        raise InputError(f"{_not_numbers(column)} For a factor, write C({column.name}).")


def as_numbers(column: "pd.Series[Any]") -> Floats:
    """Booleans count 0 and 1, and durations count in days."""
    if column.dtype.kind == "m":
        return np.asarray(pd.TimedeltaIndex(column) / pd.Timedelta(days=1), dtype=np.float64)
    if column.dtype.kind not in "biuf" and len(column):
        raise _not_numbers(column)
    return np.require(column.to_numpy(dtype=np.float64), requirements="A")


def _not_numbers(column: "pd.Series[Any]") -> InputError:
    name, texts = column.name, [str(value) for value in column.unique()]
    subject, access = f"column {name!r} holds", f"data[{name!r}]"
    if column.dtype.kind == "M" or _DATE.fullmatch(texts[0]):
        return InputError(
            f"{subject} dates such as {texts[0]!r}. Make elapsed time first: "
            f"t = pd.to_datetime({access}); data['days'] = (t - t.min()).dt.days."
        )
    if column.dtype.kind == "c":
        return InputError(f"{subject} complex numbers. Use their real part or their size.")
    odd = [text for text in texts if not _parses(text)]
    stray = [text for text in odd if not _NUMBER.fullmatch(text)]
    if not odd:
        stored = "categories" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
        return InputError(
            f"{subject} numbers stored as {stored}, such as {texts[0]!r}. "
            f"Convert it with {access}.astype(float)."
        )
    if len(stray) == len(texts):
        return NotNumbersError(
            f"{subject} text such as {quoted(stray[0])}, where numbers are needed."
        )
    if stray:
        return InputError(
            f"{subject} numbers, but also text such as {quoted(stray[0])}. If that marks a "
            f"missing value, read the file with na_values=[{listed(stray[:3])}]."
        )
    if re.fullmatch(r"\s*-?\d*,\d+\s*", odd[0]):
        cure = "If the file uses decimal commas, read it with decimal=','."
        if re.search(r",\d{3}\s*$", odd[0]):
            cure += " If commas group thousands, read it with thousands=','."
    elif mark := re.search(r"\d([\s',.])\d{3}", odd[0]):
        cure = f"If the file groups thousands, read it with thousands={mark[1]!r}."
    else:
        cure = "Remove the signs and units, then convert it with pd.to_numeric."
    return InputError(f"{subject} text such as {odd[0]!r}. {cure}")


def _parses(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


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
    """Without what a reader overlooks: case, outer spaces, a final period, Unicode's forms and
    characters that do not print.
    """
    text = _UNSEEN.sub("", unicodedata.normalize("NFKC", str(level))).strip().casefold()
    return text.removesuffix(".") or text


def _warn_of_doubtful_levels(name: object, levels: "pd.Index[Any]") -> None:
    spellings = defaultdict(list)
    for level in levels:
        spellings[folded(level)].append(level)
    if twins := [level for alike in spellings.values() if len(alike) > 1 for level in alike]:
        warn(
            f"column {name!r} has values that differ only in case, outer spaces, a final period,"
            f" unseen characters, Unicode form or type: {listed(twins)}. They count as"
            " different. If they are not, recode them, or clean the column with"
            " .astype(str).str.normalize('NFKC').str.strip(' .').str.lower().",
            DataWarning,
        )
    if codes := [spellings[code][0] for code in sorted(_MISSING_CODES & spellings.keys())]:
        warn(
            f"column {name!r} has the value {listed(codes)}, which counts like any other. "
            f"If it marks a missing value, read the file with na_values=[{listed(codes)}].",
            DataWarning,
        )


def positions_in(levels: "pd.Index[Any]", column: "pd.Series[Any]") -> Integers:
    """Each value's place among the levels, or -1."""
    codes, distinct = pd.factorize(column)
    if levels.dtype != distinct.dtype:
        levels, distinct = pd.Index(levels, dtype=object), pd.Index(distinct, dtype=object)
    return np.asarray(levels.get_indexer(distinct)[codes], dtype=np.intp)
