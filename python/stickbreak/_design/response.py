"""The left-hand side: numbers, an event, or counts of successes and failures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import expressions
from stickbreak._design.evaluation import Scope
from stickbreak._design.factors import Categorical, display_name, learn_factor
from stickbreak._design.text_columns import check_text_as_factor
from stickbreak._design.variables import is_text, levels_of
from stickbreak._files import saved


@saved("design.response", "parts outcomes")
@dataclass(frozen=True)
class Response:
    """``parts`` is one expression, or the two of ``cbind``. ``outcomes`` ends with the event."""

    parts: tuple[str, ...]
    outcomes: Categorical | None

    @classmethod
    def learn(cls, parts: tuple[str, ...], scope: Scope, classes: bool = False) -> "Response":
        is_marked = expressions.function_of(expressions.parse(parts[0])) == "C"
        if is_marked:
            factor = learn_factor(parts[0], parts[0], scope)
            assert isinstance(factor, Categorical)
            parts, levels = (factor.x,), factor.levels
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
                f"but its values are {listed(levels)}. For more classes, use multinomial()."
            )
        return cls(parts, Categorical(parts[0], parts[0], levels))

    @property
    def name(self) -> str:
        one = len(self.parts) == 1
        return display_name(self.parts[0]) if one else f"cbind({', '.join(self.parts)})"

    @property
    def event(self) -> object | None:
        return None if self.outcomes is None else self.outcomes.levels[1]

    def columns(self) -> list[str]:
        return list(dict.fromkeys(n for part in self.parts for n in expressions.columns_in(part)))

    def values(self, scope: Scope) -> Floats:
        """The response, which for ``cbind`` is the successes."""
        if self.outcomes is not None:
            return self.outcomes.values(scope).astype(np.float64)
        return scope.numbers(self.parts[0])

    def trials(self, scope: Scope) -> Floats | None:
        if len(self.parts) == 1:
            return None
        successes, failures = (scope.numbers(part) for part in self.parts)
        cure = "cbind() takes successes and failures, not several outcomes. Check those rows."
        scope.require(successes >= 0, self.parts[0], "is a negative count", cure)
        scope.require(failures >= 0, self.parts[1], "is a negative count of failures", cure)
        return successes + failures


def _has_outcomes(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "b" or is_text(column)
