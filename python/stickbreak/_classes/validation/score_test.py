"""Whether a class's members in the second cohort depart from its curve in the first.

The likelihood of classes that cut a continuum has ridges and rival maxima, so two samples of one
population can give curves that differ by many standard errors. Scores at the first cohort's
estimates need no second maximum, and their variance holds whether or not the model does.
"""

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import thread_count
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.validation.cohorts import FirstCohort
from stickbreak._classes.validation.shares import KnownClasses
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.search import log_densities

# For all classes together, by Bonferroni.
_LEVEL = 0.05


def have_departed(first: FirstCohort, second: LatentEstimate) -> Mask:
    """By class of the first cohort. The shares of the classes may differ."""
    from scipy.special import chdtrc

    means, covariances = _mean_scores(first.model, first.problem, first.table)
    later_means, later_covariances = _mean_scores(second.model, second.problem, first.table)
    gaps = later_means - means
    precisions = np.linalg.pinv(covariances + later_covariances, hermitian=True)
    statistics = np.einsum("ci,cij,cj->c", gaps, precisions, gaps)
    return np.asarray(chdtrc(gaps.shape[1], statistics) < _LEVEL / len(gaps))


def _mean_scores(
    model: LatentModel, problem: LatentProblem, table: Floats
) -> tuple[Floats, Floats]:
    """By class, its members' mean score for its curve, and the covariance of that mean."""
    directions = np.eye(table.shape[1])[np.r_[*(layout.means for layout in model.layouts)]]
    with_logs = _core.latent_log_densities(problem, table[None], directions, thread_count(None))
    scores = np.nan_to_num(with_logs[:, 0, :, 1:])
    known = KnownClasses(log_densities(problem, table), model.weights)
    weights = known.probabilities * model.weights[:, None] + 1e-300
    weights /= weights.sum(axis=0)
    means = np.einsum("sc,scj->cj", weights, scores)
    deviations = scores - means
    # How far each subject moves each class's mean. Their cross-products sum to its covariance.
    influences = np.einsum("sc,scj->scj", weights, deviations)
    return means, np.einsum("sci,scj->cij", influences, influences)
