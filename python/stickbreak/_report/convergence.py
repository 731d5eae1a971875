"""The quantities that the report of ``trajectories`` prints, and whether they have converged."""

from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, PendingWarning
from stickbreak._base.types import Floats
from stickbreak._classes.external.log_odds import separation_in_fit
from stickbreak._classes.observed import is_binary
from stickbreak._classes.rule import artefacts
from stickbreak._classes.sampled.advice import group_based_call
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.sampled.hazards import event_warnings
from stickbreak._classes.sampled.partition import KSource
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._mixed.posterior.diagnostics import parameter_convergence, posterior_warnings
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import LOOSE, convergence_warning


def was_chosen(posterior: Posterior) -> bool:
    return posterior.call is not None and posterior.call.was_chosen


def covariate_draws(posterior: Posterior) -> Draws:
    """The coefficients other than those of the common course over time."""
    named: dict[str, Floats] = {}
    for outcome, part in posterior.outcomes.items():
        model = part.model
        named |= {
            posterior.model.named(outcome, name): part.draws[name]
            for j, (name, column) in enumerate(zip(model.names, model.design.fixed, strict=True))
            if column.parts
            and j not in model.coordinates.aliased
            and (
                len(column.parts) > 1 or part.time not in model.design.numeric_covariates([column])
            )
        }
    return Draws(named | posterior.hazard_draws)


def reported_draws(clustering: Clustering, k: int | None = None) -> list[Draws]:
    """Those of the classes, which are only stored draws, and those of any covariates."""
    both = clustering.classes(k).reported_draws, covariate_draws(clustering.posterior)
    return [draws for draws in both if len(draws)]


def convergence_of(clustering: Clustering) -> str | None:
    """The warning about the printed quantities, if any."""
    posterior = clustering.posterior
    if not was_chosen(posterior):
        return parameter_convergence(posterior)
    kept = posterior.settings.draws
    # Of many subjects so few draws are stored that the stricter limits would be out of reach.
    messages = (
        convergence_warning(draws, list(draws) if draws.shape[1] < kept else (), kept=kept)
        for draws in reported_draws(clustering)
    )
    return next(filter(None, messages), None)


def slower_parameters(posterior: Posterior) -> list[str]:
    """A sentence on those that ``trajectories`` does not wait for, if their chains disagree."""
    if (
        not was_chosen(posterior)
        or not (worst := posterior.draws.summary()["r_hat"].max()) > LOOSE.max_r_hat
    ):
        return []
    return [f"Other parameters of the model mixed more slowly, with an R-hat of up to {worst:.2f}."]


def cut_warnings(classes: SampledClasses) -> list[PendingWarning]:
    """The run of ``trajectories`` was lengthened for its own classes, and not for those of a k."""
    posterior = classes.posterior
    if (
        classes.partition.k_source is not KSource.ASKED
        or classes.k == 1
        or not was_chosen(posterior)
    ):
        return []
    draws = classes.reported_draws
    message = convergence_warning(draws, list(draws), kept=posterior.settings.draws)
    if message is None:
        return []
    # Yes/no visits hardly tell a subject's random effects from its cluster's.
    if all(is_binary(part.model) for part in posterior.parts):
        message = f"{message} {group_based_call(classes.partition)}".rstrip()
    return [(f"with k={classes.k}, {message}", ConvergenceWarning)]


def _artefact_warnings(clustering: Clustering) -> list[PendingWarning]:
    """``Finite(k)`` gives its classes whatever the verdict."""
    posterior = clustering.posterior
    if posterior.model.mixture is None or posterior.model.finite_count in (None, 1):
        return []
    if (cause := artefacts.misread_scale(posterior)) is None:
        return []
    return [(f"the classes may be artefacts: {cause}", DataWarning)]


def warnings_of(clustering: Clustering) -> list[PendingWarning]:
    posterior = clustering.posterior
    if posterior.model.is_prior:
        message = parameter_convergence(posterior)
        return [] if message is None else [(message, ConvergenceWarning)]
    warnings = []
    if posterior.model.event is not None:
        warnings += event_warnings(clustering.classes().partition)
    if posterior.model.membership is not None:
        warnings += separation_in_fit(clustering.classes(), posterior.model.membership)
    warnings += _artefact_warnings(clustering)
    return warnings + posterior_warnings(posterior, convergence_of(clustering))
