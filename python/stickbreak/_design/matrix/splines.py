"""Penalised splines, each split into a polynomial and a rough part with an identity penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.smooths import SmoothRequest
from stickbreak._files import saved

# A direction of the polynomial that is this much shorter than another is only rounding.
_NEGLIGIBLE = 1e-13
# The root mean square, of 1 in all, below which a combination of the columns is only rounding.
_UNSEEN = 1e-7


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
        knots = _knots(request, scope, span)
        weights = None
        if request.basis == "bspline":
            knots, weights = _random_walk(knots, request.degree, request.order)
        else:
            knots = knots[(span[0] < knots) & (knots < span[1])]
        width = len(knots) if weights is None else weights.shape[1]
        if width == 0:
            raise InputError(f"s({request.x}) has too few knots inside the data's range to bend.")
        raw = cls(knots, request.degree, weights, span, trend=np.zeros((1, width)), scale=1.0)

        def rows(part: Scope) -> Floats:
            x = part.numbers(request.x)
            by = multiplier(part)
            powers = polynomial.polyvander(raw._unit(x), request.polynomial_degree)
            return np.column_stack([by != 0, powers * by[:, None], raw.at(x) * by[:, None]])

        ones, powers, columns = np.hsplit(scope.whole.triangle(rows), [1, -width])
        trend = np.linalg.lstsq(powers, columns, rcond=_NEGLIGIBLE)[0].astype(np.float64)
        whole = np.linalg.norm(columns)
        penalised = np.linalg.norm(columns - powers @ trend)
        # With so few distinct values that the polynomial fits them all, nothing rough is left.
        scale = (penalised if penalised > 1e-9 * whole else whole) / max(ones[0, 0], 1)
        return replace(raw, trend=trend, scale=float(scale) or 1.0)

    def leading(self, triangle: Floats, max_columns: int) -> Self:
        """At most so many combinations of the columns: those that the prior moves most.

        ``triangle`` has the cross-products of a constant and the columns, over the data.
        """
        _, lengths, directions = np.linalg.svd(triangle[:, 1:] / triangle[0, 0])
        kept = directions[: min(max_columns, int((lengths > _UNSEEN).sum()))].T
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
        beyond = x != inside
        if beyond.any():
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
    extended = np.concatenate([before, knots, after])
    size = len(knots) + degree - 1
    if size <= order:
        return extended, np.zeros((size, 0))
    differences = np.eye(size)
    for k in range(1, order + 1):
        first, last = (k, degree + 1) if k <= degree else (degree, k + 1)
        spacing = (extended[last:][: size - k] - extended[first:][: size - k]) / (last - first)
        spacing /= np.diff(knots).mean()
        differences = np.diff(differences, axis=0) / spacing[:, None] ** (1 if k < order else 0.5)
    return extended, np.linalg.pinv(differences).astype(np.float64)


def _knots(request: SmoothRequest, scope: Scope, span: tuple[float, float]) -> Floats:
    """Rising knots whose ends enclose the data."""
    low, high = span
    if isinstance(request.knots, tuple):
        ends = [min(low, request.knots[0]), max(high, request.knots[-1])]
        return np.unique([*request.knots, *ends])
    if request.spacing == "quantile":
        way_out = f"List the knots, as in s({request.x}, knots=[0, 1, 5]), or space them evenly."
        values = scope.all_numbers(request.x, way_out)
        return np.unique(np.quantile(values, np.linspace(0, 1, request.knots)))
    return np.linspace(low, high, request.knots)
