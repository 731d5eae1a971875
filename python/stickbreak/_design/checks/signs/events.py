"""Censoring that is kept in another way than by a time and a status of 0.

A search that can concern any of the event's columns returns that column beside the cause.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.types import Mask
from stickbreak._design.checks.signs.codes import NINES
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import columns_in
from stickbreak._design.frames import dates
from stickbreak._design.frames.source import complete_rows
from stickbreak._design.studies.statuses import is_named_for_censoring, means_censored
from stickbreak._design.studies.survival import SurvivalResponse

# A status that is blank for this share of the subjects may be blank for the censored.
_MANY_BLANKS = 0.1
# A table may hold only the events if it lacks this share of the subjects, or of their statuses.
_MANY_ABSENT = 1 / 3
# Blanks go with the status if Fisher's exact test gives at most this.
_MAX_P_VALUE = 1e-4
# So many censored subjects at one time can show that it is a code.
_MIN_CODED = 3
# A study may close for all at once, but not so many times later than any other follow-up ends.
_MAX_CLOSING_RATIO = 10
# Registries end an open spell on a date such as 2099-12-31 or 9999-12-31.
_NEVER = dates.origin_in_days("2099-01-01")
_LAST_CONTACT = (
    "If that is a code, give each of those subjects the time of its last contact, since the "
    "hazards depend on how long they were at risk."
)


def censoring_flag(response: SurvivalResponse) -> str | None:
    """Only the name tells it from a flag for the event, and even that is used both ways."""
    name = response.status_column
    if name is None or not is_named_for_censoring(name):
        return None
    turned, plain = (replace(response, status=f"{response.status} == {code}") for code in (0, 1))
    return (
        f"Surv() takes 1 for the event, but by its name column {name!r} may be 1 for those without "
        f"it. If 0 is the event, write {turned.name}, and if 1 is, write {plain.name}."
    )


def telling_blanks(
    response: SurvivalResponse, subjects: pd.DataFrame, n_fitted: int
) -> tuple[str, str] | None:
    """Blanks whose subjects cannot be left out, since their status is the reason for them.

    ``subjects`` has a row for those of the fitted ones that the data have.
    """
    names = columns_in(response.status)
    has_status = complete_rows(subjects[names])
    known = subjects[has_status]
    is_event = response.codes(known) != 0
    has_own_code = any(means_censored(code) for name in names for code in known[name].unique())

    def hide_the_censored(count: int, many: float) -> bool:
        return count > 0 and (is_event.all() or (not has_own_code and count >= many * n_fitted))

    blanks = int((~has_status).sum())
    if hide_the_censored(blanks, _MANY_BLANKS) or blanks >= _MANY_ABSENT * n_fitted:
        return _blank_status(subjects[names], has_status)
    absent = n_fitted - len(subjects)
    if hide_the_censored(absent, _MANY_ABSENT):
        return (
            f"the data have no row for {counted(absent, 'subject')}, and {names[0]!r} has no code "
            "for censoring. If the table lists only the events, add a row for each of the others, "
            "with its time of last contact."
        ), names[0]
    for name in response.time_columns:
        if cause := blank_time(name, known[name].isna().to_numpy(), is_event):
            return cause, name
    return None


def _blank_status(status: pd.DataFrame, has_status: Mask) -> tuple[str, str]:
    name = str(status.isna().sum().idxmax())
    column = status[name].dropna()
    if column.dtype.kind in "biuf":
        cure = f"data[{name!r}].astype(float).fillna(0)"
    else:
        cure = f"data[{name!r}].astype(object).fillna('censored')"
    return (
        f"column {name!r} has no value for {counted(int((~has_status).sum()), 'subject')}, and "
        f"otherwise only {listed(column.drop_duplicates())}. Leaving out the censored would make "
        "every hazard wrong. If those subjects are censored, give each its time of last contact, "
        f"and set data[{name!r}] = {cure}."
    ), name


def blank_time(name: str, is_blank: Mask, is_event: Mask) -> str | None:
    if not is_blank.any() or is_event.all() or not is_event.any():
        return None
    from scipy.stats import fisher_exact

    groups = {"censored subjects": is_blank[~is_event], "with the event": is_blank[is_event]}
    counts = np.array([[each.sum(), (~each).sum()] for each in groups.values()])
    loses_a_group = any(each.all() for each in groups.values())
    if not loses_a_group and fisher_exact(counts).pvalue > _MAX_P_VALUE:
        return None
    shares = ", and for ".join(
        f"{each.sum():,} of the {len(each):,} {who}" for who, each in groups.items()
    )
    return (
        f"column {name!r} is missing for {shares}. Leaving them out would make every hazard wrong. "
        "Give every subject the time of its event or else of its last contact."
    )


def code_for_censored(response: SurvivalResponse, subjects: pd.DataFrame) -> tuple[str, str] | None:
    """A time such as 0 or 9999, which most of the censored have and no one with the event."""
    scope = Scope(subjects, {})
    times = scope.numbers(response.exit)
    is_event = response.codes(subjects) != 0
    for name in response.time_columns:
        if not dates.holds_dates(subjects[name]):
            continue
        days = dates.as_days(subjects[name])
        if days.max() >= _NEVER:
            never = dates.as_dates(days[[days.argmax()]])[0].date()
            return f"column {name!r} has the date {never}. {_LAST_CONTACT}", name
    values, counts = np.unique(times[~is_event], return_counts=True)
    if not is_event.any() or counts.max(initial=0) < max(_MIN_CODED, counts.sum() / 2):
        return None
    code = values[counts.argmax()]
    is_coded = times == code
    if (is_coded & is_event).any():
        return None
    latest = times[~is_coded].max()
    if not (code <= 0 or code > _MAX_CLOSING_RATIO * latest or code in NINES):
        return None
    return (
        f"{response.exit} is {code:g} for {counted(int(is_coded.sum()), 'censored subject')}, and "
        f"otherwise up to {latest:g}. {_LAST_CONTACT}"
    ), columns_in(response.exit)[0]
