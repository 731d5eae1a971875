"""Cutting a formula's text outside its brackets and quotes."""

import re
from collections.abc import Iterator

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula.expressions import IN_BACKTICKS, NUMBER, TEXT, WORD

TOKEN = re.compile(
    rf"\s+|{IN_BACKTICKS}|{TEXT}|{NUMBER}|{WORD}(?:\.\w+)*|%in%|\|\||&&|\*\*|[<>=!]=|.",
    re.DOTALL,
)
# Deeper brackets would exhaust Python's stack.
_MAX_NESTING = 50


def pieces_of(text: str) -> Iterator[str]:
    """The top-level tokens. A bracket, with the function's name before it, is one token."""
    depth = 0
    piece = ""
    for match in TOKEN.finditer(text):
        token = match[0]
        if depth == 0 and not (token == "(" and re.fullmatch(rf"{WORD}(\.\w+)*", piece)):
            if token.isspace():
                continue
            if piece:
                yield piece
            piece = ""
        piece += token
        if token == "(":
            depth += 1
        elif token == ")":
            depth -= 1
        if not 0 <= depth <= _MAX_NESTING:
            break
    if depth:
        raise InputError(
            f"the brackets in {quoted(text.strip())} do not match, or nest over {_MAX_NESTING} "
            "deep."
        )
    if piece:
        yield piece


def split_at(text: str, separator: str) -> list[str]:
    parts: list[list[str]] = [[]]
    for piece in pieces_of(text):
        if piece == separator:
            parts.append([])
        else:
            parts[-1].append(piece)
    return [" ".join(part) for part in parts]
