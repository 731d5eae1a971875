"""A document as plain data, which HTML and Word both show. All of its text is only text."""

import struct
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

# Enough for print.
PICTURE_DPI = 300


@dataclass(frozen=True)
class Heading:
    """A part of the document has the level 1, and a section 2."""

    text: str
    level: int
    starts_page: bool = False


@dataclass(frozen=True)
class Table:
    """``name`` is such as "Table 1". The first of the ``rows`` has the columns' headings."""

    name: str
    caption: str
    rows: list[list[str]]
    note: str


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def inches(self) -> tuple[float, float]:
        width, height = struct.unpack(">II", self.png[16:24])
        return width / PICTURE_DPI, height / PICTURE_DPI


@dataclass(frozen=True)
class Items:
    texts: list[str]


# Text is a paragraph, unless it is ``Code``.
Part: TypeAlias = Heading | Table | Picture | Items | str


@dataclass(frozen=True)
class Document:
    title: str
    parts: list[Part]


def rows_of(table: pd.DataFrame) -> list[list[str]]:
    """Its index is the first column."""
    heading = [table.index.name or "", *table.columns]
    return [list(map(str, row)) for row in [heading, *table.itertuples(name=None)]]
