"""The values of expressions on a table, and what the first table teaches about later ones."""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design import expressions
from stickbreak._design.parts import Parts, distinct_rows, slices
from stickbreak._design.variables import as_numbers

# Squares and their sums must stay finite.
_LARGEST = 1e150


@dataclass(frozen=True)
class Scope:
    """Complete rows, and the constants of ``center``, ``scale`` and ``poly``, by expression.

    What is learned comes from ``parts``, if the table is only a sample of them.
    """

    table: pd.DataFrame
    learned: dict[str, Floats]
    parts: Parts[pd.DataFrame] | None = None

    @property
    def whole(self) -> "Parts[Scope]":
        """All the rows to learn from, with what has been learned so far."""
        return (self.parts or slices(self.table)).map(partial(Scope, learned=self.learned))

    def span(self, numbers: "Callable[[Scope], Floats]") -> tuple[float, float]:
        return self.whole.map(numbers).reduce(_ends, lambda ends: _ends(np.array(ends)))

    def distinct(self, text: str, most: int | None = None) -> "pd.Series[Any]":
        """:meth:`column` without repeats, and cut off at ``most`` values."""
        return self.whole.reduce(
            lambda part: part.column(text).drop_duplicates().iloc[:most].to_frame(),
            lambda tables: distinct_rows(tables).iloc[:most],
        ).iloc[:, 0]

    def distinct_rows(self, names: Sequence[str]) -> pd.DataFrame:
        return self.whole.reduce(
            lambda part: part.table[list(names)].drop_duplicates(), distinct_rows
        )

    def numbers(self, text: str) -> Floats:
        """The expression's values, which are finite."""
        with np.errstate(all="ignore"):
            values = self._value(expressions.parse(text))
        problem = "is infinite or undefined" if not np.isfinite(values).all() else "is too large"
        self.require(np.abs(values) < _LARGEST, text, problem)
        return values

    def column_numbers(self, name: str) -> Floats:
        return self.numbers(expressions.spelled(name))

    def column(self, text: str) -> "pd.Series[Any]":
        """A bare column as it is stored, or any other expression's numbers."""
        node = expressions.parse(text)
        if isinstance(node, ast.Name):
            return self.table[expressions.column_of(node)]
        return pd.Series(self.numbers(text), name=text)

    def require(self, holds: Mask, text: str, otherwise: str) -> None:
        """Refuse, by naming the first row where an expression breaks a rule."""
        if holds.all():
            return
        row, names = int(np.argmin(holds)), expressions.columns_in(text)
        where = ", ".join(f"{name!r} is {quoted(self.table[name].iloc[row])}" for name in names)
        raise InputError(
            f"{text} {otherwise} in {int((~holds).sum()):,} of the rows, first in row "
            f"{quoted(self.table.index[row])}, where column {where}. Correct or remove those rows."
        )

    def remember(self, key: str, learn: Callable[[], Floats]) -> Floats:
        if key not in self.learned:
            self.learned[key] = learn()
        return self.learned[key]

    def _value(self, node: ast.expr) -> Floats:
        if isinstance(node, ast.Name):
            values = as_numbers(self.table[expressions.column_of(node)])
            self.require(np.isfinite(values), node.id, "is infinite")
            return values
        if comparison := expressions.text_comparison(node):
            return self._compare(ast.unparse(node), *comparison)
        if expressions.is_literal_number(node):
            return np.full(len(self.table), float(ast.literal_eval(node)))
        function, operands = expressions.operation(node)
        arguments = [self._value(operand) for operand in operands]
        if function is None:
            return self._standardise(node, arguments[0])
        # A comparison would otherwise turn an undefined value into a plain 0.
        undefined = np.isnan(arguments).any(axis=0)
        return np.where(undefined, np.nan, function(*arguments))

    def _equals(self, name: str, text: str) -> Mask:
        return (self.table[name].astype(object) == text).to_numpy(dtype=bool)

    def _compare(self, key: str, name: str, text: str, agree: bool) -> Floats:
        def occurs() -> Floats:
            return np.array([float(self.whole.total(lambda p: p._equals(name, text).sum()) > 0)])

        if not self.remember(key, occurs)[0]:
            values = listed(self.distinct(expressions.spelled(name), 1000))
            raise InputError(f"column {name!r} never equals {text!r}. Its values are {values}.")
        return np.where(self._equals(name, text) == agree, 1.0, 0.0)

    def _standardise(self, call: ast.expr, values: Floats) -> Floats:
        text = ast.unparse(call)
        self.require(np.isfinite(values), text, "is infinite or undefined")
        mean, sd = self.remember(text, lambda: self._moments(call))
        return np.asarray((values - mean) / sd)

    def _moments(self, call: ast.expr) -> Floats:
        inner = partial(Scope.numbers, text=ast.unparse(expressions.operation(call)[1][0]))
        values = self.whole.map(inner)
        count, total = values.total(lambda values: np.array([len(values), values.sum()]))
        mean = total / count
        if expressions.function_of(call) != "scale":
            return np.array([mean, 1.0])
        if np.ptp(self.span(inner)) == 0:
            raise InputError(
                f"{ast.unparse(call)} is undefined, because its column is constant. Remove it."
            )
        squares = values.total(lambda values: np.square(values - mean).sum())
        return np.array([mean, np.sqrt(squares / (count - 1))])


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
