"""An outcome in the classes of a maximum: their curves, reported means and spreads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats
from stickbreak._classes.course import Course, EstimatedCurve, turns_of
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.outcome_source import OutcomeSource, ReportedMeans
from stickbreak._classes.quantities import Estimated
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.named import coefficients, sigmas
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome, RowColumns
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.time_axis import axis_of, time_axis, time_column
from stickbreak._mixed.model.trend import weights_along
from stickbreak._mixed.predict.curves import rows_along
from stickbreak._mixed.predict.latent_means import MeanRows, within_data

# Of the largest printed mean.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class MaximisedOutcome(OutcomeSource):
    """``part`` is its place among the model's outcomes."""

    INTERVAL_KIND = "confidence"

    estimate: LatentEstimate
    part: int

    @property
    def fitted(self) -> LatentOutcome:
        return self.estimate.model.outcomes[self.part]

    def class_coefficients(self, names: list[str]) -> Estimated:
        estimate = self.estimate
        places = [self.fitted.rows.names.index(name) for name in names]

        def of_table(table: Floats) -> Floats:
            layout = estimate.model.layouts[self.part]
            return coefficients(self.fitted, layout, table)[:, places].ravel()

        root = estimate.uncertainty_of(of_table)
        return Estimated(of_table(estimate.optimum.table), root, estimate.df)

    def class_means(self, axis: Axis, points: Floats) -> Estimated:
        means, root = self._means(axis, points)
        return Estimated(means.ravel(), root.reshape(means.size, -1), self.estimate.df)

    @cached_property
    def observed(self) -> ObservedOutcome:
        return ObservedOutcome.of(self.fitted)

    @cached_property
    def time_axis(self) -> Axis | None:
        return time_axis(self.fitted, None)

    def axis(self, x: str | None) -> Axis:
        return axis_of(self.fitted, time_column(self.fitted, x))

    def plot_grid(self, axis: Axis) -> Floats:
        # Between a few waves, nothing holds a spline or a curve whose coefficients have run off.
        is_loose = self.fitted.design.smooths or self.estimate.runaway.any()
        return axis.waves if is_loose and axis.waves is not None else super().plot_grid(axis)

    @property
    def spreads(self) -> pd.DataFrame:
        rows = self.fitted.rows
        table = self.estimate.optimum.table
        layout = self.estimate.model.layouts[self.part]
        curves = rows.effects_root @ self.fitted.roots(layout, table)
        sds = {"spread": np.sqrt((curves**2).sum(axis=(1, 2)))}
        if rows.family.is_linear or self.fitted.sigma == "separate":
            sds["sigma"] = sigmas(layout, table)
        return rows.scale * pd.DataFrame(sds, self.classification.numbers)

    @property
    def shown_spreads(self) -> list[str]:
        return [
            name for name in self.spreads.columns if name != "spread" or self.fitted.rows.effects
        ]

    @property
    def numbers_per_point(self) -> int:
        return 4 * self.estimate.k * len(self.estimate.root)

    def mean_intervals(self, axis: Axis, points: Floats, prob: float) -> Floats:
        means, root = self._means(axis, points)
        sds = np.linalg.norm(root, axis=2).ravel()
        margins = critical_value(prob, self.estimate.df) * np.outer(sds, [-1, 1])
        ends = _ends_within(means.reshape(-1, 1), margins, *self.fitted.family.range_of_mean)
        return np.column_stack([means.ravel(), sds, ends])

    def reported_intervals(self) -> ReportedMeans:
        axis = self.time_axis
        if axis is None:
            return {}
        times = axis.reported_times()
        intervals = self.mean_intervals(axis, times, 0.95)[:, [0, 2, 3]]
        # Under a link, a mean can lie a hundred digits below all that is printed beside it.
        intervals[abs(intervals) < _NEGLIGIBLE * abs(intervals[:, 0]).max()] = 0
        return self._within_visits(axis, times, intervals.reshape(self.estimate.k, len(times), 3))

    def courses(self, axis: Axis, times: list[Floats]) -> list[Course]:
        courses = []
        for h, own_times in enumerate(times):
            means, root = self._means(axis, own_times)
            curve = EstimatedCurve(own_times, means[h], root[h], self.estimate.df)
            places = turns_of(curve)
            turns = EstimatedCurve(
                own_times[places], means[h, places], root[h, places], self.estimate.df
            )
            courses.append(Course(curve, turns))
        return courses

    def means(self, axis: Axis, points: Floats) -> Floats:
        """By class and point."""
        return self.mean_rows(axis, points).of_members(self.estimate.optimum.table).T

    def _means(self, axis: Axis, points: Floats) -> tuple[Floats, Floats]:
        """With a root of their covariance."""
        estimate = self.estimate
        mean_rows = self.mean_rows(axis, points)
        root = estimate.uncertainty_of(lambda table: mean_rows.of_members(table).T.ravel())
        means = mean_rows.of_members(estimate.optimum.table).T
        return means, root.reshape(estimate.k, len(points), -1)

    def mean_rows(self, axis: Axis, points: Floats) -> MeanRows:
        if is_weighted(self.estimate.model.sampling):
            axis = replace(axis, subject_weights=self.estimate.model.weights)
        rows, shares = rows_along(self.fitted, axis, points)
        averages = [
            np.tensordot(
                values.reshape(len(points), len(shares), *values.shape[1:]), shares, (1, 0)
            )
            for values in self.fitted.columns(rows)
        ]
        weights = weights_along(self.fitted.trend, axis, points)
        return within_data(self.estimate, self.part, RowColumns(*averages), weights)


def _ends_within(means: Floats, margins: Floats, low: float, high: float) -> Floats:
    """An interval is symmetric in the root of the distance from a floor or a ceiling, and between
    both in the angle whose squared sine is the mean's place.
    """
    if np.isinf(low) and np.isinf(high):
        return means + margins
    if np.isinf(low):
        return -_ends_within(-means, -margins, -high, -low)
    if np.isinf(high):
        roots = np.sqrt((means - low).clip(1e-300))
        return np.asarray(low + (roots + margins / (2 * roots)).clip(0, 1e100) ** 2)
    angles = np.arcsin(np.sqrt(((means - low) / (high - low)).clip(1e-15, 1 - 1e-15)))
    ends = angles + margins / ((high - low) * np.sin(2 * angles))
    return np.asarray(low + (high - low) * np.sin(ends.clip(0, np.pi / 2)) ** 2)
