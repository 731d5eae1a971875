"""The distribution of one parameter, as summaries and plots need it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.types import Floats


@dataclass(frozen=True)
class Marginal:
    """A moment that diverges is infinite, and the mean of a t with at most one degree is NaN."""

    mean: float
    sd: float
    mode: float
    quantile: Callable[[Any], Any]
    density: Callable[[Any], Any]

    @classmethod
    def of(cls, law: Any, mode: float) -> "Marginal":
        """From a frozen SciPy distribution."""
        sd = float(np.nan_to_num(law.std(), nan=np.inf, posinf=np.inf))
        return cls(mean=float(law.mean()), sd=sd, mode=mode, quantile=law.ppf, density=law.pdf)

    def interval(self, prob: float, shortest: bool) -> tuple[float, float]:
        from scipy.optimize import minimize_scalar

        def width(tail: Any) -> Any:
            return self.quantile(np.minimum(tail + prob, 1)) - self.quantile(tail)

        tail = (1 - prob) / 2
        if shortest:
            tails = np.linspace(0, 1 - prob, 101)
            best = int(np.argmin(width(tails)))
            around = tails[max(best - 1, 0)], tails[min(best + 1, 100)]
            refined = minimize_scalar(width, bounds=around, options={"xatol": 1e-13}).x
            tail = min(float(tails[best]), float(refined), key=width)
        return float(self.quantile(tail)), float(self.quantile(min(tail + prob, 1)))


def beta(a: float, b: float) -> Marginal:
    from scipy import stats

    if min(a, b) > 1:
        mode = (a - 1) / (a + b - 2)
    elif a == b == 1:
        mode = 0.5
    else:
        mode = 1.0 if a > b else 0.0
    return Marginal.of(stats.beta(a, b), mode)


def log_odds(a: float, b: float) -> Marginal:
    from scipy import special, stats

    def density(x: Any) -> Any:
        return np.exp(a * special.log_expit(x) + b * special.log_expit(-x) - special.betaln(a, b))

    def quantile(p: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(stats.beta.ppf(p, a, b)) - np.log(stats.beta.isf(p, b, a))

    mean = special.digamma(a) - special.digamma(b)
    variance = special.polygamma(1, [a, b]).sum()
    return Marginal(float(mean), math.sqrt(variance), math.log(a / b), quantile, density)


def location(centre: float, scale: float, df: float) -> Marginal:
    """Student's t or, with infinite ``df``, a normal."""
    from scipy import stats

    law = stats.norm(centre, scale) if math.isinf(df) else stats.t(df, centre, scale)
    sd = scale / math.sqrt(1 - 2 / df) if df > 2 else math.inf
    return Marginal(centre if df > 1 else math.nan, sd, centre, law.ppf, law.pdf)


def variance_and_root(shape: float, scale: float) -> tuple[Marginal, Marginal]:
    """An inverse gamma, and its square root."""
    from scipy import special, stats

    law = stats.invgamma(shape, scale=scale)
    variance = Marginal.of(law, scale / (shape + 1))
    mean = math.sqrt(scale) / float(special.poch(shape - 0.5, 0.5)) if shape > 0.5 else math.inf
    sd = math.sqrt(max(variance.mean - mean**2, 0)) if shape > 1 else math.inf
    mode = math.sqrt(scale / (shape + 0.5))
    root = Marginal(
        mean=mean,
        sd=sd,
        mode=mode,
        quantile=lambda p: np.sqrt(law.ppf(p)),
        density=lambda x: 2 * x * law.pdf(x**2),
    )
    return variance, root


def cell_widths(points: Floats) -> Floats:
    """The weights of the trapezoid rule."""
    return np.diff(np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]]))


def tabulated(points: Floats, heights: Floats) -> Marginal:
    """A density that is given, up to a constant, at rising points."""
    heights = heights / (heights @ cell_widths(points))
    masses = heights * cell_widths(points)
    below = np.concatenate([[0], np.cumsum(np.diff(points) * (heights[1:] + heights[:-1]) / 2)])
    mean = float(masses @ points)
    return Marginal(
        mean=mean,
        sd=math.sqrt(masses @ (points - mean) ** 2),
        mode=float(points[np.argmax(heights)]),
        quantile=lambda p: np.interp(p, below, points),
        density=lambda x: np.interp(x, points, heights, left=0, right=0),
    )
