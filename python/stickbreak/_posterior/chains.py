"""Draws that stand alone as a result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from stickbreak._checks import counted
from stickbreak._posterior.convergence import convergence_doubt
from stickbreak._posterior.draws import Draws, estimates_table
from stickbreak._report import Block, Report
from stickbreak._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Chains(Report, Draws):
    """Named draws, and the ``seed`` that repeats them. ``acceptance`` has the share of proposals
    taken after warm-up: of each coordinate, or of ``"all"`` together.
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
        return pd.Series(self._acceptance, dtype=float, name="acceptance")

    def plot_trace(self, names: Any = None) -> "Figure":
        """Each chain's draws and their density, for some parameters or the first 20."""
        return self._plot_trace(names)

    def _doubt(self) -> str | None:
        if stuck := [name for name, rate in self._acceptance.items() if rate == 0]:
            return f"no proposal was accepted for {stuck[0]!r}. Check the proposal, or its step."
        way_out = " and a longer warmup. Centred covariates and parameters of one scale also help"
        return convergence_doubt(self, (), way_out)

    def _blocks(self) -> list[Block]:
        chains, draws = self.shape
        heading = (
            f"{self._title}: {counted(chains, 'chain')} of {counted(draws, 'draw')}; seed "
            f"{self.seed}"
        )
        found: list[Block] = [heading, estimates_table(self.summary())]
        found += acceptance_line(self.acceptance)
        return found + [f"Warning: {doubt}" for doubt in [self._doubt()] if doubt]


def acceptance_line(rates: "pd.Series[float]") -> list[str]:
    each = ", ".join(f"{name} {rate:.0%}" for name, rate in rates.items())
    return [f"Proposals accepted: {each}"] if each else []
