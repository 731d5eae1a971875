"""Whether the draws can be trusted and, if not, what to do about it."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak._posterior.draws import MIN_DRAWS_FOR_DIAGNOSTICS, Draws


class Limits(NamedTuple):
    max_r_hat: float
    min_ess: int


# For an estimate to publish.
STRICT = Limits(max_r_hat=1.01, min_ess=400)
# For a mixture's inner parts.
LOOSE = Limits(max_r_hat=1.05, min_ess=100)
# Above this R-hat, more draws of the same chains are unlikely to help.
_MAX_R_HAT_TO_EXTEND = 1.1
# Further parameters are only counted.
_MAX_NAMED_PARAMETERS = 3


def stored_limits(n_stored: int) -> Limits:
    """Few draws miss the loose limits by chance, even if they are independent.

    A longer run would not help, since no more of its draws are stored.
    """
    share = min(max(n_stored, LOOSE.min_ess) / STRICT.min_ess, 1)
    return Limits(round(1 + (LOOSE.max_r_hat - 1) / share, 2), round(LOOSE.min_ess * share))


def convergence_warning(
    draws: Draws,
    auxiliary: Collection[str],
    way_out: str | None = None,
    kept: int | None = None,
    loose: Limits = LOOSE,
) -> str | None:
    """A warning's text, or None. The ``auxiliary`` parameters are held to the ``loose`` limits.

    A result that cannot be extended gives its own ``way_out``, which follows more draws.
    ``kept`` has the draws of a chain, if these are only some of them.
    """
    if draws.shape[1] < MIN_DRAWS_FOR_DIAGNOSTICS:
        return (
            "there are too few draws to judge convergence, so ESS and R-hat are NaN. Raise draws."
        )
    table = draws.summary()
    limits = [loose if name in auxiliary else STRICT for name in draws]
    max_r_hat, min_ess = np.array(limits).T
    ess = _smaller_ess(table)
    too_high = table["r_hat"][table["r_hat"] > max_r_hat].sort_values(ascending=False)
    too_low = ess[ess < min_ess].sort_values()
    findings = []
    if len(too_high):
        findings.append(f"R-hat is too high for {_worst(too_high, decimals=3)}")
    if len(too_low):
        findings.append(f"the effective sample size is too low for {_worst(too_low, decimals=0)}")
    if not findings:
        return None
    factor = min(max(math.ceil(1.5 * (min_ess / ess).max()), 3), 20)
    kept = kept or draws.shape[1]
    advice = f"Fit again with draws={factor * kept}"
    if way_out is not None:
        advice += way_out
    elif table["r_hat"].max() > _MAX_R_HAT_TO_EXTEND:
        advice += (
            " and a longer warmup. If the chains still disagree, the data do not pin this model "
            "down: simplify the random-effects term or give firmer priors"
        )
    else:
        advice += f", or go on with fit = fit.extend({(factor - 1) * kept})"
    return f"{', and '.join(findings)}. {advice}."


def misses_limits(table: pd.DataFrame, limits: Limits) -> "pd.Series[bool]":
    """For each row of a summary."""
    return (table["r_hat"] > limits.max_r_hat) | (_smaller_ess(table) < limits.min_ess)


def _smaller_ess(table: pd.DataFrame) -> "pd.Series[float]":
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    return ess.mask(table["lower"] == table["upper"], np.inf)


def _worst(values: "pd.Series[float]", decimals: int) -> str:
    named = values[:_MAX_NAMED_PARAMETERS]
    text = ", ".join(f"{name} ({value:.{decimals}f})" for name, value in named.items())
    return f"{text} and {len(values) - len(named)} more" if len(values) > len(named) else text
