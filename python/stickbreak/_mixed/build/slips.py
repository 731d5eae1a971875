"""``slips="drop"``: leaving out the rows whose response was plainly mistyped."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.checks import choice, counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.identifiers import identifying
from stickbreak._base.types import Integers
from stickbreak._design import Design, Observations
from stickbreak._design.studies.slips import find_slips
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.time_axis import time_axis

_MAX_NAMED = 50


@dataclass(frozen=True)
class _Rows:
    design: Design
    observations: Observations


def without_slips(
    asked: object, design: Design, family: ResponseFamily, rows: Observations
) -> tuple[Observations, Integers]:
    """And the places of the rows that it leaves out, among all rows of the data."""
    if choice("slips", asked, ("keep", "drop")) == "keep":
        return rows, np.empty(0, np.intp)
    axis = time_axis(_Rows(design, rows), None)
    if axis is None or not family.is_linear or design.response.interval is not None:
        raise InputError(
            "slips='drop' compares a subject's visits, so it needs a Gaussian or Student response "
            "and a term such as (1 + time | id). Leave it out."
        )
    table = rows.fitted
    is_slip = find_slips(design.observed(table), axis.values, design.groups[0].subjects.find(table))
    if is_slip.any():
        labels = identifying(f": {listed(table.index[is_slip], _MAX_NAMED)}")
        warn(
            f"left out {counted(int(is_slip.sum()), 'row')} whose {design.response.name} is off by "
            f"a large factor from the subject's other visits{labels}. fit.slips has them. Correct "
            "any that were mistyped; slips='keep' fits them as they stand.",
            DataWarning,
        )
    return rows.among(~is_slip), np.flatnonzero(rows.used)[is_slip]
