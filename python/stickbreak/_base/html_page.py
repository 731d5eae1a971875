"""A document as one HTML page that loads nothing else."""

import base64
from html import escape
from typing import BinaryIO

from stickbreak._base.document import Document, Heading, Items, Part, Picture, Table
from stickbreak._base.printing import Code

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Reports of every release are recognised by this opening, so it must not change.
_OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
)
_STYLE = """
body { font: 17px/1.55 Georgia, "Times New Roman", serif; color: #1a1a1a; background: #fff;
  margin: 0 auto; max-width: 48rem; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.35rem; border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
h3 { font-size: 1.08rem; margin-bottom: 0; }
figure { margin: 1.5rem 0; } img { max-width: 100%; height: auto; }
figcaption, .note { font-size: 0.88rem; margin: 0.4rem 0; } .note { color: #444; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.88rem;
  font-variant-numeric: lining-nums tabular-nums; overflow-wrap: normal; min-width: 60%; }
th, td { padding: 0.2rem 0.6rem; text-align: right; } td { white-space: nowrap; }
thead th { vertical-align: bottom; } tr > :first-child { text-align: left; }
tbody th { font-weight: normal; min-width: 4em; }
thead { border-top: 1px solid #1a1a1a; } thead, tbody { border-bottom: 1px solid #1a1a1a; }
pre { background: #f4f4f4; padding: 0.8rem; font-size: 0.8rem; white-space: pre-wrap; }
@page { margin: 18mm; }
@media print {
  body { font-size: 10.5pt; max-width: none; padding: 0; }
  table { font-size: 8.5pt; } .table { overflow: visible; }
  img { max-width: 150mm; } figure, pre { break-inside: avoid; } h2, h3 { break-after: avoid; }
}
"""
_PIXELS_PER_INCH = 100


def html_page(document: Document) -> bytes:
    title = escape(document.title)
    body = "\n".join(map(_markup, document.parts))
    page = (
        f"{_OPENING}<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{title}</h1>\n{body}\n</body>\n</html>\n"
    )
    return page.encode(errors="replace")


def is_html_page(file: BinaryIO) -> bool:
    """Whether ``html_page`` made the file. Git may have given it Windows' line ends since."""
    opening = _OPENING.encode()
    return file.read(2 * len(opening)).replace(b"\r\n", b"\n").startswith(opening)


def _markup(part: Part) -> str:
    match part:
        case Heading():
            return f"<h{part.level + 1}>{escape(part.text)}</h{part.level + 1}>"
        case Table():
            note = f'<p class="note">{escape(part.note)}</p>' if part.note else ""
            return f'<figure>{_caption(part)}<div class="table">{_table(part)}</div>{note}</figure>'
        case Picture():
            source = base64.b64encode(part.png).decode()
            return (
                f'<figure><img width="{round(_PIXELS_PER_INCH * part.inches[0])}" '
                f'alt="{part.name}" src="data:image/png;base64,{source}">{_caption(part)}</figure>'
            )
        case Items():
            return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in part.texts)}</ul>"
        case Code():
            return f"<pre>{escape(part)}</pre>"
    return f"<p>{escape(part)}</p>"


def _caption(part: Table | Picture) -> str:
    return f"<figcaption><strong>{part.name}.</strong> {escape(part.caption)}</figcaption>"


def _table(table: Table) -> str:
    headings, *rows = ([escape(cell) for cell in row] for row in table.rows)
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(
        f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
        for name, *cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
