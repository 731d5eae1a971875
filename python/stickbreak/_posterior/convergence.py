"""Whether the draws can be trusted and, if not, what to do about it."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak._posterior.draws import LEAST_FOR_DIAGNOSTICS, Draws


class Limits(NamedTuple):
    most_r_hat: float
    least_ess: int


# Of an estimate to publish, and of a mixture's inner parts.
STRICT, LOOSE = Limits(1.01, 400), Limits(1.05, 100)


def convergence_warning(
    draws: Draws, auxiliary: Collection[str], way_out: str | None = None, kept: int | None = None
) -> str | None:
    """A warning's text, or None. The ``auxiliary`` parameters are held to the looser limits.

    A result that cannot be extended gives its own ``way_out``, which follows more draws.
    ``kept`` has the draws of a chain, if these are only some of them.
    """
    if draws.shape[1] < LEAST_FOR_DIAGNOSTICS:
        return (
            "there are too few draws to judge convergence, so ESS and R-hat are NaN. Raise draws."
        )
    table = draws.summary()
    most_r_hat, least_ess = np.array([LOOSE if name in auxiliary else STRICT for name in draws]).T
    ess = _least_ess(table)
    apart = table["r_hat"][table["r_hat"] > most_r_hat].sort_values(ascending=False)
    scarce = ess[ess < least_ess].sort_values()
    findings = []
    if len(apart):
        worst = ", ".join(f"{name} ({value:.3f})" for name, value in apart[:3].items())
        findings.append(f"R-hat is too high for {worst}{_others(len(apart))}")
    if len(scarce):
        worst = ", ".join(f"{name} ({value:.0f})" for name, value in scarce[:3].items())
        findings.append(f"the effective sample size is too low for {worst}{_others(len(scarce))}")
    if not findings:
        return None
    factor = min(max(math.ceil(1.5 * (least_ess / ess).max()), 3), 20)
    kept = kept or draws.shape[1]
    advice = f"Fit again with draws={factor * kept}"
    if way_out is not None:
        advice += way_out
    elif table["r_hat"].max() > 1.1:
        advice += (
            " and a longer warmup. If the chains still disagree, the data do not pin this model "
            "down: simplify the random-effects term or give firmer priors"
        )
    else:
        advice += f", or go on with fit = fit.extend({(factor - 1) * kept})"
    return f"{', and '.join(findings)}. {advice}."


def misses_limits(table: pd.DataFrame, limits: Limits) -> "pd.Series[bool]":
    """For each row of a summary."""
    return (table["r_hat"] > limits.most_r_hat) | (_least_ess(table) < limits.least_ess)


def _least_ess(table: pd.DataFrame) -> "pd.Series[float]":
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    return ess.mask(table["lower"] == table["upper"], np.inf)


def _others(count: int) -> str:
    return f" and {count - 3} more" if count > 3 else ""
