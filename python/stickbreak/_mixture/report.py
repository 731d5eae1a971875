"""What a density mixture prints."""

from typing import TYPE_CHECKING

from stickbreak._checks import counted
from stickbreak._posterior.draws import estimates_table
from stickbreak._posterior.process_spec import process_name
from stickbreak._report import Block
from stickbreak._values import prior_text

if TYPE_CHECKING:
    from stickbreak._mixture.result import MixtureFit


def blocks(fit: "MixtureFit") -> list[Block]:
    plan, (chains, draws) = fit._plan, fit.draws.shape
    kind = "separate covariances" if plan.separate else "a shared covariance"
    data = counted(fit.n_obs, "point") + f" ({fit.n_dropped:,} left out)" * (fit.n_dropped > 0)
    heading = [
        f"Mixture of normals with {kind}: {', '.join(plan.points.names)}",
        (
            f"{data}; {counted(chains, 'chain')} of {counted(draws, 'draw')} by the algorithm"
            f" {fit.algorithm!r}; seed {fit.seed}"
        ),
    ]
    if steps := [f"{name} to {step:.3g}" for name, step in fit.resolution.items() if step]:
        heading.append(f"Taken as rounded: {', '.join(steps)}")
    priors = ["Priors (the defaults take their scale from the data; see fit.priors)"]
    priors += [f"  {key}: {prior_text(prior)}" for key, prior in plan.priors.items()]
    bound = f"; truncation error at most {fit.truncation_error:.2g}" if fit.truncation else ""
    priors.append(f"  process: {process_name(plan.process)}{bound}")
    return [
        "\n".join(heading),
        estimates_table(fit.summary()),
        *fit.clusters()._blocks(),
        "\n".join(priors),
        *(f"Warning: {doubt}" for doubt in fit._doubts()),
    ]
