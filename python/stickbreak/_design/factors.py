"""The multiplicands of a term, frozen: numbers, levels and orthogonal polynomials."""

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._checks import listed, quoted, whole_number
from stickbreak._design import expressions
from stickbreak._design.evaluation import Scope
from stickbreak._design.variables import is_categorical, levels_of, positions_in
from stickbreak._exceptions import InputError
from stickbreak._types import Floats, Integers

_OPTIONS: dict[str | None, dict[str, Any]] = {
    "C": {"levels": None, "reference": None},
    "poly": {"degree": 1, "raw": False},
}


@dataclass(frozen=True)
class Numeric:
    name: str
    x: str

    def labels(self, reduced: bool) -> dict[int, str]:
        return {0: self.name}

    def values(self, scope: Scope) -> Floats:
        return scope.numbers(self.x)[:, None]


@dataclass(frozen=True)
class StraightenedPower:
    """A smooth's ``x ** k``, which goes on along its tangent outside the data's range."""

    name: str
    x: str
    exponent: int
    span: tuple[float, float]

    def labels(self, reduced: bool) -> dict[int, str]:
        return {0: self.name}

    def values(self, scope: Scope) -> Floats:
        return self.at(scope.numbers(self.x))

    def at(self, x: Floats) -> Floats:
        inside, k = np.clip(x, *self.span), self.exponent
        return (inside**k + k * inside ** (k - 1) * (x - inside))[:, None]


@dataclass(frozen=True)
class Polynomial:
    """R's ``poly``: orthonormal over the fitted rows, by the three-term recurrence."""

    name: str
    x: str
    degree: int
    raw: bool

    def labels(self, reduced: bool) -> dict[int, str]:
        return {k: f"{self.name}[{k + 1 - self.raw}]" for k in range(self.degree)}

    def values(self, scope: Scope) -> Floats:
        x = scope.numbers(self.x)
        if self.raw:
            powers = [expressions.power(self.x, k + 1) for k in range(self.degree)]
            return np.column_stack([scope.numbers(power) for power in powers])
        previous, current, step, columns = np.zeros_like(x), np.ones_like(x), 0.0, []
        current *= scope.remember(f"{self.name}[0]", lambda: np.array([len(x) ** -0.5]))
        for k in range(1, self.degree + 1):
            centre = scope.remember(f"{self.name}[{k}] centre", _dot(x * current, current))[0]
            following = (x - centre) * current - step * previous
            step = scope.remember(f"{self.name}[{k}]", _dot(following, following))[0] ** 0.5
            previous, current = current, following / step
            columns.append(current)
        return np.column_stack(columns)


def _dot(left: Floats, right: Floats) -> Any:
    return lambda: np.array([left @ right])


@dataclass(frozen=True)
class Categorical:
    """The first level is the reference."""

    name: str
    x: str
    levels: "pd.Index[Any]"

    def labels(self, reduced: bool) -> dict[int, str]:
        mark = "T." if reduced else ""
        # A factor of one level keeps its column, so that it is named when found to be aliased.
        first = int(reduced and len(self.levels) > 1)
        return {k: f"{self.name}[{mark}{self.levels[k]}]" for k in range(first, len(self.levels))}

    def values(self, scope: Scope) -> Integers:
        column = scope.column(self.x)
        codes = positions_in(self.levels, column)
        if (codes < 0).any():
            raise InputError(
                f"{self.x} has the value {listed(column[codes < 0].unique())}, which is not among "
                f"the model's levels: {listed(self.levels, 20)}. Recode or remove those rows."
            )
        return codes


Factor = Numeric | StraightenedPower | Polynomial | Categorical


def _arguments(text: str) -> tuple[str | None, dict[str, Any]]:
    node = expressions.parse(text)
    function = expressions.function_of(node)
    if function in _OPTIONS:
        return function, expressions.bind(node, ("x",), _OPTIONS[function])
    return None, {"x": expressions.checked(node)}


def columns_of_factor(text: str) -> list[str]:
    return expressions.columns_in(_arguments(text)[1]["x"])


def display_name(text: str) -> str:
    """A bare column goes by its own name, without backticks."""
    node = expressions.parse(text)
    return expressions.column_of(node) if isinstance(node, ast.Name) else text


def learn_factor(text: str, name: str, scope: Scope) -> Factor:
    function, options = _arguments(text)
    x = options["x"]
    if function == "poly":
        degree = whole_number(f"degree in {text}", options["degree"], 1, 20)
        if degree >= (distinct := len(np.unique(scope.numbers(x)))):
            raise InputError(f"{x} has {distinct} distinct values, too few for {text}.")
        return Polynomial(name, x, degree, bool(options["raw"]))
    column = scope.column(x)
    if function == "C":
        return Categorical(name, x, _ordered(levels_of(column), text, **options))
    return Categorical(name, x, levels_of(column)) if is_categorical(column) else Numeric(name, x)


def _ordered(
    found: "pd.Index[Any]", text: str, x: str, levels: Any, reference: Any
) -> "pd.Index[Any]":
    order = list(found)
    if levels is not None:
        if not isinstance(levels, list | tuple):
            raise InputError(f"levels in {text} must be a list, not {quoted(levels)}.")
        if left_out := [level for level in order if level not in levels]:
            raise InputError(f"{x} has the value {listed(left_out)}. Add it to levels in {text}.")
        order.sort(key=levels.index)
    if reference is not None:
        if reference not in order:
            raise InputError(f"the reference in {text} is not among its levels: {listed(order)}.")
        order.sort(key=lambda level: bool(level != reference))
    return found[found.get_indexer(pd.Index(order))]
