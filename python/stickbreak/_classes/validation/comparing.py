"""Pairing the classes of two cohorts, and judging each pair."""

from typing import Any

import numpy as np

from stickbreak._base.checks import thread_count
from stickbreak._base.class_names import names_in_use
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.solutions.solver import solution_search
from stickbreak._classes.source import ClassSource
from stickbreak._classes.validation.cohorts import FirstCohort
from stickbreak._classes.validation.curves import CohortCurves
from stickbreak._classes.validation.refitting import MIN_NEW_DISTANCE, Refit, has_members, refit
from stickbreak._classes.validation.result import ClassValidation, Status
from stickbreak._classes.validation.score_test import have_departed
from stickbreak._classes.validation.shares import KnownClasses
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.search import log_densities
from stickbreak._mixed.model.time_axis import axis_of

# A class has changed if it has surely moved by this part of the margin.
_NOTABLE = 0.5
# Of fewer, the penalty on a curve hides how little is known of its shape.
_MIN_MEMBERS_OF_SAME = 25


def validate(source: ClassSource, new: Any, margin: float, progress: bool | str) -> ClassValidation:
    first = FirstCohort.of(source, progress)
    model = first.second(new)
    second = refit(first, model, solution_search(0, thread_count(None), progress=progress))
    estimate = second.estimate
    distances = second.distances
    partners = _partners(first, second, margin)
    nearest = np.where(partners < 0, distances[..., 0].argmin(axis=1), partners)
    of_partners = distances[np.arange(source.k), nearest]
    may_be_unmoved = (partners >= 0) & ~second.is_lacking & ~have_departed(first, estimate)
    of_partners[may_be_unmoved, 1] = 0
    statuses = [
        _status(second, h, partner, of_partners[h], margin) for h, partner in enumerate(partners)
    ]
    added = [
        c
        for c in range(estimate.k)
        if c not in partners
        and second.is_supported
        and has_members(estimate)[c]
        and distances[:, c, 0].min() >= MIN_NEW_DISTANCE
    ]
    return ClassValidation(
        n_subjects=len(model.subjects),
        margin=margin,
        _statuses=[status.value for status in statuses],
        _first_shares=source.classification.shares,
        _shares=_shares(first, second, partners),
        _distances=of_partners,
        _new_shares=estimate.shares[added],
        _curves=_curves(first, estimate, partners, added),
        _class_names=names_in_use(),
        _class_sizes=source.classification.sizes.tolist(),
    )


def _partners(first: FirstCohort, second: Refit, margin: float) -> Integers:
    """Each first class's number in the second cohort, or −1.

    A class that is lacking has not merely moved if it would have gone further than its nearest
    neighbour lay from it, or to where there is no sign of a class.
    """
    from scipy.optimize import linear_sum_assignment

    k = first.estimate.k
    distances = second.distances
    separations = np.where(np.eye(k), np.inf, first.estimate.curve_distances).min(axis=1)
    partners = np.full(k, -1)
    for h, c in np.transpose(linear_sum_assignment(distances[..., 0])).tolist():
        distance, lower, _ = distances[h, c]
        is_far = lower > max(separations[h], MIN_NEW_DISTANCE)
        is_doubtful = not (second.is_supported and has_members(second.estimate)[c])
        if not (second.is_lacking[h] and (is_far or (is_doubtful and distance > margin))):
            partners[h] = c
    return partners


def _status(second: Refit, h: int, partner: int, distance: Floats, margin: float) -> Status:
    if partner < 0:
        return Status.ABSENT if second.is_lacking[h] else Status.CANNOT_TELL
    if not has_members(second.estimate)[partner]:
        return Status.CANNOT_TELL
    _, lower, upper = distance
    if upper < margin:
        is_large = has_members(second.estimate, _MIN_MEMBERS_OF_SAME)[partner]
        return Status.SAME if is_large else Status.CANNOT_TELL
    if second.is_supported and lower > _NOTABLE * margin:
        return Status.CHANGED
    return Status.CANNOT_TELL


def _shares(first: FirstCohort, second: Refit, partners: Integers) -> Floats:
    """With their intervals. A cohort that does not show its classes is sorted by the first's."""
    estimate = second.estimate
    if not second.is_supported:
        known = KnownClasses(log_densities(estimate.problem, first.table), estimate.model.weights)
        return np.array([known.interval(h) for h in range(len(partners))])
    fitted = MaximisedClasses(estimate).share_intervals(0.95)
    return np.array(
        [
            second.beside_others[h].interval(-1) if partner < 0 else fitted[partner]
            for h, partner in enumerate(partners)
        ]
    )


def _curves(
    first: FirstCohort, second: LatentEstimate, partners: Integers, added: list[int]
) -> list[CohortCurves]:
    """At the first cohort's covariates, and over the times that both have."""
    curves = []
    before = first.estimate.optimum.table
    columns = slice(first.estimate.model.covariates.shape[1], None)
    after = np.tile(before[0], (second.k, 1))
    after[:, columns][:, : first.table.shape[1] - 1] = second.optimum.table[:, 1:]
    outcomes = MaximisedClasses(first.estimate).outcomes.values()
    for outcome, later in zip(outcomes, second.model.outcomes, strict=True):
        if (axis := outcome.time_axis) is None:
            continue
        seen = axis_of(later, axis.name).values
        times = np.unique(outcome.plot_grid(axis).clip(seen.min(), seen.max()))
        rows = outcome.mean_rows(axis, times)
        means = rows.of_members(after).T
        curves.append(
            CohortCurves(
                outcome=later.name,
                time=axis.name,
                is_dates=axis.is_dates,
                times=times,
                first=rows.of_members(before).T,
                second=means[[*partners[partners >= 0], *added]],
                owners=np.flatnonzero(partners >= 0).tolist(),
            )
        )
    return curves
