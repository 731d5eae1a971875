"""The arguments of ``s()``."""

import ast
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stickbreak._base.checks import choice, numbers_in, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import expressions

# The highest degree of any spline.
MAX_DEGREE = 10
# More knots than this are a slip.
_MAX_KNOTS = 500
_DEFAULT_KNOTS = 12
_UNSET = object()
_OPTIONS = {
    "knots": _UNSET,
    "degree": 3,
    "order": None,
    "by": None,
    "basis": "bspline",
    "spacing": "even",
    "k": None,
}


@dataclass(frozen=True)
class SmoothRequest:
    """What ``s(...)`` asks for."""

    x: str
    by: str | None
    knots: int | tuple[float, ...]
    spacing: str
    degree: int
    order: int
    basis: str
    # Whether the user chose the knots, or their number.
    is_sized: bool = False

    @classmethod
    def read(cls, text: str) -> Self:
        given = _arguments(text)
        knots = given["knots"]
        if isinstance(knots, list | tuple):
            knots = tuple(np.unique(numbers_in(f"knots in {text}", knots)).tolist())
            whole_number(f"the number of knots in {text}", len(knots), 1, _MAX_KNOTS)
        else:
            knots = whole_number(f"knots in {text}", knots, 2, _MAX_KNOTS)
        basis = choice(f"basis in {text}", given["basis"], ("bspline", "tp"))
        spacing = choice(f"spacing in {text}", given["spacing"], ("even", "quantile"))
        degree = whole_number(f"degree in {text}", given["degree"], 0, MAX_DEGREE)
        order = 2 if given["order"] is None else given["order"]
        order = whole_number(f"order in {text}", order, 1, 3)
        if basis == "tp" and given["order"] not in (None, degree + 1):
            raise InputError(
                f"order has no effect in {text}: truncated powers leave the polynomial of their "
                f"degree unpenalised. For order {order}, write degree={order - 1}."
            )
        return cls(
            x=given["x"],
            by=given["by"],
            knots=knots,
            spacing=spacing,
            degree=degree,
            order=order,
            basis=basis,
            is_sized=given["sized"],
        )

    @property
    def polynomial_degree(self) -> int:
        return self.degree if self.basis == "tp" else self.order - 1


def _arguments(text: str) -> dict[str, Any]:
    call = expressions.parse(text)
    match call:
        case ast.Call(args=[x, ast.Name(other), *_]):
            raise InputError(
                f"{text} would be a smooth of two columns, and s() takes one. Write "
                f"s({ast.unparse(x)}) + s({other}), or s({ast.unparse(x)}, by={other}) to multiply "
                "the curve. For a number of knots, write the number itself."
            )
    given = expressions.bind(call, ("x",), _OPTIONS)
    given["sized"] = given["k"] is not None or given["knots"] is not _UNSET
    if given["knots"] is _UNSET:
        given["knots"] = _DEFAULT_KNOTS
    if given["k"] is not None:
        if given["knots"] != _DEFAULT_KNOTS:
            raise InputError(f"{text} has both k and knots. Keep one.")
        # As in mgcv, k counts the basis functions.
        size = whole_number(f"k in {text}", given["k"], 3, _MAX_KNOTS)
        degree = min(whole_number(f"degree in {text}", given["degree"], 0, MAX_DEGREE), size - 1)
        given |= {"degree": degree, "knots": size - degree + 1}
    return given
