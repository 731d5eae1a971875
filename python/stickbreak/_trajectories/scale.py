"""How the outcome was measured: its family, any floor or ceiling, and any transform."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import kept_warnings
from stickbreak._base.types import Floats
from stickbreak._classes.rule.residuals import sampled_rows
from stickbreak._classes.rule.skew import skew_of
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import as_is
from stickbreak._design.frames.text_columns import check_text_as_factor
from stickbreak._design.frames.variables import is_text
from stickbreak._fits.bayes.fitting import bayes
from stickbreak._mixed.build.scale_request import MAX_SCORE_RANGE
from stickbreak._mixed.model.choices import ScaleChoice, Skew, TransformReason
from stickbreak._mixed.model.families import piles
from stickbreak._mixed.model.families.binomial import Binomial
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.ordinal import Ordinal
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.predict.prediction import subject_predictors
from stickbreak._trajectories.arguments import Overrides, is_auto
from stickbreak._trajectories.clock import choose_clock, time_term
from stickbreak._trajectories.terms import choose_terms, curve_terms, subject_term
from stickbreak._trajectories.visits import OutcomeVisits

# The pilot's seed is fixed, so that the model does not depend on the user's.
_PILOT_RUN: dict[str, Any] = {
    "chains": 1,
    "warmup": 60,
    "draws": 32,
    "seed": 0,
    "threads": 1,
    "progress": False,
}
_PILOT_SUBJECTS = 2000
# The values of a score recur so often, on average.
_MIN_ROWS_PER_STEP = 10
# Fewer distinct values have no steps between their ends to compare.
_MIN_STEPS = 4


def choose_scale(
    visits: OutcomeVisits, data: Any, overrides: Overrides, skew: Skew | None
) -> ScaleChoice:
    """``data`` is the long table, and ``skew`` what an earlier fit has shown."""
    scale = _choose_family(visits, overrides)
    if not is_auto(overrides.limits):
        scale = replace(scale, limits=overrides.limits)
    if not is_auto(overrides.transform):
        scale = replace(scale, transform=overrides.transform)
    family = family_named(scale.family, overrides.link)
    if not family.is_linear_normal or scale.n_values < _MIN_STEPS:
        return scale

    y = visits.values
    if is_auto(overrides.limits):
        scale = _with_limits(scale, y)
    if not is_auto(overrides.transform):
        return scale
    is_whole = bool((y == y.round()).all())
    reason: TransformReason
    if scale.limits is not None and _is_a_score(y, is_whole):
        reason = "score"
    elif skew is not None:
        reason = skew
    else:
        reason = _run_pilot(visits, data, scale.limits, is_whole)
    return replace(
        scale,
        transform=None if reason == "no skew" else "spline",
        transform_reason=reason,
        may_be_count=is_whole and y.min() in (0, 1),
    )


def _choose_family(visits: OutcomeVisits, overrides: Overrides) -> ScaleChoice:
    column = visits.table[visits.y]
    n_values = int(column.nunique())
    if not is_auto(overrides.family):
        return ScaleChoice(overrides.family, n_values)
    # Only a Gaussian response takes limits or a transform.
    if any(not (each is None or is_auto(each)) for each in (overrides.limits, overrides.transform)):
        return ScaleChoice(Gaussian.name, n_values)
    if is_text(column) and not isinstance(column.dtype, pd.CategoricalDtype):
        check_text_as_factor(column)
    if n_values == 2:
        return ScaleChoice(Binomial.name, n_values, "two values")
    link = overrides.link
    takes_link = link is None or (isinstance(link, str) and link in Ordinal.links)
    if is_text(column) or (n_values > 2 and takes_link and piles.has_few_levels(visits.values)):
        return ScaleChoice(Ordinal.name, n_values, "few levels")
    return ScaleChoice(Gaussian.name, n_values)


def _with_limits(scale: ScaleChoice, y: Floats) -> ScaleChoice:
    floor = piles.pile_at(y, float(y.min()))
    ceiling = piles.pile_at(y, float(y.max()))
    if floor is None and ceiling is None:
        return scale
    limits = tuple(None if end is None else piles.as_typed(end.value) for end in (floor, ceiling))
    return replace(scale, limits=limits, floor=floor, ceiling=ceiling)


def _is_a_score(y: Floats, is_whole: bool) -> bool:
    if is_whole and np.ptp(y) <= MAX_SCORE_RANGE:
        return True
    return len(np.unique(y)) <= min(MAX_SCORE_RANGE + 1, len(y) / _MIN_ROWS_PER_STEP)


def _run_pilot(visits: OutcomeVisits, data: Any, limits: Any, is_whole: bool) -> TransformReason:
    """A short fit of one population. The main fit repeats its warnings."""
    if Overrides(limits=limits).limit_columns:
        table = data
    else:
        subjects = np.random.default_rng(0).permutation(len(visits.counts))[:_PILOT_SUBJECTS]
        table = visits.table[np.isin(visits.subjects, subjects)]
    with kept_warnings():
        fit = bayes(_one_population(visits), as_is(table), limits=limits, **_PILOT_RUN)
        pilot = fit._posterior.first
        skew = skew_of(pilot.model, sampled_rows(pilot.model), partial(subject_predictors, pilot))
    if skew is not None:
        return skew
    return "coarse steps" if is_whole and pilot.draws["sigma"].mean() < 1 else "no skew"


def _one_population(visits: OutcomeVisits) -> str:
    """The formula in which subjects differ as much as they can, but form no clusters."""
    terms = choose_terms(visits, Gaussian("identity"), Overrides())
    time = time_term(choose_clock(visits))
    own = subject_term(terms.subject_effects, time, spelled(visits.id))
    return f"{spelled(visits.y)} ~ {curve_terms(terms.cluster_curve, time)} + {own}"
