"""The mean curves of the classes in two cohorts."""

from dataclasses import dataclass

from stickbreak._base.types import Floats
from stickbreak._files import saved


@saved("bayes.cohort_curves", "outcome time is_dates times first second owners")
@dataclass(frozen=True)
class CohortCurves:
    """Class by time. The ``second`` curves are those of the ``owners``, and then any new ones."""

    outcome: str
    time: str
    is_dates: bool
    times: Floats
    first: Floats
    second: Floats
    owners: list[int]
