"""R's ``bs`` and ``ns``: spline bases without a penalty, frozen at their knots."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from stickbreak._base.checks import flag, listed, numbers_in, whole_number
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.smooths import MAX_DEGREE
from stickbreak._files import saved

# More columns than this are a slip in df or knots.
_MAX_COLUMNS = 200


@saved("design.regression_spline", "name x knots degree weights is_natural")
@dataclass(frozen=True)
class RegressionSpline:
    """``weights`` has each column's B-spline coefficients. ``knots`` repeats its ends."""

    name: str
    x: str
    knots: Floats
    degree: int
    weights: Floats
    is_natural: bool

    @classmethod
    def learn(cls, name: str, is_natural: bool, options: dict[str, Any], scope: Scope) -> Self:
        from scipy.interpolate import BSpline

        degree = whole_number(f"degree in {name}", options.get("degree", 3), 1, MAX_DEGREE)
        dropped = 0 if flag("intercept", options["intercept"]) else 1
        min_columns = (2 if is_natural else degree + 1) - dropped
        ends, inner = _knots(name, options, min_columns, degree, scope)
        knots = np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])
        weights = np.eye(len(inner) + degree + 1)[:, dropped:]
        if is_natural:
            curvatures = BSpline(knots, weights, degree)(ends, 2)
            weights = weights @ np.linalg.qr(curvatures.T, mode="complete")[0][:, 2:]
        return cls(name, options["x"], knots, degree, np.ascontiguousarray(weights), is_natural)

    def labels(self, reduced: bool) -> dict[int, str]:
        return {k: f"{self.name}[{k + 1}]" for k in range(self.weights.shape[1])}

    def values(self, scope: Scope) -> Floats:
        from scipy.interpolate import BSpline

        x = scope.numbers(self.x)
        curve = BSpline(self.knots, self.weights, self.degree)
        low, high = self.knots[0], self.knots[-1]
        inside = np.clip(x, low, high)
        if self.is_natural:
            return np.asarray(curve(inside) + curve(inside, 1) * (x - inside)[:, None])
        if (x != inside).any():
            warn(
                f"{self.x} lies outside the range of {self.name}, {low:g} to {high:g}, where the "
                "curve goes on as a polynomial. That of ns() goes on as a straight line.",
                DataWarning,
            )
        return np.asarray(curve(x))


def _knots(
    name: str, options: dict[str, Any], min_columns: int, degree: int, scope: Scope
) -> tuple[Floats, Floats]:
    """The boundary knots and the inner ones. Each inner one adds to the ``min_columns``."""
    x = options["x"]
    inner = np.empty(0)
    # Its own constants are learned first.
    scope.numbers(x)
    ends = np.array(scope.span(partial(Scope.numbers, text=x)))
    if options["boundary"] is not None:
        ends = np.sort(numbers_in(f"the boundary in {name}", options["boundary"]), axis=None)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(f"{name} needs a covariate that varies, and two different boundary knots.")
    if options["knots"] is not None:
        inner = np.sort(numbers_in(f"knots in {name}", options["knots"]), axis=None)
    elif options["df"] is not None:
        count = (
            whole_number(f"df in {name}", options["df"], min_columns, _MAX_COLUMNS) - min_columns
        )
        way_out = f"In {name}, list the knots in place of df."
        values = scope.all_numbers(x, way_out) if count else ends
        values = values[(ends[0] <= values) & (values <= ends[1])]
        inner = np.quantile(values if len(values) else ends, np.arange(1, count + 1) / (count + 1))
    stacked = (inner[degree:] == inner[: max(len(inner) - degree, 0)]).any()
    if stacked or len(inner) > _MAX_COLUMNS or ((inner <= ends[0]) | (inner >= ends[1])).any():
        raise InputError(
            f"the knots of {name} must differ and lie between {ends[0]:g} and {ends[1]:g}, but are "
            f"{listed(inner)}. Lower df, or list other knots."
        )
    return ends, inner
