"""Fixed columns whose likelihood has no maximum, so that only their priors hold them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._likelihood.solver import Regression, ScaledColumns, aliased_columns, solve
from stickbreak._mixed.model.model import Model
from stickbreak.priors import Flat


def separating_columns(model: Model, priors: Sequence[Any]) -> tuple[str, ...]:
    """``priors`` has one for each fixed column. Flat ones that leave no posterior are refused."""
    if not model.family.is_discrete and model.family.scale is None:
        return ()
    matrices = replace(model.design, smooths=()).matrices(model.observations.fitted)
    response = model.family.for_separation(replace(model.response, offset=matrices.offset))
    fixed = matrices.fixed

    thresholds: list[int] = []
    if model.family.scale is not None:
        if np.isfinite(model.bounds).all():
            return ()
        response, fixed = _as_binary(model.bounds, fixed, model.family.has_thresholds)
        thresholds = list(range(len(priors), fixed.shape[1]))

    def diverging(chosen: list[int]) -> list[int]:
        runaway = _diverging_columns(response, fixed, chosen + thresholds)
        return sorted(runaway.difference(thresholds))

    separating = diverging([j for j, prior in enumerate(priors) if not isinstance(prior, float)])
    if not separating:
        return ()
    flat = diverging([j for j, prior in enumerate(priors) if isinstance(prior, Flat)])
    if flat:
        raise InputError(
            f"separation: {listed(model.names[j] for j in flat)} can predict "
            f"{model.design.response.name} perfectly in some rows, so under a flat prior there is "
            "no posterior. Keep the default prior, or give a Normal one."
        )
    without_intercept = [j for j in separating if model.design.fixed[j].parts]
    return tuple(model.names[j] for j in without_intercept or separating)


def _diverging_columns(response: Regression, columns: Floats, chosen: list[int]) -> set[int]:
    """In the regression on the ``chosen`` ones, by maximum likelihood."""
    aliased = aliased_columns(columns[:, chosen], 1) if chosen else []
    kept = [j for place, j in enumerate(chosen) if place not in aliased]
    if not kept:
        return set()
    solution = solve(response, ScaledColumns.of(columns, kept), 1)
    if solution is None or solution.outcome != "separated":
        return set()
    return solution.diverging(kept)


def _as_binary(bounds: Floats, fixed: Floats, has_thresholds: bool) -> tuple[Regression, Floats]:
    """A row for each finite end, above or below which the latent value lies."""
    rows, sides = np.nonzero(np.isfinite(bounds))
    ends = bounds[rows, sides]
    # The intercept stands for the first threshold.
    thresholds = np.unique(ends)[1:] if has_thresholds else np.empty(0)
    columns = np.hstack([fixed[rows], ends[:, None] == thresholds])
    ones = np.ones(len(rows))
    lies_above = ones - sides
    return Regression("binomial", "logit", lies_above, ones, ones, np.zeros(len(rows))), columns


def separation_warning(model: Model) -> str | None:
    if not model.separated:
        return None
    return (
        f"separation: {listed(model.separated)} can predict {model.design.response.name} perfectly "
        "in some rows, so only the prior limits how large these estimates are. Report the prior "
        "with them, and try another."
    )
