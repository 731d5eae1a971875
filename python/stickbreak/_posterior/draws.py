"""Named draws from several chains, and their summary."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed, probability, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import ROUNDING, rounded
from stickbreak._base.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each half of a split chain needs two draws.
MIN_DRAWS_FOR_DIAGNOSTICS = 4
# Unless the user names the parameters.
_MAX_PLOTTED_PARAMETERS = 20
INTERVAL_COLUMNS = ["mean", "sd", "lower", "upper"]


def match_name(name: object, names: Iterable[str]) -> str | None:
    """The name meant, so that ``I(x**2)`` finds ``I(x ** 2)``."""
    known = list(names)
    if isinstance(name, str) and name in known:
        return str(name)
    squeezed = str(name).replace(" ", "")
    alike = [other for other in known if "(" in other and other.replace(" ", "") == squeezed]
    return alike[0] if len(alike) == 1 else None


def chosen_names(what: str, names: Any, known: list[str]) -> list[str]:
    """One name or several, each as it is known."""
    asked = list(names) if pd.api.types.is_list_like(names) else [names]
    for name in asked or [names]:
        if match_name(name, known) is None:
            raise InputError(unknown(what, name, known))
    return list(dict.fromkeys(str(match_name(name, known)) for name in asked))


class Draws(Mapping[str, Floats]):
    """A read-only array of shape (chains, draws) for each parameter.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
    >>> fit.draws["day"].shape
    (4, 1000)
    """

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        self._arrays = {name: np.array(draws, dtype=np.float64) for name, draws in arrays.items()}

    def __getitem__(self, name: str) -> Floats:
        known = match_name(name, self._arrays)
        if known is None:
            raise KeyError(unknown("a parameter's name", name, self._arrays))
        view = self._arrays[known].view()
        view.flags.writeable = False
        return view

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"Draws({self.shape[0]} chains by {self.shape[1]:,} draws of {listed(self, 20)})"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of chains, and of draws in each."""
        first, *_ = self._arrays.values()
        return first.shape

    @cached_property
    def _diagnostics(self) -> Floats:
        if self.shape[1] < MIN_DRAWS_FOR_DIAGNOSTICS:
            return np.full((len(self), 3), np.nan)
        return np.array(
            [
                [_core.ess_bulk(draws), _core.ess_tail(draws), _core.r_hat(draws)]
                for draws in self.values()
            ]
        )

    def _shown(self, names: Any) -> tuple[dict[str, Floats], str | None]:
        """The draws for a plot, and a note if some are left out unasked."""
        note = None
        if names is None:
            shown = list(self)[:_MAX_PLOTTED_PARAMETERS]
            if len(shown) < len(self):
                note = f"The first {len(shown)} of {len(self)} parameters. Name others to see them."
        else:
            shown = chosen_names("a parameter's name", names, list(self))
        return {name: self[name] for name in shown}, note

    def _plot_trace(self, names: Any) -> "Figure":
        from stickbreak._plots.chains import draw_traces

        named, note = self._shown(names)
        return draw_traces(named, 1, note)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The posterior of each parameter, with its convergence diagnostics.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The mean, the standard deviation, the median and the central credible interval, the
            effective sample sizes and R-hat.

        Examples
        --------
        >>> import stickbreak as sb
        >>> chains = sb.mcmc.metropolis(lambda x: -0.5 * x**2, 0.0, names=["mu"], seed=1)
        >>> round(float(chains.summary().loc["mu", "sd"]), 1)
        1.0
        """
        pooled = np.array([draws.ravel() for draws in self.values()]).T
        table = pd.DataFrame(
            _core.describe(pooled, probability(prob)), list(self), INTERVAL_COLUMNS
        )
        table.insert(3, "median", np.median(pooled, axis=0))
        table[["ess_bulk", "ess_tail", "r_hat"]] = self._diagnostics
        return table


def estimates_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary as a report prints it."""
    table = pd.DataFrame(index=summary.index)
    summary["sd"] *= summary["sd"] > ROUNDING * summary["mean"].abs()
    for column, title in {"mean": "mean", "sd": "sd", "lower": "2.5%", "upper": "97.5%"}.items():
        table[title] = list(map(rounded, summary[column], summary["sd"]))
    for column, layout in {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}.items():
        table[column] = summary[column].map(layout.format)
    return table
