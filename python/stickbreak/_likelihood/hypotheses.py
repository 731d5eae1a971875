"""Reading a hypothesis as ``C β = ξ``. Its text is parsed, and never run."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stickbreak._base.checks import listed, near_match, numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

# Of a hypothesis. A longer text is refused before it is parsed.
_MAX_CHARACTERS = 100_000


def read_hypothesis(
    hypothesis: Any, names: Sequence[str], sets: Mapping[str, Sequence[int]]
) -> tuple[Floats, Floats, str]:
    """``C`` with independent rows, ``ξ``, and words for it. ``sets`` names several coefficients."""
    is_sequence = isinstance(hypothesis, list | tuple)
    if is_sequence and hypothesis and all(isinstance(part, str) for part in hypothesis):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        rows = _Reader(names, sets).read(hypothesis)
        words = " ".join(hypothesis.split())
    elif is_sequence and len(hypothesis) == 2:
        rows = _rows_of_pair(hypothesis, names)
        words = "C beta = xi"
    else:
        raise InputError(
            "a hypothesis is a term's name, text such as 'a = 2 * b', or (C, xi), not "
            f"{quoted(hypothesis)}."
        )
    rows = _independent(rows, words)
    return rows[:, :-1], -rows[:, -1], words


def _rows_of_pair(pair: Sequence[Any], names: Sequence[str]) -> Floats:
    matrix = np.atleast_2d(numbers_in("C", pair[0]))
    values = numbers_in("xi", pair[1])
    if matrix.shape[1:] != (len(names),) or values.shape not in ((), (1,), (len(matrix),)):
        raise InputError(
            f"C needs a column for each of {listed(names, 20)}, and xi a value for each of "
            "its rows."
        )
    return np.column_stack([matrix, -np.broadcast_to(values, len(matrix))])


def _independent(rows: Floats, words: str) -> Floats:
    """Each row stands for ``row @ (β, 1) = 0``."""
    kept = []
    reduced = rows.copy()
    for place, row in enumerate(reduced):
        size = abs(rows[place])
        if abs(row[:-1]).max(initial=0) > 1e-12 * size[:-1].max(initial=0):
            pivot = abs(row[:-1]).argmax()
            reduced[place + 1 :] -= np.outer(reduced[place + 1 :, pivot] / row[pivot], row)
            kept.append(place)
        elif abs(row[-1]) > 1e-9 * abs(rows[:, -1]).max():
            raise InputError(f"the hypothesis {quoted(words)} contradicts itself.")
    if not kept:
        raise InputError(f"the hypothesis {quoted(words)} says nothing about the coefficients.")
    return rows[kept]


class _Reader:
    def __init__(self, names: Sequence[str], sets: Mapping[str, Sequence[int]]) -> None:
        self._size = len(names)
        self._places = {**sets, **{name: [place] for place, name in enumerate(names)}}
        self._names = sorted(self._places, key=len, reverse=True)

    def read(self, text: str) -> Floats:
        if len(text) > _MAX_CHARACTERS:
            raise self._unreadable(text)
        equations = self._with_placeholders(text).replace("==", "=").split(",")
        try:
            with np.errstate(all="raise"):
                return np.vstack([self._rows(equation) for equation in equations])
        except (SyntaxError, ValueError, ArithmeticError, LookupError, RecursionError, MemoryError):
            raise self._unreadable(text) from None

    def _with_placeholders(self, text: str) -> str:
        """Names hold brackets, commas and operators, so they become ``_1``, ``_2`` and so on."""
        pattern = "|".join(f"({_with_any_spacing(name)})" for name in self._names)
        return re.sub(
            rf"`?(?<![\w.])(?:{pattern or '(?!)'})(?![\w.\[])`?",
            lambda match: f" _{match.lastindex} ",
            text,
        )

    def _unreadable(self, text: str) -> InputError:
        close = near_match(text.partition("=")[0][:200], self._names)
        hint = f" Did you mean {close!r}?" if close else ""
        return InputError(
            f"cannot read the hypothesis {quoted(text)}.{hint} "
            "Name terms, or write linear equations such as 'a = 0, b = 2 * c' in the "
            f"coefficients. The names are {listed(self._places, 40)}."
        )

    def _rows(self, equation: str) -> Floats:
        sides = [ast.parse(side.strip(), mode="eval").body for side in equation.split("=")]
        is_test_of_zero = len(sides) == 1 or equation.partition("=")[2].strip() == "0"
        if isinstance(sides[0], ast.Name) and is_test_of_zero:
            return np.eye(self._size + 1)[list(self._named(sides[0]))]
        values = [self._value(side) for side in sides]
        return np.array(values) if len(values) == 1 else -np.diff(values, axis=0)

    def _named(self, node: ast.Name) -> Sequence[int]:
        if not re.fullmatch(r"_[1-9]\d*", node.id):
            raise ValueError
        return self._places[self._names[int(node.id[1:]) - 1]]

    def _value(self, node: ast.expr) -> Floats:
        value = np.zeros(self._size + 1)
        match node:
            case ast.Name():
                (place,) = self._named(node)
                value[place] = 1
            case ast.Constant(int(number) | float(number)) if abs(number) < 1e150:
                value[-1] = number
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                value = self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right):
                value = _combined(self._value(left), operator, self._value(right))
            case _:
                raise ValueError
        return value


def _with_any_spacing(name: str) -> str:
    tokens = re.findall(r"\w+|\S", name)
    return r"\s*".join(map(re.escape, tokens))


def _combined(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if not (left[:-1].any() and right[:-1].any()):
            return left * float(right[-1]) if left[:-1].any() else right * float(left[-1])
        case ast.Div() if not right[:-1].any():
            return left / float(right[-1])
    raise ValueError
