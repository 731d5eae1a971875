"""The posterior of the classes' log odds under ``membership=``."""

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._classes.source import LogOdds


def has_log_odds(partition: ClassPartition) -> bool:
    """The coefficients belong to clusters, so they describe only classes that are clusters."""
    has_covariates = partition.posterior.model.membership is not None
    return has_covariates and partition.k > 1 and partition.k_source is KSource.FINITE


def drawn_log_odds(partition: ClassPartition, reference: int) -> LogOdds:
    """A class's coefficients in a draw are those of its largest cluster."""
    membership = partition.posterior.model.membership
    if membership is None:
        raise InputError("membership() needs a fit with membership=. Call predictors() instead.")
    if not has_log_odds(partition):
        raise InputError(
            "membership() is for the several classes of Finite(k) itself. For others, call "
            "predictors()."
        )
    samples = partition.posterior.samples
    draws, owners = partition.whole_draws(len(samples.stored))
    clusters = samples.clusters.clusters_of(draws)
    place_of_cluster = np.repeat(np.arange(len(draws)), samples.clusters.n_clusters[draws])
    # In this order, the largest cluster of a class is written last.
    order = np.argsort(samples.clusters.sizes[clusters], kind="stable")
    by_class = np.zeros((len(draws), partition.k, membership.rows.shape[1]))
    by_class[place_of_cluster[order], owners[order]] = samples.clusters.membership[clusters][order]
    others = partition.classification.other_than(reference)
    contrasts = membership.sampled(by_class[:, others] - by_class[:, [reference]])
    values = (contrasts @ membership.columns.basis.T).reshape(len(draws), -1)
    means = values.mean(axis=0)
    return LogOdds(
        formula=membership.text,
        columns=membership.columns,
        estimator=Estimator.POSTERIOR,
        n_subjects=len(membership.rows),
        estimates=means,
        root=np.linalg.qr((values - means) / np.sqrt(max(len(draws) - 1, 1))).R.T,
        draws=values,
    )
