"""R's ``bs`` and ``ns``: spline bases without a penalty, frozen at their knots."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from stickbreak._base.checks import flag, listed, numbers_in, whole_number
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.matrix.splines import MOST_DEGREE
from stickbreak._files import saved

# In the order of R's arguments.
OPTIONS: dict[str | None, dict[str, Any]] = {
    "bs": {"df": None, "knots": None, "degree": 3, "intercept": False, "boundary": None},
    "ns": {"df": None, "knots": None, "intercept": False, "boundary": None},
}
_MOST_COLUMNS = 200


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

        degree = whole_number(f"degree in {name}", options.get("degree", 3), 1, MOST_DEGREE)
        dropped = int(not flag("intercept", options["intercept"]))
        least = (2 if is_natural else degree + 1) - dropped
        ends, inner = _knots(name, options, least, degree, scope)
        knots = np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])
        weights = np.eye(len(inner) + degree + 1)[:, dropped:]
        if is_natural:
            bends = BSpline(knots, weights, degree)(ends, 2)
            weights = weights @ np.linalg.qr(bends.T, mode="complete")[0][:, 2:]
        return cls(name, options["x"], knots, degree, np.ascontiguousarray(weights), is_natural)

    def labels(self, reduced: bool) -> dict[int, str]:
        return {k: f"{self.name}[{k + 1}]" for k in range(self.weights.shape[1])}

    def values(self, scope: Scope) -> Floats:
        from scipy.interpolate import BSpline

        x, curve = scope.numbers(self.x), BSpline(self.knots, self.weights, self.degree)
        inside = np.clip(x, low := self.knots[0], high := self.knots[-1])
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
    name: str, options: dict[str, Any], least: int, degree: int, scope: Scope
) -> tuple[Floats, Floats]:
    """The boundary knots and the inner ones. Without inner ones there are ``least`` columns."""
    x, inner = options["x"], np.empty(0)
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
        count = whole_number(f"df in {name}", options["df"], least, _MOST_COLUMNS) - least
        values = (
            scope.all_numbers(x, f"In {name}, list the knots in place of df.") if count else ends
        )
        values = values[(ends[0] <= values) & (values <= ends[1])]
        inner = np.quantile(values if len(values) else ends, np.arange(1, count + 1) / (count + 1))
    stacked = (inner[degree:] == inner[: max(len(inner) - degree, 0)]).any()
    if stacked or len(inner) > _MOST_COLUMNS or ((inner <= ends[0]) | (inner >= ends[1])).any():
        raise InputError(
            f"the knots of {name} must differ and lie between {ends[0]:g} and {ends[1]:g}, but are "
            f"{listed(inner)}. Lower df, or list other knots."
        )
    return ends, inner
