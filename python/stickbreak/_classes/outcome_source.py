"""What ``Classes`` needs of each outcome of a fit: the classes' mean curves and spreads in it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers
from stickbreak._classes.classification import Classification
from stickbreak._classes.course import Course
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.predict.curves import GRID_POINTS, points_on
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# By class and printed time, such as (0, "age 5").
ReportedMeans: TypeAlias = dict[tuple[int, str], Floats]


@dataclass(frozen=True, eq=False)
class OutcomeSource(ABC):
    # "credible" or "confidence".
    INTERVAL_KIND: ClassVar[str]

    classification: Classification

    @property
    @abstractmethod
    def observed(self) -> ObservedOutcome: ...

    @property
    @abstractmethod
    def time_axis(self) -> Axis | None: ...

    @abstractmethod
    def axis(self, x: str | None) -> Axis:
        """The column that the user names, or else the one that curves run along."""

    @property
    @abstractmethod
    def spreads(self) -> pd.DataFrame:
        """By class, the ``spread`` of its members' curves and any ``sigma`` of their errors."""

    @property
    @abstractmethod
    def shown_spreads(self) -> list[str]:
        """The columns of ``spreads`` that mean something in this model."""

    @property
    @abstractmethod
    def numbers_per_point(self) -> int:
        """How many the curves hold in memory for each of their points."""

    @abstractmethod
    def mean_intervals(self, axis: Axis, points: Floats, prob: float) -> Floats:
        """A row for each class and point, with the mean, its sd and the ends of its interval."""

    @abstractmethod
    def reported_intervals(self) -> ReportedMeans:
        """Each printed mean, and the ends of its 95% interval. Without a time there are none."""

    @abstractmethod
    def courses(self, axis: Axis, times: list[Floats]) -> list[Course]:
        """Of each class, over its own times."""

    def plot_grid(self, axis: Axis) -> Floats:
        return axis.grid(GRID_POINTS)

    def curves(self, x: str | None, at: Any, prob: float) -> pd.DataFrame:
        axis = self.axis(x)
        points = points_on(axis, at, self.numbers_per_point)
        index = pd.MultiIndex.from_product([self.classification.numbers, axis.labels(points)])
        return pd.DataFrame(self.mean_intervals(axis, points, prob), index, INTERVAL_COLUMNS)

    @cached_property
    def row_labels(self) -> Integers:
        return self.classification.labels[self.observed.subjects]

    def _within_visits(self, axis: Axis, times: Floats, means: Floats) -> ReportedMeans:
        """Of ``means`` by class and time, those that the class's visits span, time after time."""
        is_spanned = axis.is_spanned(times, axis.spans(self.row_labels, self.classification.k))
        return {
            (h, f"{axis.name} {axis.text(times[j])}"): means[h, j]
            for j, h in np.argwhere(is_spanned.T).tolist()
        }
