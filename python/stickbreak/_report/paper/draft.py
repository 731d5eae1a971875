"""A document that grows, and numbers its tables and figures as the text cites them."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from stickbreak._base.class_names import class_title
from stickbreak._base.document import Heading, Items, Part, Picture, Table, rows_of
from stickbreak._base.identifiers import without_ids
from stickbreak._base.printing import Code
from stickbreak._plots.canvas import as_png


class Draft:
    """A report is passed around, so its text names no subject. Its numbers have the ``prefix``."""

    def __init__(self, prefix: str = "") -> None:
        self.parts: list[Part] = []
        self._prefix = prefix
        self._cited: list[Table | Picture] = []

    def part(self, heading: str, *, starts_page: bool = False) -> None:
        self.parts.append(Heading(heading, 1, starts_page))

    def section(self, heading: str) -> None:
        self.parts.append(Heading(heading, 2))

    def paragraph(self, *sentences: str) -> None:
        """It is followed by the tables and figures that it cites."""
        if text := " ".join(filter(None, map(without_ids, sentences))):
            self.parts.append(text)
        self.parts += self._cited
        self._cited = []

    def items(self, texts: list[str]) -> None:
        self.parts.append(Items(list(map(without_ids, texts))))

    def code(self, text: str) -> None:
        self.parts.append(text if isinstance(text, Code) else Code(without_ids(text)))

    def table(self, caption: str, table: pd.DataFrame, note: str = "") -> str:
        """Returns its name, for the next paragraph."""
        if table.index.name == "class":
            table = table.rename(index=class_title).rename_axis(None)
        rows = rows_of(table)
        note = without_ids(note).strip()
        for earlier in [*self.parts, *self._cited]:
            if note and isinstance(earlier, Table) and earlier.note == note:
                note = f"See the note of {earlier.name}."
        self._cited.append(Table(self._next(Table, "Table"), caption, rows, note))
        return self._cited[-1].name

    def figure(self, caption: str, plot: Callable[[], Figure]) -> str:
        """Likewise."""
        self._cited.append(Picture(self._next(Picture, "Figure"), caption, as_png(plot)))
        return self._cited[-1].name

    def _next(self, kind: type, word: str) -> str:
        count = sum(isinstance(part, kind) for part in [*self.parts, *self._cited])
        return f"{word} {self._prefix}{count + 1}"
