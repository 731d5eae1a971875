"""The call that made a fit, kept as text so that a report can show it."""

import ast
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.printing import Code
from stickbreak._base.values import Value
from stickbreak._design import Source
from stickbreak._design.studies.labelled_times import VisitLabels
from stickbreak._design.studies.wide import WideLayout
from stickbreak._files import saved
from stickbreak._mixed.model.choices import Choices
from stickbreak._process.laws import Process

# These arguments may have a value for each row of the data.
BY_ROW = ("weights", "trials")
# A larger array is not written out. It stands under its argument's name.
_MAX_WRITTEN_NUMBERS = 100_000


@saved("bayes.call", "arguments choices time wide preamble formula labels")
@dataclass(frozen=True)
class Call:
    """``arguments`` has the text of those that are not at their defaults, but for the draws and
    the seed, and ``formula`` is as it was typed. The other fields belong to a call that
    ``trajectories`` chose. ``labels`` has the time that each label in its column stands for.
    """

    arguments: dict[str, str]
    choices: Choices | None = None
    time: str | None = None
    wide: WideLayout | None = None
    preamble: str = ""
    formula: str | list[str] | None = None
    labels: VisitLabels | None = None

    @property
    def was_chosen(self) -> bool:
        return self.choices is not None

    @property
    def k(self) -> int | None:
        """That of ``trajectories(k=)``."""
        return None if self.choices is None else self.choices.k

    @property
    def starts_at_maximum(self) -> bool:
        return "start" in self.arguments

    @property
    def prints_maximum(self) -> bool:
        """Whether the fit's classes are a solution's, and so have no draws."""
        return self.k is not None and self.starts_at_maximum

    def as_fitted(self, new: Any, argument: str) -> Any:
        """New subjects' visits, which may be wide or labelled as the fitted ones were."""
        if self.wide is not None:
            source = Source(new, argument)
            if not set(self.wide.outcomes).isdisjoint(source.names):
                return self.wide.long(source, later_optional=True)
        return self.with_times(new, argument)

    def with_times(self, new: Any, argument: str) -> Any:
        return new if self.labels is None else self.labels.as_times(Source(new, argument))

    def code(self, function: str, fitted_formula: str | list[str], **further: int) -> Code:
        named = self.arguments | {name: str(value) for name, value in further.items()}
        formula = self.formula or fitted_formula
        if isinstance(formula, str):
            formula_code = repr(formula)
        else:
            formula_code = "[\n" + "".join(f"        {text!r},\n" for text in formula) + "    ]"
        lines = [formula_code, "data" if self.wide is None else "long"]
        lines += [f"{name}={text}" for name, text in named.items()]
        listing = "".join(f"    {line},\n" for line in lines)
        classes = "" if self.k is None else f"\nclasses = fit.classes(k={self.k})"
        return Code(f"{self.preamble}fit = sb.{function}(\n{listing}){classes}")


def argument_text(name: str, value: Any) -> str:
    """Code that gives exactly the value, and needs no module but ``sb``."""
    if isinstance(value, Value):
        module = "processes" if isinstance(value, Process) else type(value).__module__.split(".")[1]
        given = (
            f"{field}={argument_text(field, each)}"
            for field, each in value._fields().items()
            if each is not None
        )
        return f"sb.{module}.{type(value).__name__}({', '.join(given)})"
    if isinstance(value, Mapping):
        entries = (f"{argument_text(name, k)}: {argument_text(name, v)}" for k, v in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, str):
        return repr(str(value))
    if value is None:
        return "None"
    if isinstance(value, bool | np.bool_):
        return repr(bool(value))
    if isinstance(value, numbers.Integral):
        return repr(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)) if math.isfinite(value) else f"float('{float(value)}')"
    if name == "limits":
        return f"({', '.join(argument_text(name, end) for end in value)})"
    if isinstance(value, list | tuple) and name not in BY_ROW:
        return f"[{', '.join(argument_text(name, each) for each in value)}]"
    # All else is an array of numbers, in some container.
    array = pd.Series(value).to_numpy(float, na_value=np.nan) if name in BY_ROW else value
    if np.size(array) > _MAX_WRITTEN_NUMBERS:
        return name
    return argument_text("entries", np.asarray(array, float).tolist())


def argument_value(text: str) -> Any:
    """The reverse of ``argument_text``. It runs nothing, and raises a ValueError for other code."""
    kinds = _kinds_below(Value)

    def value_of(node: ast.expr | None) -> Any:
        match node:
            case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value=str(number))]):
                return float(number)
            case ast.Call(func=ast.Attribute(attr=kind), keywords=keywords) if kind in kinds:
                return kinds[kind](**{str(each.arg): value_of(each.value) for each in keywords})
            case ast.Dict(keys=keys, values=values):
                return dict(zip(map(value_of, keys), map(value_of, values), strict=True))
            case ast.List(elts=entries):
                return list(map(value_of, entries))
            case ast.Tuple(elts=entries):
                return tuple(map(value_of, entries))
        return ast.literal_eval(node or "None")

    return value_of(ast.parse(text, mode="eval").body)


def _kinds_below(kind: type) -> dict[str, Any]:
    kinds: dict[str, Any] = {}
    below: list[type] = kind.__subclasses__()
    for each in below:
        kinds |= {each.__name__: each} | _kinds_below(each)
    return kinds
