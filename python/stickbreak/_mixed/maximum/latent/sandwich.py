"""The parts of a maximum's design-based covariance: ``H⁻¹ (V + S) H⁻¹``, where V is that of the
weighted scores' sum and S is the penalty's matrix.
"""

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._mixed.maximum.latent.columns import Sharing
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.search import Optimum


def scores(model: LatentModel, optimum: Optimum, probabilities: Floats) -> Floats:
    """Subject by class by column of the table, times the subject's weight."""
    table = optimum.table
    columns = np.eye(table.shape[1])
    in_classes = _core.latent_log_densities(optimum.problem_of(model), table[None], columns, 1)
    mixed = probabilities[..., None] * in_classes[:, 0, :, 1:]
    covariates = model.covariates
    before = model.probabilities(table, covariates)
    mixed[..., : covariates.shape[1]] -= before[..., None] * covariates[:, None]
    return np.asarray(model.weights[:, None, None] * mixed)


def of_sites(model: LatentModel, optimum: Optimum, directions: Floats) -> Floats:
    """Subject by parameter. The sites' effects are centred, so each moves all classes' means."""
    shifts = np.zeros((len(model.covariates), optimum.table.shape[1]))
    for outcome, layout, effects in zip(model.outcomes, model.layouts, optimum.sites, strict=False):
        shifts[:, layout.means] = effects.of_subjects @ outcome.site_directions.T
    shares = model.weights / model.weights.sum()
    # A free column of a mean has a parameter for each class, or one for all.
    return np.asarray(shares[:, None] * shifts @ directions.max(axis=1).T)


def penalty_root(problem: LatentProblem, directions: Floats) -> Floats:
    """Parameter by entry of the table."""
    columns = problem.columns
    k = directions.shape[1]
    precisions = np.divide(
        columns.precisions, np.where(np.equal(columns.sharing, Sharing.SHARED), k, 1)
    )
    return np.asarray((directions * np.sqrt(precisions)).reshape(len(directions), -1))
