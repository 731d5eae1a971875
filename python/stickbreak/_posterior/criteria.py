"""An estimate of how well a model predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    PendingWarning,
)
from stickbreak._base.printing import Block, rounded
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._result import Result

TITLES = {"loo": "Leave-one-out (PSIS)", "waic": "WAIC", "dic": "DIC"}
# Above this variance of one unit's log-likelihood, WAIC is a poor stand-in for leaving it out.
_MAX_WAIC_PENALTY = 0.4


@saved(
    "posterior.criterion",
    "name by units within outside shapes observed n_draws discrete censored tallies",
)
@dataclass(frozen=True, repr=False, eq=False)
class Criterion(Result):
    """What ``loo``, ``waic`` or ``dic`` returns. ``name`` says which, and ``by`` of what units.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
    >>> criterion = fit.loo()
    >>> criterion.name, criterion.by, len(criterion.pointwise)
    ('loo', 'row', 180)
    """

    name: str
    by: str
    _units: "pd.Index[Any]"
    # By unit: the log density within the sample.
    _within: Floats
    # By unit: the log density that is expected out of the sample.
    _outside: Floats
    # By unit: Pareto's k.
    _shapes: Floats | None
    # By unit: the response, or its sum.
    _observed: Floats
    _n_draws: int
    # Whether these are probabilities of counts, and not densities.
    _discrete: bool | None = None
    # Among densities, the rows that have the probability of an interval instead.
    _censored: int = 0
    # By unit: the sums in which compared models must agree, unless they are zero throughout.
    _tallies: dict[str, Floats] | None = None

    @property
    def elpd(self) -> float:
        """The expected log predictive density, summed over the units. Higher is better."""
        return float(self._outside.sum())

    @property
    def se(self) -> float:
        """The standard error of ``elpd``."""
        return error_of_sum(self._outside)

    @property
    def value(self) -> float:
        """``−2 elpd``: the deviance scale, on which WAIC and DIC are usually quoted."""
        return -2 * self.elpd

    @property
    def effective_parameters(self) -> float:
        """The effective number of parameters."""
        return float(self._within.sum()) - self.elpd

    @property
    def pointwise(self) -> "pd.Series[float]":
        """Each row's or subject's part of ``elpd``."""
        return pd.Series(self._outside, self._units, name="elpd", copy=True)

    @property
    def pareto_k(self) -> "pd.Series[float] | None":
        """For ``loo``, each unit's tail shape; above 0.7 its estimate is unreliable."""
        if self._shapes is None:
            return None
        return pd.Series(self._shapes, self._units, name="pareto_k", copy=True)

    @property
    def _max_pareto_k(self) -> float:
        return min(1 - 1 / math.log10(max(self._n_draws, 10)), 0.7)

    @property
    def _unreliable(self) -> "pd.Index[Any]":
        """The worst first."""
        if self._shapes is not None:
            excess = self._shapes - self._max_pareto_k
        elif self.name == "waic":
            excess = self._within - self._outside - _MAX_WAIC_PENALTY
        else:
            return self._units[:0]
        return self._units[np.argsort(-excess)[: (excess > 0).sum()]]

    def _warnings(self) -> list[PendingWarning]:
        message = self._warning()
        return [(message, ConvergenceWarning)] if message else []

    def _warning(self) -> str | None:
        units = self._unreliable
        if len(units) == 0:
            return None
        which = f"{len(units):,} of {counted(len(self._units), self.by)} ({listed(units, 5)})"
        if self.name == "waic":
            return f"WAIC is unreliable for {which}, which move the posterior much. Use loo()."
        return (
            f"Pareto's k is above {self._max_pareto_k:.2f} for {which}, so elpd may be too high. "
            "Each moves the posterior much: check its data, draw more, or refit without it."
        )

    def _blocks(self) -> list[Block]:
        units = counted(len(self._units), self.by)
        if self.by == "subject":
            units += f" (the levels of {self._units.name})"
        precision = min(self.se, 1)
        lines = [
            f"{TITLES[self.name]} over {units}, from {counted(self._n_draws, 'draw')}",
            f"elpd {rounded(self.elpd, precision)} (se {rounded(self.se, precision)}); "
            f"on the deviance scale {self.value:.1f}; "
            f"{self.effective_parameters:.1f} effective parameters",
        ]
        if self.name != "dic":
            lines.append("Any subjects' own effects are integrated out, and not counted there.")
        return ["\n".join(lines)]


def error_of_sum(terms: Floats) -> float:
    return float(np.sqrt(len(terms) * terms.var()))
