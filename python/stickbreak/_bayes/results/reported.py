"""The quantities that the report of ``trajectories`` prints, and whether they have converged."""

from stickbreak._base.exceptions import ConvergenceWarning, PendingWarning
from stickbreak._base.types import Floats
from stickbreak._bayes.results.class_predictors import separation_in_fit
from stickbreak._bayes.results.clustering import Clustering
from stickbreak._bayes.results.hazards import event_warnings
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import convergence_warning


def was_chosen(posterior: Posterior) -> bool:
    return posterior.call is not None and posterior.call.was_chosen


def covariate_draws(posterior: Posterior) -> Draws:
    """The coefficients that have nothing to do with time."""
    named: dict[str, Floats] = {}
    for outcome, part in posterior.outcomes.items():
        model = part.model
        named |= {
            posterior.named(outcome, name): part.draws[name]
            for j, (name, column) in enumerate(zip(model.names, model.design.fixed, strict=True))
            if column.parts
            and j not in model.coordinates.aliased
            and posterior.time not in model.design.numeric_covariates([column])
        }
    return Draws(named | posterior.hazard_draws)


def reported_draws(clustering: Clustering) -> list[Draws]:
    """Those of the classes, which are only stored draws, and those of any covariates."""
    both = clustering.classes().reported, covariate_draws(clustering.posterior)
    return [draws for draws in both if len(draws)]


def convergence_of(clustering: Clustering) -> str | None:
    """The warning about the printed quantities, if any."""
    posterior = clustering.posterior
    if not was_chosen(posterior):
        return posterior.convergence_warning
    kept = posterior.settings.draws
    # Of many subjects so few draws are stored that the stricter limits would be out of reach.
    messages = (
        convergence_warning(draws, list(draws) if draws.shape[1] < kept else (), kept=kept)
        for draws in reported_draws(clustering)
    )
    return next(filter(None, messages), None)


def warnings_of(clustering: Clustering) -> list[PendingWarning]:
    posterior, of_classes = clustering.posterior, []
    if posterior.model.is_prior:
        return [
            (message, ConvergenceWarning)
            for message in filter(None, [posterior.convergence_warning])
        ]
    if posterior.sharing.event or posterior.sharing.membership:
        of_classes = event_warnings(found := clustering.classes()) + separation_in_fit(found)
    return of_classes + posterior.warnings(convergence_of(clustering))
