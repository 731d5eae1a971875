"""Whether the residuals within subjects call for a transform of the response."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers
from stickbreak._classes.rule.residuals import fitted_means, sampled_rows
from stickbreak._mixed.model.choices import Skew
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.prediction import subject_predictors

# Each follows the name of the response.
SKEW_DESCRIPTIONS: dict[str, str] = {
    "right skew": "is skewed to the right within subjects",
    "left skew": "is skewed to the left within subjects",
    "scatter rises": "scatters more where a subject's level is high",
    "scatter falls": "scatters more where a subject's level is low",
}
# Kelly's skewness at the 5% tails, (q95 + q05 − 2 q50) / (q95 − q05), counts beyond this.
_MIN_SKEWNESS = 0.1
# Under normal errors, its standard error is about this over √n. It must exceed four of those too.
_SKEWNESS_ERROR = 0.85
# The residuals' size must correlate so much with the level within subjects, as it also does under
# classes of unlike shape.
_MIN_CORRELATION_WITHIN = 0.1
# It must also do so over all rows, as it does under classes of unlike spread.
_MIN_CORRELATION_OVERALL = 0.25
# A limit cuts the residuals of a row whose fitted value is within so many of their sds from it.
_SDS_FROM_A_LIMIT = 2.5


def remaining_skew(posterior: OutcomePosterior) -> Skew | None:
    """That of a fitted mixture."""
    model = posterior.model
    scale = model.family.scale
    if not model.family.is_linear or (scale is not None and scale.transform is not None):
        return None
    table = sampled_rows(model)
    if scale is not None:
        fitted = subject_predictors(posterior, table)
        reach = _SDS_FROM_A_LIMIT * posterior.draws["sigma"].mean()
        floors, ceilings = scale.limits_in(table).T
        table = table[(floors + reach < fitted) & (fitted < ceilings - reach)]
    sigmas = posterior.spreads.relative_sigmas()
    return skew_of(model, table, partial(fitted_means, posterior), sigmas)


def skew_of(
    model: Model,
    table: pd.DataFrame,
    means_of: Callable[[pd.DataFrame], Floats],
    sigmas: Floats | None = None,
) -> Skew | None:
    """Of some fitted rows. ``sigmas`` has each subject's, if they differ."""
    scale = model.family.scale
    if model.subjects is None or (scale is not None and scale.transform is not None):
        return None
    subjects = model.subjects.find(table)
    if scale is not None:
        # Censored rows have no residuals, and their subjects' others are a skewed selection.
        is_kept = ~np.isin(subjects, subjects[scale.is_censored(model.design, table)])
        table = table[is_kept]
        subjects = subjects[is_kept]
    if not len(table):
        return None
    fitted = means_of(table)
    residuals = model.family.observed(model.design, table) - fitted
    residuals *= model.observations.weights(table) ** 0.5
    # Unless they are standardised, the tails are those of the noisiest cluster alone.
    standardised = residuals if sigmas is None else residuals / sigmas[subjects]
    return _unequal_tails(standardised) or _scatter_by_level(subjects, fitted, abs(residuals))


def _unequal_tails(residuals: Floats) -> Skew | None:
    low, middle, high = np.quantile(residuals, [0.05, 0.5, 0.95])
    threshold = max(_MIN_SKEWNESS, 4 * _SKEWNESS_ERROR / len(residuals) ** 0.5)
    if abs(high + low - 2 * middle) <= (high - low) * threshold:
        return None
    return "right skew" if high + low > 2 * middle else "left skew"


def _scatter_by_level(subjects: Integers, fitted: Floats, sizes: Floats) -> Skew | None:
    table = pd.DataFrame({"level": fitted, "size": sizes})
    overall = _correlation(*table.rank().to_numpy(float).T)
    by_subject = table.groupby(subjects)
    scores = (table - by_subject.transform("mean")) / by_subject.transform("std")
    within = _correlation(*np.nan_to_num(scores.to_numpy(), posinf=0, neginf=0).T)
    threshold = max(_MIN_CORRELATION_WITHIN, 3 / len(table) ** 0.5)
    if abs(overall) <= _MIN_CORRELATION_OVERALL or np.sign(overall) * within <= threshold:
        return None
    return "scatter rises" if overall > 0 else "scatter falls"


def _correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-100))
