"""Random effects of one subject that stand in two terms under different names."""

import itertools

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import scattered
from stickbreak._design.matrix.design import Design

# The columns are compared in so many rows.
_ROWS_TRIED = 20_000
# Columns are proportional if their cosine is this near to 1.
_ROUNDING = 1e-12


def refuse_repeated_effects(design: Design, table: pd.DataFrame) -> None:
    """Such as a column of ones beside the intercept. Only the sum of their variances shows."""
    ids = [set(group.subjects.levels) for group in design.groups]
    parts = {j: group.by_subject for j, group in enumerate(design.groups) if group.by_subject}
    pairs = [(i, j) for i, j in itertools.combinations(parts, 2) if ids[i] == ids[j]]
    if not pairs:
        return
    varying = design.matrices(table.iloc[scattered(len(table), _ROWS_TRIED)]).varying
    for i, j in pairs:
        first, second = parts[i], parts[j]
        ours, theirs = varying[i][:, first.places], varying[j][:, second.places]
        lengths = np.outer(np.linalg.norm(ours, axis=0), np.linalg.norm(theirs, axis=0))
        for a, b in np.argwhere(abs(ours.T @ theirs) > (1 - _ROUNDING) * lengths).tolist():
            if first.effects[a] != second.effects[b]:
                raise InputError(
                    f"{second.effects[b]!r} in {second.text} is a constant multiple of "
                    f"{first.effects[a]!r} in {first.text}, so one variance would be split between "
                    "them. Remove one of the two."
                )
