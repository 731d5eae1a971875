"""The likelihood around a maximum: likelihood ratios and their intervals.

Under separation the maximum lies at infinity. The likelihood is then flat along some directions,
and a contrast that leans on them has no standard error, but it still has these.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._likelihood.solver import Likelihood, Partitioned, ScaledColumns, Solution, solve

# A profile that has not reached its limit after so many doubled steps never does.
MAX_DOUBLINGS = 40
# On columns scaled to about 1, a larger standard error marks a direction as flat.
FLAT_ERROR = 1e3
# A contrast leans on the flat directions if they make this share of its standard error.
FLAT_SHARE = 0.1
# Twice a log likelihood ratio that is smaller is the error of stopping short of infinity.
MIN_GAIN = 1e-6
# Stands for the infinite gain over a value that no fit in range has.
OUT_OF_RANGE = 1e6
# A limit at which the root of the statistic misses the critical value by more was not reached.
LIMIT_TOLERANCE = 1e-3
# The cost of one row's likelihood, in multiplications.
ROW_WORK = 500
# The overhead of a pass over the rows, in multiplications.
PASS_WORK = 2e5
# Profiles take some seconds if one pass for each contrast adds up to so many multiplications.
QUICK_WORK = 1e8
# So many distinct contrasts get profile intervals, however long that takes.
ALWAYS_PROFILED = 10


def _deviance(solution: Solution) -> float:
    return solution.deviance


@dataclass(frozen=True)
class Profile:
    """``loss`` is minus twice the log likelihood, up to a constant and the dispersion."""

    likelihood: Likelihood
    columns: ScaledColumns
    threads: int
    solution: Solution
    loss: Callable[[Solution], float] = _deviance

    def under(self, matrix: Floats, values: Floats) -> Solution | None:
        """The maximum under a hypothesis, unless no fit keeps the means in range."""
        return solve(self.likelihood, self.columns, self.threads, constraint=(matrix, values))

    def gain(self, under: Solution) -> float:
        gain = self.loss(under) - self.loss(self.solution)
        threshold = MIN_GAIN if self.solution.is_separated else 0
        return gain if gain > threshold else 0.0

    def gain_at(self, contrast: Floats, value: float) -> float:
        """Over the best fit with this value. It is OUT_OF_RANGE if there is none."""
        fit_from = partial(
            solve,
            self.likelihood,
            self.columns,
            self.threads,
            constraint=(contrast[None], np.array([value])),
        )
        fits = [fit_from()]
        estimate = contrast @ self.solution.coefficients
        has_failed = fits[0] is None or not fits[0].is_maximum
        if has_failed and self.solution.is_separated and estimate != 0:
            # Far out, only a multiple of the separating coefficients starts near enough.
            fits.append(fit_from(start=self.solution.coefficients * (value / estimate)))
        return min((self.gain(fit) for fit in fits if fit is not None), default=OUT_OF_RANGE)

    def unbounded(self, contrasts: Floats) -> Mask:
        """Which contrasts have no finite estimate."""
        if not self.solution.is_separated:
            return np.zeros(len(contrasts), dtype=bool)
        loadings = contrasts @ self.solution.root
        flat = np.linalg.norm(loadings @ self._flat_directions, axis=1)
        return np.asarray(flat > FLAT_SHARE * np.linalg.norm(loadings, axis=1))

    def is_quick(self, n_contrasts: int) -> bool:
        """Whether the limits of so many contrasts take no more than some seconds."""
        work = len(self.columns.x) * (len(self.solution.coefficients) ** 2 + ROW_WORK) + PASS_WORK
        return not isinstance(self.likelihood, Partitioned) and n_contrasts * work <= QUICK_WORK

    def is_affordable(self, n_contrasts: int) -> bool:
        """Whether so many contrasts get limits when the user asks for them."""
        return n_contrasts <= ALWAYS_PROFILED or self.is_quick(n_contrasts)

    def limits(self, contrast: Floats, critical: float) -> tuple[float, float]:
        """Where the root of the gain over the fit with that value reaches ``critical``."""
        return self._limit(contrast, -critical), self._limit(contrast, critical)

    @cached_property
    def _to_user(self) -> Floats:
        return self.columns.to_user(self.likelihood.predictors)

    @cached_property
    def _flat_directions(self) -> Floats:
        """In the coordinates of the solution's root."""
        _, errors, directions = np.linalg.svd(np.linalg.solve(self._to_user, self.solution.root))
        return np.asarray(directions[errors > FLAT_ERROR].T)

    def _limit(self, contrast: Floats, critical: float) -> float:
        from scipy.optimize import brentq

        estimate = float(contrast @ self.solution.coefficients)
        side = math.copysign(1, critical)

        @cache
        def excess(value: float) -> float:
            gain = 0 if value == estimate else self.gain_at(contrast, value)
            return math.sqrt(gain) - abs(critical)

        near = estimate
        step = critical * float(np.linalg.norm(contrast @ self.solution.root))
        if self.unbounded(contrast[None])[0]:
            if self._runs_freely(contrast, side):
                return side * math.inf
            # The estimate is on its way to infinity, and its standard error is no guide.
            near = 0.0 if side * estimate < 0 else estimate
            step = side * float(abs(contrast @ self._to_user).max())
        is_beyond = excess(near) > 0
        for _ in range(MAX_DOUBLINGS):
            far = near + step
            if is_beyond:
                far = near - step if abs(near - step) < abs(estimate) else estimate
            if (excess(far) > 0) != is_beyond:
                limit = brentq(excess, near, far, xtol=1e-9 * abs(step))
                if abs(excess(limit)) <= LIMIT_TOLERANCE * max(abs(critical), 1):
                    return float(limit)
                if self.solution.is_separated:
                    # The fits fail far out, where no value has been ruled out.
                    break
                raise InputError(
                    "a profile likelihood breaks off before its limit, where a mean leaves its "
                    "range. Use the family's default link."
                )
            near = far
            step *= 2
        return side * math.inf

    def _runs_freely(self, contrast: Floats, side: float) -> bool:
        """Whether an unbounded contrast can run to one side at no cost."""
        drift = self.solution.drift
        loadings = contrast @ self._to_user
        speed = side * loadings @ drift
        if speed > 1e-4 * abs(loadings).max() * abs(drift).max():
            return True
        # If the other columns separate the same rows, they can outweigh any value of this one.
        return self.gain_at(contrast, 0.0) == 0


def estimates_at_infinity(estimates: Any, lower: Any, upper: Any) -> Floats:
    """Of unbounded contrasts. With one open end the maximum is there; with two, 0 is one too."""
    return np.select(
        [np.isinf(lower) & np.isinf(upper), np.isinf(lower), np.isinf(upper)],
        [0.0, lower, upper],
        estimates,
    )
