"""How the model counts time."""

from typing import Literal

import numpy as np
import pandas as pd

from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames import dates
from stickbreak._mixed.model.axis import centre_if_far_from_zero, centred
from stickbreak._mixed.model.choices import Clock
from stickbreak._trajectories.visits import OutcomeVisits

# Dates that span fewer days than this are counted in days, and else in years.
_MIN_DAYS_FOR_YEARS = 730
# Entry is staggered if the middle 80% of the entries span this share of all times.
_STAGGERED_SHARE = 0.2


def choose_clock(visits: OutcomeVisits) -> Clock:
    times = visits.axis.values
    unit: Literal["days", "years"] | None = None
    origin = None
    centre = None
    if visits.axis.is_dates:
        unit = "days" if np.ptp(times) < _MIN_DAYS_FOR_YEARS else "years"
        origin = str(dates.as_dates(np.floor(times.min(keepdims=True)))[0].date())
    else:
        centre = centre_if_far_from_zero(times)
    entries = pd.Series(times).groupby(visits.subjects).min()
    span_of_entries = np.ptp(np.quantile(entries, [0.1, 0.9]))
    dtype = visits.table[visits.time].dtype
    return Clock(
        column=visits.time,
        unit=unit,
        origin=origin,
        centre=centre,
        is_in_utc=isinstance(dtype, pd.DatetimeTZDtype),
        holds_durations=dtype.kind == "m",
        has_staggered_entry=bool(span_of_entries > _STAGGERED_SHARE * np.ptp(times)),
    )


def time_term(clock: Clock) -> str:
    """Time as the formula has it."""
    column = spelled(clock.column)
    if clock.origin is not None:
        return f"{clock.unit}_since({column}, {clock.origin!r})"
    if clock.centre is not None:
        return f"I({centred(column, clock.centre)})"
    return column
