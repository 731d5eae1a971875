"""One report, shown as text in a terminal and as escaped HTML in a notebook."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from typing import TypeAlias

import pandas as pd

from stickbreak._base.identifiers import with_ids

# A paragraph, whose lines are kept, or a table of ready text.
Block: TypeAlias = str | pd.DataFrame

# Starts an item of a list, inside a paragraph.
BULLET = "\n  - "
# In characters.
_WIDTH = 100
# A spread below this share of a value is the arithmetic's own.
ROUNDING = 1e-12
# A ratio whose logarithm lies further from 0 is printed as 0 or inf.
_MAX_LOG_RATIO = 30


class Code(str):
    """A block that is meant to be copied, and so is never wrapped."""


class Printable(ABC):
    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def _printed_blocks(self) -> list[Block]:
        return self._blocks()

    def __repr__(self) -> str:
        return "\n\n".join(_as_text(block) for block in self._printed_blocks())

    def _repr_html_(self) -> str:
        # These classes keep MathJax from reading a label's dollar signs as mathematics.
        body = "".join(as_html(block) for block in self._printed_blocks())
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _with_one_header(table: pd.DataFrame) -> pd.DataFrame:
    flat = table.set_axis(table.columns.rename(table.index.name), axis=1)
    flat.index = flat.index.set_names([None] * flat.index.nlevels)
    return flat


def _as_text(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        # pandas leaves one space between headings, where those of several words would run together.
        apart = block.rename(columns=" {}".format)
        return _with_one_header(apart).to_string(line_width=_WIDTH + 20)
    if isinstance(block, Code):
        return block
    return "\n".join(_wrapped(line) for line in with_ids(block).split("\n"))


def _wrapped(line: str) -> str:
    indent = "    " if line.startswith(" ") else ""
    return textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def as_html(block: Block) -> str:
    if isinstance(block, pd.DataFrame):
        flat = _with_one_header(block) if block.index.nlevels == 1 else block
        markup = flat.to_html(escape=True, border=0)
    elif isinstance(block, Code):
        markup = f"<pre>{html.escape(block)}</pre>"
    else:
        text, *items = html.escape(with_ids(block)).split(BULLET)
        markup = f'<p style="white-space: pre-wrap">{text}</p>'
        if items:
            markup += f"<ul><li>{'</li><li>'.join(items)}</li></ul>"
    return markup.replace("$", "<span>$</span>")


def rounded(value: float, precision: float) -> str:
    """``value`` to the second significant digit of ``precision``."""
    if not (
        precision > ROUNDING * abs(value) and math.isfinite(precision) and math.isfinite(value)
    ):
        return f"{value:.4g}"
    decimals = 1 - math.floor(math.log10(precision))
    if decimals > 6 or abs(value) >= 1e9:
        digits = decimals + math.floor(math.log10(max(abs(value), precision)))
        return f"{value:.{min(max(digits, 1), 12)}e}"
    return f"{value:z.{max(decimals, 0)}f}"


def with_interval(estimates: pd.DataFrame) -> list[str]:
    """Rows of estimate, lower and upper end as "1.2 (0.9, 1.5)"."""
    cells = []
    for row in estimates.to_numpy().tolist():
        width = row[2] - row[1]
        cells.append("{} ({}, {})".format(*(rounded(value, width) for value in row)))
    return cells


def ratio_with_interval(logs: pd.DataFrame) -> list[str]:
    """The same for ratios that are given by their logarithms, each to three digits."""
    return ["{} ({}, {})".format(*map(_ratio, row)) for row in logs.to_numpy().tolist()]


def _ratio(log: float) -> str:
    if abs(log) > _MAX_LOG_RATIO:
        return "inf" if log > 0 else "0"
    return f"{math.exp(log):#.3g}".rstrip(".")


def in_words(items: list[str]) -> str:
    """Such as "a, b and c"."""
    parts = [", ".join(items[:-1]), *items[-1:]]
    return " and ".join(part for part in parts if part)


def percent(share: float) -> str:
    """With a decimal near either end."""
    return f"{share:.0%}" if 0.095 <= share < 0.995 or share in (0, 1) else f"{share:.1%}"
