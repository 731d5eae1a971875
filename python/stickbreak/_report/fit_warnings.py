"""The warnings of a Bayesian fit, and those of its classes at a k that was asked for."""

from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, PendingWarning
from stickbreak._classes.external.log_odds import separation_in_fit
from stickbreak._classes.rule.artefacts import misread_scale
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.sampled.hazards import event_warnings
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._classes.solutions.solver import FitClasses
from stickbreak._mixed.posterior.diagnostics import parameter_convergence, posterior_warnings
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._report.convergence import convergence_of, prints_maximum


def fit_warnings(clustering: Clustering) -> list[PendingWarning]:
    posterior = clustering.posterior
    if posterior.model.is_prior:
        message = parameter_convergence(posterior)
        return [] if message is None else [(message, ConvergenceWarning)]
    warnings = []
    # A maximum has warnings of its own on these.
    if posterior.model.event is not None and not prints_maximum(posterior):
        warnings += event_warnings(clustering.classes().partition)
    if posterior.model.membership is not None and not prints_maximum(posterior):
        warnings += separation_in_fit(clustering.classes(), posterior.model.membership)
    warnings += _artefact_warnings(posterior)
    return warnings + posterior_warnings(posterior, convergence_of(clustering))


def _artefact_warnings(posterior: Posterior) -> list[PendingWarning]:
    """``Finite(k)`` gives its classes whatever the verdict."""
    if posterior.model.mixture is None or posterior.model.finite_count in (None, 1):
        return []
    cause = misread_scale(posterior)
    return [] if cause is None else [(f"the classes may be artefacts: {cause}", DataWarning)]


def solution_warnings(classes: FitClasses, clustering: Clustering) -> list[PendingWarning]:
    if not isinstance(classes, SampledClasses):
        return classes.warnings()
    posterior = classes.posterior
    if posterior is clustering.posterior:
        return []
    draws = classes.reported_draws
    message = convergence_warning(draws, list(draws), kept=posterior.settings.draws)
    return [] if message is None else [(f"with k={classes.k}, {message}", ConvergenceWarning)]
