"""Signs that a model misreads its data, which a mixture would explain by clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.printing import in_words
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.families.piles import as_typed, has_few_levels, pile_at
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.prediction import subject_predictors

# Skew is the difference of the residuals' two 5% tails, from their median, over their sum. Under
# normal errors its standard error is about 0.85 / √n. It is plain beyond this, and 4 of those.
_PLAIN_SKEW, _SKEW_ERROR = 0.1, 0.85
# The residuals' size must correlate with the level so much within subjects, and so much over all
# rows. Classes of unlike shape can cause the first alone, and classes of unlike spread the second.
_FANNING_WITHIN, _FANNING_OVERALL = 0.1, 0.25
_MOST_ROWS = 20_000
# Classes that explain this share of the variance of the times of entry are waves of entry. The two
# halves of an even stream of entrants explain three quarters.
_ENTRY_EXPLAINED = 0.6
# A standard deviation of the times of entry below this share of that of all times is mere jitter.
_ENTRY_JITTER = 0.15
# With more clusters than this to a class, the gaps between pieces pass for gaps between classes.
_MOST_PIECES = 10
# A cluster's mean residual is taken in so many stretches of time.
_STRETCHES = 8
# The mean of fewer rows would take in their own errors.
_MIN_CELL_ROWS = 10
# A limit cuts the residuals of a row whose fitted value is within so many of their sds from it.
_NEAR_LIMIT = 2.5


@dataclass(frozen=True)
class Sign:
    """What a response does, and the arguments of ``bayes`` that model it, as they are typed."""

    description: str
    cure: dict[str, str]


def misread_scale(posterior: Posterior) -> str | None:
    """The cause and the way out, if some outcome is not modelled as it was measured."""
    causes = []
    cures: dict[str, dict[str, str]] = {}
    for name, part in posterior.outcomes.items():
        if signs := _signs(part):
            causes.append(f"{name} {' and '.join(sign.description for sign in signs)}")
        for sign in signs:
            for argument, value in sign.cure.items():
                cures.setdefault(argument, {})[name] = value
    if not causes:
        return None
    arguments = []
    for argument, by_outcome in cures.items():
        if posterior.model.has_several_outcomes:
            entries = ", ".join(f"{name!r}: {value}" for name, value in by_outcome.items())
            arguments.append(f"{argument}={{{entries}}}")
        else:
            (value,) = by_outcome.values()
            arguments.append(f"{argument}={value}")
    return (
        f"{in_words(causes)}, which a mixture mistakes for classes. Fit again with "
        f"{', '.join(arguments)}."
    )


def waves_of_entry(posterior: Posterior, subjects: Integers, classes: Labels) -> str | None:
    """The cause and the way out, if the classes only tell when their members entered.

    ``classes`` has those of some ``subjects``, by draw.
    """
    model = posterior.first.model
    axis = posterior.first.time_axis
    if axis is None or model.condensed is not None:
        return None
    owners = posterior.first.group("classes").subjects.find(model.observations.sample)
    times = pd.Series(axis.values).groupby(owners)
    # A column that never changes within a subject is a covariate, and no time.
    if times.min().equals(times.max()):
        return None
    entries = times.min().reindex(subjects).to_numpy()
    is_seen = ~np.isnan(entries)
    entries, classes = entries[is_seen], classes[:, is_seen]
    if not is_seen.any() or entries.std() <= _ENTRY_JITTER * axis.values.std():
        return None
    draws = np.repeat(np.arange(len(classes)), len(entries))
    by_class = pd.Series(np.tile(entries, len(classes))).groupby([draws, classes.ravel()])
    if by_class.transform("mean").var(ddof=0) < _ENTRY_EXPLAINED * entries.var():
        return None
    return (
        "the groups that it finds are the subjects who entered at different values of "
        f"{axis.name}. Count time from each subject's entry or, if early and late entrants differ "
        "in level, add the time of entry to the covariates."
    )


def pieces_of_classes(posterior: Posterior, n_classes: float) -> str | None:
    """The cause and the way out, if clusters without spread have had to cut the classes up."""
    if any(part.group("classes").by_subject for part in posterior.outcomes.values()):
        return None
    drawn = posterior.samples.clusters
    shares = drawn.sizes / posterior.model.n_subjects
    # So many clusters of equal size would have the same entropy.
    n_clusters = np.exp(-(shares @ np.log(shares)) / len(drawn.n_clusters))
    if n_clusters <= _MOST_PIECES * n_classes:
        return None
    return (
        "the clusters of dp() have no spread, so it has cut the subjects into many pieces. Write "
        "dpm for dp."
    )


def remaining_skew(posterior: OutcomePosterior) -> str | None:
    """In words, why the response of a fitted mixture calls for a transform."""
    model, scale = posterior.model, posterior.model.family.scale
    if not model.family.is_linear_normal:
        return None
    if scale is not None and scale.transform is not None:
        return None
    table = sampled_rows(model)
    if scale is not None:
        fitted = subject_predictors(posterior, table)
        reach = _NEAR_LIMIT * posterior.draws["sigma"].mean()
        floors, ceilings = scale.limits_in(table).T
        table = table[(floors + reach < fitted) & (fitted < ceilings - reach)]
    sigmas = posterior.spreads.relative_sigmas()
    return skew_sign(model, table, partial(_fitted_means, posterior), sigmas)


def _fitted_means(posterior: OutcomePosterior, table: pd.DataFrame) -> Floats:
    """Under the identity or the log link. They take in each cluster's mean residual over time,
    since a curve that is too stiff for its cluster is no fault of the scale.
    """
    model, predictors = posterior.model, subject_predictors(posterior, table)
    clusters = posterior.samples.first.labels[-1][posterior.group("classes").subjects.find(table)]
    cells = [clusters]
    if (axis := posterior.time_axis) is not None:
        edges = np.quantile(axis.values, np.arange(1, _STRETCHES) / _STRETCHES)
        cells.append(np.searchsorted(edges, Axis.of(table, axis.name).values))
    means = predictors if model.family.is_linear else np.exp(predictors)
    rows = pd.DataFrame({"seen": model.family.observed(model.design, table), "fitted": means})
    by_cell = rows.groupby(cells)
    seen, fitted = by_cell.transform("mean").to_numpy().T
    corrected = means + seen - fitted if model.family.is_linear else means * seen / fitted
    return np.where(by_cell["seen"].transform("size") >= _MIN_CELL_ROWS, corrected, means)


def _signs(posterior: OutcomePosterior) -> list[Sign]:
    model = posterior.model
    if model.family.is_discrete:
        return _overdispersion(posterior)
    table = sampled_rows(model)
    y = model.family.observed(model.design, table)
    # Only a plain Gaussian model takes limits or a transform, and no ordinal one takes errors=.
    plain = {} if model.errors is None else {"errors": "None"}
    if not model.family.is_linear:
        plain["link"] = "None"
    if model.family.scale is None and has_few_levels(y):
        levels = f"has only {len(np.unique(y))} distinct values"
        return [Sign(levels, {"family": "'ordinal'"} | plain)]
    if not model.family.has_normal_errors:
        plain["family"] = "'gaussian'"
    if not model.family.is_linear:
        plain["transform"] = "'spline'"
    signs = [Sign(pile.description, pile.cure | plain) for pile in _piles(model, table, y)]
    if skew := remaining_skew(posterior):
        signs.append(Sign(skew, {"transform": "'spline'"} | plain))
    return signs


def _overdispersion(posterior: OutcomePosterior) -> list[Sign]:
    """The subjects' own effects shrink the residuals, so Poisson counts give a ratio below 1."""
    model = posterior.model
    if model.family.overdispersed_name is None or model.family.link != "log":
        return []
    table = sampled_rows(model)
    y, means = model.family.observed(model.design, table), _fitted_means(posterior, table)
    ratio = ((y - means) ** 2).sum() / means.sum()
    if ratio < 1 + 4 * np.sqrt((means + 2 * means**2).sum()) / means.sum():
        return []
    description = (
        f"varies {ratio:.1f} times as much within subjects as {model.family.label} counts do"
    )
    return [Sign(description, {"family": repr(model.family.overdispersed_name)})]


def sampled_rows(model: Model) -> pd.DataFrame:
    table = model.observations.sample
    if len(table) <= _MOST_ROWS:
        return table
    return table.iloc[np.random.default_rng(0).permutation(len(table))[:_MOST_ROWS]]


def _piles(model: Model, table: pd.DataFrame, y: Floats) -> list[Sign]:
    """At an end whose rows the model takes for exact."""
    if model.design.response.interval is not None:
        return []
    limits = ["None", "None"]
    is_censored = np.zeros((len(y), 2), bool)
    if (scale := model.family.scale) is not None:
        is_censored = np.isinf(scale.bounds(model.design, table))
        limits = [
            repr(column or (as_typed(limit) if np.isfinite(limit) else None))
            for column, limit in zip(scale.limit_columns, scale.limits, strict=True)
        ]
    piles = []
    for side, end in enumerate((float(y.min()), float(y.max()))):
        if not is_censored[y == end, side].any() and (pile := pile_at(y, end)):
            limits[side] = repr(as_typed(end))
            piles.append(pile)
    if not piles:
        return []
    return [Sign(f"piles up at {' and '.join(piles)}", {"limits": f"({', '.join(limits)})"})]


def skew_sign(
    model: Model,
    table: pd.DataFrame,
    fitted_means: Callable[[pd.DataFrame], Floats],
    sigmas: Floats | None = None,
) -> str | None:
    """In words, why the response calls for a transform."""
    scale = model.family.scale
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
    residuals = model.family.observed(model.design, table) - fitted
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
