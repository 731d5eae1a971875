"""The classical estimates of one common effect."""

import numpy as np
import pandas as pd

from stickbreak._meta.centres import Centres, Counts


def pooled_table(centres: Centres) -> pd.DataFrame:
    from scipy import special

    estimates, variances = centres.effects.estimates, centres.effects.variances

    def weighted(tau2: float) -> tuple[float, float, float]:
        weights = 1 / (variances + tau2)
        return weights @ estimates / weights.sum(), 1 / weights.sum(), tau2

    weights, df = 1 / variances, len(variances) - 1
    q = weights @ (estimates - weighted(0)[0]) ** 2 if df else 0.0
    # Σw − Σw² / Σw, as a sum over pairs so that one heavy centre cancels no digits.
    spread = 2 * weights[1:] @ weights.cumsum()[:-1] / weights.sum()
    rows = {} if centres.counts is None else {"mantel_haenszel": _mantel_haenszel(centres.counts)}
    rows |= {
        "inverse_variance": weighted(0),
        "dersimonian_laird": weighted((q - df) / spread if q > df else 0),
    }
    effect, variance, tau2 = np.array(list(rows.values())).T
    reach = special.ndtri(0.975) * np.sqrt(variance)
    table = {centres.measure: effect, "lower": effect - reach, "upper": effect + reach}
    return pd.DataFrame(
        {name: centres.shown(column) for name, column in table.items()},
        pd.Index(list(rows), name="method"),
    ).assign(
        p_value=2 * special.ndtr(-abs(effect) / np.sqrt(variance)),
        tau2=tau2,
        q=q,
        q_p_value=special.chdtrc(df, q) if df else 1.0,
        i2_percent=100 * (q - df) / q if q > df else 0.0,
    )


def _mantel_haenszel(counts: Counts) -> tuple[float, float, float]:
    """With Greenland and Robins' variance, on the raw counts if they give a finite ratio."""
    raw = (
        counts.events.any(axis=1).all()
        and ((counts.events > 0) & (counts.events < counts.sizes)).any()
    )
    events, sizes = (counts.events, counts.sizes) if raw else counts.cells
    total = sizes.sum(axis=0)
    control, treated = (events * sizes[::-1] / total).sum(axis=1)
    spread = (sizes.prod(axis=0) * events.sum(axis=0) - events.prod(axis=0) * total) / total**2
    return np.log(treated / control), spread.sum() / (treated * control), 0.0
