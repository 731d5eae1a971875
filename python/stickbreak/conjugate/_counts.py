"""Counts: a probability's beta posterior, a rate's gamma, and the Dirichlet of several shares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    choice,
    listed,
    number,
    numbers_in,
    quoted,
    shape_of,
    whole_number,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._base.values import brief
from stickbreak._design import Source
from stickbreak._design.checks.accidents import screen_counts
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.checks.signs.tables import margin_in
from stickbreak._design.frames.accepted import refusal, unwrapped
from stickbreak._design.frames.points import observed_numbers
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._files import saved
from stickbreak.conjugate import _marginals
from stickbreak.conjugate._exact import COLUMNS, ExactPosterior
from stickbreak.conjugate._marginals import Marginal
from stickbreak.conjugate._priors import Beta
from stickbreak.priors import Gamma
from stickbreak.random import Generator

_NAMED = {"uniform": 1.0, "haldane": 0.0, "jeffreys": 0.5}


def _counts(name: str, values: Any) -> Floats:
    counts = np.atleast_1d(observed_numbers(name, unwrapped(values)[0]))
    if (odd := (counts < 0) | (counts != counts.round())).any():
        raise InputError(f"{name} must be whole and not negative, but holds {counts[odd][0]:g}.")
    return counts


def _screen(given: Any, tails: Tails | None, **counts: Floats) -> None:
    """The first of the ``counts`` was ``given``."""
    table = pd.DataFrame({name: values.ravel() for name, values in counts.items()})
    if (labels := labels_of(given)) is not None and len(labels) == len(table):
        table = table.set_axis(labels)
    screen_counts(Source(unwrapped(given)[1].on(table), next(iter(counts))), table, tails)


def _paired(names: str, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    if second.size > 1 and first.shape != second.shape:
        raise InputError(f"{names} must be equally long, not {first.size} and {second.size}.")
    return first, np.broadcast_to(second, first.shape)


def _shapes(prior: Any, count: int, kinds: str) -> Floats:
    shapes = numbers_in(f"prior, unless {kinds},", prior)
    if shapes.shape not in ((), (count,)) or shapes.min() < 0:
        raise InputError(
            f"prior must be {count} numbers that are not negative, or {kinds}, not {quoted(prior)}."
        )
    return shapes * np.ones(count)


def _log_factorials(counts: Any) -> float:
    from scipy.special import gammaln

    return float(np.sum(gammaln(counts + 1)))


def _log_beta(shapes: Floats) -> float:
    return _log_factorials(shapes - 1) - _log_factorials(shapes.sum() - 1)


def _require_proper(shapes: Floats, lacking: list[str]) -> None:
    if empty := [name for name, shape in zip(lacking, shapes, strict=True) if shape == 0]:
        raise InputError(
            f"the posterior is improper: the data have no {empty[0]}, and the prior gives none. "
            "Use a proper prior, such as 'uniform' or positive numbers."
        )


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
    def log_evidence(self) -> float | None:
        if not self._prior.all():
            return None
        return self._log_ways + _log_beta(self._prior + self._seen) - _log_beta(self._prior)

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
        hits, total = _paired(
            "successes and trials", _counts("successes", successes), _counts("trials", trials)
        )
        _screen(successes, None, successes=hits, trials=total)
        if (over := hits > total).any():
            raise InputError(
                f"successes ({hits[over][0]:g}) cannot exceed trials ({total[over][0]:g})."
            )
        # When sampling stops at a success, the last trial's outcome is no choice.
        last = int(self._until_successes)
        if hits.min() < last:
            raise InputError("sampling until so many successes needs at least one. Use binomial().")
        ways = (
            _log_factorials(total - last)
            - _log_factorials(hits - last)
            - _log_factorials(total - hits)
        )
        seen = self._seen + np.array([hits.sum(), (total - hits).sum()])
        _require_proper(self._prior + seen, ["success", "failure"])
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
        return (
            f"{'Negative binomial' if self._until_successes else 'Binomial'} data: "
            f"{self._seen[0]:,.0f} of "
            f"{self._seen.sum():,.0f} trials succeeded\n"
            f"Prior Beta({self._prior[0]:g}, {self._prior[1]:g}); posterior Beta({self.a:g}, "
            f"{self.b:g})"
        )


def _beta_prior(prior: Any, jeffreys: tuple[float, float]) -> Floats:
    if isinstance(prior, str):
        return (
            np.array(jeffreys)
            if prior == "jeffreys"
            else np.full(2, _NAMED[choice("prior", prior, _NAMED)])
        )
    return _shapes((prior.a, prior.b) if isinstance(prior, Beta) else prior, 2, "a Beta or a name")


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
    return BetaPosterior(_beta_prior(prior, (0.5, 0.5)), np.zeros(2), 0.0, False).update(
        successes, trials
    )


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
    return BetaPosterior(_beta_prior(prior, (0.0, 0.5)), np.zeros(2), 0.0, True).update(
        successes, trials
    )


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
    def log_evidence(self) -> float | None:
        if not self._prior.all():
            return None
        before, after = (
            _log_factorials(a - 1) - a * np.log(b)
            for a, b in (self._prior, self._prior + self._seen)
        )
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
        events, times = _paired("counts and exposure", _counts("counts", counts), times)
        _screen(counts, "heavy" if np.ptp(times) else "plain", counts=events, exposure=times)
        seen = self._seen + np.array([events.sum(), times.sum()])
        _require_proper(self._prior + seen, ["event", "exposure"])
        ways = float(np.sum(events * np.log(times))) - _log_factorials(events)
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

        return {
            "rate": Marginal.of(
                stats.gamma(self.shape, scale=1 / self.rate), max(self.shape - 1, 0) / self.rate
            )
        }

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        return {"rate": rng.gamma(self.shape, self.rate, n)}

    def _heading(self) -> str:
        return (
            f"Poisson data: a count of {self._seen[0]:,.0f} in an exposure of {self._seen[1]:g}\n"
            f"Prior Gamma({self._prior[0]:g}, {self._prior[1]:g}); posterior "
            f"Gamma({self.shape:g}, {self.rate:g})"
        )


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
        prior = (_NAMED[choice("prior", prior, _NAMED)], 0)
    shapes = _shapes(
        (prior.shape, prior.rate) if isinstance(prior, Gamma) else prior, 2, "a Gamma or a name"
    )
    return GammaPosterior(shapes, np.zeros(2), 0.0).update(counts, exposure)


@saved("conjugate.dirichlet_posterior", "names prior seen log_ways")
@dataclass(frozen=True, repr=False, eq=False)
class DirichletPosterior(ExactPosterior):
    """A Dirichlet distribution for the shares of some categories.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
    >>> posterior.concentrations.tolist()
    [6.0, 3.0, 1.0]
    """

    _names: tuple[str, ...]
    _prior: Floats
    _seen: Floats
    _log_ways: float

    @property
    def concentrations(self) -> "pd.Series[float]":
        """The prior's concentrations plus the counts."""
        return pd.Series(self._prior + self._seen, list(self._names), name="concentration")

    @property
    def log_evidence(self) -> float | None:
        if not self._prior.all():
            return None
        return self._log_ways + _log_beta(self._prior + self._seen) - _log_beta(self._prior)

    def update(self, counts: Any) -> "DirichletPosterior":
        """The posterior after these counts too.

        Parameters
        ----------
        counts : list, dict or Series
            Labelled counts are matched by their labels.

        Returns
        -------
        DirichletPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> posterior.update([1, 1, 4]).concentrations.tolist()
        [7.0, 4.0, 5.0]
        """
        counts, accepted = unwrapped(counts)
        table = np.atleast_2d(_counts("counts", _in_order("counts", counts, self._names)))
        levels = pd.RangeIndex(len(table)), pd.Index(self._names, name="counts")
        if not accepted and (cause := margin_in(table, levels)):
            raise refusal(cause, "counts")
        seen = self._seen + table.sum(axis=0)
        _require_proper(self._prior + seen, [repr(name) for name in self._names])
        ways = _log_factorials(table.sum(axis=1)) - _log_factorials(table)
        return replace(self, _seen=seen, _log_ways=self._log_ways + ways)

    def predictive(self, n: int = 1) -> Any:
        """The distribution of further counts.

        Parameters
        ----------
        n : int
            The number of further cases.

        Returns
        -------
        frozen SciPy distribution
            A Dirichlet-multinomial one.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> posterior.predictive(10).mean().round().tolist()
        [6.0, 3.0, 1.0]
        """
        from scipy import stats

        return stats.dirichlet_multinomial(self._prior + self._seen, np.array(whole_number("n", n)))

    def contrast(
        self, weights: Any, *, n: int = 100_000, prob: float = 0.95, seed: int | None = 0
    ) -> "pd.Series[float]":
        """The posterior of a weighted sum of the shares, by simulation.

        Parameters
        ----------
        weights : vector or dict
            One for each category, or a dict for some.
        n : int
            The number of draws.
        prob : float
            The level of the intervals.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        Series
            Its summary, and ``above_zero``, the probability that it is positive.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> round(float(posterior.contrast({"yes": 1, "no": -1})["mean"]), 1)
        0.3
        """
        factors = numbers_in("weights", _in_order("weights", weights, self._names))
        draws = self.sample(n, seed=seed).to_numpy() @ factors.ravel()
        tail = (1 - number("prob", prob, 0, 1)) / 2
        values = [
            draws.mean(),
            draws.std(),
            *np.quantile(draws, [tail, 0.5, 1 - tail]),
            (draws > 0).mean(),
        ]
        return pd.Series(values, [*COLUMNS, "above_zero"], name="contrast")

    def _marginals(self) -> dict[str, Marginal]:
        shapes = self.concentrations
        return {str(name): _marginals.beta(a, shapes.sum() - a) for name, a in shapes.items()}

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        shares = rng.dirichlet(self._prior + self._seen, n)
        return dict(zip(self._names, shares.T, strict=True))

    def _heading(self) -> str:
        data = f"Multinomial data: {self._seen.sum():,.0f} in {len(self._names):,} categories"
        return f"{data}\nPrior Dirichlet({brief(self._prior[:20])})"


def _labels(values: Any) -> tuple[str, ...] | None:
    return (
        tuple(map(str, values.keys()))
        if isinstance(values, Mapping | pd.Series | pd.DataFrame)
        else None
    )


def _in_order(name: str, values: Any, names: tuple[str, ...]) -> Any:
    """With a last axis for the categories. Those that labelled values leave out get 0."""
    if (labels := _labels(values)) is None:
        if len(shape_of(values)) > 2 or shape_of(values)[-1:] != (len(names),):
            raise InputError(f"{name} needs a number for each of {listed(names)}.")
        return values
    if strange := [label for label in labels if label not in names]:
        raise InputError(f"{name} has {listed(strange)}, but the categories are {listed(names)}.")
    given = numbers_in(name, list(values.values()) if isinstance(values, Mapping) else values)
    return given @ (np.array(labels)[:, None] == np.array(names))


@names_its_keywords
def multinomial(counts: Any, prior: Any = "uniform") -> DirichletPosterior:
    """The posterior of the shares of some categories.

    Parameters
    ----------
    counts : list, dict, Series or matrix
        The count of each category, or a row of them for each sample.
    prior : number, vector or str
        A Dirichlet's concentrations, one for all, or ``"uniform"`` (1), ``"haldane"`` (0) or
        ``"jeffreys"`` (½).

    Returns
    -------
    DirichletPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> answers = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
    >>> answers.summary()["mean"].round(1).tolist()
    [0.6, 0.3, 0.1]
    """
    names = _labels(unwrapped(counts)[0])
    names = names or tuple(f"p[{j}]" for j in range(_counts("counts", counts).shape[-1]))
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"counts needs at least two categories, each once, not {listed(names)}.")
    if isinstance(prior, str):
        prior = _NAMED[choice("prior", prior, _NAMED)]
    shapes = _shapes(
        _in_order("prior", prior, names) if _labels(prior) else prior, len(names), "a name"
    )
    return DirichletPosterior(names, shapes, np.zeros(len(names)), 0.0).update(counts)
