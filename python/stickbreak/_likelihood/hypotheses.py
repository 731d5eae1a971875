"""Reading a hypothesis as ``C β = ξ``. Its text is parsed, and never run."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stickbreak._base.checks import listed, near_match, numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

_LONGEST = 100_000


def read_hypothesis(
    hypothesis: Any, names: Sequence[str], sets: Mapping[str, Sequence[int]]
) -> tuple[Floats, Floats, str]:
    """``C`` with independent rows, ``ξ``, and words for it. ``sets`` names several coefficients."""
    if (
        isinstance(hypothesis, list | tuple)
        and hypothesis
        and all(isinstance(h, str) for h in hypothesis)
    ):
        hypothesis = ", ".join(hypothesis)
    if isinstance(hypothesis, str):
        rows, words = _Reader(names, sets).read(hypothesis), " ".join(hypothesis.split())
    elif isinstance(hypothesis, tuple | list) and len(hypothesis) == 2:
        matrix, values = (
            np.atleast_2d(numbers_in("C", hypothesis[0])),
            numbers_in("xi", hypothesis[1]),
        )
        if matrix.shape[1:] != (len(names),) or values.shape not in ((), (1,), (len(matrix),)):
            raise InputError(
                f"C needs a column for each of {listed(names, 20)}, and xi a value for each of "
                "its rows."
            )
        rows, words = (
            np.column_stack([matrix, -np.broadcast_to(values, len(matrix))]),
            "C beta = xi",
        )
    else:
        raise InputError(
            "a hypothesis is a term's name, text such as 'a = 2 * b', or (C, xi), not "
            f"{quoted(hypothesis)}."
        )
    rows = _independent(rows, words)
    return rows[:, :-1], -rows[:, -1], words


def _independent(rows: Floats, words: str) -> Floats:
    """Each row stands for ``row @ (β, 1) = 0``."""
    kept, reduced = [], rows.copy()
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
        # Names hold brackets, commas and operators, so they are found before anything is parsed.
        spellings = (
            r"\s*".join(map(re.escape, re.findall(r"\w+|\S", name))) for name in self._names
        )
        pattern = "|".join(f"({spelling})" for spelling in spellings)
        aliased = re.sub(
            rf"`?(?<![\w.])(?:{pattern or '(?!)'})(?![\w.\[])`?",
            lambda found: f" _{found.lastindex} ",
            text[:_LONGEST],
        )
        try:
            if len(text) > _LONGEST:
                raise ValueError
            with np.errstate(all="raise"):
                return np.vstack(
                    [self._rows(part) for part in aliased.replace("==", "=").split(",")]
                )
        except (SyntaxError, ValueError, ArithmeticError, LookupError, RecursionError, MemoryError):
            close = near_match(text.partition("=")[0][:200], self._names)
            raise InputError(
                "cannot read the hypothesis "
                f"{quoted(text)}.{f' Did you mean {close!r}?' * bool(close)} "
                "Name terms, or write linear equations such as 'a = 0, b = 2 * c' in the "
                f"coefficients. The names are {listed(self._places, 40)}."
            ) from None

    def _rows(self, part: str) -> Floats:
        sides = [ast.parse(side.strip(), mode="eval").body for side in part.split("=")]
        if (
            isinstance(sides[0], ast.Name)
            and part.partition("=")[2].strip() in ("", "0")
            and not part.strip().endswith("=")
        ):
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
