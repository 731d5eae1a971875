"""A frozen design: all that is needed to turn any rows into the model's arrays."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.checks import require_memory
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.formula import expressions
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.factor_calls import display_name
from stickbreak._design.frames.containers import MAX_MAGNITUDE
from stickbreak._design.frames.parts import Parts
from stickbreak._design.matrix.columns import Column, fill
from stickbreak._design.matrix.factors import (
    Categorical,
    Factor,
    PenalisedColumns,
    StraightenedPower,
)
from stickbreak._design.matrix.groups import Group
from stickbreak._design.matrix.response import Response
from stickbreak._design.matrix.splines import Spline
from stickbreak._design.studies.visit_structure import VisitStructure
from stickbreak._files import saved


@saved("design.smooth", "name x by level spline powers")
@dataclass(frozen=True)
class Smooth:
    """One curve. ``by`` is the factor that multiplies it, and ``level`` its level if it has any."""

    name: str
    x: str
    by: str | None
    level: int | None
    spline: Spline
    # The factors x, x², ... of its polynomial.
    powers: tuple[str, ...]

    @property
    def x_name(self) -> str:
        return display_name(self.x)

    def brings(self, column: Column) -> bool:
        """Whether a fixed column belongs to this smooth's polynomial."""
        scaled = self.by is not None and self.level is None
        factors = column.parts.keys()
        return (
            len(factors - {self.by}) <= 1
            and factors <= {*self.powers, self.by}
            and (not scaled or self.by in factors)
        )


@dataclass(frozen=True)
class Matrices:
    """``penalised`` has the smooths' columns side by side; ``varying`` a matrix per group term.

    ``departures`` repeats the clusters' penalised columns, whose mean is part of the common curve.
    """

    fixed: Floats
    penalised: Floats
    varying: tuple[Floats, ...]
    offset: Floats
    departures: Floats

    @property
    def population(self) -> Floats:
        """The columns of the average subject's linear predictor. The last has the coefficient 1."""
        return np.column_stack([self.fixed, self.penalised, self.departures, self.offset])


@saved(
    "design.design", "formula response factors learned fixed smooths groups offsets spans visits"
)
@dataclass(frozen=True)
class Design:
    """``spans`` has the least and the greatest fitted value of each column of numbers, but for
    those that ``as_is`` accepted.
    """

    formula: str
    response: Response
    factors: dict[str, Factor]
    learned: dict[str, Floats]
    fixed: tuple[Column, ...]
    smooths: tuple[Smooth, ...]
    groups: tuple[Group, ...]
    offsets: tuple[str, ...]
    spans: dict[str, Floats] = field(default_factory=dict)
    visits: VisitStructure = field(default_factory=VisitStructure)

    def scope(self, table: pd.DataFrame) -> Scope:
        return Scope(table, dict(self.learned))

    def observed(self, table: pd.DataFrame) -> Floats:
        """The response in complete rows."""
        return self.response.values(self.scope(table))

    def covariates(self) -> list[str]:
        """The columns of the data that ``matrices`` reads."""
        texts = [factor.x for factor in self.factors.values()]
        texts += [smooth.x for smooth in self.smooths]
        texts += self.offsets
        return list(dict.fromkeys(name for text in texts for name in expressions.columns_in(text)))

    def terms(self) -> dict[tuple[str, ...], list[int]]:
        """The fixed columns of each term, which is a tuple of factors."""
        places: dict[tuple[str, ...], list[int]] = {}
        for place, column in enumerate(self.fixed):
            places.setdefault(tuple(column.parts), []).append(place)
        return places

    def reference_levels(self) -> dict[str, Any]:
        """Of each factor whose first level has no column in some term."""
        with_reference = set()
        for term, places in self.terms().items():
            for text in term:
                if all(self.fixed[j].parts[text] > 0 for j in places):
                    with_reference.add(text)
        return {
            factor.name: factor.levels[0]
            for text, factor in self.factors.items()
            if isinstance(factor, Categorical) and text in with_reference
        }

    def term_name(self, term: tuple[str, ...]) -> str:
        return ":".join(self.factors[factor].name for factor in term) or "Intercept"

    def verify(self) -> None:
        """Listing an expression's columns checks it against what a formula may hold."""
        self.covariates()
        self.response.columns()
        if self.visits.baseline is not None:
            expressions.columns_in(self.visits.baseline.response)

    def numeric_covariates(self, columns: Iterable[Column] | None = None) -> list[str]:
        """The covariates that enter only as numbers: all, or those behind some columns."""
        discrete: set[str] = set()
        for factor in self.factors.values():
            if isinstance(factor, Categorical):
                discrete.update(expressions.columns_in(factor.x))
            discrete.update(expressions.compared_in(factor.x))
        names = self.covariates() if columns is None else self.covariates_of(columns)
        return [name for name in names if name not in discrete]

    def covariates_of(self, columns: Iterable[Column]) -> list[str]:
        texts = [self.factors[text].x for column in columns for text in column.parts]
        used = {name for text in texts for name in expressions.columns_in(text)}
        return [name for name in self.covariates() if name in used]

    def penalised_slices(self) -> list[slice]:
        ends = np.cumsum([0] + [smooth.spline.width for smooth in self.smooths]).tolist()
        return [slice(start, stop) for start, stop in itertools.pairwise(ends)]

    def matrices(self, table: pd.DataFrame) -> Matrices:
        """The arrays for complete rows. A row's values do not depend on the other rows."""
        scope = self.scope(table)
        n_rows = len(table)
        penalised_width = sum(smooth.spline.width for smooth in self.smooths)
        width = len(self.fixed) + penalised_width + sum(len(group.columns) for group in self.groups)
        what = f"a design of {n_rows:,} rows and {width:,} columns"
        require_memory(16.0 * n_rows * width, what, "Use fewer rows, levels or knots.")
        values = {text: factor.values(scope) for text, factor in self.factors.items()}
        penalised = np.empty((n_rows, penalised_width))
        for smooth, place in zip(self.smooths, self.penalised_slices(), strict=True):
            x = scope.numbers(smooth.x)
            _warn_if_beyond(smooth, x)
            penalised[:, place] = smooth.spline.at(x)
            if smooth.by is not None:
                penalised[:, place] *= multiplier(values[smooth.by], smooth.level)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            fixed = fill(self.fixed, values, n_rows)
            varying = tuple(fill(group.columns, values, n_rows) for group in self.groups)
        _refuse_overflow(self.fixed, fixed)
        for group, matrix in zip(self.groups, varying, strict=True):
            _refuse_overflow(group.columns, matrix)
        smoothed = {smooth.x for smooth in self.smooths}
        for factor in self.factors.values():
            if isinstance(factor, PenalisedColumns) and factor.x not in smoothed:
                _warn_if_beyond(factor, scope.numbers(factor.x))
        text = self.departure_smooth()
        departures = np.empty((n_rows, 0)) if text is None else np.asarray(values[text], float)
        return Matrices(fixed, penalised, varying, self.offset(table), departures)

    def departure_smooth(self) -> str | None:
        """The factor that has the clusters' penalised columns."""
        for group in self.groups:
            if group.by_cluster is not None and group.by_cluster.penalised:
                (text,) = group.columns[-1].parts
                return text
        return None

    def offset(self, table: pd.DataFrame) -> Floats:
        return sum(map(self.scope(table).numbers, self.offsets), np.zeros(len(table)))

    def smooth_values(self, smooth: Smooth, table: pd.DataFrame) -> Floats:
        """The covariate in the rows that a smooth applies to."""
        scope = self.scope(table)
        seen = scope.numbers(smooth.x)
        if smooth.by is None or smooth.level is None:
            return seen
        return seen[multiplier(self.factors[smooth.by].values(scope), smooth.level) > 0]

    def mean_curve(self, smooth: Smooth, parts: Parts[pd.DataFrame]) -> Floats:
        """The mean of ``curve`` over those rows."""

        def sums(table: pd.DataFrame) -> Floats:
            distinct, counts = np.unique(self.smooth_values(smooth, table), return_counts=True)
            return np.append(counts @ self.curve(smooth, distinct), counts.sum())

        total = parts.total(sums)
        return np.asarray(total[:-1] / total[-1])

    def curve(self, smooth: Smooth, x: Floats) -> Floats:
        """The fixed and rough columns of one smooth's whole curve, with zeros in all others.

        A level's curve includes a common smooth of the same covariate, if there is one, and the
        clusters' mean departure.
        """
        _warn_if_beyond(smooth, x)
        common = [
            other
            for other in self.smooths
            if smooth.level is not None and (other.x, other.by) == (smooth.x, None)
        ]
        values: dict[str, NDArray[Any]] = {}
        for text in {text for part in (smooth, *common) for text in part.powers}:
            factor = self.factors[text]
            values[text] = factor.at(x) if isinstance(factor, StraightenedPower) else x[:, None]
        if smooth.by is not None:
            levelled = isinstance(self.factors[smooth.by], Categorical)
            values[smooth.by] = np.full(len(x), smooth.level) if levelled else np.ones((len(x), 1))
        of_smooth = [
            place
            for place, column in enumerate(self.fixed)
            if any(part.brings(column) for part in (smooth, *common))
        ]
        fixed = np.zeros((len(x), len(self.fixed)))
        fixed[:, of_smooth] = fill([self.fixed[place] for place in of_smooth], values, len(x))
        included = {part.name for part in (smooth, *common)}
        penalised = [other.spline.at(x) * (other.name in included) for other in self.smooths]
        mean = self.factors.get(self.departure_smooth() or "")
        if isinstance(mean, PenalisedColumns):
            is_curve = smooth.by is None or smooth.level is not None
            penalised.append(mean.spline.at(x) * (is_curve and mean.x == smooth.x))
        return np.hstack([fixed, *penalised])


def multiplier(by: NDArray[Any], level: int | None) -> Floats:
    """What a smooth is multiplied by in each row."""
    return np.asarray(by[:, 0] if level is None else by == level, dtype=np.float64)


def _warn_if_beyond(smooth: Smooth | PenalisedColumns, x: Floats) -> None:
    if isinstance(smooth, Smooth) and smooth.level not in (None, 0):
        # The curve of the first level has warned for all.
        return
    low, high = smooth.spline.span
    rounding = 1e-9 * (high - low)
    beyond = (x < low - rounding) | (x > high + rounding)
    if beyond.any():
        warn(
            f"{smooth.x} lies outside the fitted range, {low:g} to {high:g}, in {beyond.sum():,} "
            f"of the rows (such as {x[beyond][0]:g}). There the curve goes on as a straight line.",
            DataWarning,
        )


def _refuse_overflow(columns: tuple[Column, ...], matrix: Floats) -> None:
    largest = np.maximum(matrix.max(axis=0, initial=0), -matrix.min(axis=0, initial=0))
    for column, size in zip(columns, largest, strict=True):
        if not size < MAX_MAGNITUDE:
            raise InputError(f"the values of {column.name} are too large. Rescale its columns.")
