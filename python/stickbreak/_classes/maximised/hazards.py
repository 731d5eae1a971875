"""Each class's hazards at a maximum, with draws from their normal approximation."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._classes.external.observed_survival import ObservedSurvival
from stickbreak._classes.hazards import ClassHazards, hazards_of_logs
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.model.event import require_event

# Mirrored pairs. They give the ends of an interval to about a fiftieth of a standard error.
_PAIRS = 5000


def maximised_hazards(estimate: LatentEstimate, needed_by: str) -> ClassHazards:
    model = estimate.model
    event = require_event(model.event, needed_by)
    pieces = [event.model.columns(rows) for rows in event.average_rows(event.model)]
    means = np.array([piece.means.mean(axis=0) for piece in pieces])
    origins = np.array([piece.origin.mean() for piece in pieces])

    def log_hazards(table: Floats) -> Floats:
        return np.asarray(origins + table[:, model.layouts[-1].means] @ means.T).ravel()

    root = estimate.uncertainty_of(log_hazards)
    errors = np.random.default_rng(0).standard_normal((_PAIRS, root.shape[1])) @ root.T
    logs = log_hazards(estimate.optimum.table) + np.vstack([0 * errors[0], errors, -errors])
    memberships = estimate.probabilities[event.subjects]
    observed = ObservedSurvival(
        event.response.time_name, event.breaks, event.follow_up, memberships
    )
    cells = np.arange(len(logs) * estimate.k)
    return ClassHazards(
        k=estimate.k,
        event=event,
        observed=observed,
        cells=cells,
        weights=np.ones(len(cells)),
        hazards=hazards_of_logs(logs.reshape(len(cells), -1)),
        is_maximum=True,
    )
