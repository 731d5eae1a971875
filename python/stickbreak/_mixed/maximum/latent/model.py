"""A latent class model: its outcomes, any event, and the covariates of membership."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers
from stickbreak._design import Subjects
from stickbreak._design.studies.sampling import SamplingDesign, weights_of
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.columns import Columns, Layout, Run, Sharing
from stickbreak._mixed.maximum.latent.outcome import CoreOutcome, LatentOutcome
from stickbreak._mixed.maximum.latent.runs import runs_of
from stickbreak._mixed.maximum.latent.site_effects import SiteEffects
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.joint import outcome_named
from stickbreak._mixed.model.level import Level
from stickbreak._mixed.model.subject_columns import SubjectColumns

RESOLUTION = 5e-3
# In more dimensions than so many, the core's nodes are random and its maxima rougher.
_MAX_GRID_DIMENSIONS = 3
_ROUGH_RESOLUTION = 0.25


@dataclass(frozen=True)
class LatentProblem:
    """As the core's ``Problem`` explains."""

    outcomes: list[CoreOutcome]
    covariates: Floats
    weights: Floats
    columns: Columns

    def among(self, subjects: Integers) -> "LatentProblem":
        """Of these alone, which must be rising."""
        outcomes = [outcome.among(subjects) for outcome in self.outcomes]
        return LatentProblem(
            outcomes, self.covariates[subjects], self.weights[subjects], self.columns
        )


@saved("maximum.estimated_level", "place outcome level table centre")
@dataclass(frozen=True)
class EstimatedLevel:
    """In the outcome with this ``place``. It counts from the ``centre``, in the core's units."""

    place: int
    outcome: LatentOutcome
    level: Level
    table: Floats
    centre: float = 0.0


@saved(
    "maximum.latent_event",
    "text response subjects follow_up breaks model covariates time refusal competing levels",
)
@dataclass(frozen=True, kw_only=True)
class LatentEvent(Event):
    """``model`` is of the subjects' ``cause_rows``. Its hazards follow any ``levels``."""

    model: LatentOutcome
    levels: tuple[EstimatedLevel, ...] = ()

    def with_levels(self, rows: pd.DataFrame, levels: Floats) -> pd.DataFrame:
        """``levels`` is row by followed outcome. Each has a column for each cause."""
        is_cause = np.eye(len(self.causes))[self.cause_numbers(rows)]
        columns = (levels[:, :, None] * is_cause[:, None]).reshape(len(rows), -1)
        return rows.assign(**dict(zip(self.model.levels, columns.T, strict=True)))


@saved("maximum.latent_model", "outcomes event membership columns covariates sampling")
@dataclass(frozen=True)
class LatentModel:
    """A table's row has a class's log odds, and then its parameters in each part.

    ``covariates`` are the whitened ``columns`` of ``membership``, or a 1.
    """

    outcomes: tuple[LatentOutcome, ...]
    event: LatentEvent | None
    membership: str | None
    columns: SubjectColumns | None
    covariates: Floats
    sampling: SamplingDesign | None = None

    @classmethod
    def of_one(cls, outcome: LatentOutcome) -> "LatentModel":
        return cls((outcome,), None, None, None, np.ones((len(outcome.subjects), 1)))

    @property
    def weights(self) -> Floats:
        """They add up to the effective number of subjects."""
        return weights_of(self.sampling, len(self.covariates))

    @property
    def parts(self) -> list[LatentOutcome]:
        """The outcomes, and then the model of any event."""
        return list(self.outcomes) if self.event is None else [*self.outcomes, self.event.model]

    @property
    def subjects(self) -> Subjects:
        return self.outcomes[0].subjects

    @property
    def formula(self) -> str | list[str]:
        formulas = [outcome.design.formula for outcome in self.outcomes]
        return formulas if len(formulas) > 1 else formulas[0]

    @property
    def n_used(self) -> int:
        """The rows of all outcomes together."""
        return sum(outcome.observations.n_used for outcome in self.outcomes)

    @property
    def n_dropped(self) -> int:
        """The rows that no outcome uses."""
        return int((~np.any([each.observations.used for each in self.outcomes], axis=0)).sum())

    @property
    def has_subject_curves(self) -> bool:
        return any(part.rows.n_spline_effects for part in self.parts)

    @property
    def needs_nodes(self) -> bool:
        return self._n_integrated > 0

    @property
    def resolution(self) -> float:
        """Log likelihoods that differ by less are the same maximum."""
        return RESOLUTION if self._n_integrated <= _MAX_GRID_DIMENSIONS else _ROUGH_RESOLUTION

    @cached_property
    def _n_integrated(self) -> int:
        """The most dimensions of any part's quadrature."""
        parts = zip(self.parts, self._fitted_parts, strict=True)
        return max(
            (
                rows.effects.shape[1] + part.has_scales
                for part, rows in parts
                if not (part.family.is_linear_normal and rows.are_points)
            ),
            default=0,
        )

    @cached_property
    def _runs(self) -> list[dict[str, list[Run]]]:
        return [runs_of(part) for part in self.parts]

    @cached_property
    def layouts(self) -> list[Layout]:
        """By part."""
        layouts = []
        start = self.covariates.shape[1]
        for runs in self._runs:
            layouts.append(Layout.of(runs, start))
            start += sum(run.size for own in runs.values() for run in own)
        return layouts

    @cached_property
    def table_columns(self) -> Columns:
        log_odds = Run(self.covariates.shape[1], Sharing.RELATIVE)
        of_parts = [run for runs in self._runs for own in runs.values() for run in own]
        return Columns.of([log_odds, *of_parts])

    @cached_property
    def _fitted_parts(self) -> list[CoreOutcome]:
        parts = zip(self.parts, self.layouts, strict=True)
        return [
            part.for_core(layout, part.observations, part.row_subjects) for part, layout in parts
        ]

    def problem(
        self, precisions: Floats | None = None, sites: Sequence[SiteEffects] = ()
    ) -> LatentProblem:
        """Of the fitted rows. Any ``sites`` are by outcome."""
        parts = list(self._fitted_parts)
        for place, (outcome, effects) in enumerate(zip(self.outcomes, sites, strict=False)):
            parts[place] = parts[place].shifted(effects.of_subjects @ outcome.site_directions.T)
        columns = self.table_columns
        if precisions is not None:
            columns = replace(columns, precisions=precisions.tolist())
        return LatentProblem(parts, self.covariates, self.weights, columns)

    @property
    def log_jacobian(self) -> float:
        """What the log likelihood has beyond the core's."""
        weights = self.weights
        total = sum(each.row_jacobian * weights[each.row_subjects].sum() for each in self.outcomes)
        if self.event is not None:
            total -= weights @ self.event.log_last_exposures(len(weights))
        return float(total)

    def verify(self) -> None:
        """Raises unless every expression of a loaded model is one that a formula may hold."""
        levels = () if self.event is None else self.event.levels
        for columns in [
            *self.parts,
            *(level.outcome for level in levels),
            self.columns,
            *(part.zeros for part in self.parts),
        ]:
            if columns is not None:
                columns.design.verify()

    def chosen(self, outcome: object) -> dict[str, int]:
        """The name and the place of the outcome that the user names, or else of each."""
        places = {each.name: place for place, each in enumerate(self.outcomes)}
        if outcome is None:
            return places
        columns = {each.name: each.design.response.columns() for each in self.outcomes}
        name = outcome_named("outcome", outcome, columns)
        return {name: places[name]}

    def named(self, outcome: str, name: str) -> str:
        """What one outcome's parameter is called among those of all."""
        return f"{outcome}: {name}" if len(self.outcomes) > 1 else name

    def probabilities(self, table: Floats, covariates: Floats, log_densities: Any = 0.0) -> Floats:
        """Subject by class."""
        logs = covariates @ table[:, : covariates.shape[1]].T + log_densities
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def n_parameters(self, k: int, shrinkage: float) -> float:
        """Under a penalty, their effective degrees of freedom."""
        sizes = [len(outcome.site_effects) for outcome in self.outcomes]
        count = self.table_columns.count(k) + sum(size * (size + 1) // 2 for size in sizes)
        return count - shrinkage if self.table_columns.are_penalised else count

    def shares(self, table: Floats) -> Floats:
        if self.columns is None:
            return np.asarray(self.probabilities(table, self.covariates[:1])[0])
        return np.asarray(np.average(self.probabilities(table, self.covariates), 0, self.weights))
