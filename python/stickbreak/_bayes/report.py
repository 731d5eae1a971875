"""What ``print(fit)`` says."""

from typing import TYPE_CHECKING, Any

from stickbreak._bayes.model import Model
from stickbreak._bayes.verdict import describe_population
from stickbreak._checks import counted, listed
from stickbreak._posterior.chains import acceptance_line
from stickbreak._posterior.draws import estimates_table
from stickbreak._posterior.process_spec import process_name
from stickbreak._report import Block
from stickbreak._values import prior_text
from stickbreak.priors import HuangWand, Whitened

if TYPE_CHECKING:
    from stickbreak._bayes.result import BayesFit


def blocks(fit: "BayesFit") -> list[Block]:
    model = fit._model
    found: list[Block] = [_heading(fit), estimates_table(fit.summary())]
    if model.specification.mixture is not None:
        found += describe_population(fit)
    found.append(_priors(model))
    found += acceptance_line(fit.acceptance)
    return found + [f"Warning: {doubt}" for doubt, _ in fit._doubts()]


def _heading(fit: "BayesFit") -> str:
    model, (chains, draws) = fit._model, fit.draws.shape
    data = counted(fit.n_obs, "row") + f" ({fit.n_dropped:,} left out)" * (fit.n_dropped > 0)
    if model.subjects is not None:
        data += f" of {len(model.subjects):,} subjects ({model.subjects.name})"
    sizes = {group.name: len(group.subjects) for group in model.design.groups}
    data += "".join(f", {size:,} levels of {name}" for name, size in list(sizes.items())[1:])
    lines = [
        f"Bayesian {model.outcome.title}: {fit.formula}",
        f"{data}; {counted(chains, 'chain')} of {counted(draws, 'draw')}; seed {fit.seed}",
    ]
    if model.errors is not None:
        lines.append(f"Errors: {model.errors.title}")
    if (event := model.design.response.event) is not None:
        lines.append(f"The response is 1 where it is {listed([event])}, and 0 otherwise.")
    if aliased := [model.names[j] for j in model.coordinates.aliased]:
        lines.append(f"Aliased, and left out: {listed(aliased, 20)}")
    return "\n".join(lines)


def _priors(model: Model) -> str:
    lines = [f"  {key}: {_prior(prior)}" for key, prior in model.priors.items()]
    if (mixture := model.specification.mixture) is not None:
        lines.append(f"  process: {process_name(mixture.process)}")
    return "\n".join(
        ["Priors (the defaults take their scale from the data; see fit.priors)", *lines]
    )


def _prior(prior: Any) -> str:
    if isinstance(prior, Whitened):
        mean = "" if prior.mean_sd is None else f", and {prior.mean_sd:.4g} on the mean"
        return f"normal with sd {prior.sd:.4g} on each centred and whitened column{mean}"
    if isinstance(prior, HuangWand) and prior.basis is not None:
        return f"{HuangWand(prior.df, prior.scale)} on the whitened effects"
    return prior_text(prior)
