"""The quantiles that bound central intervals."""

from typing import Any

from stickbreak._base.types import Floats


def critical_value(prob: float, df: float | Floats | None = None, comparisons: int = 1) -> Any:
    """The normal or Student quantile that bounds a central interval, or each of several at once."""
    from scipy import special

    tail = (1 - prob) / (2 * comparisons)
    return -(special.ndtri(tail) if df is None else special.stdtrit(df, tail))
