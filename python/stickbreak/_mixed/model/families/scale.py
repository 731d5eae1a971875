"""How a response was measured: each row as a point or an interval of a latent value."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Mask
from stickbreak._design import Design
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.ends import Ends
from stickbreak._files import saved
from stickbreak._mixed.model.families.transformation import POWER_SD, Transformation


@dataclass(frozen=True)
class Intervals:
    """As the core's struct of this name explains. ``unit`` is that of its transformation."""

    bounds: Floats
    transformation: Transformation
    is_logistic: bool
    unit: float = 1.0


@dataclass(frozen=True)
class ScaleRows:
    """How some rows are measured. Their bounds mean nothing where they have no response."""

    intervals: Intervals
    limits: Floats
    is_whole: bool
    levels: Floats


@saved("bayes.scale", "transform transformation limits limit_columns is_whole levels")
@dataclass(frozen=True)
class Scale:
    """``limits`` has the floor and the ceiling or, of columns, the widest that were fitted.

    An ordinal response is the whole-number scale of its codes, whose numbers are ``levels``.
    """

    transform: str | None
    transformation: Transformation
    limits: tuple[float, float]
    limit_columns: tuple[str | None, str | None] = (None, None)
    is_whole: bool = False
    levels: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def ends(self) -> Ends:
        return Ends(*self.limit_columns)

    def limits_in(self, table: pd.DataFrame) -> Floats:
        """Row by end."""
        limits = self.ends.values(table, self.limits)
        crossed = limits[:, 0] >= limits[:, 1]
        if crossed.any():
            sides = zip(self.limit_columns, self.limits, strict=True)
            low, high = (
                spelled(name) if name and name in table else f"{limit:g}" for name, limit in sides
            )
            Scope(table, {}).require(
                ~crossed, f"{low} >= {high}", "holds, so that the limits cross,"
            )
        return limits

    def observed(self, design: Design, table: pd.DataFrame) -> Floats:
        """The response within its limits, or the numbers of its levels."""
        values = design.observed(table).clip(*self.limits_in(table).T)
        return self.levels[values.astype(int)] if len(self.levels) else values

    def bounds(self, design: Design, table: pd.DataFrame) -> Floats:
        """Row by end: where the response would lie without its limits and its rounding."""
        response = design.response
        scope = design.scope(table)
        if response.interval is not None:
            text = spelled(response.interval[1])
            bounds = response.bounds(scope)
        else:
            text = response.parts[0]
            limits = self.limits_in(table)
            y = design.observed(table).clip(*limits.T)
            if self.is_whole:
                scope.require(y == y.round(), text, "is not whole, as it was in the fit,")
            rounding = 0.5 if self.is_whole else 0.0
            unrounded = y[:, None] + np.array([-rounding, rounding])
            bounds = np.where(y[:, None] == limits, [-np.inf, np.inf], unrounded)
        if self.transformation.is_log:
            require_logarithm(scope, bounds[:, 1], text)
            bounds[bounds[:, 0] <= 0, 0] = -np.inf
        return bounds

    def is_censored(self, design: Design, table: pd.DataFrame) -> Mask:
        return np.asarray(np.isinf(self.bounds(design, table)).any(axis=1))

    def guess(self, design: Design, table: pd.DataFrame) -> Floats:
        """A latent value for each row: its middle, or its one finite end."""
        ends = self.transformation.at(self.bounds(design, table).ravel()).reshape(-1, 2)
        ends = np.where(np.isinf(ends), ends[:, ::-1], ends)
        return np.asarray(np.where(np.isinf(ends), 0, ends).mean(axis=1))

    def named(self, y: Floats, parameters: Floats) -> dict[str, Floats]:
        """Box and Cox's power, or a spline's values at the quartiles of y, for each row of θ."""
        if self.transform in (None, "log"):
            return {}
        if self.transform == "boxcox":
            return {"lambda": POWER_SD * parameters[:, 0]}
        quartiles = np.quantile(y, [0.25, 0.5, 0.75], method="nearest")
        values = self.transformation.at(quartiles, parameters)
        return {f"transform({at:.4g})": each for at, each in zip(quartiles, values.T, strict=True)}


def require_logarithm(scope: Scope, values: Floats, text: str) -> None:
    scope.require(
        values > 0,
        text,
        "is not positive, and so has no logarithm,",
        "Pass transform='spline' or, if those values are below a detection limit, that positive "
        "limit as limits=(limit, None).",
    )
