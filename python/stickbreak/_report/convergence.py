"""The quantities that the report of ``trajectories`` prints, and whether they have converged."""

from stickbreak._base.types import Floats
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.model.time_axis import common_covariates
from stickbreak._mixed.posterior.diagnostics import parameter_convergence
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import LOOSE, Limits, convergence_warning, stored_limits


def was_chosen(posterior: Posterior) -> bool:
    """Whether ``trajectories`` chose the model."""
    return posterior.call is not None and posterior.call.was_chosen


def prints_maximum(posterior: Posterior) -> bool:
    if is_weighted(posterior.model.sampling):
        return not posterior.model.is_prior
    return posterior.call is not None and posterior.call.prints_maximum


def covariate_draws(posterior: Posterior) -> Draws:
    """The coefficients other than those of the common course over time, and the classes' own."""
    named: dict[str, Floats] = {}
    for outcome, part in posterior.outcomes.items():
        for name in _covariate_names(part):
            named[posterior.model.named(outcome, name)] = part.draws[name]
    return Draws(named | posterior.hazard_draws)


def _covariate_names(outcome: OutcomePosterior) -> list[str]:
    model = outcome.model
    common = common_covariates(model, outcome.time)
    return [
        name
        for j, (name, column) in enumerate(zip(model.names, model.design.fixed, strict=True))
        if column in common and j not in model.coordinates.aliased
    ]


def reported_draws(clustering: Clustering) -> list[Draws]:
    """Those of the classes, which are only stored draws, and those of any covariates."""
    each = [covariate_draws(clustering.posterior)]
    if not prints_maximum(clustering.posterior):
        each.insert(0, clustering.classes().reported_draws)
    return [draws for draws in each if len(draws)]


def loose_limits(posterior: Posterior) -> Limits:
    """For the classes' shares and means."""
    samples = posterior.samples
    return LOOSE if samples.stride == 1 else stored_limits(len(samples.stored))


def convergence_of(clustering: Clustering) -> str | None:
    """The warning about the printed quantities, if any."""
    posterior = clustering.posterior
    if not was_chosen(posterior):
        return parameter_convergence(posterior)
    kept = posterior.settings.draws
    loose = loose_limits(posterior)
    for draws in reported_draws(clustering):
        # Of many subjects so few draws are stored that the stricter limits would be out of reach.
        judged_loosely = list(draws) if draws.shape[1] < kept else []
        message = convergence_warning(draws, judged_loosely, kept=kept, loose=loose)
        if message:
            return message
    return None


def slow_mixing_sentence(posterior: Posterior) -> str | None:
    """On the parameters that ``trajectories`` does not wait for, if their chains disagree."""
    if not was_chosen(posterior):
        return None
    worst = posterior.draws.summary()["r_hat"].max()
    if worst > LOOSE.max_r_hat:
        return (
            f"Other parameters of the model mixed more slowly, with an R-hat of up to {worst:.2f}."
        )
    return None
