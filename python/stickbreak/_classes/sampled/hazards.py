"""The drawn hazards of each class's clusters under ``event=``."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, PendingWarning
from stickbreak._base.spacing import starts_of
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._classes.external.observed_survival import (
    classes_without,
    no_events_warning,
)
from stickbreak._classes.hazards import (
    ClassHazards,
    hazards_of_logs,
    observed_in_classes,
    over_members,
)
from stickbreak._classes.sampled.advice import refuse_bands
from stickbreak._classes.sampled.partition import ClassPartition
from stickbreak._mixed.model.event import EventModel
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.levels import fitted_log_ratios
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

# Enough for the ends of an interval.
_MAX_DRAWS = 2000
# A hazard that follows the level needs each subject's in each draw, so it takes fewer of those.
_MAX_LEVELS = 2_000_000
_DRAWS_WITH_LEVELS = (100, 800)
# With fewer events in all, the hazards mostly show their prior.
_MIN_EVENTS = 10


def drawn_hazards(partition: ClassPartition, needed_by: str) -> ClassHazards:
    event = partition.posterior.model.require_event(needed_by)
    samples = partition.posterior.samples.event
    assert samples is not None
    refuse_bands(partition, "have no hazards of their own")
    posterior = partition.posterior
    n_draws = _MAX_DRAWS
    if posterior.model.followed:
        n_draws = int(np.clip(_MAX_LEVELS // posterior.model.n_subjects, *_DRAWS_WITH_LEVELS))
    draws, owners = partition.whole_draws(n_draws)
    drawn = PopulationDraws.of(event.model, samples, draws)
    place_of_cluster = np.repeat(np.arange(len(draws)), drawn.n_clusters)
    shared, varying = _mean_rows(event, posterior.first.weights)
    logs = (drawn.coefficients @ shared.T)[place_of_cluster] + drawn.atoms @ varying.T
    log_ratios, weights = _members_log_ratios(posterior, draws, drawn.n_clusters)
    logs = logs.reshape(len(logs), 1, -1, len(event.causes)) + log_ratios[:, :, None]
    is_in_class = owners < partition.k
    memberships = partition.classification.memberships
    return ClassHazards(
        k=partition.k,
        event=event,
        observed=observed_in_classes(event, memberships, posterior.model.sampling),
        cells=(place_of_cluster * partition.k + owners)[is_in_class].repeat(len(weights)),
        weights=np.maximum(np.outer(drawn.weights[is_in_class], weights).ravel(), 1e-300),
        hazards=hazards_of_logs(logs[is_in_class].reshape(-1, *logs.shape[2:])),
    )


def _mean_rows(event: EventModel, weights: Floats) -> tuple[Floats, Floats]:
    """By piece and cause, the columns of the average subject and of the clusters."""
    model = event.model
    shared_means = []
    varying_means = []
    for rows, shares in event.average_rows(model, weights):
        shared, varying = columns_of(model, model.design.matrices(rows))
        shared_means.append(shares @ shared)
        varying_means.append(shares @ varying)
    return np.array(shared_means), np.array(varying_means)


def _members_log_ratios(
    posterior: Posterior, draws: Integers, n_clusters: Labels
) -> tuple[Floats, Floats]:
    """Drawn cluster by node by cause, what the members' levels add; and the nodes' weights."""
    if not posterior.model.followed:
        return np.zeros((1, 1, 1)), np.ones(1)
    ratios = fitted_log_ratios(posterior, draws)
    labels = posterior.first.samples.stored_labels(draws, np.arange(ratios.shape[1]))
    clusters = (starts_of(n_clusters)[:, None] + labels).ravel()

    def averages(values: Floats) -> Floats:
        table = pd.DataFrame(values.reshape(len(clusters), -1)).groupby(clusters).mean()
        by_cluster = table.reindex(range(n_clusters.sum()), fill_value=0.0).to_numpy()
        return by_cluster.reshape(-1, *values.shape[2:])

    means = averages(ratios)
    squares = averages(ratios[..., None] * ratios[..., None, :])
    return over_members(means, squares - means[..., None] * means[:, None])


def event_warnings(partition: ClassPartition) -> list[PendingWarning]:
    event = partition.posterior.model.event
    if event is None:
        return []
    labels = partition.classification.labels[event.subjects]
    warnings = []
    for cause in event.causes:
        name = event.name_of(cause) if event.competing else "the event"
        spared = classes_without(labels, cause.has_event, partition.k)
        warnings += no_events_warning(
            spared, "the data set only an upper limit to its hazard", name
        )
        if (n_events := int(cause.has_event.sum())) < _MIN_EVENTS:
            events = f"{counted(n_events, 'event')} {f'of {name}' if event.competing else 'in all'}"
            warnings.append((f"with {events}, the hazards mostly show their prior.", DataWarning))
    return warnings
