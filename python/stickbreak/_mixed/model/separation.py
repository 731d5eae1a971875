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

    always: list[int] = []
    if model.family.scale is not None:
        if np.isfinite(model.bounds).all():
            return ()
        response, fixed = _as_binary(model.bounds, fixed, model.family.has_thresholds)
        always = list(range(len(priors), fixed.shape[1]))

    def diverging(chosen: list[int]) -> list[int]:
        chosen = chosen + always
        aliased = aliased_columns(fixed[:, chosen], 1) if chosen else []
        chosen = [j for place, j in enumerate(chosen) if place not in aliased]
        found = solve(response, ScaledColumns.of(fixed, chosen), 1) if chosen else None
        runs = found.diverging(chosen) if found and found.outcome == "separated" else []
        return sorted(j for j in runs if j not in always)

    if not (
        free := diverging([j for j, prior in enumerate(priors) if not isinstance(prior, float)])
    ):
        return ()
    if flat := diverging([j for j, prior in enumerate(priors) if isinstance(prior, Flat)]):
        raise InputError(
            f"separation: {listed(model.names[j] for j in flat)} can predict "
            f"{model.design.response.name} perfectly in some rows, so under a flat prior there is "
            "no posterior. Keep the default prior, or give a Normal one."
        )
    return tuple(model.names[j] for j in [j for j in free if model.design.fixed[j].parts] or free)


def _as_binary(bounds: Floats, fixed: Floats, has_thresholds: bool) -> tuple[Regression, Floats]:
    """A row for each finite end, above or below which the latent value lies."""
    rows, sides = np.nonzero(np.isfinite(bounds))
    ends, ones = bounds[rows, sides], np.ones(len(rows))
    columns = [fixed[rows], ends[:, None] == (np.unique(ends)[1:] if has_thresholds else ends[:0])]
    return Regression("binomial", "logit", ones - sides, ones, ones, 0 * ones), np.hstack(columns)


def separation_warning(model: Model) -> str | None:
    if not model.separated:
        return None
    return (
        f"separation: {listed(model.separated)} can predict {model.design.response.name} perfectly "
        "in some rows, so only the prior limits how large these estimates are. Report the prior "
        "with them, and try another."
    )
