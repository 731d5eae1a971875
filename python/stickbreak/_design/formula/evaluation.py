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
from stickbreak._design.formula import expressions
from stickbreak._design.frames import dates
from stickbreak._design.frames.containers import MAX_MAGNITUDE
from stickbreak._design.frames.parts import Parts, distinct_rows, slices
from stickbreak._design.frames.spellings import plain
from stickbreak._design.frames.variables import as_numbers

_CORRECT = "Correct or remove those rows."


@dataclass(frozen=True)
class Scope:
    """Complete rows, and the constants of ``scale``, ``poly`` and the like, by expression.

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

    def distinct(self, text: str, max_values: int | None = None) -> "pd.Series[Any]":
        """``column`` without repeats, and cut off at ``max_values`` values."""
        return self.whole.reduce(
            lambda part: part.column(text).drop_duplicates().iloc[:max_values].to_frame(),
            lambda tables: distinct_rows(tables).iloc[:max_values],
        ).iloc[:, 0]

    def distinct_rows(self, names: Sequence[str]) -> pd.DataFrame:
        return self.whole.reduce(
            lambda part: part.table[list(names)].drop_duplicates(), distinct_rows
        )

    def numbers(self, text: str) -> Floats:
        """The expression's values, which are finite."""
        with np.errstate(all="ignore"):
            values = self._value(expressions.parse(text))
        if not -MAX_MAGNITUDE < values.min(initial=0) <= values.max(initial=0) < MAX_MAGNITUDE:
            problem = "is too large" if np.isfinite(values).all() else "is infinite or undefined"
            self.require(np.abs(values) < MAX_MAGNITUDE, text, problem)
        return values

    def all_numbers(self, text: str, way_out: str) -> Floats:
        """For quantiles, which no sum over parts gives."""
        if self.parts is not None:
            raise InputError(
                f"quantiles of {text} would need all rows of the Dask frame in one place. {way_out}"
            )
        return self.numbers(text)

    def is_logical(self, text: str) -> bool:
        core = expressions.logical_core(expressions.parse(text))
        if isinstance(core, ast.Name):
            return bool(self.table[expressions.column_of(core)].dtype.kind == "b")
        return core is not None

    def column_numbers(self, name: str) -> Floats:
        return self.numbers(expressions.spelled(name))

    def column(self, text: str) -> "pd.Series[Any]":
        """A bare column as it is stored, or any other expression's numbers."""
        node = expressions.parse(text)
        if isinstance(node, ast.Name):
            return self.table[expressions.column_of(node)]
        return pd.Series(self.numbers(text), name=text)

    def require(self, holds: Mask, text: str, otherwise: str, cure: str = _CORRECT) -> None:
        """Refuse, by naming the first row where an expression breaks a rule."""
        if holds.all():
            return
        row = int(np.argmin(holds))
        names = expressions.columns_in(text)
        where = ", ".join(f"{name!r} is {quoted(self.table[name].iloc[row])}" for name in names)
        raise InputError(
            f"{text} {otherwise} in {int((~holds).sum()):,} of the rows, first in row "
            f"{quoted(self.table.index[row])}, where column {where}. {cure}"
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
        if elapsed := expressions.elapsed_time(node):
            name, origin, unit = elapsed
            return (dates.as_days(self.table[name]) - dates.origin_in_days(origin)) / unit
        names = expressions.difference_of_columns(node)
        if names and all(dates.holds_dates(self.table[name]) for name in names):
            later, earlier = (dates.as_days(self.table[name]) for name in names)
            return later - earlier
        constant = expressions.constant_of(node)
        if constant is not None:
            return np.full(len(self.table), constant)
        function, operands = expressions.operation(node)
        arguments = [self._value(operand) for operand in operands]
        if expressions.function_of(node) == "ifelse":
            test, yes, no = arguments
            return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))
        if function is None:
            return self._with_learned(node, arguments[0])
        if isinstance(node, ast.Compare):
            for side in (0, 1):
                if expressions.is_constant(operands[side]):
                    arguments[1 - side] = _as_printed(arguments[1 - side], arguments[side][:1])
        # A comparison would otherwise turn an undefined value into a plain 0.
        undefined = np.isnan(arguments).any(axis=0)
        return np.where(undefined, np.nan, function(*arguments))

    def _equals(self, name: str, text: str) -> Mask:
        column = self.table[name].astype(object)
        spellings = [label for label in column.unique() if plain(label) == plain(text)]
        return column.isin(spellings).to_numpy(dtype=bool)

    def _compare(self, key: str, name: str, text: str, agree: bool) -> Floats:
        def occurs() -> Floats:
            count = self.whole.total(lambda part: part._equals(name, text).sum())
            return np.array([float(count > 0)])

        if not self.remember(key, occurs)[0]:
            values = listed(self.distinct(expressions.spelled(name), 1000))
            raise InputError(f"column {name!r} never equals {text!r}. Its values are {values}.")
        return np.where(self._equals(name, text) == agree, 1.0, 0.0)

    def _with_learned(self, call: ast.expr, values: Floats) -> Floats:
        text = ast.unparse(call)
        self.require(np.isfinite(values), text, "is infinite or undefined")
        learned = self.remember(text, lambda: self._constants(call))
        if expressions.function_of(call) in expressions.SUMMARIES:
            return np.full(len(values), learned[0])
        return np.asarray((values - learned[0]) / learned[1])

    def _constants(self, call: ast.expr) -> Floats:
        """A summary; or what to subtract and what to divide by."""
        function = expressions.function_of(call)
        text = ast.unparse(call)
        operand = ast.unparse(expressions.operation(call)[1][0])
        inner = partial(Scope.numbers, text=operand)
        if function == "median":
            return np.quantile(self.all_numbers(operand, "Write the median as a number."), [0.5])
        if function in ("min", "max"):
            low, high = self.span(inner)
            return np.array([low if function == "min" else high])
        values = self.whole.map(inner)
        count, total = values.total(lambda values: np.array([len(values), values.sum()]))
        mean = total / count
        if function in ("mean", "center"):
            return np.array([mean, 1.0])
        if np.ptp(self.span(inner)) == 0:
            raise InputError(f"{text} is undefined, because its column is constant. Remove it.")
        sd = np.sqrt(values.total(lambda values: np.square(values - mean).sum()) / (count - 1))
        return np.array([sd] if function == "sd" else [mean, sd])


def _as_printed(values: Floats, fraction: Floats) -> Floats:
    """A float32 that prints as the fraction becomes that fraction."""
    rounded = np.where(fraction == fraction.round(), fraction, fraction.astype(np.float32))
    return np.where(values == rounded, fraction, values)


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
