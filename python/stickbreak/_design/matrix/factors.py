"""The multiplicands of a term, frozen: numbers, levels and orthogonal polynomials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.factor_calls import call_of_factor
from stickbreak._design.frames.text_columns import check_text_as_factor
from stickbreak._design.frames.variables import is_text, levels_of, positions_in
from stickbreak._design.matrix.regression_splines import RegressionSpline
from stickbreak._design.matrix.splines import Spline
from stickbreak._files import saved

# The highest degree of poly().
_MAX_POLY_DEGREE = 20


@saved("design.numeric", "name x")
@dataclass(frozen=True)
class Numeric:
    name: str
    x: str

    def labels(self, reduced: bool) -> dict[int, str]:
        return {0: self.name}

    def values(self, scope: Scope) -> Floats:
        return scope.numbers(self.x)[:, None]


@saved("design.straightened_power", "name x exponent span")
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
        inside = np.clip(x, *self.span)
        k = self.exponent
        return (inside**k + k * inside ** (k - 1) * (x - inside))[:, None]


@saved("design.penalised_columns", "name x spline")
@dataclass(frozen=True)
class PenalisedColumns:
    """Those of a smooth inside a group term."""

    name: str
    x: str
    spline: Spline

    def labels(self, reduced: bool) -> dict[int, str]:
        return {k: f"{self.name}[{k + 1}]" for k in range(self.spline.width)}

    def values(self, scope: Scope) -> Floats:
        return self.spline.at(scope.numbers(self.x))


@saved("design.polynomial", "name x degree raw")
@dataclass(frozen=True)
class Polynomial:
    """R's ``poly``: orthonormal over the fitted rows, by the three-term recurrence."""

    name: str
    x: str
    degree: int
    raw: bool

    def labels(self, reduced: bool) -> dict[int, str]:
        first = 0 if self.raw else 1
        return {k: f"{self.name}[{first + k}]" for k in range(self.degree)}

    def values(self, scope: Scope) -> Floats:
        if self.raw:
            powers = [expressions.power(self.x, k + 1) for k in range(self.degree)]
            return np.column_stack([scope.numbers(power) for power in powers])
        return np.column_stack(self._columns(scope, self.degree)[1:])

    def _columns(self, scope: Scope, degree: int) -> list[Floats]:
        """From the constant up. Each constant is a sum over all rows, learned when first needed."""

        def constant(key: str, term: Callable[[Scope], float], power: float = 1) -> float:
            total = scope.remember(
                self.name + key, lambda: np.array([scope.whole.total(term)]) ** power
            )
            return float(total[0])

        x = scope.numbers(self.x)
        step = 0.0
        level = constant("[0]", lambda part: len(part.table), -0.5)
        columns = [np.zeros_like(x), np.full_like(x, level)]
        for k in range(1, degree + 1):
            centre = constant(f"[{k}] centre", partial(self._moment, k))
            following = (x - centre) * columns[-1] - step * columns[-2]
            step = constant(f"[{k}]", partial(self._square, k, centre, step)) ** 0.5
            columns.append(following / step)
        return columns[1:]

    def _moment(self, k: int, part: Scope) -> float:
        return float(part.numbers(self.x) @ self._columns(part, k - 1)[-1] ** 2)

    def _square(self, k: int, centre: float, step: float, part: Scope) -> float:
        *_, previous, current = 0, *self._columns(part, k - 1)
        following = (part.numbers(self.x) - centre) * current - step * previous
        return float(np.square(following).sum())


@saved("design.categorical", "name x levels")
@dataclass(frozen=True)
class Categorical:
    """The first level is the reference."""

    name: str
    x: str
    levels: "pd.Index[Any]"

    def labels(self, reduced: bool) -> dict[int, str]:
        mark = "T." if reduced else ""
        # A factor of one level keeps its column, so that it is named among the aliased.
        first = 1 if reduced and len(self.levels) > 1 else 0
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


Factor = (
    Numeric | StraightenedPower | PenalisedColumns | Polynomial | RegressionSpline | Categorical
)


def learn_factor(text: str, name: str, scope: Scope) -> Factor:
    function, options = call_of_factor(text)
    x = options["x"]
    if function == "poly":
        degree = whole_number(f"degree in {text}", options["degree"], 1, _MAX_POLY_DEGREE)
        distinct = len(scope.distinct(f"I({x})", degree + 1))
        if degree >= distinct:
            raise InputError(f"{x} has {distinct} distinct values, too few for {text}.")
        return Polynomial(name, x, degree, bool(options["raw"]))
    if function == "C":
        return Categorical(name, x, _ordered(levels_of(scope.distinct(x)), text, **options))
    if function in ("bs", "ns"):
        return RegressionSpline.learn(name, function == "ns", options, scope)
    if not is_text(scope.column(x)):
        return Numeric(name, x)
    values = scope.distinct(x)
    check_text_as_factor(values)
    return Categorical(name, x, levels_of(values))


def _ordered(
    observed: "pd.Index[Any]", text: str, x: str, levels: Any, reference: Any
) -> "pd.Index[Any]":
    order = list(observed)

    def as_observed(given: Any) -> Any:
        """0.1 also names the float32 that prints so."""
        place = positions_in(observed, pd.Series([given]))[0] if isinstance(given, float) else -1
        return given if place < 0 else observed[place]

    if levels is not None:
        if not isinstance(levels, list | tuple):
            raise InputError(f"levels in {text} must be a list, not {quoted(levels)}.")
        levels = [as_observed(level) for level in levels]
        if left_out := [level for level in order if level not in levels]:
            raise InputError(f"{x} has the value {listed(left_out)}. Add it to levels in {text}.")
        order.sort(key=levels.index)
    if reference is not None:
        reference = as_observed(reference)
        if reference not in order:
            raise InputError(f"the reference in {text} is not among its levels: {listed(order)}.")
        order.sort(key=lambda level: bool(level != reference))
    return observed[observed.get_indexer(pd.Index(order))]
