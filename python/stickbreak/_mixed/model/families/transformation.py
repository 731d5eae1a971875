"""The rising map from a response to its latent scale: its knots, and the prior of its slopes."""

from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._files import saved

# Box and Cox's power is normal around 0, which is the logarithm.
POWER_SD = 2.0
# The knots make so many even steps, and as many between quantiles.
_STEPS = 32
# A spline's log slope adds up to so many cosines to a line.
_MAX_COSINES = 10
# The prior sd of the k-th cosine is this over k.
_COSINE_SD = 0.7
# Added to each knot's count of rows, so that none has no mass.
_PSEUDOCOUNT = 0.01


@saved("bayes.transformation", "is_log knots masses centre loadings pins_spread")
@dataclass(frozen=True)
class Transformation:
    """As the core's struct of this name explains."""

    is_log: bool
    knots: Floats
    masses: Floats
    centre: Floats
    loadings: Floats
    pins_spread: bool

    @property
    def size(self) -> int:
        return int(self.loadings.shape[1])

    def at(self, responses: Floats, parameters: Floats | None = None) -> Floats:
        """Draw by response; without parameters, at the prior's centre."""
        drawn = np.zeros((1, self.size)) if parameters is None else parameters
        return _core.transformed(self, drawn, np.asarray(responses, float))


def known(is_log: bool) -> Transformation:
    """The identity or the logarithm."""
    return Transformation(
        is_log=is_log,
        knots=np.zeros(1),
        masses=np.ones(1),
        centre=np.zeros(2),
        loadings=np.empty((2, 0)),
        pins_spread=False,
    )


def estimated(kind: str, ends: Floats, *, is_log: bool, is_score: bool) -> Transformation:
    """``ends`` has the rows' finite bounds, as logarithms if ``is_log``."""
    knots = np.unique(ends)
    if not is_score or kind == "boxcox":
        quantiles = np.quantile(ends, np.linspace(0, 1, _STEPS + 1), method="nearest")
        knots = np.union1d(quantiles, np.linspace(knots[0], knots[-1], _STEPS + 1))
    # Each piece has one slope: between two knots, or beyond the first or the last.
    middles = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
    nearest_knots = np.searchsorted(middles[1:-1], ends)
    counts = np.bincount(nearest_knots, minlength=len(knots)) + _PSEUDOCOUNT
    masses = counts / counts.sum()
    line_sd = POWER_SD if is_log else 1 / ends.std()
    loadings = [(middles - ends.mean()) * line_sd]
    if kind == "spline":
        # Halfway between the response and its ranks, so that neither tails nor piles go without.
        ranks = np.interp(middles, knots, masses.cumsum() - masses / 2)
        places = (ranks + (middles - knots[0]) / np.ptp(knots)) / 2
        n_cosines = min(_MAX_COSINES, len(knots) - 2)
        loadings += [_COSINE_SD / k * np.cos(np.pi * k * places) for k in range(1, n_cosines + 1)]
    return Transformation(
        is_log=is_log,
        knots=knots,
        masses=masses,
        centre=np.zeros(len(middles)),
        loadings=np.column_stack(loadings),
        pins_spread=True,
    )
