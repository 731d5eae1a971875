"""Fixed columns whose likelihood has no maximum, so that only their priors hold them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._bayes.specify.model import Model
from stickbreak._likelihood.solver import ScaledColumns, aliased_columns, solve
from stickbreak.priors import Flat


def separating_columns(model: Model, priors: Sequence[Any]) -> tuple[str, ...]:
    """``priors`` has one for each fixed column. Flat ones that leave no posterior are refused."""
    if not model.outcome.is_discrete:
        return ()
    matrices = replace(model.design, smooths=()).matrices(model.observations.fitted)
    response, fixed = replace(model.response, offset=matrices.offset), matrices.fixed
    if response.distribution == "negative_binomial":
        response = replace(response, distribution="poisson")

    def running(chosen: list[int]) -> list[int]:
        aliased = aliased_columns(fixed[:, chosen], 1) if chosen else []
        chosen = [j for place, j in enumerate(chosen) if place not in aliased]
        found = solve(response, ScaledColumns.of(fixed, chosen), 1) if chosen else None
        return sorted(found.running(chosen)) if found and found.outcome == "separated" else []

    if not (free := running([j for j, prior in enumerate(priors) if not isinstance(prior, float)])):
        return ()
    if flat := running([j for j, prior in enumerate(priors) if isinstance(prior, Flat)]):
        raise InputError(
            f"separation: {listed(model.names[j] for j in flat)} can predict "
            f"{model.design.response.name} perfectly in some rows, so under a flat prior there is "
            "no posterior. Keep the default prior, or give a Normal one."
        )
    return tuple(model.names[j] for j in [j for j in free if model.design.fixed[j].parts] or free)


def separation_warning(model: Model) -> str | None:
    if not model.separated:
        return None
    return (
        f"separation: {listed(model.separated)} can predict {model.design.response.name} perfectly "
        "in some rows, so only the prior limits how large these estimates are. Report the prior "
        "with them, and try another."
    )
