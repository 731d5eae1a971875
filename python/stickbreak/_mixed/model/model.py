"""A model: its design and data, the sampler's coordinates, and its priors in both."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design, Group, Observations, Smooth, Subjects
from stickbreak._files import saved
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.coordinates import Coordinates
from stickbreak._mixed.model.error_model import ErrorModel, Structure
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.level import Level
from stickbreak._mixed.model.specification import CondensedRows, Specification
from stickbreak.errors import Trend


@saved("bayes.condensed_frame", "rows log_weights mean_curves")
@dataclass(frozen=True)
class CondensedFrame:
    """What is kept of a Dask frame: its condensed rows, and sums that later questions need."""

    rows: CondensedRows
    log_weights: float
    mean_curves: dict[str, Floats]


@saved(
    "bayes.model",
    "design observations coordinates names priors specification family errors separated "
    "condensed is_prior trend slips level",
)
@dataclass(frozen=True)
class Model:
    """``names`` has each fixed column's reported name, and ``priors`` is in the data's units.

    The design's first group term is the one with a process, or else the one with most subjects.
    ``separated`` names the fixed columns that predict the response perfectly. ``slips`` has the
    places of the rows that were left out as mistyped.
    """

    design: Design
    observations: Observations
    coordinates: Coordinates
    names: tuple[str, ...]
    priors: dict[str, Any]
    specification: Specification
    family: ResponseFamily
    errors: ErrorModel | None = None
    separated: tuple[str, ...] = ()
    condensed: CondensedFrame | None = None
    # Whether the sampler is to see no rows.
    is_prior: bool = False
    trend: Trend | None = None
    slips: Integers = field(default_factory=lambda: np.empty(0, np.intp))
    # Only if a hazard follows it.
    level: Level | None = None

    @property
    def group(self) -> Group | None:
        return self.design.groups[0] if self.design.groups else None

    @property
    def subjects(self) -> Subjects | None:
        """Those of the first group term, or else the blocks of correlated errors."""
        if self.group is not None:
            return self.group.subjects
        return None if self.errors is None else self.errors.blocks

    @property
    def n_subjects(self) -> int:
        return 0 if self.group is None else len(self.group.subjects)

    def to_effects(self, names: list[str], term: int = 0) -> Floats:
        """Name by column: from the sampler's coordinates to some effects in the data's units."""
        to_columns = self.coordinates.scale * self.coordinates.bases[term]
        return self.design.groups[term].summing(names) @ to_columns

    @property
    def rereads_rows(self) -> bool:
        """Whether the sampler has to go back to the rows in each sweep."""
        structured = self.errors is not None and (
            self.errors.has_rho or self.errors.levels is not None
        )
        return self.level is not None or _core.rereads_rows(
            *self.family.core_names,
            n_terms=len(self.design.groups),
            has_structure=structured,
            has_intervals=self.family.scale is not None,
        )

    @cached_property
    def response(self) -> Regression:
        """Of the fitted rows."""
        return self.family.read(self.design, self.observations)

    @cached_property
    def bounds(self) -> Floats:
        """Of the fitted rows, by end. Only a family with a scale has them."""
        assert self.family.scale is not None
        return self.family.scale.bounds(self.design, self.observations.fitted)

    @cached_property
    def level_centre(self) -> float:
        """A hazard is that of a subject with this level, which is near the mean."""
        assert self.level is not None
        fixed = self.design.matrices(self.level.fitted_rows(self)).fixed
        return float(fixed.mean(axis=0) @ self.coordinates.origin)

    @property
    def log_weights(self) -> float:
        if self.condensed is not None:
            return self.condensed.log_weights
        return float(np.log(self.response.weights).sum())

    def arrange(
        self, table: pd.DataFrame, units: Integers | None = None
    ) -> tuple[Integers, Structure | None]:
        """The order in which the core takes some rows, and any structure of their errors."""
        if self.errors is None:
            return np.arange(len(table)), None
        return self.errors.arrange(table, units)

    def mean_curve(self, smooth: Smooth) -> Floats:
        if self.condensed is not None:
            return self.condensed.mean_curves[smooth.name]
        return self.design.mean_curve(smooth, self.observations.parts)

    def row_noise(self, variance: Floats, shape: Floats) -> float:
        """Roughly the variance that one row leaves in its linear predictor, given some draws."""
        if self.family.is_linear:
            return float(variance.mean())
        return self.family.row_noise(self.response, shape)
