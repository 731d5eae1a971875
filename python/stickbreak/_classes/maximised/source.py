"""The classes of a maximum, as ``Classes`` asks for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted
from stickbreak._base.exceptions import InputError
from stickbreak._base.identifiers import with_ids
from stickbreak._base.printing import Block, rounded, with_interval
from stickbreak._base.types import Floats, Integers
from stickbreak._classes import course
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.maximised.own_effects import own_effects
from stickbreak._classes.source import ClassLayout, MaximumSource, OwnEffects
from stickbreak._design import Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.frames.rows import read_columns
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._likelihood.testing import with_limits
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.time_axis import axis_of, time_axis, time_column
from stickbreak._mixed.predict import curves
from stickbreak._posterior.draws import INTERVAL_COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In standard errors, the steps from the maximum that stand for draws. So short, they are linear.
_STEP = 1e-3
CAUTION = (
    "BIC also favours several classes for one skewed population, or for a floor. To learn whether "
    "there are distinct classes, use sb.trajectories."
)


@saved("maximum.latent_source", "estimate")
@dataclass(frozen=True, eq=False)
class LatentSource(MaximumSource):
    estimate: LatentEstimate

    @property
    def k(self) -> int:
        return self.estimate.k

    @property
    def ids(self) -> "pd.Index[Any]":
        return self.estimate.model.rows.subjects.ids

    @property
    def labels(self) -> Integers:
        return np.asarray(self.probabilities.argmax(axis=1))

    @property
    def probabilities(self) -> Floats:
        return self.estimate.probabilities

    @property
    def shares(self) -> Floats:
        return self.estimate.shares

    def summary(self, prob: float) -> pd.DataFrame:
        model = self.estimate.model
        parameters = self.estimate.optimum.table
        shares = np.ones((1, 3))
        if self.k > 1:
            shares = self.estimate.summary(prob)[["estimate", "lower", "upper"]].to_numpy()[
                -self.k :
            ]
        z = model.rows.fitted.varying[:, : len(model.rows.effects)]
        roots = model.roots(parameters)
        squares = np.einsum("hik,ij,hjk->h", roots, z.T @ z / len(z), roots)
        spreads = {"spread": np.sqrt(squares), "sigma": np.exp(parameters[:, -1])}
        return self.membership_table(shares).assign(
            **{name: model.rows.scale * sd for name, sd in spreads.items()}
        )

    def subject_rows(self, data: Any) -> SubjectRows:
        return SubjectRows.read(self.estimate.model.rows.subjects, data)

    @cached_property
    def _drawn_tables(self) -> Floats:
        steps = _STEP * self.estimate.curved_root.T
        return self.estimate.tables_at(np.vstack([steps, -steps]))

    @cached_property
    def _densities(self) -> Floats:
        logs = self.estimate.log_densities(self._drawn_tables)
        return np.asarray(np.exp(logs - logs.max(axis=2, keepdims=True)))

    def densities(self, with_event: bool = True) -> Floats:
        return self._densities

    @property
    def draw_scale(self) -> float:
        return float(np.sqrt(self.estimate.curved_root.shape[1] - 0.5) / _STEP)

    @cached_property
    def _own_effects(self) -> OwnEffects:
        return own_effects(self.estimate, self._drawn_tables)

    def own_effects(self, with_event: bool = True) -> list[OwnEffects]:
        return [self._own_effects]

    def _axis(self, x: str | None) -> Axis:
        rows = self.estimate.model.rows
        return axis_of(rows, time_column(rows, x))

    def _means(self, axis: Axis, points: Floats) -> tuple[Floats, Floats]:
        """By class and point, and a root of their covariance."""
        estimate, rows = self.estimate, self.estimate.model.rows
        shared, varying = curves.average_rows(rows, axis, points)
        columns = rows.mean_columns(shared[:, :-1], varying)

        def means(table: Floats) -> Floats:
            return np.asarray(estimate.coefficients(table) @ columns.T + shared[:, -1]).ravel()

        root = estimate.uncertainty_of(means).reshape(self.k, len(points), -1)
        return means(estimate.optimum.table).reshape(self.k, -1), root

    def curves(self, x: str | None, at: Any, prob: float) -> pd.DataFrame:
        axis = self._axis(x)
        points = curves.points_on(axis, at, 4 * self.k * len(self.estimate.root))
        means, root = self._means(axis, points)
        limits = with_limits(means.ravel(), np.linalg.norm(root, axis=2).ravel(), prob)
        index = pd.MultiIndex.from_product([self.numbers, axis.labels(points)])
        return pd.DataFrame(limits, index, INTERVAL_COLUMNS)

    def plot(self, x: str | None, prob: float, layout: ClassLayout, ax: "Axes | None") -> "Figure":
        from stickbreak._plots.paths import Paths
        from stickbreak._report.figures import draw_classes

        rows, axis = self.estimate.model.rows, self._axis(x)
        y, subjects = (
            rows.design.observed(rows.observations.fitted),
            rows.fitted.subjects.astype(np.intp),
        )
        name = rows.design.response.name
        paths = Paths(axis.values, y, subjects, axis.name, name, axis.is_dates, ticks=axis.ticks)
        drawn = axis.grid(curves.GRID_POINTS), paths, self.curves(x, None, prob)
        return draw_classes(self, drawn, layout, ax)

    def classify(self, new: Any) -> pd.DataFrame:
        model, table = self.estimate.model, self.estimate.optimum.table
        design, keys = model.rows.design, tuple(model.rows.subjects.levels)
        names = [*design.response.columns(), *design.covariates(), *keys]
        source = Source(new, "new")
        rows = design.visits.select(*read_columns(source, names, None), [keys], "drop", None)
        screen_new_rows(design, source, rows)
        visits = rows.fitted
        subjects = Subjects.learn(visits, keys)
        covariates = np.ones((len(subjects), 1))
        if model.columns is not None:
            found = SubjectRows.read(subjects, new, "new").table(model.columns.design.covariates())
            if found.gaps:
                raise InputError(f"in membership, {with_ids(found.gaps)}. Fill that in.")
            covariates = model.columns.whitened(found.table)
        problem = model.problem(self.k, model.rows.of_table(visits, subjects.find(visits)))
        if not np.isfinite(logs := _core.latent_log_densities(problem, table[None])[:, 0]).all():
            raise InputError("new has values far beyond those of the fit. Check their units.")
        return pd.DataFrame(model.chances(table, covariates, logs), subjects.ids, self.numbers)

    def membership(self, reference: int) -> ClassPredictors:
        model, others = self.estimate.model, [h for h in range(self.k) if h != reference]
        if (columns := model.columns) is None or self.k == 1:
            raise InputError(
                "membership() needs a fit of several classes with membership=. Call predictors()."
            )

        def log_odds(table: Floats) -> Floats:
            contrasts = (table[others] - table[reference])[:, : len(columns.kept)]
            return np.asarray(contrasts @ columns.basis.T).ravel()

        return ClassPredictors(
            str(model.membership), reference, len(self.ids), others, columns.names, columns.terms,
            log_odds(self.estimate.optimum.table), self.estimate.uncertainty_of(log_odds), None,
            f"{len(self.ids):,} subjects. These are from the fit itself.{columns.reference_note}",
            [],
        )  # fmt: skip

    def table(self) -> pd.DataFrame:
        summary = self.summary(0.95)
        table = pd.DataFrame({"size": summary["size"].map("{:,}".format)})
        table["share"] = with_interval(summary[["share", "share_lower", "share_upper"]])
        table["average probability"] = summary["average_probability"].map("{:.2f}".format)
        for name in ["spread"] * bool(self.estimate.model.rows.effects) + ["sigma"]:
            table[name] = [rounded(value, value) for value in summary[name]]
        return table

    def blocks(self) -> list[Block]:
        if self.k == 1:
            return ["One class, as k=1 leaves no more. That is no evidence against classes."]
        finding = (
            f"{self.k} classes by maximum likelihood. Their number was set, which is no evidence "
            f"that there are so many. The entropy is {self.entropy:.2f}."
        )
        if (axis := time_axis(self.estimate.model.rows, None)) is None:
            return [finding, self.table(), CAUTION]
        name = f"Mean {self.estimate.model.rows.design.response.name}"
        return [
            finding,
            "\n".join(self._description(axis, h) for h in range(self.k)),
            self.table(),
            course.title_of_means(name, "confidence", axis, self._row_subjects),
            self._table_of_means(axis),
            CAUTION,
        ]

    @cached_property
    def _row_subjects(self) -> Integers:
        rows = self.estimate.model.rows
        return rows.subjects.find(rows.observations.sample)

    def _description(self, axis: Axis, h: int) -> str:
        rows = self.estimate.model.rows
        is_member = self.labels[self._row_subjects] == h
        times = course.followed_times(axis, self._row_subjects, is_member)
        means, root = (each[h] for each in self._means(axis, times))
        curve = course.EstimatedCurve(times, means, root)
        turns = course.turns_of(curve)
        values = rows.design.observed(rows.observations.sample)[is_member]
        text = course.course_text(
            course.EstimatedCurve(times[turns], means[turns], root[turns]),
            axis,
            course.stays(curve, values),
        )
        size = counted(self.sizes[h], "subject")
        return f"Class {h}: {size}. Mean {rows.design.response.name} {text}"

    def _table_of_means(self, axis: Axis) -> pd.DataFrame:
        """A cell is empty where the class has no visits."""
        times = axis.landmarks()
        cells = with_interval(self.curves(None, axis.labels(times), 0.95).drop(columns="sd"))
        is_seen = axis.is_spanned(times, axis.spans(self.labels[self._row_subjects], self.k))
        names = [f"{axis.name} {axis.text(time)}" for time in times]
        shown = np.where(is_seen, np.reshape(cells, (self.k, -1)), "")
        return pd.DataFrame(shown, self.numbers, names)
