"""Ordered categories, which thresholds cut from a normal or logistic latent value."""

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.labels import (
    label,
)
from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations
from stickbreak._design.checks.responses import screen_answers
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.text_columns import not_numbers
from stickbreak._design.matrix.factors import Categorical
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.families.transformation import Transformation

# Beyond so many levels, a smooth transformation serves better than a threshold for each.
_MAX_LEVELS = 50
# A scale with labels on its ends has up to so many numbers between them.
_MAX_NUMBERED_STEPS = 9
# By link: the latent error's variance, and a third more for the coarse levels.
_ROW_NOISE = {"probit": 1.3, "logit": 4.4}
# By link: the prior centres a gap between thresholds on that of the normal scores, times this.
_GAP_WIDENING = {"probit": 1.4, "logit": 2.4}
# The prior variance that each gap's logarithm has to itself.
_OWN_GAP_VARIANCE = 1.0
# The prior variance that the logarithms of all gaps share.
_SHARED_GAP_VARIANCE = 0.5


class Ordinal(ResponseFamily):
    name = "ordinal"
    label = "ordinal"
    other_names = ("cumulative",)
    links = ("probit", "logit")
    distribution = "gaussian"
    is_discrete = True
    is_coarse = True
    has_thresholds = True
    extra_sweeps = 0.5

    def screen_codes(self, design: Design, rows: Observations, data: Any) -> None:
        screen_answers(design, unwrapped(data)[1], rows.sample)

    def own_scale(self, design: Design, rows: Observations) -> Scale:
        table = rows.fitted
        name = design.response.name
        levels = _factor(design).levels
        column = design.scope(table).column(_factor(design).x)
        _require_ordered(name, column, levels)
        has_intercept = any(not each.parts for each in design.fixed)
        if not has_intercept:
            raise InputError(
                "an ordinal model's thresholds are its intercepts. Remove the 0 + or - 1."
            )
        weights = rows.weights(table)
        if rows.weights_column is not None:
            design.scope(table).require(
                weights == weights.round(),
                spelled(rows.weights_column),
                "is not a whole count of rows",
            )
        counts = np.bincount(design.observed(table).astype(int), weights, len(levels))
        if isinstance(column.dtype, pd.CategoricalDtype):
            unused = column.cat.categories.difference(levels, sort=False)
            if len(unused):
                message = f"left out the levels of {name} that no row has: {listed(unused)}."
                warn(message, DataWarning)
        is_numeric = levels.dtype.kind in "biuf"
        return Scale(
            transform=None,
            transformation=_threshold_prior(counts / counts.sum(), self.link),
            limits=(0.0, len(levels) - 1.0),
            is_whole=True,
            levels=levels.to_numpy(float) if is_numeric else np.arange(len(levels), dtype=float),
        )

    def flat_predictor(self, name: str, response: Regression, offset: Floats) -> Floats:
        return np.asarray(offset - np.average(offset, weights=response.weights))

    def row_noise(self, response: Regression, shape: Floats) -> float:
        return _ROW_NOISE[self.link] / float(response.weights.mean())

    def thresholds(self, design: Design, transformation: Floats) -> dict[str, Floats]:
        assert self.scale is not None
        values = self.scale.transformation.at(self.scale.transformation.knots, transformation)
        pairs = zip(itertools.pairwise(_factor(design).levels), values.T, strict=True)
        return {f"threshold[{low}|{high}]": draws for (low, high), draws in pairs}

    def mean_name(self, design: Design) -> str:
        levels = _factor(design).levels
        name = f"Mean {label(design.response.name)}"
        if levels.dtype.kind in "iuf":
            return name
        first, *others = map(quoted, levels)
        return f"{name} (from 0 for {first} to {len(others)} for {others[-1]})"

    def coefficient_notes(self, design: Design) -> list[str]:
        return [
            f"Levels: {' < '.join(map(str, _factor(design).levels))}",
            f"The coefficients are on the {self.link} scale; positive means higher.",
        ]


def _factor(design: Design) -> Categorical:
    assert design.response.outcomes is not None
    return design.response.outcomes


def _require_ordered(name: str, column: "pd.Series[Any]", levels: "pd.Index[Any]") -> None:
    if levels.dtype.kind not in "biuf":
        if sum(map(is_number, levels)) > _MAX_NUMBERED_STEPS:
            # The numbers would give way to the levels' ranks.
            raise not_numbers(column)
        if not (isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered):
            raise InputError(_how_to_order(name, levels.tolist()))
    if len(levels) > _MAX_LEVELS:
        raise InputError(
            f"the response {name} has {len(levels):,} levels, and family='ordinal' takes up to "
            f"{_MAX_LEVELS}. Leave out family, and pass transform='spline'."
        )


def _how_to_order(name: str, labels: list[Any]) -> str:
    """Only numbers in the labels can tell their order. The alphabet's is seldom the scale's."""
    by_number = {}
    for text in labels:
        if leading_number := re.match(r"\W*?(-?\d+)", str(text)):
            by_number[int(leading_number[1])] = text
    steps = "labels"
    if len(by_number) == len(labels) <= _MAX_LEVELS:
        steps = repr([by_number[number] for number in sorted(by_number)])
    return (
        f"the response {name} has the labels {listed(labels)}, and no order. List them from low to "
        f"high, in data[{name!r}] = pd.Categorical(data[{name!r}], {steps}, ordered=True). A file "
        "from SPSS or Stata has their codes, if pandas reads it with convert_categoricals=False."
    )


def _threshold_prior(shares: Floats, link: str) -> Transformation:
    """Between the codes of levels with these shares of the rows. The gaps are log-normal."""
    from scipy import special

    gaps = np.diff(special.ndtri(shares.cumsum()[:-1])) * _GAP_WIDENING[link]
    root = np.linalg.cholesky(_OWN_GAP_VARIANCE * np.eye(len(gaps)) + _SHARED_GAP_VARIANCE)
    masses = shares[1:] + shares[:-1]
    return Transformation(
        is_log=False,
        knots=np.arange(0.5, len(masses), dtype=np.float64),
        masses=masses / masses.sum(),
        centre=np.pad(np.log(gaps), 1),
        loadings=np.pad(root, ((1, 1), (0, 0))),
        pins_spread=False,
    )
