"""A document as a Word file, by python-docx."""

import hashlib
import io
import re
import zipfile
from datetime import UTC, datetime
from typing import Any, BinaryIO

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from stickbreak._base.document import Document, Heading, Items, Part, Picture, Table
from stickbreak._base.printing import Code

_FONT = "Times New Roman"
# By style: its size in points, and the points above and below it.
_STYLES = {
    "Normal": (11, 0, 8),
    "Title": (20, 0, 12),
    "Heading 1": (15, 18, 4),
    "Heading 2": (12, 12, 3),
    "Caption": (10, 8, 4),
    "Table Text": (9, 1, 1),
    "Table Note": (9, 3, 12),
    "Code": (8.5, 4, 8),
}
# In inches, inside the margins of an A4 page.
_WIDTH = 6.3
_MAX_PICTURE_HEIGHT = 8.0
# In inches: of a character in a table, and of a cell's margins.
_CHARACTER = 0.062
_PADDING = 0.2
# A longer table may run over several pages.
_MAX_UNBROKEN_ROWS = 25
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SIGN = re.compile(r"(?<![^\s(])-(?=\d)")


def word_file(document: Document) -> bytes:
    word = docx.Document()
    _set_up(word)
    word.add_paragraph(_legal(document.title), "Title")
    for part in document.parts:
        _add(word, part)
    properties = word.core_properties
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    properties.identifier = _fingerprint(word.part.blob)
    content = io.BytesIO()
    word.save(content)
    return content.getvalue()


def is_unedited(file: BinaryIO) -> bool:
    """Whether ``word_file`` made the file, and nobody has worked on it since."""
    try:
        with zipfile.ZipFile(file) as archive:
            fingerprint = _fingerprint(archive.read("word/document.xml"))
            return fingerprint.encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def _fingerprint(body: bytes) -> str:
    return f"stickbreak:{hashlib.sha256(body).hexdigest()}"


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub("?", text)


def _typeset(text: str) -> str:
    """After a hyphen, a line could end between a number and its sign."""
    return _SIGN.sub("\N{MINUS SIGN}", _legal(text))


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): text for name, text in attributes.items()})


def _set_up(word: Any) -> None:
    (section,) = word.sections
    section.page_width, section.page_height = Mm(210), Mm(297)
    section.left_margin = section.right_margin = Mm(25)
    (footer,) = section.footer.paragraphs
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element("fldSimple", instr="PAGE"))
    for name, (size, above, below) in _STYLES.items():
        if name not in word.styles:
            word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style = word.styles[name]
        # A theme's font would take precedence.
        style.element.get_or_add_rPr().get_or_add_rFonts().attrib.clear()
        style.font.name = "Courier New" if name == "Code" else _FONT
        style.font.size = Pt(size)
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.paragraph_format.space_before = Pt(above)
        style.paragraph_format.space_after = Pt(below)
        style.paragraph_format.line_spacing = 1.15 if name == "Normal" else 1.0
    word.styles["Caption"].font.bold = False


def _add(word: Any, part: Part) -> None:
    match part:
        case Heading():
            heading = word.add_heading(_legal(part.text), part.level)
            heading.paragraph_format.page_break_before = part.starts_page
        case Table():
            _add_caption(word, part).paragraph_format.keep_with_next = True
            _add_table(word, part)
            word.add_paragraph(_legal(part.note), "Table Note")
        case Picture():
            width, height = part.inches
            scale = min(1, _WIDTH / width, _MAX_PICTURE_HEIGHT / height)
            word.add_picture(io.BytesIO(part.png), Inches(scale * width))
            word.paragraphs[-1].paragraph_format.keep_with_next = True
            _add_caption(word, part).paragraph_format.space_after = Pt(12)
        case Items():
            for text in part.texts:
                word.add_paragraph(_legal(text), "List Bullet")
        case Code():
            word.add_paragraph(_legal(part), "Code")
        case _:
            word.add_paragraph(_typeset(part))


def _add_caption(word: Any, part: Table | Picture) -> Any:
    caption = word.add_paragraph(style="Caption")
    caption.add_run(f"{part.name}. ").bold = True
    caption.add_run(_legal(part.caption))
    return caption


def _add_table(word: Any, table: Table) -> None:
    """With a journal's three rules."""
    grid = word.add_table(0, len(table.rows[0]))
    grid.autofit = False
    for column, width in zip(grid.columns, _column_widths(table), strict=True):
        column.width = Inches(width)
    style = word.styles["Table Text"]
    for number, texts in enumerate(table.rows):
        row = grid.add_row()
        is_heading = number == 0
        rules = ["top", "bottom"] if is_heading else []
        if number == len(table.rows) - 1:
            rules = list(dict.fromkeys([*rules, "bottom"]))
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if is_heading:
            row._tr.trPr.append(_element("tblHeader"))
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            (paragraph,) = cell.paragraphs
            paragraph._p.style = style.style_id
            paragraph.add_run(_typeset(text)).bold = is_heading
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if place else WD_ALIGN_PARAGRAPH.LEFT
            paragraph.paragraph_format.keep_with_next = len(table.rows) <= _MAX_UNBROKEN_ROWS
            if rules:
                borders = _element("tcBorders")
                borders.extend(_element(side, val="single", sz="6") for side in rules)
                cell._tc.get_or_add_tcPr().append(borders)


def _column_widths(table: Table) -> list[float]:
    """Headings and the rows' names wrap before any number does."""
    headings, *rows = table.rows
    # A percent sign is nearly as wide as two digits.
    by_row = [[len(cell) + cell.count("%") for cell in row] for row in rows]
    lengths = np.array(by_row, ndmin=2).max(axis=0)
    longest_words = [max(map(len, re.split("[ -]", heading))) + 1 for heading in headings]
    wanted = _PADDING + _CHARACTER * np.maximum(lengths, [len(each) + 1 for each in headings])
    needed = _PADDING + _CHARACTER * np.maximum(lengths, longest_words)
    needed[0] = min(needed[0], np.clip(_WIDTH - needed[1:].sum(), _WIDTH / 6, _WIDTH / 3))
    spare = np.clip((_WIDTH - needed.sum()) / max((wanted - needed).sum(), 1e-9), 0, 1)
    widths = needed + spare * (wanted - needed)
    return [float(width) for width in widths * min(1, _WIDTH / widths.sum())]
