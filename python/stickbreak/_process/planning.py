"""What a process implies before any data: its number of clusters, and what a truncation loses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, number, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._base.values import prior_text
from stickbreak._files import saved
from stickbreak._process.counts import concentration_nodes
from stickbreak._process.laws import MAX_STICKS, BetaTwoParameter, Process, Sticks
from stickbreak._process.measures import MASS_LEFT
from stickbreak._process.specification import (
    Urn,
    concentration_spec,
    process_name,
    process_spec,
    stick_shapes,
)
from stickbreak._result import Result
from stickbreak.priors import Gamma, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Time and memory grow with the points.
_MAX_POINTS = 10**7
# The recursion takes a step for each point and count.
_MAX_STEPS = 4 * 10**8
# The probability that may be left uncounted, for each 100 points.
_TAIL_PROBABILITY = 1e-9
# The search for a concentration runs over its logarithm, this far either side of 0.
_MAX_LOG_CONCENTRATION = 60


@saved("process.cluster_count", "title", chances="_probabilities")
@dataclass(frozen=True, repr=False, eq=False)
class ClusterCount(Result):
    """The prior distribution of the number of clusters.

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.n_clusters(100, concentration=1).mean, 2)
    5.19
    """

    _probabilities: Floats
    _title: str

    @property
    def probabilities(self) -> "pd.Series[float]":
        """The probability of each number of clusters, up to where it becomes negligible."""
        index = pd.RangeIndex(1, len(self._probabilities) + 1, name="n_clusters")
        return pd.Series(self._probabilities, index, name="probability", copy=True)

    @property
    def mean(self) -> float:
        """The expected number of clusters."""
        return float(self._probabilities @ np.arange(1, len(self._probabilities) + 1))

    @property
    def sd(self) -> float:
        """The standard deviation of the number of clusters."""
        counts = np.arange(1, len(self._probabilities) + 1)
        return float(np.sqrt(self._probabilities @ (counts - self.mean) ** 2))

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the probability of each number of clusters.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> figure = sb.processes.n_clusters(100).plot()
        """
        from stickbreak._plots.processes import draw_counts

        return draw_counts(self.probabilities, ax)

    def _blocks(self) -> list[Block]:
        lower, upper = 1 + np.searchsorted(self._probabilities.cumsum(), [0.025, 0.975])
        return [
            f"{self._title}\nmean {self.mean:.2f}, sd {self.sd:.2f}; 95% interval {lower} to"
            f" {upper}"
        ]


@names_its_keywords
def n_clusters(
    n: int,
    process: Process | None = None,
    *,
    concentration: float | Gamma | Grid = 1.0,
    truncation: int | None = None,
) -> ClusterCount:
    """The prior of the number of clusters.

    It is exact for the Dirichlet and Pitman-Yor processes, and simulated on finitely many sticks.

    Parameters
    ----------
    n : int
        The number of points.
    process : optional
        A process from ``stickbreak.processes``; by default the Dirichlet process.
    concentration : float, Gamma or Grid
        Its value or its prior.
    truncation : int, optional
        The number of sticks, if the process is to be truncated.

    Returns
    -------
    ClusterCount

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.n_clusters(100, concentration=sb.priors.Gamma(2, 4)).mean, 1)
    3.2
    """
    n = whole_number("n", n, 1, _MAX_POINTS)
    law = process_spec(process, truncation, MASS_LEFT)
    prior = concentration_spec(law, concentration)
    probabilities = _count_probabilities(law, prior, n)
    title = f"Clusters among {counted(n, 'point')}: {process_name(law)}"
    if isinstance(law, Urn):
        title += f", concentration {prior_text(prior)}"
    if isinstance(law, Sticks) or truncation is not None:
        title += " (simulated)"
    return ClusterCount(probabilities / probabilities.sum(), title)


def _count_probabilities(law: Urn | Sticks, prior: float | Gamma | Grid, n: int) -> Floats:
    """Of 1, 2, ... clusters, for as many as hold nearly all the mass."""
    nodes = concentration_nodes(prior)
    enough = 1 - _TAIL_PROBABILITY * max(1, n / 100)
    limit = min(n, _MAX_STEPS // n)
    largest = min(limit, 250)
    while True:
        probabilities = _core.prior_counts(law, nodes, n, largest)
        if not (probabilities.sum() < enough and largest < n):
            return probabilities
        if largest == limit:
            raise InputError(
                f"n={n:,} points may well form over {largest:,} clusters, which are too many to "
                "count. Lower n or the concentration."
            )
        largest = min(4 * largest, limit)


@names_its_keywords
def concentration_for(expected: float, n: int, process: Process | None = None) -> float:
    """The concentration at which some points form a given number of clusters on average.

    Parameters
    ----------
    expected : float
        That number of clusters.
    n : int
        The number of points.
    process : optional
        A process from ``stickbreak.processes``; by default the Dirichlet process.

    Returns
    -------
    float

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.concentration_for(5, n=100), 2)
    0.95
    """
    from scipy.optimize import brentq

    n = whole_number("n", n, 2, _MAX_POINTS)
    law = process_spec(process, None)
    if not isinstance(law, Urn):
        raise InputError(
            f"{type(process).__name__} has no concentration. Use Dirichlet() or"
            " PitmanYor(discount)."
        )
    seated = np.arange(1, n)
    discount = law.discount

    def mean(log_concentration: float) -> float:
        # The expected opening weight, α + kd, grows by the factor 1 + d / (α + i) with each point.
        alpha = np.exp(log_concentration) - discount
        if discount == 0:
            return 1 + float((alpha / (alpha + seated)).sum())
        growth = np.expm1(np.log1p(discount / (alpha + seated)).sum())
        return 1 + float(np.exp(log_concentration) / discount * growth)

    low, high = -_MAX_LOG_CONCENTRATION, _MAX_LOG_CONCENTRATION
    target = number(f"expected, for this process and n={n:,},", expected, mean(low), mean(high))
    log_concentration = brentq(lambda log: mean(log) - target, low, high, xtol=1e-13)
    return float(np.exp(log_concentration)) - discount


def truncation_errors(
    law: Urn | Sticks, concentration: float | Gamma | Grid, n: int, max_sticks: int
) -> Floats:
    """For 2 to ``max_sticks`` sticks: ``n`` times the last one's expected weight, and at most 1."""
    values, probabilities = np.array(concentration_nodes(concentration)).T
    a, b = stick_shapes(law, values[:, None], max_sticks - 1)
    left = np.cumprod(b / (a + b), axis=-1)
    return np.asarray(np.minimum(n * (probabilities @ left if left.ndim == 2 else left), 1))


@names_its_keywords
def truncation_for(
    error: float,
    n: int,
    process: Process | None = None,
    *,
    concentration: float | Gamma | Grid = 1.0,
) -> int:
    """The fewest sticks at which truncation does little harm.

    Parameters
    ----------
    error : float
        The greatest probability that the last stick holds any point. It also bounds the total
        variation between the truncated and the whole model's distributions of the data.
    n : int
        The number of points.
    process : optional
        A process from ``stickbreak.processes``; by default the Dirichlet process.
    concentration : float, Gamma or Grid
        Its value or its prior.

    Returns
    -------
    int

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.processes.truncation_for(0.001, n=1000)
    21
    """
    error = number("error", error, 0, 1)
    n = whole_number("n", n)
    law = process_spec(process, MAX_STICKS if isinstance(process, BetaTwoParameter) else None)
    errors = truncation_errors(law, concentration_spec(law, concentration), n, MAX_STICKS)
    if errors[-1] > error:
        raise InputError(
            f"{len(errors) + 1:,} sticks still leave an error of {errors[-1]:.2g}. Allow a larger"
            " error, or fit without a truncation."
        )
    return 2 + int((errors > error).sum())
