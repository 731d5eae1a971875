"""Random measures, drawn by breaking a stick."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, number, numbers_in, whole_number
from stickbreak._base.exceptions import ConvergenceWarning, warn
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._process.base import BaseMeasure
from stickbreak._process.laws import Process, Sticks
from stickbreak._process.specification import (
    Urn,
    min_concentration,
    process_name,
    process_spec,
    stick_shapes,
)
from stickbreak._result import Result
from stickbreak.random import Generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without a truncation, a stick is broken until this little is left.
MASS_LEFT = 1e-8
# A heavy tail may never get there.
_MAX_BREAKS = 10**6


@saved("process.random_measure", "weights atoms base title")
@dataclass(frozen=True, repr=False, eq=False)
class RandomMeasure(Result):
    """A discrete distribution: its ``weights``, which sum to 1, on its ``atoms``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> measure = sb.processes.stick_breaking(concentration=2, seed=1)
    >>> round(float(measure.weights.sum()), 6)
    1.0
    """

    weights: Floats
    atoms: Floats
    _base: BaseMeasure
    _title: str

    @property
    def mean(self) -> float:
        """The mean of the atoms under their weights."""
        return float(self.weights @ self.atoms)

    def cdf(self, at: Any) -> Any:
        """The mass at or below each value.

        Parameters
        ----------
        at : number or vector
            The values.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> measure = sb.processes.stick_breaking(concentration=2, seed=1)
        >>> round(float(measure.cdf(100)), 6)
        1.0
        """
        order = np.argsort(self.atoms)
        places = np.searchsorted(self.atoms[order], numbers_in("at", at, infinite=True), "right")
        return np.minimum(np.r_[0, self.weights[order].cumsum()][places], 1)

    def sample(self, n: int = 1, *, seed: int | None = None) -> Floats:
        """Independent draws from this one measure.

        Parameters
        ----------
        n : int
            How many.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> measure = sb.processes.stick_breaking(concentration=2, seed=1)
        >>> measure.sample(5, seed=1).shape
        (5,)
        """
        return np.asarray(
            self.atoms[Generator(seed).categorical(self.weights, whole_number("n", n))]
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot each atom's weight.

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
        >>> measure = sb.processes.stick_breaking(concentration=2, seed=1)
        >>> figure = measure.plot()
        """
        from stickbreak._plots.processes import draw_measure

        return draw_measure(self.atoms, self.weights, ax)

    def _blocks(self) -> list[Block]:
        largest = np.argsort(-self.weights)[:8]
        table = pd.DataFrame({"weight": self.weights, "atom": self.atoms}).iloc[largest]
        heading = (
            f"{self._title}, on {self._base}\n{counted(len(self.atoms), 'atom')}; the heaviest:"
        )
        return [heading, table.rename_axis("stick").map("{:.4g}".format)]


def title_of(law: Urn | Sticks, concentration: float) -> str:
    name = process_name(law)
    return f"{name}, concentration {concentration:g}" if isinstance(law, Urn) else name


def break_stick(law: Urn | Sticks, concentration: float, rng: Generator) -> Floats:
    """The weights. The last takes what the others leave."""
    if isinstance(law, Sticks) or law.truncation is not None:
        return np.asarray(rng.generalized_dirichlet(*stick_shapes(law, concentration, _MAX_BREAKS)))
    weights = np.empty(0)
    left = 1.0
    broken = 0
    while left > MASS_LEFT and broken < _MAX_BREAKS:
        a, b = stick_shapes(law, concentration, min(max(10 * broken, 100), _MAX_BREAKS))
        more = left * rng.generalized_dirichlet(a[broken:], b[broken:])
        weights = np.r_[weights, more[:-1]]
        left = more[-1]
        broken = len(a)
    if left > 1e-3:
        warn(
            f"{_MAX_BREAKS:,} sticks leave {left:.1%} of the mass, which the last atom takes. "
            "polya_urn() draws from this process without a truncation.",
            ConvergenceWarning,
        )
    tails = np.cumsum(np.r_[weights, left][::-1])[::-1]
    kept = int((tails[:-1] > MASS_LEFT).sum())
    return np.asarray(np.r_[weights[:kept], tails[kept]])


@names_its_keywords
def stick_breaking(
    process: Process | None = None,
    *,
    concentration: float = 1.0,
    base: Any = None,
    truncation: int | None = None,
    seed: int | None = None,
) -> RandomMeasure:
    """Draw one random measure.

    Parameters
    ----------
    process : optional
        The default is the Dirichlet process.
    concentration : float
        α. A larger one spreads the mass over more atoms.
    base : distribution, optional
        Of the atoms: a ``Normal``, ``Gamma``, ``InverseGamma`` or ``Uniform`` from
        ``stickbreak.priors``, or a frozen SciPy distribution. The default is standard normal.
    truncation : int, optional
        The number of atoms. By default the last takes less than 1e-8 of the mass.
    seed : int, optional
        The same seed gives the same result.

    Returns
    -------
    RandomMeasure

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(float(sb.processes.stick_breaking(concentration=2, seed=1).weights.sum()), 6)
    1.0
    """
    law = process_spec(process, truncation, MASS_LEFT)
    measure = BaseMeasure.of(base)
    rng = Generator(seed)
    concentration = number("concentration", concentration, min_concentration(law))
    weights = break_stick(law, concentration, rng)
    title = f"A random measure: {title_of(law, concentration)}"
    return RandomMeasure(weights, measure.draw(len(weights), rng), measure, title)
