"""How the outcome was measured: its family, any floor or ceiling, and any transform."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import kept_warnings
from stickbreak._base.types import Floats
from stickbreak._classes.rule import artefacts
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import as_is
from stickbreak._design.frames.text_columns import check_text_as_factor
from stickbreak._design.frames.variables import is_text
from stickbreak._fits.bayes.fitting import bayes
from stickbreak._mixed.build.scale_request import WIDEST_SCORE
from stickbreak._mixed.model.families import piles
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.ordinal import Ordinal
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.predict.prediction import subject_predictors
from stickbreak._trajectories.reading import RepeatedMeasures
from stickbreak._trajectories.terms import Terms

# The pilot's seed is fixed, so that the model does not depend on the user's.
_PILOT: dict[str, Any] = {
    "chains": 1,
    "warmup": 60,
    "draws": 32,
    "seed": 0,
    "threads": 1,
    "progress": False,
}
_PILOT_SUBJECTS = 2000
# The values of a score recur so often, on average.
_ROWS_PER_STEP = 10
# Fewer distinct values have no steps between their ends to compare.
_MIN_STEPS = 4


@dataclass(frozen=True)
class ChosenScale:
    """``response`` is the left-hand side of the formula."""

    response: str
    family: str
    limits: Any = None
    transform: Any = None
    notes: list[str] = field(default_factory=list)


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def mean_count(data: RepeatedMeasures, family: ResponseFamily) -> float:
    """Infinite unless the outcome is a count."""
    return float(_numbers(data).mean()) if family.is_count else np.inf


def choose_scale(
    data: RepeatedMeasures, family: str, link: Any, limits: Any, transform: Any, skew: str | None
) -> ChosenScale:
    """Whatever is chosen here goes with the arguments that the user has passed.

    ``skew`` has any sign of it that an earlier fit has shown.
    """
    column, response = data.table[data.y], spelled(data.y)
    notes: list[str] = []
    if _is_auto(family):
        is_asked = any(not _is_auto(each) and each is not None for each in (limits, transform))
        family, notes = ("gaussian", []) if is_asked else _family(data, link)
    chosen = family_named(family, link)
    if not chosen.is_linear_normal or column.nunique() < _MIN_STEPS:
        is_coded = chosen.has_trials and column.dtype.kind in "iuf" and column.nunique() == 2
        if is_coded and not column.isin([0, 1]).all():
            response = f"C({response})"
        limits, transform = (None if _is_auto(each) else each for each in (limits, transform))
        return ChosenScale(response, family, limits, transform, notes)
    y = _numbers(data)
    if _is_auto(limits):
        limits, notes = _limits(data.y, y)
    if _is_auto(transform):
        transform, note = _transform(data, y, limits, skew)
        notes = [*notes, note]
    return ChosenScale(response, family, limits, transform, notes)


def _numbers(data: RepeatedMeasures) -> Floats:
    return Scope(data.table, {}).column_numbers(data.y)


def _family(data: RepeatedMeasures, link: Any) -> tuple[str, list[str]]:
    column, override = data.table[data.y], "family= overrides that"
    if is_text(column) and not isinstance(column.dtype, pd.CategoricalDtype):
        check_text_as_factor(column)
    if (count := column.nunique()) == 2:
        return "binomial", [f"{data.y} has two values, so it is modelled as yes or no. {override}."]
    takes_link = link is None or link in Ordinal.links
    if is_text(column) or (count > 2 and takes_link and piles.has_few_levels(_numbers(data))):
        return "ordinal", [
            f"{data.y} has {count} values, so it is modelled as ordered categories. {override}, "
            "as family='poisson' does for a count."
        ]
    return "gaussian", []


def _limits(name: str, y: Floats) -> tuple[Any, list[str]]:
    ends = float(y.min()), float(y.max())
    piled = [piles.pile_at(y, end) if ends[0] < ends[1] else None for end in ends]
    if not any(piled):
        return None, []
    limits = tuple(pile and piles.as_typed(end) for pile, end in zip(piled, ends, strict=True))
    kinds = [kind for kind, pile in zip(("a floor", "a ceiling"), piled, strict=True) if pile]
    return limits, [
        f"{name} piles up at {' and '.join(filter(None, piled))}, which is taken as "
        f"{' and '.join(kinds)}. limits= overrides that."
    ]


def _transform(
    data: RepeatedMeasures, y: Floats, limits: Any, skew: str | None
) -> tuple[str | None, str]:
    is_whole = bool((y == y.round()).all())
    has_steps = len(np.unique(y)) <= min(WIDEST_SCORE + 1, len(y) / _ROWS_PER_STEP)
    if limits is not None and (has_steps or (is_whole and np.ptp(y) <= WIDEST_SCORE)):
        reason: str | None = "is taken for a score, whose steps need not be equal"
    else:
        reason = skew or _pilot_reason(data, limits, is_whole)
    as_count = " If it is a count, pass family='negative_binomial' or family='poisson'."
    as_count *= bool(is_whole and y.min() in (0, 1))
    if reason is None:
        return None, (
            f"A pilot fit found no skew within subjects, so {data.y} keeps its own scale. "
            f"transform= overrides that.{as_count}"
        )
    return "spline", (
        f"{data.y} {reason}, so a transform to normal errors is estimated with the rest. "
        f"transform= overrides that.{as_count}"
    )


def _pilot_reason(data: RepeatedMeasures, limits: Any, is_whole: bool) -> str | None:
    """From a short fit of one population. The main fit repeats its warnings."""
    chosen = np.random.default_rng(0).permutation(len(data.visits))[:_PILOT_SUBJECTS]
    table = data.table[np.isin(data.subjects, chosen)]
    if pd.api.types.is_list_like(limits) and any(isinstance(end, str) for end in limits):
        table = data.data
    formula = Terms.choose(data, Gaussian("identity"), np.inf).without_clusters(data)
    with kept_warnings():
        pilot = bayes(formula, as_is(table), limits=limits, **_PILOT)._posterior.first
        rows = artefacts.sampled_rows(pilot.model)
        skew = artefacts.skew_sign(pilot.model, rows, partial(subject_predictors, pilot))
    if skew is None and is_whole and pilot.draws["sigma"].mean() < 1:
        return "is in whole numbers, whose steps are larger than its errors"
    return skew
