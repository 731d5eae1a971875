"""The models M(k) with all interactions of k factors, and the simultaneous tests between them."""

import itertools
from collections.abc import Callable

import pandas as pd

from stickbreak._loglinear import hierarchy
from stickbreak._loglinear.comparison import fit_p_values, gain, nested_test
from stickbreak._loglinear.estimation import TableEstimate
from stickbreak._loglinear.hierarchy import Model
from stickbreak._loglinear.table import Table


def of_order(table: Table, order: int) -> Model:
    """Any fixed margins stay in."""
    every = itertools.combinations(range(len(table.names)), order)
    return hierarchy.generators([*every, *table.fixed])


def order_tests(table: Table, fit: Callable[[Model], TableEstimate]) -> pd.DataFrame:
    fits = [fit(of_order(table, order)) for order in range(len(table.names) + 1)]
    steps = list(zip(fits[1:], fits, strict=False))
    tests = [nested_test(larger, smaller) for larger, smaller in steps]
    columns = {
        "change": [gain(larger, smaller) for larger, smaller in steps],
        "df_change": [test.df for test in tests],
        "p_change": [test.p_value for test in tests],
        "deviance": [each.deviance for each in fits[1:]],
        "df": [each.df for each in fits[1:]],
        "p_value": [fit_p_values(table.counts, each)[0] for each in fits[1:]],
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(fits), name="order"))
