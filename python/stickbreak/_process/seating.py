"""Draws from a process with its measure integrated out: the urn and the restaurant."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed, number, whole_number
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._process.base import BaseMeasure
from stickbreak._process.laws import Process
from stickbreak._process.measures import MASS_LEFT, break_stick, title_of
from stickbreak._process.specification import Urn, min_concentration, process_spec
from stickbreak._result import Result
from stickbreak.random import Generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Time and memory grow with the draws.
_MAX_DRAWS = 10**7


@saved("process.seating", "labels atoms title")
@dataclass(frozen=True, repr=False, eq=False)
class Seating(Result):
    """Each draw's cluster in ``labels``, numbered as they appear, and each cluster's atom.

    Examples
    --------
    >>> import stickbreak as sb
    >>> int(sb.processes.restaurant(20, seed=1).sizes.sum())
    20
    """

    labels: Integers
    atoms: Floats
    _title: str

    @property
    def values(self) -> Floats:
        """The draws themselves: each one's atom."""
        return self.atoms[self.labels]

    @property
    def sizes(self) -> Integers:
        """The number of members of each cluster."""
        return np.bincount(self.labels)

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.atoms)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the cluster that each draw in turn joins.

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
        >>> figure = sb.processes.restaurant(20, seed=1).plot()
        """
        from stickbreak._plots.processes import draw_seating

        return draw_seating(self.labels, ax)

    def _blocks(self) -> list[Block]:
        sizes = listed(np.sort(self.sizes)[::-1], 20)
        return [
            f"{counted(len(self.labels), 'draw')}: {self._title}\n{counted(self.k, 'cluster')}, of"
            f" sizes {sizes}"
        ]


@names_its_keywords
def polya_urn(
    n: int,
    process: Process | None = None,
    *,
    concentration: float = 1.0,
    base: Any = None,
    seed: int | None = None,
) -> Seating:
    """Draws that are each a copy of an earlier one, or else new from the base distribution.

    A process without an urn is drawn from its sticks.

    Parameters
    ----------
    n : int
        The number of draws.
    process : optional
        A process from ``stickbreak.processes``; by default the Dirichlet process.
    concentration : float
        α. A larger one gives more distinct values.
    base : optional
        The base distribution, as in ``stick_breaking``; by default standard normal.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    Seating
        Its ``values`` are the draws.

    Examples
    --------
    >>> import stickbreak as sb
    >>> len(sb.processes.polya_urn(20, seed=1).values)
    20
    """
    n = whole_number("n", n, 1, _MAX_DRAWS)
    law = process_spec(process, None, MASS_LEFT)
    measure = BaseMeasure.of(base)
    rng = Generator(seed)
    concentration = number("concentration", concentration, min_concentration(law))
    if isinstance(law, Urn):
        labels = _core.seat_customers(rng._state, concentration, law.discount, n).astype(np.intp)
    else:
        labels = pd.factorize(rng.categorical(break_stick(law, concentration, rng), n))[0]
    return Seating(labels, measure.draw(int(labels.max()) + 1, rng), title_of(law, concentration))


@names_its_keywords
def restaurant(
    n: int, process: Process | None = None, *, concentration: float = 1.0, seed: int | None = None
) -> Seating:
    """The Chinese restaurant process: a random partition of some customers into tables.

    Parameters
    ----------
    n : int
        The number of customers.
    process : optional
        A process from ``stickbreak.processes``; by default the Dirichlet process.
    concentration : float
        α. A larger one gives more tables.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    Seating
        With each customer's table in ``labels``, and the tables' ``sizes``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> len(sb.processes.restaurant(20, seed=1).labels)
    20
    """
    return polya_urn(n, process, concentration=concentration, seed=seed)
