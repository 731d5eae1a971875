"""What ``Classes`` needs of each outcome of a fit: the classes' mean curves and spreads in it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from stickbreak._base.checks import require_memory, unknown
from stickbreak._base.class_names import (
    START,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.classification import Classification
from stickbreak._classes.course import Course
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.quantities import Drawn, Estimated
from stickbreak._design.frames.variables import levels_of
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.fitted import FittedOutcome
from stickbreak._mixed.model.time_axis import class_covariates
from stickbreak._mixed.predict.curves import GRID_POINTS, points_on
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# A column with more values is no arm of a study.
_MAX_ARMS = 10

# By class and printed time, such as (0, "5.2").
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

    @property
    @abstractmethod
    def fitted(self) -> FittedOutcome: ...

    @property
    def class_covariates(self) -> list[str]:
        return class_covariates(
            self.fitted, None if self.time_axis is None else self.time_axis.name
        )

    @abstractmethod
    def class_coefficients(self, names: list[str]) -> Drawn | Estimated:
        """Class by class, on the model's scale."""

    @abstractmethod
    def class_means(self, axis: Axis, points: Floats) -> Drawn | Estimated:
        """Class by class."""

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

    def curves(self, x: str | None, at: Any, prob: float, by: str | None = None) -> pd.DataFrame:
        axis = self.axis(x)
        points = points_on(axis, at, self.numbers_per_point)
        levels = [self.classification.numbers, axis.labels(points)]
        held: list[dict[str, Any]] = [{}]
        if by is not None:
            levels.insert(1, self.arms(by, axis))
            held = [{by: arm} for arm in levels[1]]
        by_arm = [self.mean_intervals(replace(axis, held=each), points, prob) for each in held]
        values = np.reshape(by_arm, (len(held), self.classification.k, len(points), -1))
        index = pd.MultiIndex.from_product(levels)
        return pd.DataFrame(values.swapaxes(0, 1).reshape(len(index), -1), index, INTERVAL_COLUMNS)

    def arms(self, by: object, axis: Axis) -> "pd.Index[Any]":
        choices = [name for name in self.fitted.design.covariates() if name != axis.name]
        if not choices:
            raise InputError("by needs a covariate in the model. Fit with class_covariates=.")
        if not isinstance(by, str) or by not in choices:
            raise InputError(unknown("by, a covariate of the model,", by, choices))
        arms = levels_of(self.fitted.observations.sample[by])
        if len(arms) > _MAX_ARMS:
            raise InputError(
                f"by takes a column with up to {_MAX_ARMS} values, and {by!r} has {len(arms):,}. "
                "For its coefficients, call effects()."
            )
        return arms.rename(by)

    def effects(self, prob: float) -> pd.DataFrame:
        names = self.class_covariates
        if not names:
            raise InputError(
                "effects() needs covariates whose effect differs by class. Pass class_covariates= "
                "to trajectories(), or write them inside dp() as in dp(1 + t + drug:t | id)."
            )
        index = pd.MultiIndex.from_product(
            [self.classification.numbers, pd.Index(names, name="term")]
        )
        return self.class_coefficients(names).table(np.eye(len(index)), index, prob)

    def contrasts(self, x: str | None, at: Any, prob: float) -> pd.DataFrame:
        axis = self.axis(x)
        if at is None:
            points = axis.reported_times() if axis.levels is None else axis.grid(0)
        else:
            points = np.unique(points_on(axis, at, self.numbers_per_point))
        k = self.classification.k
        require_memory(8.0 * k**3 * len(points) ** 2, "these contrasts", "Ask for fewer times.")
        means = np.eye(k * len(points)).reshape(k, len(points), -1)
        rows: dict[tuple[int, int, int], Floats] = {}
        for h in range(k):
            for j in range(len(points)):
                rows |= {(h, other, j): means[h, j] - means[other, j] for other in range(h)}
                rows |= {(h, k, j): means[h, j] - means[h, 0]} if j else {}
        if not rows:
            raise InputError("one class at one time has nothing to contrast. Pass several as at.")
        codes = sorted(rows)
        levels: list[Any] = [range(k), [*range(k), START], axis.labels(points)]
        index = pd.MultiIndex(
            levels, np.transpose(codes).tolist(), names=["class", "versus", axis.name]
        )
        combinations = np.array([rows[code] for code in codes])
        return self.class_means(axis, points).table(combinations, index, prob)

    @cached_property
    def row_labels(self) -> Integers:
        return self.classification.labels[self.observed.subjects]

    def _within_visits(self, axis: Axis, times: Floats, means: Floats) -> ReportedMeans:
        """Of ``means`` by class and time, those that the class's visits span, time after time."""
        is_spanned = axis.is_spanned(times, axis.spans(self.row_labels, self.classification.k))
        return {
            (h, axis.text(times[j])): means[h, j] for j, h in np.argwhere(is_spanned.T).tolist()
        }
