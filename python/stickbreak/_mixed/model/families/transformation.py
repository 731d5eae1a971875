"""The rising map from a response to its latent scale: its knots, and the prior of its slopes."""

from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._files import saved

# Box and Cox's power is normal around 0, which is the logarithm.
POWER_SD = 2.0
# So many even steps, and as many between quantiles.
_STEPS = 32
# A spline's log slope adds so many cosines to a line. The k-th has this standard deviation over k.
_WAVES, _WAVE_SD = 10, 0.7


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
    return Transformation(is_log, np.zeros(1), np.ones(1), np.zeros(2), np.empty((2, 0)), False)


def estimated(kind: str, ends: Floats, is_log: bool, is_score: bool) -> Transformation:
    """``ends`` has the rows' finite bounds, as logarithms if ``is_log``."""
    knots, shares = np.unique(ends), np.linspace(0, 1, _STEPS + 1)
    if not is_score or kind == "boxcox":
        knots = np.union1d(
            np.quantile(ends, shares, method="nearest"),
            np.linspace(knots[0], knots[-1], _STEPS + 1),
        )
    middles = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
    counts = np.bincount(np.searchsorted(middles[1:-1], ends), minlength=len(knots)) + 0.01
    masses = counts / counts.sum()
    loadings = [(middles - ends.mean()) * (POWER_SD if is_log else 1 / ends.std())]
    if kind == "spline":
        # Halfway between the response and its ranks, so that neither tails nor piles go without.
        ranks = np.interp(middles, knots, masses.cumsum() - masses / 2)
        places = (ranks + (middles - knots[0]) / np.ptp(knots)) / 2
        waves = range(1, min(_WAVES, len(knots) - 2) + 1)
        loadings += [_WAVE_SD / k * np.cos(np.pi * k * places) for k in waves]
    return Transformation(is_log, knots, masses, 0 * middles, np.column_stack(loadings), True)
