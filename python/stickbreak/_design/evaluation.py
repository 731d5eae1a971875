"""The values of expressions on a table, and what the first table teaches about later ones."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._checks import listed, quoted
from stickbreak._design import expressions
from stickbreak._design.variables import as_numbers
from stickbreak._exceptions import InputError
from stickbreak._types import Floats, Mask

# Squares and their sums must stay finite.
_LARGEST = 1e150


@dataclass(frozen=True)
class Scope:
    """Complete rows, and the constants of ``center``, ``scale`` and ``poly``, by expression."""

    table: pd.DataFrame
    learned: dict[str, Floats]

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

    def _compare(self, key: str, name: str, text: str, agree: bool) -> Floats:
        equal = (self.table[name].astype(object) == text).to_numpy(dtype=bool)
        if not self.remember(key, lambda: np.array([float(equal.any())]))[0]:
            values = listed(self.table[name].unique())
            raise InputError(f"column {name!r} never equals {text!r}. Its values are {values}.")
        return np.where(equal == agree, 1.0, 0.0)

    def _standardise(self, call: ast.expr, values: Floats) -> Floats:
        text, scaling = ast.unparse(call), expressions.function_of(call) == "scale"
        self.require(np.isfinite(values), text, "is infinite or undefined")
        if text not in self.learned and scaling and np.ptp(values) == 0:
            raise InputError(f"{text} is undefined, because its column is constant. Remove it.")
        mean, sd = self.remember(
            text, lambda: np.array([values.mean(), values.std(ddof=1) if scaling else 1.0])
        )
        return np.asarray((values - mean) / sd)
