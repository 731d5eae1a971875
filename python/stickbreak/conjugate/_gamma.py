"""The gamma posterior of a rate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.checks import (
    number,
    numbers_in,
)
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._files import saved
from stickbreak.conjugate._counts import (
    log_factorials,
    paired,
    prior_count,
    prior_shapes,
    read_counts,
    require_proper,
    screen,
)
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._marginals import Marginal
from stickbreak.priors import Gamma
from stickbreak.random import Generator


@saved("conjugate.gamma_posterior", "prior seen log_ways")
@dataclass(frozen=True, repr=False, eq=False)
class GammaPosterior(ExactPosterior):
    """The posterior ``Gamma(shape, rate)`` of the events per unit of exposure.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.poisson([3, 5], exposure=[2, 2])
    >>> posterior.shape, posterior.rate
    (8.5, 4.0)
    """

    _prior: Floats
    # The events and the exposure.
    _seen: Floats
    _log_ways: float

    @property
    def shape(self) -> float:
        """The prior's shape plus the events."""
        return float(self._prior[0] + self._seen[0])

    @property
    def rate(self) -> float:
        """The prior's rate plus the exposure."""
        return float(self._prior[1] + self._seen[1])

    @property
    def _totals(self) -> tuple[float, ...]:
        return (self._seen[0],)

    @property
    def log_evidence(self) -> float | None:
        if not self._prior.all():
            return None
        before = _log_gamma_integral(*self._prior)
        after = _log_gamma_integral(self.shape, self.rate)
        return float(self._log_ways + after - before)

    def update(self, counts: Any, exposure: Any = 1) -> "GammaPosterior":
        """The posterior after these data too.

        Parameters
        ----------
        counts, exposure : number or vector
            The further counts, and the exposure of each.

        Returns
        -------
        GammaPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.poisson([3, 5]).update(4).shape
        12.5
        """
        exposure = in_order_of(labels_of(counts), exposure, "exposure")
        times = np.atleast_1d(numbers_in("exposure", exposure, positive=True))
        events, times = paired("counts and exposure", read_counts("counts", counts), times)
        tails: Tails = "heavy" if np.ptp(times) else "plain"
        screen("counts", counts, {"counts": events, "exposure": times}, tails)
        seen = self._seen + np.array([events.sum(), times.sum()])
        require_proper(self._prior + seen, ["event", "exposure"])
        ways = float(np.sum(events * np.log(times))) - log_factorials(events)
        return replace(self, _seen=seen, _log_ways=self._log_ways + ways)

    def predictive(self, exposure: float = 1) -> Any:
        """The distribution of a further count.

        Parameters
        ----------
        exposure : float
            Its exposure.

        Returns
        -------
        frozen SciPy distribution
            A negative binomial one.

        Examples
        --------
        >>> import stickbreak as sb
        >>> round(float(sb.conjugate.poisson([3, 5]).predictive(2).mean()), 1)
        8.5
        """
        from scipy import stats

        return stats.nbinom(self.shape, self.rate / (self.rate + number("exposure", exposure, 0)))

    def _marginals(self) -> dict[str, Marginal]:
        from scipy import stats

        law = stats.gamma(self.shape, scale=1 / self.rate)
        return {"rate": Marginal.of(law, mode=max(self.shape - 1, 0) / self.rate)}

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        return {"rate": rng.gamma(self.shape, self.rate, n)}

    def _heading(self) -> str:
        return (
            f"Poisson data: a count of {self._seen[0]:,.0f} in an exposure of {self._seen[1]:g}\n"
            f"Prior Gamma({self._prior[0]:g}, {self._prior[1]:g}); posterior "
            f"Gamma({self.shape:g}, {self.rate:g})"
        )


def _log_gamma_integral(shape: float, rate: float) -> float:
    """log Γ(shape) − shape log(rate)."""
    return float(log_factorials(shape - 1) - shape * np.log(rate))


@names_its_keywords
def poisson(counts: Any, exposure: Any = 1, prior: Any = "jeffreys") -> GammaPosterior:
    """The posterior of a rate.

    Parameters
    ----------
    counts, exposure : number or vector
        The events, and the exposure of each count.
    prior : pair, Gamma or str
        A gamma's ``(shape, rate)``, or ``"uniform"`` (1, 0), ``"haldane"`` (0, 0) or ``"jeffreys"``
        (½, 0).

    Returns
    -------
    GammaPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.poisson([3, 5], exposure=[2, 2], prior=(2, 1)).shape
    10.0
    """
    if isinstance(prior, str):
        prior = (prior_count(prior), 0)
    elif isinstance(prior, Gamma):
        prior = (prior.shape, prior.rate)
    shapes = prior_shapes(prior, 2, "a Gamma or a name")
    return GammaPosterior(shapes, _seen=np.zeros(2), _log_ways=0.0).update(counts, exposure)
