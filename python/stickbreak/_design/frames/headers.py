"""Why a frame lacks a column: a slip in its name, or a file that was misread."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from stickbreak._base.checks import listed, near_match
from stickbreak._design.formula.expressions import spelled

# The real header is looked for in so many rows.
TOP_ROWS = 20
_NAMELESS = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_SEPARATORS = ";\t,|"


def why_absent(name: str, names: list[str], used: Collection[str], top: pd.DataFrame) -> str:
    """``top`` has the first rows. No column that is ``used`` already is offered."""
    if name in top.index.names:
        return "It is in the index: pass data.reset_index()."
    if hint := _header_below(name, names, top) or _separator(names, _SEPARATORS):
        return hint
    close = near_match(name, [other for other in names if other not in used])
    if close is None:
        return f"Its columns are {listed(names, 20)}."
    if "\ufeff" in close or close.startswith("ï»¿"):
        return f"{close!r} starts with a byte-order mark: read the file with encoding='utf-8-sig'."
    spelling = "" if spelled(close) == close else f" In a formula, write {spelled(close)}."
    return f"Did you mean {close!r}?{spelling}"


def misread_header(names: list[str]) -> str | None:
    """Without a formula every column is used, so no missing name gives a bad reading away."""
    if hint := _separator_line(names) or _separator(names, ";\t"):
        return f"the data looks misread. {hint}"
    if nameless := [name for name in names if name and _NAMELESS.fullmatch(name)]:
        return (
            f"column {listed(nameless)} had no name in its file. If it holds row numbers, read the "
            "file with index_col=0; if it is empty, drop it; if a title stands above the names, "
            "read the file with skiprows=1."
        )
    return None


def _header_below(name: str, names: list[str], top: pd.DataFrame) -> str | None:
    if hint := _separator_line(names):
        return hint
    if len(names) != 1 and not any(map(_NAMELESS.fullmatch, names)):
        return None
    # Under a title without commas, pandas puts all columns but the last in the index.
    for place, (label, *cells) in enumerate(top.itertuples(name=None), 1):
        labels: Any = label if isinstance(label, tuple) else (label,)
        texts = [cell for cell in (*labels, *cells) if isinstance(cell, str)]
        if any(name in re.split(f"[{_SEPARATORS}]", text) for text in texts):
            return (
                f"That name stands in row {place}, so {names[0]!r} may be a title: read the file "
                f"with skiprows={place}, and one more for each blank line above the names."
            )
    return None


def _separator_line(names: list[str]) -> str | None:
    line = re.fullmatch(r"\ufeff?sep=(.?)", names[0] if names else "")
    if line is None:
        return None
    separator = "" if line[1] in ("", ",") else f" and sep={line[1]!r}"
    return f"Its first line only names the separator: read the file with skiprows=1{separator}."


def _separator(names: list[str], separators: str) -> str | None:
    for separator in separators:
        if len(names) == 1 and separator in names[0]:
            return f"Its only column is {names[0]!r}: read the file with sep={separator!r}."
    return None
