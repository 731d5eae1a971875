"""A posterior's classes as one outcome shows them: their curves, reported means and spreads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._classes.course import Course, SampledCurve, turns_of
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.outcome_source import OutcomeSource, ReportedMeans
from stickbreak._classes.quantities import Drawn
from stickbreak._classes.sampled.curves import class_curve_draws
from stickbreak._classes.sampled.moments import MemberMoments
from stickbreak._classes.sampled.partition import KSource
from stickbreak._mixed.model.axis import MAX_WAVES, Axis
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import axis_of, time_column
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.curves import centre_coefficients
from stickbreak._posterior import Clusters

# Of a curve at many points, where the mean is the linear predictor.
_MAX_LINEAR_DRAWS = 2000
# The same where each point needs a quadrature.
_MAX_QUADRATURE_DRAWS = 300


@dataclass(frozen=True, eq=False)
class SampledOutcome(OutcomeSource):
    """``clusters`` has the atoms and the spreads of this outcome alone."""

    INTERVAL_KIND = "credible"

    posterior: OutcomePosterior
    clusters: Clusters
    k_source: KSource

    @cached_property
    def observed(self) -> ObservedOutcome:
        return ObservedOutcome.of(self.posterior.model)

    @property
    def time_axis(self) -> Axis | None:
        return self.posterior.time_axis

    @property
    def fitted(self) -> Model:
        return self.posterior.model

    def class_coefficients(self, names: list[str]) -> Drawn:
        design = self.fitted.design
        drawn = centre_coefficients(self.fitted, self.posterior.samples, self.clusters)
        of_group = design.groups[0].summing(names)
        of_fixed = np.array([[column.name == name for column in design.fixed] for name in names])
        draws = drawn[..., : of_fixed.shape[1]] @ of_fixed.T
        draws += drawn[..., -of_group.shape[1] :] @ of_group.T
        return Drawn(draws[:, : self.classification.k].reshape(len(draws), -1).T)

    def class_means(self, axis: Axis, points: Floats) -> Drawn:
        draws = self._mean_draws(axis, points, in_all_draws=len(points) <= MAX_WAVES)
        return Drawn(np.vstack(list(draws)))

    def axis(self, x: str | None) -> Axis:
        model = self.posterior.model
        return axis_of(model, time_column(model, self.posterior.time if x is None else x))

    def plot_grid(self, axis: Axis) -> Floats:
        # Between a few waves a spline follows its prior, and its band would bulge.
        return super().plot_grid(axis) if axis.waves is None else axis.waves

    @cached_property
    def moments(self) -> MemberMoments:
        return MemberMoments.of(self.posterior, self.clusters, self.classification.k)

    @cached_property
    def spreads(self) -> pd.DataFrame:
        spread = np.sqrt(self.moments.variances.sum(axis=1))
        table = pd.DataFrame({"spread": spread}, self.classification.numbers)
        model = self.posterior.model
        if "sigma" in self.clusters._spreads:
            table["sigma"] = self.clusters._spreads["sigma"].mean(axis=0)[: self.classification.k]
        elif model.family.is_linear:
            sigmas = np.sqrt(self.posterior.samples.error_variance)
            table["sigma"] = model.coordinates.error_scale * sigmas.mean()
        return table

    @property
    def shown_spreads(self) -> list[str]:
        names = list(self.spreads.columns)
        # A single cluster without random effects has no spread, but for that between draws.
        if self.k_source is KSource.FINITE and self.posterior.group("classes").by_subject is None:
            names.remove("spread")
        return names

    @property
    def numbers_per_point(self) -> int:
        return self.classification.k * len(self.posterior.samples.stored)

    def mean_intervals(self, axis: Axis, points: Floats, prob: float) -> Floats:
        return _core.describe(self.class_means(axis, points).draws.T, prob)

    @cached_property
    def reported_means(self) -> ReportedMeans:
        """The stored draws of each printed mean."""
        axis = self.time_axis
        if axis is None:
            return {}
        times = axis.reported_times()
        return self._within_visits(axis, times, self._mean_draws(axis, times, in_all_draws=True))

    def reported_intervals(self) -> ReportedMeans:
        if not self.reported_means:
            return {}
        described = _core.describe(np.column_stack(list(self.reported_means.values())), 0.95)
        return dict(zip(self.reported_means, described[:, [0, 2, 3]], strict=True))

    def courses(self, axis: Axis, times: list[Floats]) -> list[Course]:
        # Some of the draws find the turns. The figures come from all, as the reported means do.
        curves = self._curves_at(axis, times, in_all_draws=False)
        turning_times = [curve.times[turns_of(curve)] for curve in curves]
        turns = self._curves_at(axis, turning_times, in_all_draws=True)
        return list(map(Course, curves, turns))

    def _curves_at(
        self, axis: Axis, times: list[Floats], *, in_all_draws: bool
    ) -> list[SampledCurve]:
        """Each class's, at its own times."""
        grid = np.unique(np.concatenate(times))
        by_class = self._mean_draws(axis, grid, in_all_draws=in_all_draws)
        curves = []
        for own_times, draws in zip(times, by_class, strict=True):
            own_draws = draws[np.searchsorted(grid, own_times)]
            curves.append(SampledCurve(own_times, own_draws.mean(axis=1), own_draws))
        return curves

    def _mean_draws(self, axis: Axis, points: Floats, *, in_all_draws: bool) -> Floats:
        """Class by point by stored draw."""
        places = np.arange(len(self.posterior.samples.stored))
        if not in_all_draws:
            is_linear = self.posterior.model.family.is_plain
            places = evenly(places, _MAX_LINEAR_DRAWS if is_linear else _MAX_QUADRATURE_DRAWS)
        draws = class_curve_draws(self.posterior, self.clusters, axis, points, places)
        return draws[: self.classification.k]
