"""How each subject's visits bear on its own level and trend, in each class of a maximum."""

import itertools

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._classes.source import MOST_OWN_EFFECTS, OwnEffects
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate
from stickbreak._mixed.maximum.rows import GaussianRows


def own_effects(estimate: LatentEstimate, tables: Floats) -> OwnEffects:
    """At each of these tables of parameters. The log density is quadratic in a class's mean, so
    its differences are exact.
    """
    rows, first_mean = estimate.model.rows, estimate.model.covariates.shape[1]
    means = _leading_directions(rows)
    size = len(means)
    steps = np.zeros((size, tables.shape[2]))
    steps[:, first_mean : first_mean + means.shape[1]] = means

    centre = estimate.log_densities(tables)
    scores = np.empty((*centre.shape, size))
    informations = np.empty((*centre.shape, size, size))
    ahead = [estimate.log_densities(tables + step) for step in steps]
    for i, step in enumerate(steps):
        behind = estimate.log_densities(tables - step)
        scores[..., i] = (ahead[i] - behind) / 2
        informations[..., i, i] = 2 * centre - ahead[i] - behind
    for i, j in itertools.combinations(range(size), 2):
        both = estimate.log_densities(tables + steps[i] + steps[j])
        informations[..., i, j] = informations[..., j, i] = ahead[i] + ahead[j] - both - centre
    return OwnEffects(scores, informations, min(len(rows.effects), size))


def _leading_directions(rows: GaussianRows) -> Floats:
    """The mean's coefficients that give the subjects' columns, and then the classes' others."""
    n_random, fitted = len(rows.effects), rows.fitted
    mean_columns = np.hstack([fitted.varying[:, n_random:], fitted.shared])
    of_subjects = np.linalg.lstsq(mean_columns, fitted.varying[:, :n_random])[0].T
    others = [j for j, name in enumerate(rows.names[: rows.n_by_class]) if name not in rows.effects]
    return np.vstack([of_subjects, np.eye(mean_columns.shape[1])[others]])[:MOST_OWN_EFFECTS]
