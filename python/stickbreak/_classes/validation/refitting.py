"""The second cohort's classes: the first one's, less any that it lacks and with any that it adds.

BIC alone would also cut up a class that is not normal, in both cohorts alike. So their number
changes only by classes that the other cohort is shown to lack.
"""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import FitError, InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.validation.cohorts import FirstCohort
from stickbreak._classes.validation.distances import curve_distances
from stickbreak._classes.validation.shares import KnownClasses
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.rounds import Round, Search, one_round
from stickbreak._mixed.maximum.latent.search import (
    MAX_CLASSES,
    best_of,
    log_densities,
    optima,
    why_too_many,
)

# A class with fewer members in the second cohort is neither sought, nor called new or changed.
MIN_MEMBERS = 10
# A cohort lacks a class if that has less than this part of its share in the other.
_LACKING = 0.25
# A new class lies at least so many standard deviations from the others.
MIN_NEW_DISTANCE = 2.5
# So many more classes than the first cohort has are tried, for as long as BIC falls.
_MAX_FURTHER = 3


@dataclass(frozen=True)
class Refit:
    """``is_supported`` is whether BIC would have chosen so many classes or more.

    By class of the first cohort, ``beside_others`` has it last among the second one's.
    """

    estimate: LatentEstimate
    distances: Floats
    is_supported: bool
    is_lacking: Mask
    beside_others: list[KnownClasses]


def refit(first: FirstCohort, model: LatentModel, search: Search) -> Refit:
    estimates = _by_number(first, model, search)
    best = min(estimates, key=lambda each: each.bic)
    beside_others = _each_beside(
        log_densities(best.problem, first.table),
        log_densities(best.problem, best.optimum.table),
        model.weights,
    )
    is_lacking = _are_lacking(beside_others, first.estimate.shares)
    distances = curve_distances(first, best)
    count = _count(first, best, is_lacking, distances[..., 0])
    chosen = estimates[min(count, len(estimates)) - 1]
    if chosen is not best:
        distances = curve_distances(first, chosen)
    return Refit(chosen, distances, count <= best.k, is_lacking, beside_others)


def has_members(estimate: LatentEstimate, least: int = MIN_MEMBERS) -> Mask:
    """By class."""
    return np.asarray(estimate.shares * estimate.model.weights.sum() >= least)


def _count(first: FirstCohort, best: LatentEstimate, is_lacking: Mask, distances: Floats) -> int:
    """A class that has only moved a little, or split, is lacking too, but has a near successor."""
    is_near = (distances < MIN_NEW_DISTANCE) & has_members(best)
    is_gone = is_lacking & ~is_near.any(axis=1)
    is_foreign = _are_foreign(first, best) & has_members(best)
    is_new = is_foreign & ~is_near.any(axis=0)
    for c in np.flatnonzero(is_new):
        is_new[c] = (best.curve_distances[c, :c][is_new[:c]] >= MIN_NEW_DISTANCE).all()
    count = first.estimate.k - is_gone.sum() + is_new.sum()
    # Of classes that overlap, one may be gone although its neighbour is near.
    n_merged = (is_lacking & ~is_gone).sum() - (is_foreign & is_near.any(axis=0)).sum()
    return max(int(count - max(min(n_merged, count - best.k), 0)), 1)


def _by_number(first: FirstCohort, model: LatentModel, search: Search) -> list[LatentEstimate]:
    """For one class, two and so on, as far as the cohort can bear them."""
    k = first.estimate.k
    if why_too_many(model, 1):
        raise InputError(
            f"new has {counted(len(model.subjects), 'subject')}, with too few visits to estimate "
            "even one class. classify(new) says which class each belongs to."
        )
    maxima = optima(model, 1, search)
    estimates = [LatentEstimate(model, maxima[0])]
    most = min(k + _MAX_FURTHER, int(model.weights.sum() / MIN_MEMBERS), MAX_CLASSES)
    for count in range(2, most + 1):
        has_stopped_falling = count > k + 1 and estimates[-1].bic > estimates[-2].bic
        if has_stopped_falling or why_too_many(model, count):
            break
        try:
            maxima = optima(model, count, search, maxima)
        except FitError:
            break
        estimates.append(LatentEstimate(model, maxima[-1]))
        if count == k:
            estimates[-1] = _like_first(first, estimates, search)
            maxima[-1] = estimates[-1].optimum
    return estimates


def _like_first(
    first: FirstCohort, estimates: list[LatentEstimate], search: Search
) -> LatentEstimate:
    """The maximum that the first cohort's classes lead to, unless another is clearly higher."""
    one, fewer, highest = estimates[0], estimates[-2], estimates[-1]
    this = Round(
        one.problem, search.seed, one.optimum.table, fewer.optimum.table, given=[first.table]
    )
    ends = one_round(this, range(0), search, lambda _: None)
    price = (highest.n_parameters - fewer.n_parameters) * np.log(one.model.weights.sum()) / 2
    if not ends.logs[0] > highest.optimum.best_log - price:
        return highest
    return LatentEstimate(one.model, best_of(one.model, one.optimum, ends))


def _each_beside(guests: Floats, hosts: Floats, weights: Floats) -> list[KnownClasses]:
    """Both are log densities, subject by class."""
    return [KnownClasses(np.column_stack([hosts, guest]), weights) for guest in guests.T]


def _are_foreign(first: FirstCohort, second: LatentEstimate) -> Mask:
    """By class of the second cohort, whether the first one lacks it."""
    beside_others = _each_beside(
        log_densities(first.problem, second.optimum.table),
        log_densities(first.problem, first.table),
        first.model.weights,
    )
    return _are_lacking(beside_others, second.shares)


def _are_lacking(beside_others: list[KnownClasses], shares: Floats) -> Mask:
    pairs = zip(beside_others, shares, strict=True)
    return np.array([known.is_below(-1, _LACKING * share) for known, share in pairs])
