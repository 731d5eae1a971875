"""The models M(k) with all interactions of k factors, and the simultaneous tests between them."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd

from stickbreak._likelihood.testing import upper_tail
from stickbreak._loglinear import hierarchy
from stickbreak._loglinear.estimation import TableEstimate
from stickbreak._loglinear.hierarchy import Model
from stickbreak._loglinear.table import Table


def of_order(table: Table, order: int) -> Model:
    """Any fixed margins stay in."""
    every = itertools.combinations(range(len(table.names)), order)
    return hierarchy.generators([*every, *table.fixed])


def order_tests(table: Table, fit: Callable[[Model], TableEstimate]) -> pd.DataFrame:
    fits = [fit(of_order(table, order)) for order in range(len(table.names) + 1)]
    deviances, dfs = (
        np.array([each.deviance for each in fits]),
        np.array([each.df for each in fits]),
    )
    gains, spent = np.maximum(-np.diff(deviances), 0), np.maximum(-np.diff(dfs), 0)
    columns = {
        "change": gains,
        "df_change": spent,
        "p_change": list(map(upper_tail, gains, spent)),
        "deviance": deviances[1:],
        "df": dfs[1:],
        "p_value": list(map(upper_tail, deviances[1:], dfs[1:])),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(fits), name="order"))
