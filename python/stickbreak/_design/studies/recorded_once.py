"""Covariates that a long table has in only one of each subject's rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.spacing import scattered
from stickbreak._base.types import Integers
from stickbreak._design.frames.source import complete_rows

# Whether a covariate is often blank is first tried in so many rows.
_ROWS_TRIED = 5000
# A covariate was recorded once if it is blank in this share of its subjects' rows.
_MIN_SHARE_BLANK = 0.3
# It has a value for this share of the subjects.
_MIN_SHARE_OF_SUBJECTS = 0.5
# A few subjects may have it twice: on average, at most so often.
_MAX_RECORDS = 1.25


def subject_codes(table: pd.DataFrame, ids: Sequence[str]) -> Integers:
    """Each row's subject, counted in the order in which they appear."""
    rows = table[list(ids)].reset_index(drop=True)
    by_subject = rows.groupby(list(ids), observed=True, dropna=False, sort=False)
    return np.asarray(by_subject.ngroup(), np.intp)


def recorded_once(
    table: pd.DataFrame, keys: Sequence[Sequence[str]], covariates: Sequence[str]
) -> dict[str, list[str]]:
    """By covariate, the first of the ``keys`` for whose subjects it is."""
    ids_of = {}
    some = table.iloc[scattered(len(table), _ROWS_TRIED)]
    for name in covariates:
        if not keys or some[name].isna().mean() < _MIN_SHARE_BLANK / 2:
            continue
        for ids in keys:
            if _is_recorded_once(table[name], subject_codes(table, ids)):
                ids_of[name] = list(ids)
                break
    return ids_of


def _is_recorded_once(column: "pd.Series[Any]", owners: Integers) -> bool:
    by_subject = column.groupby(owners)
    records = by_subject.count()
    has_value = records > 0
    return bool(
        records.sum() <= (1 - _MIN_SHARE_BLANK) * by_subject.size()[has_value].sum()
        and has_value.mean() >= _MIN_SHARE_OF_SUBJECTS
        and records[has_value].mean() <= _MAX_RECORDS
        and by_subject.nunique().max() == 1
    )


def in_every_row(table: pd.DataFrame, name: str, ids: list[str]) -> "pd.Series[Any]":
    """The column, with each subject's first value in its blanks."""
    firsts = table[name].groupby(subject_codes(table, ids)).transform("first")
    is_blank = table[name].isna().to_numpy() & complete_rows(table[ids])
    return table[name].mask(is_blank, firsts.array)
