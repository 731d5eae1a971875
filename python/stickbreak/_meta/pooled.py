"""The classical estimates of a common effect, and of the mean of normal effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import ROUNDING
from stickbreak._base.types import Floats
from stickbreak._meta import scores
from stickbreak._meta.centres import Centres, Counts, Effects

METHODS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "inverse_variance": "inverse variance",
    "dersimonian_laird": "DerSimonian-Laird",
}
# On each side of a 95% interval.
_TAIL = 0.025
# No table of counts bounds a log ratio further out.
_MAX_LOG_RATIO = 60


@dataclass(frozen=True)
class _Estimate:
    """On the scale of the effects, with its 95% interval and its test of no effect."""

    value: float
    lower: float
    upper: float
    p_value: float
    tau2: float = 0.0

    @classmethod
    def of(
        cls, value: float, variance: float, df: float = np.inf, tau2: float = 0.0
    ) -> "_Estimate":
        from scipy import special

        error = np.sqrt(variance)
        reach = error * critical_value(0.95, None if np.isinf(df) else df)
        p_value = 2 * special.stdtr(df, -abs(value) / error)
        return cls(value, value - reach, value + reach, p_value, tau2)


def pooled_table(centres: Centres) -> pd.DataFrame:
    counts = centres.counts
    rows = {}
    inflation = 1.0
    common = random = centres.effects
    if counts is not None:
        has_ratio = counts.has_events_in_both_arms
        common_ratio = _mantel_haenszel(counts) if has_ratio else _exact(counts)
        rows["mantel_haenszel"] = common_ratio
        if counts.pools_scores and not has_ratio:
            return _table(centres, dict.fromkeys(METHODS, common_ratio), q=0.0, inflation=1.0)
        if counts.pools_scores:
            common = scores.common_scores(counts, common_ratio.value)
            random = scores.random_scores(counts, common)
            inflation = scores.inflation_of_q(counts, common.mean())
    rows["inverse_variance"] = _Estimate.of(common.mean(), 1 / (1 / common.variances).sum())
    rows["dersimonian_laird"] = _hartung_knapp(random)
    return _table(centres, rows, common.misfit(), inflation)


def _table(
    centres: Centres, rows: dict[str, _Estimate], q: float, inflation: float
) -> pd.DataFrame:
    """Q is referred to the scaled chi-squared whose variance is ``inflation`` times the usual."""
    from scipy import special

    df = centres.n_pooled - 1
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="method"))
    on_scale = ["value", "lower", "upper"]
    table[on_scale] = centres.shown(table[on_scale])
    return table.rename(columns={"value": centres.measure}).assign(
        q=q,
        q_p_value=special.chdtrc(df / inflation, q / inflation) if df else 1.0,
        i2_percent=100 * (q - df) / q if q > df else 0.0,
    )


def _hartung_knapp(effects: Effects) -> _Estimate:
    """The variance ``1 / Σw`` is scaled by the weighted misfit over its df, and goes with t."""
    tau2 = effects.tau2
    df = len(effects.estimates) - 1
    mean = effects.mean(tau2)
    variance = 1 / (1 / (effects.variances + tau2)).sum()
    misfit = effects.misfit(tau2)
    # One estimate, or identical ones, would give an interval without width.
    if misfit < ROUNDING:
        return _Estimate.of(mean, variance)
    return _Estimate.of(mean, variance * misfit / df, df, tau2)


def _mantel_haenszel(counts: Counts) -> _Estimate:
    """With Greenland and Robins' variance, which is 0 unless some patient was spared the event."""
    all_had_event = (counts.events == counts.sizes)[:, counts.has_events].all()
    events, sizes = counts.cells if all_had_event else (counts.events, counts.sizes)
    total = sizes.sum(axis=0)
    control, treated = (events * sizes[::-1] / total).sum(axis=1)
    variance_terms = (
        sizes.prod(axis=0) * events.sum(axis=0) - events.prod(axis=0) * total
    ) / total**2
    return _Estimate.of(np.log(treated / control), variance_terms.sum() / (treated * control))


def _exact(counts: Counts) -> _Estimate:
    """One arm has all the events. The limit is the ratio at which that has probability 2.5%."""
    from scipy import optimize

    is_treated_empty = counts.events[0].any()
    control, treated = counts.sizes
    odds = treated / control if is_treated_empty else control / treated
    totals: Floats = counts.events.sum(axis=0)

    def log_probability(log_ratio: float) -> float:
        return float(-totals @ np.log1p(odds * np.exp(log_ratio)))

    limit = optimize.brentq(
        lambda at: log_probability(at) - np.log(_TAIL), -_MAX_LOG_RATIO, _MAX_LOG_RATIO
    )
    p_value = min(2 * np.exp(log_probability(0)), 1)
    if is_treated_empty:
        return _Estimate(-np.inf, -np.inf, limit, p_value)
    return _Estimate(np.inf, -limit, np.inf, p_value)
