"""The text of a term's factor: an expression, or a call of C(), poly(), bs() or ns() on one."""

import ast
from collections.abc import Iterable
from typing import Any

from stickbreak._design.formula import expressions

# With their defaults, in the order of R's arguments.
_OPTIONS: dict[str | None, dict[str, Any]] = {
    "C": {"levels": None, "reference": None},
    "poly": {"degree": 1, "raw": False},
    "bs": {"df": None, "knots": None, "degree": 3, "intercept": False, "boundary": None},
    "ns": {"df": None, "knots": None, "intercept": False, "boundary": None},
}


def call_of_factor(text: str) -> tuple[str | None, dict[str, Any]]:
    """The function, if any, and its arguments by name. The expression is ``x``."""
    node = expressions.parse(text)
    function = expressions.function_of(node)
    if function in _OPTIONS:
        return function, expressions.bind(node, ("x",), _OPTIONS[function])
    return None, {"x": expressions.checked(node)}


def columns_of_factor(text: str) -> list[str]:
    _, arguments = call_of_factor(text)
    return expressions.columns_in(arguments["x"])


def columns_of_factors(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for text in texts for name in columns_of_factor(text)))


def display_name(text: str) -> str:
    """A bare column goes by its own name, without backticks."""
    node = expressions.parse(text)
    return expressions.column_of(node) if isinstance(node, ast.Name) else text.replace("pi()", "pi")
