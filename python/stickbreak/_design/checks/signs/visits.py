"""Several values at each visit, as when a long table holds several outcomes in one column."""

from collections.abc import Callable, Sequence

import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.types import Floats

# A covariate with so many values for each subject, on average, may be a time.
MIN_TIMES_PER_SUBJECT = 1.5
# Visits are regular if this share of them have the same number of rows.
_MIN_SHARE_REGULAR = 0.75
# One outcome may be measured at only this share of the other's visits.
_MIN_SHARE_OF_VISITS = 0.2
# More rows than this at each time are more likely a clinic's patients than a subject's outcomes.
_MAX_ROWS_OF_A_SUBJECT = 5
# A column tells different outcomes apart if it explains this share of the variance within visits.
_SHARE_EXPLAINED = 0.9
# Fewer visits with several rows show nothing.
_MIN_VISITS = 16


def several_values(
    visits: pd.DataFrame,
    y: Floats,
    keys: Sequence[str],
    covariates: Sequence[str],
    read: Callable[[], pd.DataFrame],
    *,
    seeks_classes: bool,
) -> str | None:
    """``visits`` has all rows of some subjects, and ``read`` adds the data's other columns.

    Replicates are sound in a mixed model. They would pass for a subject's scatter in its classes.
    """
    cells = visits.groupby([*keys, *covariates], observed=True, sort=False).ngroup()
    sizes = cells.value_counts()
    several = sizes[sizes > 1]
    if len(several) < max(_MIN_VISITS, _MIN_SHARE_OF_VISITS * len(sizes)):
        return None
    count = int(several.mode().iloc[0])
    is_regular = (sizes == count).mean() >= _MIN_SHARE_REGULAR
    n_subjects = len(visits.drop_duplicates(keys))
    times = [
        name
        for name in covariates
        if len(visits.drop_duplicates([*keys, name])) >= MIN_TIMES_PER_SUBJECT * n_subjects
    ]
    departures = pd.Series(y) - pd.Series(y).groupby(cells).transform("mean")
    departures = departures[cells.isin(several.index)]
    if not times or not departures.any():
        return None
    how_often = "nearly every" if is_regular else "many a"
    cause = f"each {':'.join(keys)} has {count} values at {how_often} {times[0]}"
    would_mislead = seeks_classes and is_regular and count <= _MAX_ROWS_OF_A_SUBJECT
    table = read()
    for name in table.columns.difference(visits.columns, sort=False):
        labels = table[name]
        if labels.nunique() != count or pd.concat([cells, labels], axis=1).duplicated().any():
            continue
        left = departures - departures.groupby(labels, observed=True).transform("mean")
        if would_mislead or left.var() < (1 - _SHARE_EXPLAINED) * departures.var():
            return (
                f"{cause}, one for each {name!r} of {listed(labels.dropna().unique())}, and they "
                "would be pooled. If they are different outcomes, keep the rows of one, or give "
                f"each its own column. If they are the same, add {name!r} to the covariates."
            )
    # A covariate with two values, such as before and after, may well have several visits at each.
    if not would_mislead or all(visits[name].nunique() < 3 for name in times):
        return None
    return (
        f"{cause}, and they would be pooled. If they are different outcomes, give each its own "
        "column. If they belong to different subjects or times, give each its own id or time."
    )
