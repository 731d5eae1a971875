"""Sections of text, tables and pictures as one HTML page that loads nothing else."""

import base64
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import pandas as pd

from stickbreak._base.printing import Block, as_html

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Reports of every release are recognised by this opening, so it must not change.
_OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 0 auto;
  max-width: 50rem; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; line-height: 1.2; }
h2 { font-size: 1.2rem; border-bottom: 1px solid #ccc; margin-top: 2rem; }
section:first-of-type > p:first-of-type { font-size: 1.1rem; border-left: 4px solid #0072b2;
  padding-left: 0.8rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 0.88rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.6rem; text-align: right; white-space: nowrap; }
tbody th { text-align: left; font-weight: normal; }
thead { border-top: 1px solid #1a1a1a; } thead, tbody { border-bottom: 1px solid #1a1a1a; }
pre { background: #f4f4f4; padding: 0.8rem; font-size: 0.85rem; white-space: pre-wrap; }
figure { margin: 1.2rem 0; } img { max-width: 100%; height: auto; }
figcaption { font-size: 0.88rem; color: #444; }
@page { margin: 18mm; }
@media print {
  body { font-size: 10.5pt; max-width: none; padding: 0; }
  table { font-size: 8.5pt; } tbody th { white-space: normal; } .table { overflow: visible; }
  img { max-width: 150mm; } figure, .table, pre { break-inside: avoid; } h2 { break-after: avoid; }
}
"""


@dataclass(frozen=True)
class Picture:
    png: bytes
    # In CSS pixels.
    width: int
    caption: str


def html_page(title: str, sections: Mapping[str, Sequence[Block | Picture]]) -> str:
    body = "".join(
        f"<section>\n<h2>{html.escape(name)}</h2>\n{''.join(map(_markup, parts))}</section>\n"
        for name, parts in sections.items()
        if parts
    )
    return (
        f"{_OPENING}<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{html.escape(title)}</h1>\n{body}</body>\n</html>\n"
    )


def is_html_page(file: BinaryIO) -> bool:
    """Whether ``html_page`` made the file. Git may have given it Windows' line ends since."""
    opening = _OPENING.encode()
    return file.read(2 * len(opening)).replace(b"\r\n", b"\n").startswith(opening)


def _markup(part: Block | Picture) -> str:
    if isinstance(part, pd.DataFrame):
        return f'<div class="table">{as_html(part)}</div>\n'
    if not isinstance(part, Picture):
        return f"{as_html(part)}\n"
    source = base64.b64encode(part.png).decode()
    caption = html.escape(part.caption)
    return (
        f'<figure><img width="{part.width}" alt="{caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>\n"
    )
