"""Calendar time with staggered entry, which can mean two clocks."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.dates import ELAPSED
from stickbreak._design.studies.wide import as_pandas_code
from stickbreak._mixed.model.axis import Axis

# Numbers that all lie between these are calendar years.
_CALENDAR_YEARS = (1900, 2100)
# Subjects enter together if they do so within this share of the usual follow-up.
_ENTRY_SLACK = 0.1
# This share of the subjects may have missed the first visit.
_MAX_SHARE_MISSED = 0.15
# So many subjects whose whole follow-up is shifted are a wave of their own.
_MIN_WAVE = 3


def require_one_clock(axis: Axis, subjects: Integers, id: str, data: Any, is_wide: bool) -> None:
    """``subjects`` has each row's, and ``data`` is the user's."""
    first_year, last_year = _CALENDAR_YEARS
    is_years = first_year <= axis.values.min() and axis.values.max() <= last_year
    visits = pd.Series(axis.values).groupby(subjects)
    entries = np.asarray(visits.min(), float)
    exits = np.asarray(visits.max(), float)
    if not (axis.is_dates or is_years) or not _is_staggered(entries, exits):
        return
    problem = (
        f"{axis.name!r} holds {'dates' if axis.is_dates else 'calendar years'}, and subjects enter "
        f"from {axis.text(entries.min())} to {axis.text(entries.max())}. Time can then mean the "
        "time since each subject's entry, or calendar time, and the two give different classes."
    )
    if is_wide:
        raise InputError(
            f"{problem} For the first, pass as time the years since each subject's first visit. "
            "For the second, pass the years since the first visit of all."
        )
    lines = [] if isinstance(data, pd.DataFrame) else [f"data = {as_pandas_code(data)}"]
    elapsed = "when - {}"
    if axis.is_dates:
        lines.append(
            f"when = pd.to_datetime(data[{axis.name!r}].astype('string'), utc=True, "
            "format='ISO8601')"
        )
        elapsed = f"({elapsed}) / pd.Timedelta(days={ELAPSED['years_since']})"
    else:
        lines.append(f"when = data[{axis.name!r}]")
    entry = f"when.groupby(data[{id!r}]).transform('min')"
    lines.append(f"data['years_since_entry'] = {elapsed.format(entry)}")
    lines.append(f"data['calendar_years'] = {elapsed.format('when.min()')}")
    raise InputError(
        f"{problem} Run these lines, and pass time='years_since_entry' or time='calendar_years':"
        + "".join(f"\n    {line}" for line in lines)
    )


def _is_staggered(entries: Floats, exits: Floats) -> bool:
    follow_up = exits - entries
    slack = _ENTRY_SLACK * np.median(follow_up[follow_up > 0])
    usual = np.quantile(entries, 0.5, method="lower")
    is_early = entries < usual - slack
    is_late = entries > usual + slack
    # A subject that has only missed its first visit leaves with the others.
    leaves_late = is_late & (exits > exits[~is_late].max() + slack / 2)
    return bool(is_late.mean() > _MAX_SHARE_MISSED or (is_early | leaves_late).sum() >= _MIN_WAVE)
