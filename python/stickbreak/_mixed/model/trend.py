"""The weights that a known trend in the errors gives to any rows."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.frames.source import complete_rows
from stickbreak._mixed.model.axis import Axis
from stickbreak.errors import Trend

TREND_COLUMN = "(trend)"


def with_trend_weights(table: pd.DataFrame, trend: Trend | None) -> pd.DataFrame:
    """A row without a time gets the weight 1, and is left out for that gap."""
    if trend is None:
        return table
    weights = np.ones(len(table))
    has_time = complete_rows(table[[trend.time]])
    weights[has_time] = trend._weights(Scope(table[has_time], {}).column_numbers(trend.time))
    return table.assign(**{TREND_COLUMN: weights})


def weights_along(trend: Trend | None, axis: Axis, x: Floats) -> Floats:
    """At the points of a curve."""
    return trend._weights(x) if trend is not None and trend.time == axis.name else np.ones(len(x))
