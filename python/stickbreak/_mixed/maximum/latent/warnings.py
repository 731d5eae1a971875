"""What makes a maximum doubtful, in messages that name the class."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    PendingWarning,
    SeparationWarning,
)
from stickbreak._base.types import Integers
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.named import sigmas
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.maximum.latent.search import log_densities
from stickbreak._mixed.model.membership import are_running, membership_separation

# A class with a smaller share than this is tiny.
_MIN_SHARE = 0.01
# A class with fewer subjects than this is tiny.
_MIN_SIZE = 5
# The effects' least standard deviation has collapsed below this multiple of σ.
_COLLAPSED_ROOT = 1e-3
# A σ has collapsed below this share of the largest.
_COLLAPSED_SIGMA = 0.02
# Two classes are the same if no subject's log densities in them differ by this.
_SAME_LOG_DENSITY = 0.05

_OutcomeCheck = Callable[[LatentEstimate, LatentOutcome, Layout], list[PendingWarning]]


def warnings_of(estimate: LatentEstimate) -> list[PendingWarning]:
    return [
        *_of_search(estimate, "Raise starts."),
        *_of_outcomes(estimate, [_of_sigmas, _of_roots, _of_means]),
        *_of_classes(estimate),
    ]


def warnings_of_classes(estimate: LatentEstimate) -> list[PendingWarning]:
    """Where the classes are reported without their parameters."""
    return [
        *_of_search(estimate, "See whether another seed gives the same classes."),
        *_of_outcomes(estimate, [_of_sigmas]),
        *_of_classes(estimate),
    ]


def _of_outcomes(estimate: LatentEstimate, checks: list[_OutcomeCheck]) -> list[PendingWarning]:
    model = estimate.model
    pending = []
    for outcome, layout in zip(model.outcomes, model.layouts, strict=False):
        start = f"in the model of {outcome.name}, " if len(model.outcomes) > 1 else ""
        for check in checks:
            own = check(estimate, outcome, layout)
            pending += [(start + message, category) for message, category in own]
    return pending


def _of_classes(estimate: LatentEstimate) -> list[PendingWarning]:
    checks = (_of_twins, _of_event, _of_sizes, _of_membership)
    return [warning for check in checks for warning in check(estimate)]


def _of_search(estimate: LatentEstimate, cure: str) -> list[PendingWarning]:
    optimum = estimate.optimum
    if not optimum.have_converged.any():
        rows = " with more rows than coefficients in each class" if estimate.k > 1 else ""
        message = f"no start has converged{rows}, so the estimates are doubtful."
        return [(message, ConvergenceWarning)]
    if estimate.k == 1 or optimum.replicated > 1:
        return []
    message = (
        f"the best maximum was reached only once in {counted(len(optimum.logs), 'start')}, so a "
        "higher one may exist. "
    )
    if optimum.unsteady_class is not None:
        message += f"The next best differs from it most in {class_phrase(optimum.unsteady_class)}. "
    return [(message + cure, ConvergenceWarning)]


def _of_sigmas(
    estimate: LatentEstimate, outcome: LatentOutcome, layout: Layout
) -> list[PendingWarning]:
    errors = sigmas(layout, estimate.optimum.table)
    if not len(collapsed := np.flatnonzero(errors < _COLLAPSED_SIGMA * errors.max())):
        return []
    message = (
        f"the error variance of {class_phrase(collapsed)} has collapsed to nearly 0. It "
        "fits a few subjects almost exactly. Pass sigma='shared'."
    )
    return [(message, ConvergenceWarning)]


def _of_roots(
    estimate: LatentEstimate, outcome: LatentOutcome, layout: Layout
) -> list[PendingWarning]:
    table = estimate.optimum.table
    roots = outcome.roots(layout, table)[:, : len(outcome.rows.effects)]
    least = np.linalg.svdvals(roots).min(axis=1, initial=np.inf)
    if not len(singular := np.flatnonzero(least < _COLLAPSED_ROOT * sigmas(layout, table))):
        return []
    whose = f" in {class_phrase(singular)}" if len(singular) < estimate.k else ""
    message = (
        f"a variance of the random effects has collapsed to 0{whose}, or a correlation "
        "to ±1, so its standard error means little. Keep fewer effects or classes."
    )
    return [(message, ConvergenceWarning)]


def _running(estimate: LatentEstimate, columns: slice) -> Integers:
    """The classes that have no finite estimate in some of these columns."""
    runaway = estimate.runaway[:, columns]
    return np.flatnonzero([are_running(of_class, 1.0).any() for of_class in runaway])


def _of_means(
    estimate: LatentEstimate, outcome: LatentOutcome, layout: Layout
) -> list[PendingWarning]:
    family = outcome.family
    if family.is_plain:
        return []
    y = outcome.rows.response.y
    labels = estimate.probabilities.argmax(axis=1)[outcome.row_subjects]
    messages = []
    at_an_end = []
    for h in np.unique(labels):
        own = y[labels == h]
        is_high = own.min() == y.max() and not family.is_count
        if is_high or own.max() == y.min():
            at_an_end.append(h)
            messages.append(
                f"every {outcome.name} in {class_phrase(h)} is {own[0]:g}, so the data only "
                "bound its "
                "coefficients. Report its share and its curve, and not those."
            )
    if len(separated := np.setdiff1d(_running(estimate, layout.means), at_an_end)):
        messages.append(
            f"separation in {class_phrase(separated)}: the terms predict {outcome.name} perfectly "
            "in some of its rows, so its coefficients have no finite estimate. Its curve holds "
            "where it was observed. For finite ones, drop a term or a class."
        )
    if len(unbounded := np.setdiff1d(_running(estimate, layout.zeros), at_an_end)):
        whose = "" if outcome.zeros is None else f" in {class_phrase(unbounded)}"
        messages.append(
            f"the probability of an extra zero reaches 0 or 1{whose}, so its log odds have no "
            "finite estimate."
        )
    return [(message, SeparationWarning) for message in messages]


def _of_event(estimate: LatentEstimate) -> list[PendingWarning]:
    model = estimate.model
    if model.event is None or not len(running := _running(estimate, model.layouts[-1].means)):
        return []
    message = (
        f"separation in {class_phrase(running)}: some of its subjects, or of its time at risk, "
        "cannot have the event, so its log hazard has no finite estimate."
    )
    return [(message, SeparationWarning)]


def _of_sizes(estimate: LatentEstimate) -> list[PendingWarning]:
    shares = estimate.shares
    n_subjects = estimate.model.weights.sum()
    tiny = np.flatnonzero(shares < max(_MIN_SHARE, _MIN_SIZE / n_subjects))
    if estimate.k == 1 or not len(tiny):
        return []
    message = (
        "{} is tiny, with about {:.1f} subjects. It may hold only outliers. Fit fewer classes."
    )
    return [
        (message.format(class_phrase(int(h)), shares[h] * n_subjects), DataWarning) for h in tiny
    ]


def _of_twins(estimate: LatentEstimate) -> list[PendingWarning]:
    logs = log_densities(estimate.problem, estimate.optimum.table)
    message = (
        "{1} is the same as {0}, so their shares and standard errors mean nothing. "
        "Fit fewer classes."
    )
    return [
        (message.format(class_phrase(first), class_phrase(second)), ConvergenceWarning)
        for first, second in combinations(range(estimate.k), 2)
        if abs(logs[:, first] - logs[:, second]).max() < _SAME_LOG_DENSITY
    ]


def _of_membership(estimate: LatentEstimate) -> list[PendingWarning]:
    columns = estimate.model.columns
    if columns is None or estimate.k == 1:
        return []
    runaway = estimate.runaway[1:, : len(columns.kept)]
    return membership_separation(np.vstack(list(columns.basis @ runaway)), columns)
