"""The beta posterior of a probability."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.checks import (
    whole_number,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._files import saved
from stickbreak.conjugate import _marginals
from stickbreak.conjugate._counts import (
    dirichlet_log_evidence,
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
from stickbreak.conjugate._priors import Beta
from stickbreak.random import Generator


@saved("conjugate.beta_posterior", "prior seen log_ways until_successes")
@dataclass(frozen=True, repr=False, eq=False)
class BetaPosterior(ExactPosterior):
    """The posterior ``Beta(a, b)`` of the probability ``p`` of a success.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.binomial(7, 20)
    >>> posterior.a, posterior.b
    (8.0, 14.0)
    """

    _prior: Floats
    # The successes and the failures.
    _seen: Floats
    _log_ways: float
    _until_successes: bool

    @property
    def a(self) -> float:
        """The first shape: the prior's plus the successes."""
        return float(self._prior[0] + self._seen[0])

    @property
    def b(self) -> float:
        """The second shape: the prior's plus the failures."""
        return float(self._prior[1] + self._seen[1])

    @property
    def _totals(self) -> tuple[float, ...]:
        return tuple(self._seen)

    @property
    def log_evidence(self) -> float | None:
        return dirichlet_log_evidence(self._prior, self._seen, self._log_ways)

    def update(self, successes: Any, trials: Any) -> "BetaPosterior":
        """The posterior after these data too.

        Parameters
        ----------
        successes, trials : int or vector
            The further data.

        Returns
        -------
        BetaPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.binomial(7, 20).update(3, 5).a
        11.0
        """
        trials = in_order_of(labels_of(successes), trials, "trials")
        hits, total = paired(
            "successes and trials",
            read_counts("successes", successes),
            read_counts("trials", trials),
        )
        screen("successes", successes, {"successes": hits, "trials": total}, tails=None)
        over = hits > total
        if over.any():
            raise InputError(
                f"successes ({hits[over][0]:g}) cannot exceed trials ({total[over][0]:g})."
            )
        # When sampling stops at a success, the last trial's outcome is no choice.
        last = 1 if self._until_successes else 0
        if hits.min() < last:
            raise InputError("sampling until so many successes needs at least one. Use binomial().")
        ways = (
            log_factorials(total - last)
            - log_factorials(hits - last)
            - log_factorials(total - hits)
        )
        seen = self._seen + np.array([hits.sum(), (total - hits).sum()])
        require_proper(self._prior + seen, ["success", "failure"])
        return replace(self, _seen=seen, _log_ways=self._log_ways + ways)

    def predictive(self, n: int = 1) -> Any:
        """The distribution of further data.

        Parameters
        ----------
        n : int
            The number of further trials or, for the negative binomial, of further successes.

        Returns
        -------
        frozen SciPy distribution
            Of the successes or, for the negative binomial, of the failures before them.

        Examples
        --------
        >>> import stickbreak as sb
        >>> round(float(sb.conjugate.binomial(7, 20).predictive(10).mean()), 2)
        3.64
        """
        from scipy import stats

        law = stats.betanbinom if self._until_successes else stats.betabinom
        return law(whole_number("n", n), self.a, self.b)

    def _marginals(self) -> dict[str, Marginal]:
        from scipy import stats

        a, b = self.a, self.b
        odds = Marginal.of(stats.betaprime(a, b), max(a - 1, 0) / (b + 1))
        return {"p": _marginals.beta(a, b), "odds": odds, "log_odds": _marginals.log_odds(a, b)}

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        from scipy.special import expit

        logs = rng.gamma(self._prior + self._seen, size=(n, len(self._seen)), log=True)
        log_odds = logs[:, 0] - logs[:, 1]
        with np.errstate(over="ignore"):
            return {"p": expit(log_odds), "odds": np.exp(log_odds), "log_odds": log_odds}

    def _heading(self) -> str:
        kind = "Negative binomial" if self._until_successes else "Binomial"
        return (
            f"{kind} data: {self._seen[0]:,.0f} of {self._seen.sum():,.0f} trials succeeded\n"
            f"Prior Beta({self._prior[0]:g}, {self._prior[1]:g}); "
            f"posterior Beta({self.a:g}, {self.b:g})"
        )


def _beta_prior(prior: Any, jeffreys: tuple[float, float]) -> Floats:
    if isinstance(prior, str):
        return np.array(jeffreys) if prior == "jeffreys" else np.full(2, prior_count(prior))
    if isinstance(prior, Beta):
        prior = (prior.a, prior.b)
    return prior_shapes(prior, 2, "a Beta or a name")


@names_its_keywords
def binomial(successes: Any, trials: Any, prior: Any = (1, 1)) -> BetaPosterior:
    """The posterior of a probability, from the successes in fixed numbers of trials.

    Parameters
    ----------
    successes, trials : int or vector
        The counts of one sample or of several.
    prior : pair, Beta or str
        A beta's ``(a, b)``, or ``"uniform"``, ``"haldane"`` (0, 0) or ``"jeffreys"`` (½, ½).

    Returns
    -------
    BetaPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.binomial(7, 20).summary().loc["p"].round(2).tolist()
    [0.36, 0.1, 0.18, 0.36, 0.57]
    """
    shapes = _beta_prior(prior, jeffreys=(0.5, 0.5))
    without_data = BetaPosterior(shapes, _seen=np.zeros(2), _log_ways=0.0, _until_successes=False)
    return without_data.update(successes, trials)


@names_its_keywords
def negative_binomial(successes: Any, trials: Any, prior: Any = (1, 1)) -> BetaPosterior:
    """The posterior of a probability, from the trials that it took to reach some successes.

    Parameters
    ----------
    successes, trials : int or vector
        The successes were fixed in advance.
    prior : pair, Beta or str
        As in ``binomial``, but Jeffreys' is (0, ½).

    Returns
    -------
    BetaPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.negative_binomial(3, 12, prior="jeffreys").b
    9.5
    """
    shapes = _beta_prior(prior, jeffreys=(0.0, 0.5))
    without_data = BetaPosterior(shapes, _seen=np.zeros(2), _log_ways=0.0, _until_successes=True)
    return without_data.update(successes, trials)
