"""The outcome in the classes of a maximum: their curves, reported means and spreads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._classes.course import Course, EstimatedCurve, turns_of
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.outcome_source import OutcomeSource, ReportedMeans
from stickbreak._likelihood.testing import with_limits
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate
from stickbreak._mixed.maximum.rows import GaussianRows
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.time_axis import axis_of, time_axis, time_column
from stickbreak._mixed.predict.curves import average_rows


@dataclass(frozen=True, eq=False)
class MaximisedOutcome(OutcomeSource):
    INTERVAL_KIND = "confidence"

    estimate: LatentEstimate

    @property
    def _rows(self) -> GaussianRows:
        return self.estimate.model.rows

    @cached_property
    def observed(self) -> ObservedOutcome:
        design = self._rows.design
        table = self._rows.observations.sample
        return ObservedOutcome(
            values=design.observed(table),
            subjects=self._rows.subjects.find(table),
            mean_name=f"Mean {design.response.name}",
            label=design.response.name,
        )

    @cached_property
    def time_axis(self) -> Axis | None:
        return time_axis(self._rows, None)

    def axis(self, x: str | None) -> Axis:
        return axis_of(self._rows, time_column(self._rows, x))

    @property
    def spreads(self) -> pd.DataFrame:
        parameters = self.estimate.optimum.table
        roots = self.estimate.model.roots(parameters)
        z = self._rows.fitted.varying[:, : len(self._rows.effects)]
        squares = np.einsum("hik,ij,hjk->h", roots, z.T @ z / len(z), roots)
        sds = {"spread": np.sqrt(squares), "sigma": np.exp(parameters[:, -1])}
        return self._rows.scale * pd.DataFrame(sds, self.classification.numbers)

    @property
    def shown_spreads(self) -> list[str]:
        return ["spread", "sigma"] if self._rows.effects else ["sigma"]

    @property
    def numbers_per_point(self) -> int:
        return 4 * self.estimate.k * len(self.estimate.root)

    def mean_intervals(self, axis: Axis, points: Floats, prob: float) -> Floats:
        means, root = self._means(axis, points)
        return with_limits(means.ravel(), np.linalg.norm(root, axis=2).ravel(), prob)

    def reported_intervals(self) -> ReportedMeans:
        axis = self.time_axis
        if axis is None:
            return {}
        times = axis.reported_times()
        intervals = self.mean_intervals(axis, times, 0.95)[:, [0, 2, 3]]
        return self._within_visits(axis, times, intervals.reshape(self.estimate.k, len(times), 3))

    def courses(self, axis: Axis, times: list[Floats]) -> list[Course]:
        courses = []
        for h, own_times in enumerate(times):
            means, root = self._means(axis, own_times)
            curve = EstimatedCurve(own_times, means[h], root[h])
            places = turns_of(curve)
            turns = EstimatedCurve(own_times[places], means[h, places], root[h, places])
            courses.append(Course(curve, turns))
        return courses

    def _means(self, axis: Axis, points: Floats) -> tuple[Floats, Floats]:
        """By class and point, and a root of their covariance."""
        estimate = self.estimate
        shared, varying = average_rows(self._rows, axis, points)
        columns = self._rows.mean_columns(shared[:, :-1], varying)
        offsets = shared[:, -1]

        def means(table: Floats) -> Floats:
            return np.asarray(estimate.coefficients(table) @ columns.T + offsets).ravel()

        root = estimate.uncertainty_of(means).reshape(estimate.k, len(points), -1)
        return means(estimate.optimum.table).reshape(estimate.k, -1), root
