"""A table with a row for each cell, whose column of counts goes unused."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

_COUNT = re.compile(r"(.*[_. ])?(n|counts?|freq|frequency|size|number|total|cases)", re.IGNORECASE)
# The cells of a table fill this share of all combinations, unless their counts are named as such.
_MIN_SHARE_OF_CELLS = 0.75


def is_named_as_counts(name: str) -> bool:
    return _COUNT.fullmatch(name) is not None


def column_of_counts(
    whole: pd.DataFrame, responses: Collection[str], covariates: Collection[str] = ()
) -> str | None:
    """Of a table with a row for each cell, not each case: the combinations of the other columns
    stand once, and for each level of the ``responses``.
    """
    distinct = whole.nunique().to_dict()
    names = sorted(whole.columns, key=lambda name: (not is_named_as_counts(name), -distinct[name]))
    for name in names:
        is_named = is_named_as_counts(name)
        if name in covariates or not _may_be_counts(whole[name], is_named):
            continue
        if name in responses and not is_named and 2 * distinct[name] <= len(whole):
            continue
        # Row numbers and percentages are no factors.
        keys = [
            other
            for other in whole.columns
            if other != name
            and (other in responses or other in covariates or 2 * distinct[other] <= len(whole))
        ]
        if not keys or whole.duplicated(keys).any():
            continue
        is_full = len(whole) >= _MIN_SHARE_OF_CELLS * math.prod(distinct[key] for key in keys)
        crossed = [key for key in keys if key in responses]
        if is_full or (is_named and crossed and _is_crossed(whole[keys], crossed)):
            return name
    return None


def _may_be_counts(column: "pd.Series[Any]", is_named: bool) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    values = np.sort(column.dropna().to_numpy(dtype=float))
    if len(values) < 4 or not 0 <= values[0] < values[-1] < np.inf:
        return False
    are_row_numbers = (np.diff(values) == 1).all()
    return bool(is_named or not ((values % 1).any() or are_row_numbers or values[-1] == 1))


def _is_crossed(cells: pd.DataFrame, responses: Sequence[str]) -> bool:
    """Whether a quarter of the rows differ from an earlier one only in a response."""
    return cells.shape[1] > 1 and any(
        cells.drop(columns=name).duplicated().mean() >= 0.25 for name in responses
    )
