"""Screens a response for what would mislead a mixture or an ordinal model."""

import numpy as np
import pandas as pd

from stickbreak._base.types import Mask
from stickbreak._design.checks.model_rows import rows_of_some_subjects
from stickbreak._design.checks.signs import piles
from stickbreak._design.checks.signs.labels import no_answer
from stickbreak._design.frames.accepted import Acceptance, refusal
from stickbreak._design.frames.variables import as_numbers
from stickbreak._design.matrix.design import Design


def screen_piles(
    design: Design, accepted: Acceptance, table: pd.DataFrame, is_censored: Mask | None = None
) -> None:
    """For a mixture of a measured response."""
    mixtures = [group for group in design.groups if group.kind != "normal"]
    names = design.response.columns()
    if not mixtures or len(names) > 1 or accepted.covers(names[0]):
        return
    if table[names[0]].dtype.kind not in "iuf":
        return
    subjects = mixtures[0].subjects
    rows = rows_of_some_subjects(table, list(subjects.levels)[-1])
    some = table.iloc[rows]
    censored = np.zeros(len(rows), bool) if is_censored is None else is_censored[rows]
    if cause := piles.inner_pile(names, as_numbers(some[names[0]]), subjects.find(some), censored):
        raise refusal(cause, "data", names[0])


def screen_answers(design: Design, accepted: Acceptance, table: pd.DataFrame) -> None:
    """For a response whose labels are the steps of a scale."""
    name = design.response.columns()[0]
    if table[name].dtype.kind != "O" or accepted.covers(name):
        return
    if cause := no_answer(table[name], np.full(len(table), name)):
        raise refusal(cause, "data", name)
