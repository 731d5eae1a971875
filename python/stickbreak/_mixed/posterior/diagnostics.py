"""The warnings that a posterior's own draws call for."""

from stickbreak._base.exceptions import ConvergenceWarning, PendingWarning, SeparationWarning
from stickbreak._mixed.model.separation import separation_warning
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._process.specification import truncation_warning


def parameter_convergence(posterior: Posterior) -> str | None:
    """The warning, if any, about all the parameters."""
    return convergence_warning(posterior.draws, posterior.auxiliary)


def posterior_warnings(posterior: Posterior, convergence: str | None) -> list[PendingWarning]:
    """``convergence`` is the warning about whichever quantities are reported."""
    separations = [separation_warning(model) for model in posterior.model.parts]
    of_chains = [*_collapse_warnings(posterior), convergence, _truncation_warning(posterior)]
    return [
        *((message, SeparationWarning) for message in separations if message),
        *((message, ConvergenceWarning) for message in of_chains if message),
    ]


def _collapse_warnings(posterior: Posterior) -> list[str]:
    messages = {name: part.spreads.collapse_warning() for name, part in posterior.outcomes.items()}
    return [posterior.model.named(name, message) for name, message in messages.items() if message]


def _truncation_warning(posterior: Posterior) -> str | None:
    mixture = posterior.model.mixture
    on_last_stick = posterior.samples.clusters.last_stick_used
    if mixture is None or not len(on_last_stick):
        return None
    return truncation_warning(mixture.process, float(on_last_stick.mean()))
