"""The drawn partitions of the subjects, with the atoms and the effects of all outcomes."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._posterior.partitions import Partitions


def joint_partitions(outcomes: list[OutcomePosterior]) -> Partitions:
    """Its atoms and points have the outcomes' columns side by side."""
    first = outcomes[0]
    stored = first.samples.stored
    clusters = first.samples.first
    is_stored = clusters.clusters_of(stored)
    metrics = [outcome.model.coordinates.metric()[None] for outcome in outcomes]
    return Partitions(
        subjects=first.group("clusters").subjects,
        labels=clusters.labels,
        n_clusters=clusters.n_clusters[stored].astype(np.intp),
        atoms=np.hstack([outcome.samples.first.atoms[is_stored] for outcome in outcomes]),
        weights=clusters.weights[is_stored],
        points=np.hstack([mean_effects(outcome) for outcome in outcomes]),
        metric=block_diagonal(metrics)[0],
        wide=None if first.call is None else first.call.wide,
    )


def mean_effects(outcome: OutcomePosterior, on: str = "effects", units: str = "curves") -> Floats:
    """By subject, the posterior mean of its effects or of its cluster's centre. Between "curves",
    distances are those of the curves over the data, and the level comes first.
    """
    model = outcome.model
    means = outcome.samples.subject_means("effect_sums" if on == "effects" else "centre_sums")
    if units == "curves":
        return means @ model.coordinates.metric().T
    return means @ model.to_effects(model.design.groups[0].effects).T
