"""Tests and intervals of a log-linear model's contrasts, finite or not."""

import math

import numpy as np
import pandas as pd

from stickbreak._base.checks import thread_count
from stickbreak._base.exceptions import DataWarning, SeparationWarning, warn
from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats, Mask
from stickbreak._likelihood.profile import Profile, estimates_at_infinity
from stickbreak._likelihood.solver import (
    Regression,
    ScaledColumns,
    independent_columns,
    solve,
)
from stickbreak._likelihood.testing import bonferroni, estimate_table, upper_tail
from stickbreak._loglinear.parameters import Parameters
from stickbreak._loglinear.table import Table

# A contrast that the possible cells' rows miss by more is no parameter of the model.
SPAN_TOLERANCE = 1e-7


def contrast_table(
    table: Table,
    parameters: Parameters,
    rows: Floats,
    index: "pd.Index[int]",
    *,
    prob: float,
    comparisons: int,
    what: str,
) -> pd.DataFrame:
    """Wald's, and where empty cells make an estimate infinite, the likelihood ratio's."""
    values, errors, is_finite = parameters.contrasts(rows)
    result = estimate_table(values, errors, index, prob, None, comparisons)
    if is_finite.all():
        return result
    critical = critical_value(prob, None, comparisons)
    gains, lower, upper = _profiled(table, parameters.x, rows[~is_finite], critical).T
    estimates = estimates_at_infinity(0, lower, upper)
    result.iloc[np.flatnonzero(~is_finite)] = np.column_stack(
        [
            estimates,
            np.full(len(gains), np.inf),
            np.copysign(np.sqrt(gains), estimates),
            bonferroni(upper_tail(gains, 1), comparisons),
            lower,
            upper,
        ]
    )
    is_known = is_finite | np.isinf(result["estimate"].to_numpy())
    _warn(is_finite, is_known, what)
    return result[is_known]


def _profiled(table: Table, design: Floats, rows: Floats, critical: float) -> Floats:
    """Each row's likelihood ratio statistic and limits, as a Poisson GLM of the possible cells."""
    possible = table.possible.ravel()
    threads = thread_count(None)
    x = design[possible]
    chosen = independent_columns(x, threads)
    counts = Regression.poisson(table.counts.ravel()[possible])
    columns = ScaledColumns.of(x, chosen)
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    results = np.tile([0, -math.inf, math.inf], (len(distinct), 1))
    solution = solve(counts, columns, threads)
    if solution is not None and solution.is_maximum:
        profile = Profile(counts, columns, threads, solution)
        spanned = abs(distinct - distinct @ np.linalg.pinv(x) @ x).max(axis=1) < SPAN_TOLERANCE
        if profile.is_affordable(spanned.sum()):
            for place in np.flatnonzero(spanned):
                contrast = distinct[place, chosen]
                results[place] = profile.gain_at(contrast, 0), *profile.limits(contrast, critical)
    return results[places.ravel()]


def _warn(is_finite: Mask, is_known: Mask, what: str) -> None:
    if count := int((is_known & ~is_finite).sum()):
        warn(
            f"empty cells put {count:,} of {len(is_known):,} {what} at the end of their range. "
            "Their intervals are from the profile likelihood.",
            SeparationWarning,
        )
    if count := int((~is_known).sum()):
        warn(
            f"left out {count:,} of {len(is_known):,} {what}, which cells fitted as 0 leave "
            "without a finite estimate. To estimate them, merge levels.",
            DataWarning,
        )
