"""Penalised splines, each split into a polynomial and a rough part with an identity penalty."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial

from stickbreak._base.checks import choice, numbers_in, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._files import saved

MOST_DEGREE = 10
_MOST_KNOTS = 500
# A direction of the polynomial that is this much shorter than another is only rounding.
_NEGLIGIBLE = 1e-13
# The root mean square, of 1 in all, below which a combination of the columns is only rounding.
_UNSEEN = 1e-7
_DEFAULTS = {"knots": 12, "degree": 3, "order": None, "by": None, "basis": "bspline"}
_DEFAULTS |= {"spacing": "even", "k": None}


_UNSET = object()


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
            whole_number(f"the number of knots in {text}", len(knots), 1, _MOST_KNOTS)
        else:
            knots = whole_number(f"knots in {text}", knots, 2, _MOST_KNOTS)
        basis = choice(f"basis in {text}", given["basis"], ("bspline", "tp"))
        spacing = choice(f"spacing in {text}", given["spacing"], ("even", "quantile"))
        degree = whole_number(f"degree in {text}", given["degree"], 0, MOST_DEGREE)
        order = 2 if given["order"] is None else given["order"]
        order = whole_number(f"order in {text}", order, 1, 3)
        if basis == "tp" and given["order"] not in (None, degree + 1):
            raise InputError(
                f"order has no effect in {text}: truncated powers leave the polynomial of their "
                f"degree unpenalised. For order {order}, write degree={order - 1}."
            )
        sized = given["sized"]
        return cls(given["x"], given["by"], knots, spacing, degree, order, basis, sized)

    @property
    def polynomial_degree(self) -> int:
        return self.degree if self.basis == "tp" else self.order - 1

    def knots_for(self, scope: Scope, span: tuple[float, float]) -> Floats:
        """Rising knots whose ends enclose the data."""
        low, high = span
        if isinstance(self.knots, tuple):
            ends = [min(low, self.knots[0]), max(high, self.knots[-1])]
            return np.unique([*self.knots, *ends])
        if self.spacing == "quantile":
            way_out = f"List the knots, as in s({self.x}, knots=[0, 1, 5]), or space them evenly."
            values = scope.all_numbers(self.x, way_out)
            return np.unique(np.quantile(values, np.linspace(0, 1, self.knots)))
        return np.linspace(low, high, self.knots)


def _arguments(text: str) -> dict[str, Any]:
    call = expressions.parse(text)
    match call:
        case ast.Call(args=[x, ast.Name(other), *_]):
            raise InputError(
                f"{text} would be a smooth of two columns, and s() takes one. Write "
                f"s({ast.unparse(x)}) + s({other}), or s({ast.unparse(x)}, by={other}) to multiply "
                "the curve. For a number of knots, write the number itself."
            )
    given = expressions.bind(call, ("x",), _DEFAULTS | {"knots": _UNSET})
    given["sized"] = given["k"] is not None or given["knots"] is not _UNSET
    if given["knots"] is _UNSET:
        given["knots"] = _DEFAULTS["knots"]
    if given["k"] is not None:
        if given["knots"] != _DEFAULTS["knots"]:
            raise InputError(f"{text} has both k and knots. Keep one.")
        # As in mgcv, k counts the basis functions.
        size = whole_number(f"k in {text}", given["k"], 3, _MOST_KNOTS)
        degree = min(whole_number(f"degree in {text}", given["degree"], 0, MOST_DEGREE), size - 1)
        given |= {"degree": degree, "knots": size - degree + 1}
    return given


@saved("design.spline", "knots degree weights span trend scale")
@dataclass(frozen=True)
class Spline:
    """The rough columns ``(basis · weights − polynomial · trend) / scale``.

    Their coefficients, divided by ``scale``, are the steps of the random walk, or the coefficients
    of the truncated powers. Outside ``span`` each column follows its tangent.
    """

    knots: Floats
    degree: int
    # B-spline coefficients for each column; None for truncated powers.
    weights: Floats | None
    span: tuple[float, float]
    trend: Floats
    scale: float

    @classmethod
    def learn(
        cls,
        request: SmoothRequest,
        scope: Scope,
        span: tuple[float, float],
        multiplier: Callable[[Scope], Floats] = lambda part: np.ones(len(part.table)),
    ) -> Self:
        """Freeze a spline that is orthogonal to its polynomial, once both are multiplied."""
        if span[0] == span[1]:
            raise InputError(f"s({request.x}) needs a covariate that varies, but it is constant.")
        knots, weights = request.knots_for(scope, span), None
        if request.basis == "bspline":
            knots, weights = _random_walk(knots, request.degree, request.order)
        else:
            knots = knots[(span[0] < knots) & (knots < span[1])]
        width = len(knots) if weights is None else weights.shape[1]
        if width == 0:
            raise InputError(f"s({request.x}) has too few knots inside the data's range to bend.")
        raw = cls(knots, request.degree, weights, span, np.zeros((1, width)), 1.0)

        def rows(part: Scope) -> Floats:
            x, by = part.numbers(request.x), multiplier(part)
            powers = polynomial.polyvander(raw._unit(x), request.polynomial_degree)
            return np.column_stack([by != 0, powers * by[:, None], raw.at(x) * by[:, None]])

        ones, powers, columns = np.hsplit(scope.whole.triangle(rows), [1, -width])
        trend = np.linalg.lstsq(powers, columns, rcond=_NEGLIGIBLE)[0].astype(np.float64)
        whole, penalised = np.linalg.norm(columns), np.linalg.norm(columns - powers @ trend)
        # With so few distinct values that the polynomial fits them all, nothing rough is left.
        scale = (penalised if penalised > 1e-9 * whole else whole) / max(ones[0, 0], 1)
        return cls(knots, request.degree, weights, span, trend, float(scale) or 1.0)

    def leading(self, triangle: Floats, most: int) -> Self:
        """At most so many combinations of the columns: those that the prior moves most.

        ``triangle`` has the cross-products of a constant and the columns, over the data.
        """
        _, lengths, directions = np.linalg.svd(triangle[:, 1:] / triangle[0, 0])
        kept = directions[: min(most, int((lengths > _UNSEEN).sum()))].T
        # The sign of a singular vector is arbitrary, and must not depend on how rows are split.
        kept = kept * np.where(np.sqrt(np.arange(2, 2 + len(kept))) @ kept < 0, -1, 1)
        assert self.weights is not None
        return replace(self, weights=self.weights @ kept, trend=self.trend @ kept)

    @property
    def width(self) -> int:
        return int(self.trend.shape[1])

    def at(self, x: Floats) -> Floats:
        inside = np.clip(x, *self.span)
        columns = self._inside(inside, 0)
        if (beyond := x != inside).any():
            columns[beyond] += self._inside(inside[beyond], 1) * (x - inside)[beyond, None]
        columns /= self.scale
        return columns

    def _unit(self, x: Floats) -> Floats:
        return (x - self.span[0]) / (self.span[1] - self.span[0]) * 2 - 1

    def _inside(self, x: Floats, derivative: int) -> Floats:
        from scipy.interpolate import BSpline

        if self.weights is not None:
            columns = BSpline(self.knots, self.weights, self.degree)(x, derivative)
        else:
            past = np.maximum(x[:, None] - self.knots, 0)
            exponent = max(self.degree - derivative, 0)
            columns = (past > 0) * past**exponent * self.degree**derivative
        trend = polynomial.polyder(self.trend, derivative, 2 / (self.span[1] - self.span[0]))
        columns -= polynomial.polyvander(self._unit(x), len(trend) - 1) @ trend
        return np.asarray(columns, dtype=np.float64)


def _random_walk(knots: Floats, degree: int, order: int) -> tuple[Floats, Floats]:
    """The extended knots, and the B-spline coefficients of each unit step of the walk.

    Differences are divided by the knots' spacing, relative to its mean, as the derivative of a
    B-spline is; the last by its root, as Brownian motion is. Even knots give plain differences.
    """
    steps = np.arange(1, degree + 1)
    before = knots[0] - (knots[1] - knots[0]) * steps[::-1]
    after = knots[-1] + (knots[-1] - knots[-2]) * steps
    extended, size = np.concatenate([before, knots, after]), len(knots) + degree - 1
    if size <= order:
        return extended, np.zeros((size, 0))
    differences = np.eye(size)
    for k in range(1, order + 1):
        first, last = (k, degree + 1) if k <= degree else (degree, k + 1)
        spacing = (extended[last:][: size - k] - extended[first:][: size - k]) / (last - first)
        spacing /= np.diff(knots).mean()
        differences = np.diff(differences, axis=0) / spacing[:, None] ** (1 if k < order else 0.5)
    return extended, np.linalg.pinv(differences).astype(np.float64)
