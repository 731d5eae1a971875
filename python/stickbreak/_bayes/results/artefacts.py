"""Signs that a model misreads its response, which a mixture would explain by clusters."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats, Integers
from stickbreak._bayes.specify.model import Model

# A pile has this share of the rows, and so many.
_PILE_SHARE, _PILE_ROWS = 0.04, 8
# Or, in place of that share, so many times the rows of any of the next few values.
_PILE_RATIO, _NEIGHBOURS = 8, 5
# So many distinct values are few, if each has so many rows on average.
_FEW_LEVELS, _ROWS_PER_LEVEL = 10, 5
# Skew is the difference of the residuals' two 5% tails, from their median, over their sum. Under
# normal errors its standard error is about 0.85 / √n. It is plain beyond this, and 4 of those.
_PLAIN_SKEW, _SKEW_ERROR = 0.1, 0.85
# The residuals' size must correlate with the level so much within subjects, and so much over all
# rows. Classes of unlike shape can cause the first alone, and classes of unlike spread the second.
_FANNING_WITHIN, _FANNING_OVERALL = 0.1, 0.25
_MOST_ROWS = 20_000


def artefact_warning(
    model: Model, fitted_means: Callable[[pd.DataFrame], Floats], sigmas: Floats | None
) -> str | None:
    """``fitted_means`` gives some rows' linear predictors, at the level of the subject.

    Where clusters differ in σ, ``sigmas`` has each subject's, in any unit.
    """
    if (
        model.outcome.family != "gaussian"
        or not model.outcome.is_linear
        or model.is_prior
        or model.specification.mixture is None
    ):
        return None
    table = sampled_rows(model)
    y = model.outcome.observed(model.design, table)
    signs = _few_levels(model, y) or _piles(model, y)
    if not _few_levels(model, y) and (skew := skew_sign(model, table, fitted_means, sigmas)):
        signs.append((skew, "transform='spline'"))
    if not signs:
        return None
    findings, cures = zip(*signs, strict=True)
    return (
        f"{model.design.response.name} {', and '.join(findings)}. A mixture explains that by "
        f"clusters, so these may be artefacts. Fit again with {' and '.join(cures)}."
    )


def overdispersion_warning(
    model: Model, predictors: Callable[[pd.DataFrame], Floats]
) -> str | None:
    """The subjects' own effects shrink the residuals, so Poisson counts give a ratio below 1."""
    if model.outcome.family != "poisson" or model.outcome.link != "log":
        return None
    table = sampled_rows(model)
    y, means = model.outcome.observed(model.design, table), np.exp(predictors(table))
    ratio = ((y - means) ** 2).sum() / means.sum()
    if ratio < 1 + 4 * np.sqrt((means + 2 * means**2).sum()) / means.sum():
        return None
    return (
        f"{model.design.response.name} varies {ratio:.1f} times as much within subjects as Poisson "
        "counts do. A mixture explains that by clusters, so the classes may be artefacts. Fit "
        "again with family='negative_binomial'."
    )


def sampled_rows(model: Model) -> pd.DataFrame:
    table = model.observations.sample
    if len(table) <= _MOST_ROWS:
        return table
    return table.iloc[np.random.default_rng(0).permutation(len(table))[:_MOST_ROWS]]


def has_few_levels(y: Floats) -> bool:
    return len(np.unique(y)) <= min(_FEW_LEVELS, len(y) / _ROWS_PER_LEVEL)


def pile_at(y: Floats, end: float) -> str | None:
    """A value that many rows share, or far more than share any of its neighbours, in words."""
    values, counts = np.unique(y, return_counts=True)
    count, *beside = counts[np.argsort(abs(values - end))[: 1 + _NEIGHBOURS]]
    if count < max(min(_PILE_SHARE * len(y), _PILE_RATIO * max(beside, default=0)), _PILE_ROWS):
        return None
    return f"{end:g} ({percent(count / len(y))} of the rows)"


def as_typed(end: float) -> float:
    return int(end) if end.is_integer() else end


def _few_levels(model: Model, y: Floats) -> list[tuple[str, str]]:
    if model.outcome.scale is not None or not has_few_levels(y):
        return []
    return [(f"has only {len(np.unique(y))} distinct values", "family='ordinal'")]


def _piles(model: Model, y: Floats) -> list[tuple[str, str]]:
    scale = model.outcome.scale
    if model.design.response.interval is not None:
        return []
    given = (-np.inf, np.inf) if scale is None else scale.limits
    limits, piles = [repr(end) if np.isfinite(end) else "None" for end in given], []
    for side, end in enumerate((float(y.min()), float(y.max()))):
        if np.isinf(given[side]) and (pile := pile_at(y, end)):
            limits[side] = repr(as_typed(end))
            piles.append(pile)
    return [(f"piles up at {' and '.join(piles)}", f"limits=({', '.join(limits)})")] * bool(piles)


def skew_sign(
    model: Model,
    table: pd.DataFrame,
    fitted_means: Callable[[pd.DataFrame], Floats],
    sigmas: Floats | None = None,
) -> str | None:
    """In words, why the response calls for a transform."""
    scale = model.outcome.scale
    if model.subjects is None or (scale is not None and scale.transform is not None):
        return None
    subjects = model.subjects.find(table)
    if scale is not None:
        # Censored rows have no residuals, and their subjects' others are a skewed selection.
        is_open = np.isinf(scale.bounds(model.design, table)).any(axis=1)
        kept = ~np.isin(subjects, subjects[is_open])
        table, subjects = table[kept], subjects[kept]
    if not len(table):
        return None
    fitted, error = fitted_means(table), 1 / len(table) ** 0.5
    residuals = model.outcome.observed(model.design, table) - fitted
    residuals *= model.observations.weights(table) ** 0.5
    # Unless they are standardised, the tails are those of the noisiest cluster alone.
    standardised = residuals if sigmas is None else residuals / sigmas[subjects]
    low, middle, high = np.quantile(standardised, [0.05, 0.5, 0.95])
    if abs(high + low - 2 * middle) > (high - low) * max(_PLAIN_SKEW, 4 * _SKEW_ERROR * error):
        side = "right" if high + low > 2 * middle else "left"
        return f"is skewed to the {side} within subjects"
    overall = _correlation(*pd.DataFrame({0: fitted, 1: abs(residuals)}).rank().to_numpy(float).T)
    within = np.sign(overall) * _fanning_within(subjects, fitted, abs(residuals))
    if abs(overall) > _FANNING_OVERALL and within > max(_FANNING_WITHIN, 3 * error):
        return f"scatters more where a subject's level is {'high' if overall > 0 else 'low'}"
    return None


def _fanning_within(subjects: Integers, fitted: Floats, sizes: Floats) -> float:
    table = pd.DataFrame({"level": fitted, "size": sizes})
    by_subject = table.groupby(subjects)
    scores = (table - by_subject.transform("mean")) / by_subject.transform("std")
    return _correlation(*np.nan_to_num(scores.to_numpy(), posinf=0, neginf=0).T)


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-100))
