"""Labels that are one to a reader and several to a computer."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\u200b-\u200f\ufeff]")
_PADDED = re.compile(r"0*(\d+)(?:\.0)?")


def plain(label: Any) -> Any:
    """Text without stray spaces and characters that do not print, in one Unicode form."""
    if not isinstance(label, str):
        return label
    if not (label.isascii() and label.isprintable()):
        label = unicodedata.normalize("NFC", _UNSEEN.sub("", label))
    return " ".join(label.split())


def folded(label: object) -> str:
    """Also without what may or may not matter: case, a final period, and the zeros around a whole
    number.
    """
    text = unicodedata.normalize("NFKC", plain(str(label))).casefold()
    number = _PADDED.fullmatch(text)
    return number[1] if number else text.removesuffix(".") or text


def with_one_spelling(column: "pd.Series[Any]", distinct: Iterable[Any]) -> "pd.Series[Any]":
    """Blank text becomes missing, and a label that stands in several spellings gets the plain one.

    One that is always spelled alike keeps its spaces, so that results can be joined to the data.
    """
    labels = list(distinct)
    pairs = zip(labels, map(plain, labels), strict=True)
    odd = {label: text for label, text in pairs if text != label or text == ""}
    if not odd:
        return column
    spellings = Counter(odd.get(label, label) for label in labels)
    changes = {label: text for label, text in odd.items() if spellings[text] > 1 or not text}
    return respelled(column, changes)


def respelled(column: "pd.Series[Any]", changes: dict[Any, str]) -> "pd.Series[Any]":
    """A label that becomes empty is missing."""
    if not changes:
        return column
    if not isinstance(column.dtype, pd.CategoricalDtype):
        changed = column.map({label: text for label, text in changes.items() if text})
        return column.mask(column.isin(changes), changed)
    labels = [changes.get(label, label) for label in column.cat.categories]
    levels = pd.Index([label for label in dict.fromkeys(labels) if label != ""])
    # The code of a missing value, -1, picks the blank at the end.
    codes = levels.get_indexer(pd.Index([*labels, ""]))[column.cat.codes]
    merged = pd.Categorical.from_codes(codes, levels, column.cat.ordered)
    return pd.Series(merged, column.index, name=column.name)
