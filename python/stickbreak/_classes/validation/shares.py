"""The shares of classes whose densities are known, and their profile likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stickbreak._base.types import Floats

_EM_STEPS = 200
# The fall in log likelihood at the ends of a 95% interval.
_FALL = 1.92
# A share comes no closer to 0 or 1.
_EDGE = 1e-9


@dataclass(frozen=True)
class KnownClasses:
    """``logs`` has each subject's log density in each class."""

    logs: Floats
    weights: Floats

    @cached_property
    def _densities(self) -> Floats:
        logs = np.nan_to_num(self.logs, nan=-1e300)
        return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)))

    def _maximum(self, h: int = 0, held: float | None = None) -> tuple[Floats, float]:
        """By EM, with the share of class h ``held`` if that is given."""
        densities = self._densities
        shares = np.full(densities.shape[1], 1 / densities.shape[1])
        for _ in range(_EM_STEPS):
            shares = shares * ((self.weights / (densities @ shares)) @ densities) + _EDGE
            shares /= shares.sum()
            if held is not None:
                shares[h] = 0
                shares *= (1 - held) / shares.sum()
                shares[h] = held
        return shares, float(self.weights @ np.log(densities @ shares))

    @cached_property
    def _best(self) -> tuple[Floats, float]:
        return self._maximum()

    @property
    def probabilities(self) -> Floats:
        """Subject by class, at the likeliest shares."""
        joint = self._densities * self._best[0]
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def _excess(self, h: int, share: float) -> float:
        """It is positive inside the interval."""
        return self._maximum(h, share)[1] - self._best[1] + _FALL

    def is_below(self, h: int, share: float) -> bool:
        """Whether the whole 95% interval of class h is."""
        return bool(self._best[0][h] < share and self._excess(h, share) < 0)

    def interval(self, h: int) -> list[float]:
        """The estimate, and then the two ends."""
        from scipy.optimize import brentq

        estimate = float(self._best[0][h])
        if self.logs.shape[1] == 1:
            return [estimate] * 3

        def end(edge: float) -> float:
            if self._excess(h, edge) >= 0:
                return round(edge)
            return float(brentq(lambda share: self._excess(h, share), estimate, edge, xtol=1e-4))

        return [round(estimate, 6), end(_EDGE), end(1 - _EDGE)]
