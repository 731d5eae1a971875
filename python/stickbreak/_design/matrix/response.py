"""The left-hand side: numbers, an event, classes, an interval, or successes and failures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.factor_calls import display_name
from stickbreak._design.frames.containers import MAX_MAGNITUDE
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._design.frames.text_columns import check_text_as_factor
from stickbreak._design.frames.variables import is_text, levels_of
from stickbreak._design.matrix.factors import Categorical, learn_factor
from stickbreak._files import saved


@saved("design.response", "parts outcomes interval")
@dataclass(frozen=True)
class Response:
    """``parts`` is one expression, or those of ``cbind``. ``outcomes`` ends with the event.

    An ``interval`` has the columns of its two ends, and its one part is the first of them.
    """

    parts: tuple[str, ...]
    outcomes: Categorical | None
    interval: tuple[str, str] | None = None

    @classmethod
    def learn(cls, parts: tuple[str, ...], scope: Scope, classes: bool = False) -> "Response":
        if len(parts) > 2 and not classes:
            raise InputError(
                "cbind() takes successes and failures here. For the counts of more classes use "
                "multinomial(), and for several outcomes give bayes() a list of formulas."
            )
        is_marked = expressions.function_of(expressions.parse(parts[0])) == "C"
        if is_marked:
            factor = learn_factor(parts[0], parts[0], scope)
            assert isinstance(factor, Categorical)
            parts = (factor.x,)
            levels = factor.levels
        elif len(parts) == 1 and (classes or _has_outcomes(scope.column(parts[0]))):
            column = scope.distinct(parts[0])
            if not classes:
                check_text_as_factor(column)
            levels = levels_of(column)
        else:
            return cls(parts, None)
        name = display_name(parts[0])
        if classes and len(levels) == 1:
            raise InputError(f"the response {name!r} has one class, and needs several.")
        if not classes and len(levels) != 2:
            raise InputError(
                f"the response {name!r} must hold numbers or exactly two outcomes, "
                f"but its values are {listed(levels)}. For more classes, use multinomial() or, if "
                "they have an order, bayes() with family='ordinal'."
            )
        return cls(parts, Categorical(parts[0], parts[0], levels))

    @property
    def name(self) -> str:
        if self.interval is not None:
            return f"interval({', '.join(self.interval)})"
        one = len(self.parts) == 1
        return display_name(self.parts[0]) if one else f"cbind({', '.join(self.parts)})"

    @property
    def event(self) -> object | None:
        return None if self.outcomes is None else self.outcomes.levels[1]

    @property
    def ends(self) -> Ends:
        return NO_ENDS if self.interval is None else Ends(*self.interval, are_response=True)

    def columns(self) -> list[str]:
        if self.interval is not None:
            return list(self.interval)
        names = [name for part in self.parts for name in expressions.columns_in(part)]
        return list(dict.fromkeys(names))

    def values(self, scope: Scope) -> Floats:
        """The response, which for ``cbind`` is the successes, and for an interval its middle."""
        if self.interval is not None:
            bounds = self.bounds(scope)
            return np.asarray(np.where(np.isinf(bounds), bounds[:, ::-1], bounds).mean(axis=1))
        if self.outcomes is not None:
            return self.outcomes.values(scope).astype(np.float64)
        return scope.numbers(self.parts[0])

    def bounds(self, scope: Scope) -> Floats:
        """Of an interval, row by end."""
        bounds = self.ends.values(scope.table, (np.nan, np.nan))
        low, high = map(expressions.spelled, self.columns())
        lower, upper = bounds.T
        scope.require(lower <= upper, f"{low} > {high}", "holds, so that the bounds cross,")
        scope.require((lower == -np.inf) | (abs(lower) < MAX_MAGNITUDE), low, "is too large")
        scope.require((upper == np.inf) | (abs(upper) < MAX_MAGNITUDE), high, "is too large")
        return bounds

    def trials(self, scope: Scope) -> Floats | None:
        if len(self.parts) != 2:
            return None
        successes, failures = (scope.numbers(part) for part in self.parts)
        cure = "cbind() takes successes and failures, not several outcomes. Check those rows."
        scope.require(successes >= 0, self.parts[0], "is a negative count", cure)
        scope.require(failures >= 0, self.parts[1], "is a negative count of failures", cure)
        return successes + failures


def _has_outcomes(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "b" or is_text(column)
