"""Draws that stand alone as a result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import ConvergenceWarning, PendingWarning
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._posterior.draws import Draws, estimates_table
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@saved("mcmc.chains", "arrays title acceptance seed")
@dataclass(frozen=True, repr=False, eq=False)
class Chains(Result, Draws):
    """The draws of ``metropolis`` or ``gibbs``, by name, and the ``seed`` that repeats
    them.

    Examples
    --------
    >>> import stickbreak as sb
    >>> chains = sb.mcmc.metropolis(lambda x: -0.5 * x**2, 0.0, names=["mu"], seed=1)
    >>> chains["mu"].shape
    (4, 5000)
    """

    _arrays: dict[str, Floats]
    _title: str
    _acceptance: dict[str, float]
    seed: int

    @property
    def draws(self) -> Draws:
        """These draws, under the name that a fit has for them."""
        return self

    @property
    def acceptance(self) -> "pd.Series[float]":
        """The share of proposals taken after warm-up: of each coordinate, or of ``"all"``."""
        return pd.Series(self._acceptance, dtype=float, name="acceptance")

    def plot_trace(self, names: Any = None) -> "Figure":
        """Plot each chain's draws and their density.

        Parameters
        ----------
        names : str or list, optional
            The parameters; by default the first 20.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> chains = sb.mcmc.metropolis(lambda x: -0.5 * x**2, 0.0, names=["mu"], seed=1)
        >>> figure = chains.plot_trace()
        """
        return self._plot_trace(names)

    def _warnings(self) -> list[PendingWarning]:
        way_out = " and a longer warmup. Centred covariates and parameters of one scale also help"
        message = convergence_warning(self, (), way_out)
        stuck = [name for name, rate in self._acceptance.items() if rate == 0]
        if stuck:
            message = f"no proposal was accepted for {stuck[0]!r}. Check the proposal, or its step."
        return [(message, ConvergenceWarning)] if message else []

    def _blocks(self) -> list[Block]:
        chains, draws = self.shape
        heading = (
            f"{self._title}: {counted(chains, 'chain')} of {counted(draws, 'draw')}; seed "
            f"{self.seed}"
        )
        return [heading, estimates_table(self.summary()), *acceptance_line(self.acceptance)]


def acceptance_line(rates: "pd.Series[float]") -> list[str]:
    each = ", ".join(f"{name} {rate:.0%}" for name, rate in rates.items())
    return [f"Proposals accepted: {each}"] if each else []
