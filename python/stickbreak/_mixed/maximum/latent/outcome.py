"""One outcome of a latent class model, and any of its rows as the core takes them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._design import Design, Observations, Part, Subjects
from stickbreak._files import UNSAVED, saved
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.rows import ModelRows
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.scale import ScaleRows
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak.errors import Trend


@dataclass(frozen=True)
class CoreOutcome:
    """As the core's ``Outcome`` explains."""

    family: str
    link: str
    measured: ScaleRows | None
    subjects: Labels
    response: Floats
    weights: Floats
    trials: Floats
    offset: Floats
    means: Floats
    effects: Floats
    zeros: Floats
    n_spline_effects: int
    free: list[tuple[int, int]]
    layout: Layout
    is_event: bool = False

    @property
    def are_points(self) -> bool:
        """And no intervals of a latent value."""
        return self.measured is None or not np.diff(self.measured.intervals.bounds).any()

    def shifted(self, shifts: Floats) -> "CoreOutcome":
        """``shifts`` has what each subject adds to the mean's coefficients."""
        added = np.einsum("rj,rj->r", self.means, shifts[self.subjects])
        return replace(self, offset=self.offset + added)

    def among(self, subjects: Integers) -> "CoreOutcome":
        rows = np.isin(self.subjects, subjects)
        measured = self.measured
        if measured is not None:
            intervals = replace(measured.intervals, bounds=measured.intervals.bounds[rows])
            measured = replace(measured, intervals=intervals, limits=measured.limits[rows])
        by_row = ("response", "weights", "trials", "offset", "means", "effects", "zeros")
        return replace(
            self,
            measured=measured,
            subjects=np.searchsorted(subjects, self.subjects[rows]).astype(np.uint32),
            **{name: getattr(self, name)[rows] for name in by_row},
        )


class RowColumns(NamedTuple):
    """The linear predictor is ``origin`` plus the rows' ``scale`` times that of the first two."""

    means: Floats
    effects: Floats
    zeros: Floats
    origin: Floats


@saved(
    "maximum.latent_outcome",
    "rows covariance sigma learns_curves has_scales zeros trend site_effects levels",
)
@dataclass(frozen=True)
class LatentOutcome:
    """``zeros`` has the columns of each class's own log odds of an extra zero.

    ``site_effects`` names the mean's columns in which the sites differ. ``levels`` names columns of
    an event's rows that enter the mean as they are.
    """

    rows: ModelRows
    covariance: str = "shared"
    sigma: str = "shared"
    learns_curves: bool = False
    has_scales: bool = False
    zeros: SubjectColumns | None = None
    trend: Trend | None = None
    site_effects: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    # The parameters of a transform or of thresholds that are not to be estimated.
    known_transformation: Floats | None = field(default=None, metadata=UNSAVED)

    @property
    def design(self) -> Design:
        return self.rows.design

    @property
    def observations(self) -> Observations:
        return self.rows.observations

    @property
    def family(self) -> ResponseFamily:
        return self.rows.family

    @property
    def response(self) -> Regression:
        return self.rows.response

    @property
    def name(self) -> str:
        return self.design.response.name

    @property
    def subjects(self) -> Subjects:
        return self.rows.subjects

    @property
    def errors(self) -> None:
        return None

    @property
    def by_class(self) -> Part:
        part = self.design.groups[0].by_cluster
        assert part is not None
        return part

    @property
    def has_curves(self) -> bool:
        """Whether its classes or its subjects have penalised ones."""
        return self.by_class.penalised + self.rows.n_spline_effects > 0

    @cached_property
    def row_subjects(self) -> Integers:
        return self.subjects.find(self.observations.fitted)

    @cached_property
    def fitted_columns(self) -> RowColumns:
        return self.columns(self.observations.fitted)

    @property
    def row_jacobian(self) -> float:
        """What a row's log density has beyond the core's. A scale's rows are in their own units."""
        return float(-np.log(self.rows.scale)) if self.family.is_plain else 0.0

    def columns(self, table: pd.DataFrame) -> RowColumns:
        """The means' are the unpenalised ones, the classes' departures, any smooths' and levels."""
        matrices = self.design.matrices(table)
        x, z, origin = self.rows.columns_of(matrices)
        smooths, unpenalised = np.hsplit(x, [matrices.penalised.shape[1]])
        zeros = np.ones((len(table), int(self.family.has_extra_zeros)))
        if self.zeros is not None:
            zeros = self.zeros.whitened(table)
        levels = table[list(self.levels)].to_numpy(float)
        means = np.hstack([unpenalised, matrices.departures, smooths, levels])
        return RowColumns(means, z, zeros, origin)

    @cached_property
    def site_directions(self) -> Floats:
        """By column of the mean, orthonormal directions that span the sites' effects."""
        rows = self.rows
        places = [rows.names.index(name) for name in self.site_effects]
        directions = np.linalg.qr(np.linalg.inv(rows.basis)[:, places]).Q
        return np.pad(
            directions, ((0, self.fitted_columns.means.shape[1] - len(directions)), (0, 0))
        )

    def for_core(self, layout: Layout, rows: Observations, subjects: Integers) -> CoreOutcome:
        family = self.family
        scale = self.rows.scale
        table = rows.fitted
        is_fitted = rows is self.observations
        response = self.rows.response if is_fitted else family.read(self.design, rows)
        means, effects, zeros, origin = self.fitted_columns if is_fitted else self.columns(table)
        y = response.y
        offset = origin / scale
        if family.is_plain:
            y = (y - origin) / scale
            offset = np.zeros(len(y))
        measured = None
        if family.scale is not None:
            measured = family.scale_rows(table, family.scale.bounds(self.design, table), 1 / scale)
        name, link = family.core_names
        return CoreOutcome(
            family=family.distribution if family.has_extra_zeros else name,
            link=link,
            measured=measured,
            subjects=subjects.astype(np.uint32),
            response=y,
            weights=response.weights,
            trials=response.trials,
            offset=offset,
            means=means,
            effects=np.roll(effects, self.rows.n_spline_effects, axis=1),
            zeros=zeros,
            n_spline_effects=self.rows.n_spline_effects,
            free=self.rows.free,
            layout=layout,
        )

    def roots(self, layout: Layout, table: Floats) -> Floats:
        """Of each class's covariance of the effects, as the core's ``spread.rs`` explains. Here
        the rows of any spline effects come last, but their columns still come first.
        """
        size = len(self.rows.effects)
        n_splines = self.rows.n_spline_effects
        width = size + n_splines
        roots = np.zeros((len(table), width, width))
        splines = np.arange(n_splines)
        if self.learns_curves:
            entries = [(i, j) for j in splines for i in (*range(size), *range(size + j, width))]
            roots[:, *zip(*entries, strict=True)] = table[:, layout.loadings]
        roots[:, size + splines, splines] = np.exp(roots[:, size + splines, splines])
        roots *= table[:, layout.spline_sd].sum(axis=1)[:, None, None]
        for (i, j), values in zip(self.rows.free, table[:, layout.roots].T, strict=True):
            roots[:, i, n_splines + j] = values
        return np.asarray(roots * np.exp(table[:, layout.log_factor, None]))
