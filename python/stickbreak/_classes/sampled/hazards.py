"""The drawn hazards of each class's clusters under ``event=``."""

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, PendingWarning
from stickbreak._base.types import Floats
from stickbreak._classes.external.observed_survival import (
    ObservedSurvival,
    classes_without,
    no_events_warning,
)
from stickbreak._classes.hazards import ClassHazards, hazards_of_logs
from stickbreak._classes.sampled.advice import refuse_bands
from stickbreak._classes.sampled.partition import ClassPartition
from stickbreak._mixed.model.event import EventModel
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

# Enough for the ends of an interval.
_MAX_DRAWS = 2000
# With fewer events in all, the hazards mostly show their prior.
_MIN_EVENTS = 10


def drawn_hazards(partition: ClassPartition, needed_by: str) -> ClassHazards:
    event = partition.posterior.model.require_event(needed_by)
    samples = partition.posterior.samples.event
    assert samples is not None
    refuse_bands(partition, "have no hazards of their own")
    draws, owners = partition.whole_draws(_MAX_DRAWS)
    drawn = PopulationDraws.of(event.model, samples, draws)
    place_of_cluster = np.repeat(np.arange(len(draws)), drawn.n_clusters)
    shared, varying = _mean_rows(event)
    logs = (drawn.coefficients @ shared.T)[place_of_cluster] + drawn.atoms @ varying.T
    memberships = partition.classification.memberships[event.subjects]
    observed = ObservedSurvival(
        event.response.time_name, event.breaks, event.follow_up, memberships
    )
    is_in_class = owners < partition.k
    return ClassHazards(
        k=partition.k,
        event=event,
        observed=observed,
        cells=(place_of_cluster * partition.k + owners)[is_in_class],
        weights=np.maximum(drawn.weights[is_in_class], 1e-300),
        hazards=hazards_of_logs(logs[is_in_class]),
    )


def _mean_rows(event: EventModel) -> tuple[Floats, Floats]:
    """By piece, the columns of the average subject and of the clusters, for one unit of time."""
    model = event.model
    shared_means = []
    varying_means = []
    for rows in event.average_rows(model):
        shared, varying = columns_of(model, model.design.matrices(rows))
        shared_means.append(shared.mean(axis=0))
        varying_means.append(varying.mean(axis=0))
    return np.array(shared_means), np.array(varying_means)


def event_warnings(partition: ClassPartition) -> list[PendingWarning]:
    event = partition.posterior.model.event
    if event is None:
        return []
    has_event = event.follow_up.has_event
    labels = partition.classification.labels[event.subjects]
    spared = classes_without(labels, has_event, partition.k)
    warnings = no_events_warning(spared, "the data set only an upper limit to its hazard")
    n_events = int(has_event.sum())
    if n_events < _MIN_EVENTS:
        message = f"with {counted(n_events, 'event')} in all, the hazards mostly show their prior."
        warnings.append((message, DataWarning))
    return warnings
