"""Each class's hazards at a maximum, with draws from their normal approximation."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._classes.external.observed_survival import ObservedSurvival
from stickbreak._classes.hazards import (
    ClassHazards,
    hazards_of_logs,
    observed_in_classes,
    over_members,
)
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.levels import fitted_levels
from stickbreak._mixed.maximum.latent.model import LatentEvent
from stickbreak._mixed.maximum.latent.named import associations
from stickbreak._mixed.model.event import require_event

# Mirrored pairs. They give the ends of an interval to about a fiftieth of a standard error.
_PAIRS = 5000
# Where each class has several levels.
_PAIRS_WITH_LEVELS = 1000
# A log hazard with a larger standard error has run off, since there are no events to hold it.
_MAX_LOG_ERROR = 20


def maximised_hazards(estimate: LatentEstimate, needed_by: str) -> ClassHazards:
    model = estimate.model
    event = require_event(model.event, needed_by)
    means, origins = _mean_rows(event, model.weights)
    levels, weights = _members_levels(estimate, event)
    shape = (estimate.k, 1, -1, len(event.causes))

    def log_hazards(table: Floats) -> Floats:
        logs = (origins + table[:, model.layouts[-1].means] @ means.T).reshape(shape)
        return np.asarray(logs + (levels @ associations(model, table))[:, :, None]).ravel()

    root = estimate.uncertainty_of(log_hazards)
    generator = np.random.default_rng(0)
    pairs = _PAIRS_WITH_LEVELS if event.levels else _PAIRS
    errors = generator.standard_normal((pairs, root.shape[1])) @ root.T
    if estimate.df is not None:
        errors /= np.sqrt(generator.chisquare(estimate.df, (pairs, 1)) / estimate.df)
    logs = log_hazards(estimate.optimum.table) + np.vstack([0 * errors[0], errors, -errors])
    observed = observed_in_classes(event, estimate.probabilities, model.sampling)
    is_endless = np.linalg.norm(root, axis=1) > _MAX_LOG_ERROR
    logs = np.where(is_endless, np.minimum(logs, _upper_limits(logs[0], observed)), logs)
    cells = np.arange(len(logs) * estimate.k).repeat(len(weights))
    return ClassHazards(
        k=estimate.k,
        event=event,
        observed=observed,
        cells=cells,
        weights=np.resize(weights, len(cells)),
        hazards=hazards_of_logs(logs.reshape(len(cells), *shape[2:])),
        is_maximum=True,
    )


def _upper_limits(estimates: Floats, observed: ObservedSurvival) -> Floats:
    """Of log hazards, class by class: the end of the exact 95% interval after no event."""
    follow_up = observed.follow_up
    at_risk = (follow_up.exit - follow_up.entry) @ observed.probabilities + 1e-100
    limits = np.log(-np.log(0.025) / at_risk).repeat(len(estimates) // observed.k)
    return np.asarray(np.maximum(limits, estimates))


def _mean_rows(event: LatentEvent, weights: Floats) -> tuple[Floats, Floats]:
    """By piece and cause, the columns and the origin of the average subject at a level of 0."""
    means = []
    origins = []
    for rows, shares in event.average_rows(event.model, weights):
        columns = event.model.columns(rows.assign(**dict.fromkeys(event.model.levels, 0.0)))
        means.append(shares @ columns.means)
        origins.append(shares @ columns.origin)
    return np.array(means), np.array(origins)


def _members_levels(estimate: LatentEstimate, event: LatentEvent) -> tuple[Floats, Floats]:
    """Class by node by followed outcome, and the nodes' weights."""
    if not event.levels:
        return np.empty((estimate.k, 1, 0)), np.ones(1)
    levels = fitted_levels(event.levels)
    weights = estimate.probabilities.T * estimate.model.weights + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ levels
    departures = levels - means[:, None]
    return over_members(means, (weights[..., None] * departures).mT @ departures)
