"""Signs that a model misreads its data, which a mixture would explain by clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.printing import in_words
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._classes.rule.residuals import fitted_means, sampled_rows
from stickbreak._classes.rule.skew import SKEW_DESCRIPTIONS, remaining_skew
from stickbreak._mixed.model.families.piles import as_typed, has_few_levels, pile_at
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior

# Classes that explain this share of the variance of the times of entry are waves of entry. The two
# halves of an even stream of entrants explain three quarters.
_ENTRY_EXPLAINED = 0.6
# A standard deviation of the times of entry below this share of that of all times is mere jitter.
_ENTRY_JITTER = 0.15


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
    entries = entries[is_seen]
    classes = classes[:, is_seen]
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
    if model.family.has_normal_errors and (skew := remaining_skew(posterior)):
        signs.append(Sign(SKEW_DESCRIPTIONS[skew], {"transform": "'spline'"} | plain))
    return signs


def _overdispersion(posterior: OutcomePosterior) -> list[Sign]:
    """The subjects' own effects shrink the residuals, so Poisson counts give a ratio below 1."""
    model = posterior.model
    if model.family.overdispersed_name is None or model.family.link != "log":
        return []
    table = sampled_rows(model)
    y = model.family.observed(model.design, table)
    means = fitted_means(posterior, table)
    ratio = ((y - means) ** 2).sum() / means.sum()
    if ratio < 1 + 4 * np.sqrt((means + 2 * means**2).sum()) / means.sum():
        return []
    description = (
        f"varies {ratio:.1f} times as much within subjects as {model.family.label} counts do"
    )
    return [Sign(description, {"family": repr(model.family.overdispersed_name)})]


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
            piles.append(pile.text)
    if not piles:
        return []
    return [Sign(f"piles up at {' and '.join(piles)}", {"limits": f"({', '.join(limits)})"})]
