"""What the first step says of each subject in each class, as the second step takes it."""

import itertools

import numpy as np

from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats
from stickbreak._classes.source import OwnEffects

# An effect that the visits say nothing about must not be divided by 0.
_MIN_INFORMATION = 1e-8
# Its logarithm is finite.
_MIN_DENSITY = 1e-300
# In log density, the most that a subject gains by a shift of its likeliest class.
_MAX_GAIN = 10
# In log density, how far any other class may then overtake that one.
_MAX_LEAD = 3


def evidence_of(
    densities: Floats, outcomes: list[OwnEffects], memberships: Floats
) -> tuple[Floats, Floats]:
    """The core's ``evidence`` and ``variance_directions``, in units in which each effect's mean
    information is 1. ``memberships`` has the subjects' probabilities of the classes.
    """
    size = sum(outcome.scores.shape[-1] for outcome in outcomes)
    width = 1 + size + size**2
    require_memory(16.0 * densities.size * width, "the subjects' own effects", "Pass robust=False.")
    evidence = np.zeros((*densities.shape, width))
    if size == 0:
        # The log of the mean density, with each draw's departure from it to first order.
        mean = np.maximum(densities.mean(axis=1, keepdims=True), _MIN_DENSITY)
        evidence[..., 0] = np.log(mean) + densities / mean - 1
        return evidence, np.empty((0, 0))

    # These are views, through which the evidence is filled.
    scores = evidence[..., 1 : 1 + size]
    informations = evidence[..., 1 + size :].reshape(*densities.shape, size, size)
    directions: list[Floats] = []
    first = 0
    for outcome in outcomes:
        # Outcomes are independent within a class.
        own = slice(first, first + outcome.scores.shape[-1])
        scores[..., own], informations[..., own, own] = _standardised(outcome, memberships)
        random = np.eye(size)[own][: outcome.n_random]
        directions += list(random)
        directions += [one + other for one, other in itertools.combinations(random, 2)]
        first = own.stop
    # The mean of the logs is the function whose derivatives the mean score and information are.
    logs = np.log(np.maximum(densities, _MIN_DENSITY))
    evidence[..., 0] = logs
    curvature = _further_curvature(
        logs.mean(axis=1), scores.mean(axis=1), informations.mean(axis=1)
    )
    informations += curvature[:, None]
    return evidence, np.reshape(directions, (len(directions), size))


def _standardised(outcome: OwnEffects, memberships: Floats) -> tuple[Floats, Floats]:
    """Its scores and informations."""
    n_draws = outcome.scores.shape[1]
    weights = memberships / n_draws
    sizes = np.maximum(memberships.sum(axis=0), 1e-300)
    mean_informations = np.einsum("nk,ndkjj->j", weights, outcome.informations) / sizes.sum()
    units = np.sqrt(np.maximum(mean_informations, _MIN_INFORMATION))
    # An exact score has the mean 0 in its class, but Laplace's approximation to it has not.
    centres = np.einsum("nk,ndkj->kj", weights, outcome.scores) / sizes[:, None]
    return (outcome.scores - centres) / units, outcome.informations / np.outer(units, units)


def _further_curvature(logs: Floats, scores: Floats, informations: Floats) -> Floats:
    """Far from a class, the quadratic of a binary or a count outcome promises gains that no shift
    can give. This curves it down along the score, so that it can gain only half of what it lacks.
    """
    ridge = _MIN_INFORMATION * np.eye(scores.shape[-1])
    steps = np.linalg.solve(informations + ridge, scores[..., None])[..., 0]
    gains = np.maximum((steps * scores).sum(axis=-1) / 2, _MIN_INFORMATION)
    of_likeliest = np.take_along_axis(gains, logs.argmax(axis=1)[:, None], axis=1)
    behind = logs.max(axis=1, keepdims=True) - logs
    overshoots = gains > behind + np.minimum(of_likeliest, _MAX_GAIN) + _MAX_LEAD
    factors = np.where(overshoots, 1 / np.maximum(behind, 1), 0)
    return np.asarray(factors[..., None, None] * scores[..., None] * scores[..., None, :])
