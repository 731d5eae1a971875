"""A subject's own level in an outcome, which a hazard may follow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.time_axis import FittedRows, time_axis


@saved("bayes.level", "time baseline")
@dataclass(frozen=True)
class Level:
    """The subject's linear predictor when ``time`` is at the ``baseline``, without offsets."""

    time: str | None
    baseline: float

    @classmethod
    def of(cls, model: FittedRows) -> "Level":
        """The baseline is the median time of the subjects' first visits."""
        axis = time_axis(model, None)
        if axis is None:
            return cls(None, 0.0)
        subjects = model.design.groups[0].subjects.find(model.observations.fitted)
        firsts = pd.Series(axis.values).groupby(subjects).min()
        return cls(axis.name, float(np.quantile(firsts, 0.5, method="lower")))

    def rows(self, visits: pd.DataFrame, subjects: Integers, n_subjects: int) -> pd.DataFrame:
        """One for each subject, with the covariates of its first visit. A subject without visits
        borrows another's.
        """
        if self.time is None:
            return visits.iloc[_first_visits(np.zeros(len(visits)), subjects, n_subjects)]
        axis = Axis.of(visits, self.time)
        rows = visits.iloc[_first_visits(axis.values, subjects, n_subjects)].copy()
        rows[self.time] = axis.labels(np.full(n_subjects, self.baseline))
        return rows

    def fitted_rows(self, model: FittedRows) -> pd.DataFrame:
        subjects = model.design.groups[0].subjects
        visits = model.observations.fitted
        return self.rows(visits, subjects.find(visits), len(subjects))

    def text(self, model: FittedRows) -> str:
        """Such as "cd4 at month 0"."""
        name = model.design.response.name
        if self.time is None:
            return name
        axis = Axis.of(model.observations.fitted, self.time)
        return f"{name} at {self.time} {axis.text(self.baseline)}"


def _first_visits(times: Floats, subjects: Integers, n_subjects: int) -> Integers:
    in_order = np.argsort(times, kind="stable")
    seen, firsts = np.unique(subjects[in_order], return_index=True)
    rows = np.zeros(n_subjects, np.intp)
    rows[seen] = in_order[firsts]
    return rows


def level_term(model: FittedRows) -> str:
    """What it is called among a hazard's covariates."""
    return f"level of {model.design.response.name}"
