"""Random effects of one subject that stand in two terms under different names."""

import itertools

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import scattered
from stickbreak._design.matrix.design import Design

_ROWS_TRIED = 20_000
# Columns are proportional if their cosine is this near to 1.
_ROUNDING = 1e-12


def refuse_repeated_effects(design: Design, table: pd.DataFrame) -> None:
    """Such as a column of ones beside the intercept. Only the sum of their variances shows."""
    parts = [(j, part) for j, group in enumerate(design.groups) if (part := group.by_subject)]
    pairs = [
        (first, second)
        for first, second in itertools.combinations(parts, 2)
        if set(design.groups[first[0]].subjects.levels)
        == set(design.groups[second[0]].subjects.levels)
    ]
    if not pairs:
        return
    varying = design.matrices(table.iloc[scattered(len(table), _ROWS_TRIED)]).varying
    for (i, first), (j, second) in pairs:
        ours, theirs = varying[i][:, first.places], varying[j][:, second.places]
        lengths = np.outer(np.linalg.norm(ours, axis=0), np.linalg.norm(theirs, axis=0))
        for a, b in np.argwhere(abs(ours.T @ theirs) > (1 - _ROUNDING) * lengths).tolist():
            if first.effects[a] != second.effects[b]:
                raise InputError(
                    f"{second.effects[b]!r} in {second.text} is a constant multiple of "
                    f"{first.effects[a]!r} in {first.text}, so one variance would be split between "
                    "them. Remove one of the two."
                )
