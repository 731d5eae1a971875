"""The posterior of a distribution under a plain Dirichlet process prior."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, number, numbers_in, probability
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._design import Points
from stickbreak._files import saved
from stickbreak._process.base import BaseMeasure
from stickbreak._process.measures import RandomMeasure, break_stick
from stickbreak._process.specification import Urn
from stickbreak._result import Result
from stickbreak.random import Generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("process.posterior", "sorted name prior_concentration base")
@dataclass(frozen=True, repr=False, eq=False)
class ProcessPosterior(Result):
    """The posterior of a distribution: a Dirichlet process whose base mixes the prior's with the
    sample.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.processes.posterior([0.2, 0.5, 1.4], concentration=2)
    >>> posterior.cdf([1])["mean"].round(2).tolist()
    [0.74]
    """

    _sorted: Floats
    _name: str
    _prior_concentration: float
    _base: BaseMeasure

    @property
    def concentration(self) -> float:
        """The prior's concentration plus the number of observations."""
        return self._prior_concentration + len(self._sorted)

    def cdf(self, at: Any, *, prob: float = 0.95) -> pd.DataFrame:
        """The posterior of the distribution function, which at each value is an exact beta.

        Parameters
        ----------
        at : number or vector
            The values.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` at each.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.processes.posterior([0.2, 0.5, 1.4], concentration=2)
        >>> posterior.cdf([0, 1])["mean"].round(2).tolist()
        [0.2, 0.74]
        """
        from scipy.special import betaincinv

        at = np.ravel(numbers_in("at", at, infinite=True))
        tail = (1 - probability(prob)) / 2
        below = np.searchsorted(self._sorted, at, "right")
        law = self._base.law
        a = below + self._prior_concentration * law.cdf(at)
        b = len(self._sorted) - below + self._prior_concentration * law.sf(at)
        table = {"mean": a / (a + b), "sd": np.sqrt(a / (a + b) * (b / (a + b)) / (a + b + 1))}
        for name, level in {"lower": tail, "upper": 1 - tail}.items():
            ends = betaincinv(np.maximum(a, 1e-100), np.maximum(b, 1e-100), level)
            table[name] = np.where(np.minimum(a, b) > 1e-100, ends, table["mean"])
        return pd.DataFrame(table, pd.Index(at, name=self._name))

    def draw(self, *, seed: int | None = None) -> RandomMeasure:
        """One distribution from the posterior.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        RandomMeasure

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.processes.posterior([0.2, 0.5, 1.4], concentration=2)
        >>> round(float(posterior.draw(seed=1).weights.sum()), 6)
        1.0
        """
        rng = Generator(seed)
        values, counts = np.unique(self._sorted, return_counts=True)
        shares = rng.dirichlet(np.r_[counts, self._prior_concentration])
        fresh = break_stick(Urn(discount=0.0, truncation=None), self._prior_concentration, rng)
        weights = np.r_[shares[:-1], shares[-1] * fresh]
        atoms = np.r_[values, self._base.draw(len(fresh), rng)]
        return RandomMeasure(
            weights, atoms, self._base, "A draw from a Dirichlet process's posterior"
        )

    def plot(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
        """Plot the distribution function with its band, beside the prior's and the sample's.

        Parameters
        ----------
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
        >>> posterior = sb.processes.posterior([0.2, 0.5, 1.4], concentration=2)
        >>> figure = posterior.plot()
        """
        from stickbreak._plots.processes import MAX_MARKS, draw_distribution

        y = self._sorted
        law = self._base.law
        x = np.linspace(min(y[0], law.ppf(0.01)), max(y[-1], law.ppf(0.99)), 500)
        x = np.union1d(x, y[:: math.ceil(len(y) / MAX_MARKS)])
        table = self.cdf(x, prob=prob).set_axis(x)
        return draw_distribution(table, law.cdf(x), y, self._name, prob, ax)

    def _blocks(self) -> list[Block]:
        heading = (
            f"Dirichlet process posterior of {self._name}, from"
            f" {counted(len(self._sorted), 'observation')}\nThe prior has concentration"
            f" {self._prior_concentration:g} on {self._base}, and"
            f" {self._prior_concentration / self.concentration:.1%} of the weight. The distribution"
            " function:"
        )
        table = self.cdf(np.unique(np.quantile(self._sorted, [0.1, 0.25, 0.5, 0.75, 0.9])))
        return [heading, table.map("{:.3f}".format).rename(index="{:.4g}".format)]


@names_its_keywords
def posterior(
    y: Any, *, concentration: float = 1.0, base: Any = None, missing: str = "drop"
) -> ProcessPosterior:
    """The posterior of a sample's distribution under a Dirichlet process prior.

    Parameters
    ----------
    y : vector
        The sample.
    concentration : float
        α: how many observations the base distribution is worth.
    base : optional
        The base distribution, as in ``stick_breaking``; by default standard normal.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    ProcessPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.processes.posterior([0.2, 0.5, 1.4], concentration=2).cdf([1])["mean"].round(2).tolist()
    [0.74]
    """
    points = Points.read(y, "y", missing)
    if len(points.names) > 1:
        raise InputError(
            f"y must be one column, not {len(points.names)}. For several, see stickbreak.mixture."
        )
    return ProcessPosterior(
        _sorted=np.sort(points.values[:, 0]),
        _name=points.names[0],
        _prior_concentration=number("concentration", concentration, 0),
        _base=BaseMeasure.of(base),
    )
