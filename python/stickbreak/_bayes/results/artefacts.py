"""Signs that a Gaussian model misreads its response, which a mixture would explain by clusters."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._bayes.specify.model import Model

# A pile has this share of the rows, and so many.
_PILE_SHARE, _PILE_ROWS = 0.04, 8
# So many distinct values are few, if each has so many rows on average.
_FEW_LEVELS, _ROWS_PER_LEVEL = 10, 5
# Skew is the difference of the residuals' two 5% tails, from their median, over their sum. Under
# normal errors its standard error is about 0.85 / √n. It is plain beyond this, and 4 of those.
_PLAIN_SKEW, _SKEW_ERROR = 0.1, 0.85
_MOST_ROWS = 20_000


def artefact_warning(model: Model, fitted_means: Callable[[pd.DataFrame], Floats]) -> str | None:
    """``fitted_means`` gives some rows' linear predictors, at the level of the subject."""
    if model.outcome.family != "gaussian" or model.specification.mixture is None:
        return None
    table = model.observations.sample
    if len(table) > _MOST_ROWS:
        table = table.iloc[np.random.default_rng(0).permutation(len(table))[:_MOST_ROWS]]
    y = model.outcome.observed(model.design, table)
    signs = _few_levels(model, y) or _piles(model, y) + _skew(model, table, y, fitted_means)
    if not signs:
        return None
    findings, cures = zip(*signs, strict=True)
    return (
        f"{model.design.response.name} {', and '.join(findings)}. A mixture explains that by "
        f"clusters, so these may be artefacts. Fit again with {' and '.join(cures)}."
    )


def _few_levels(model: Model, y: Floats) -> list[tuple[str, str]]:
    count = len(np.unique(y))
    if model.outcome.scale is not None or count > min(_FEW_LEVELS, len(y) / _ROWS_PER_LEVEL):
        return []
    return [(f"has only {count} distinct values", "family='ordinal'")]


def _piles(model: Model, y: Floats) -> list[tuple[str, str]]:
    scale = model.outcome.scale
    if model.design.response.interval is not None:
        return []
    given = (-np.inf, np.inf) if scale is None else scale.limits
    limits, piles = [repr(end) if np.isfinite(end) else "None" for end in given], []
    for side, end in enumerate((float(y.min()), float(y.max()))):
        count = int((y == end).sum())
        if np.isinf(given[side]) and count >= max(_PILE_SHARE * len(y), _PILE_ROWS):
            limits[side] = repr(int(end) if end.is_integer() else end)
            piles.append(f"{end:g} ({count / len(y):.0%} of the rows)")
    return [(f"piles up at {' and '.join(piles)}", f"limits=({', '.join(limits)})")] * bool(piles)


def _skew(
    model: Model, table: pd.DataFrame, y: Floats, fitted_means: Callable[[pd.DataFrame], Floats]
) -> list[tuple[str, str]]:
    scale, kept = model.outcome.scale, np.ones(len(table), bool)
    if scale is not None:
        if scale.transform is not None or model.subjects is None:
            return []
        # Censored rows have no residuals, and their subjects' others are a skewed selection.
        subjects, is_open = model.subjects.find(table), np.isinf(scale.bounds(model.design, table))
        kept = ~np.isin(subjects, subjects[is_open.any(axis=1)])
    if not kept.any():
        return []
    residuals = (y[kept] - fitted_means(table[kept])) * model.observations.weights(
        table[kept]
    ) ** 0.5
    low, middle, high = np.quantile(residuals, [0.05, 0.5, 0.95])
    if abs(high + low - 2 * middle) <= (high - low) * max(
        _PLAIN_SKEW, 4 * _SKEW_ERROR / kept.sum() ** 0.5
    ):
        return []
    side = "right" if high + low > 2 * middle else "left"
    return [(f"is skewed to the {side} within subjects", "transform='spline'")]
