"""What every exact posterior offers."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    choice,
    flag,
    number,
    probability,
    quoted,
    require_memory,
    whole_number,
)
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.printing import Block, rounded
from stickbreak._posterior.draws import chosen_names
from stickbreak._result import Result
from stickbreak.conjugate._evidence import Evidence
from stickbreak.conjugate._marginals import Marginal
from stickbreak.random import Generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NO_MOMENTS = "With so little data some moments do not exist. The quantiles still hold."
COLUMNS = ["mean", "sd", "lower", "median", "upper"]
# Unless the user names the parameters.
_MAX_PANELS = 12
# The exponential of more is no float.
_MAX_LOG = 709


class ExactPosterior(Result):
    @abstractmethod
    def _marginals(self) -> dict[str, Marginal]: ...

    @abstractmethod
    def _draw(self, n: int, rng: Generator) -> dict[str, Any]: ...

    @abstractmethod
    def _heading(self) -> str: ...

    @property
    @abstractmethod
    def log_evidence(self) -> float | None:
        """The log density of all the data so far under the prior; None if that is improper."""

    @property
    def _totals(self) -> tuple[float, ...]:
        """Of the data, as far as the posterior keeps them."""
        return ()

    @property
    def _evidence(self) -> Evidence:
        return Evidence(self.log_evidence, self._totals)

    def bayes_factor(self, other: "ExactPosterior", *, log: bool = False) -> float:
        """How many times likelier the data are under this model than under another.

        Both need proper priors. Two linear models may share an improper one on σ² and on the same
        coefficients, as they do under ``Ridge``.

        Parameters
        ----------
        other : a conjugate posterior
            Of the same data.
        log : bool
            Whether to give the logarithm, which stays finite however strong the evidence is.

        Returns
        -------
        float

        Examples
        --------
        >>> import stickbreak as sb
        >>> anything = sb.conjugate.binomial(16, 20, prior="uniform")
        >>> round(anything.bayes_factor(sb.conjugate.binomial(16, 20, prior=(50, 50))), 1)
        6.2
        """
        if not isinstance(other, ExactPosterior):
            raise InputError(f"other must be a posterior of sb.conjugate, not {quoted(other)}.")
        log_factor = self._evidence.log_ratio(other._evidence)
        if flag("log", log):
            return log_factor
        return math.exp(log_factor) if log_factor < _MAX_LOG else math.inf

    def posterior_odds(self, other: "ExactPosterior", *, prior_odds: float = 1.0) -> float:
        """The odds on this model against another, given the data.

        Parameters
        ----------
        other : a conjugate posterior
            Of the same data, as in ``bayes_factor``.
        prior_odds : float
            The odds on this model before the data.

        Returns
        -------
        float
            If one of the two is true, this model has the probability ``odds / (1 + odds)``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> anything = sb.conjugate.binomial(16, 20, prior="uniform")
        >>> fair = sb.conjugate.binomial(16, 20, prior=(50, 50))
        >>> round(anything.posterior_odds(fair, prior_odds=1 / 9), 1)
        0.7
        """
        return number("prior_odds", prior_odds, 0) * self.bayes_factor(other)

    @property
    def mode(self) -> "pd.Series[float]":
        """Each parameter's own most likely value."""
        return pd.Series(
            {name: marginal.mode for name, marginal in self._marginals().items()}, name="mode"
        )

    def summary(self, prob: float = 0.95, *, interval: str = "central") -> pd.DataFrame:
        """The posterior of each parameter.

        Parameters
        ----------
        prob : float
            The level of the intervals.
        interval : {"central", "hdi"}
            The central credible interval, or the shortest one.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, median, upper``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.binomial(7, 20).summary(interval="hdi").loc["p"].round(2).tolist()
        [0.36, 0.1, 0.17, 0.36, 0.56]
        """
        shortest = choice("interval", interval, ("central", "hdi")) == "hdi"
        table = self._summary(probability(prob), shortest)
        if table.isna().any(axis=None):
            warn(_NO_MOMENTS, DataWarning)
        return table

    def _summary(self, prob: float, shortest: bool) -> pd.DataFrame:
        rows = {}
        for name, marginal in self._marginals().items():
            lower, upper = marginal.interval(prob, shortest)
            rows[name] = [marginal.mean, marginal.sd, lower, float(marginal.quantile(0.5)), upper]
        return pd.DataFrame(list(rows.values()), list(rows), COLUMNS)

    def sample(self, n: int, *, seed: int | None = None) -> pd.DataFrame:
        """Joint draws from the posterior.

        Parameters
        ----------
        n : int
            How many.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        DataFrame
            A column for each parameter.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8])
        >>> posterior.sample(100, seed=1).shape
        (100, 3)
        """
        n = whole_number("n", n)
        require_memory(64.0 * n * len(self._marginals()), f"{n:,} draws", "Ask for fewer.")
        return pd.DataFrame(self._draw(n, Generator(seed)))

    def plot(self, names: Any = None, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
        """Plot posterior densities with their central credible intervals.

        Parameters
        ----------
        names : str or list, optional
            The parameters; by default up to 12 or, given ``ax``, the first.
        prob : float
            The level of the intervals.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> figure = sb.conjugate.binomial(7, 20).plot()
        """
        from stickbreak._plots.marginals import MarginalCurve, draw_marginals

        marginals = self._marginals()
        tail = (1 - probability(prob)) / 2
        if names is None:
            shown = list(marginals)[: _MAX_PANELS if ax is None else 1]
        else:
            shown = chosen_names("a parameter's name", names, list(marginals))
        left_out = min(tail / 2, 0.002)
        curves = {}
        for name in shown:
            marginal = marginals[name]
            x = np.linspace(marginal.quantile(left_out), marginal.quantile(1 - left_out), 400)
            interval = marginal.interval(prob, shortest=False)
            curves[name] = MarginalCurve(x, marginal.density(x), interval)
        return draw_marginals(curves, prob, ax)

    def _blocks(self) -> list[Block]:
        summary = self._summary(0.95, shortest=False).assign(mode=self.mode)
        spread = (summary["upper"] - summary["lower"]) / 4
        table = pd.DataFrame(
            {name: list(map(rounded, summary[name], spread)) for name in summary}, summary.index
        )
        table = table.rename(columns={"lower": "2.5%", "upper": "97.5%"})
        blocks: list[Block] = [self._heading(), table]
        if not np.isfinite(summary[["mean", "sd"]]).all(axis=None):
            blocks.append(_NO_MOMENTS)
        evidence = self.log_evidence
        if evidence is None:
            blocks.append("The prior is improper, so there is no evidence.")
        else:
            blocks.append(f"Log evidence: {evidence:.3f}")
        return blocks
