"""What ``print(fit)`` says."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from stickbreak._bayes.model import Model
from stickbreak._bayes.verdict import describe_population
from stickbreak._checks import counted, listed
from stickbreak._posterior.process_spec import Urn
from stickbreak._report import ROUNDING, Block, rounded
from stickbreak._values import Value, brief
from stickbreak.priors import HuangWand, Whitened

if TYPE_CHECKING:
    from stickbreak._bayes.result import BayesFit

_LONGEST_PRIOR = 160


def blocks(fit: "BayesFit") -> list[Block]:
    model = fit._model
    found: list[Block] = [_heading(fit), _estimates(fit.summary())]
    if model.specification.mixture is not None:
        found += describe_population(fit)
    found.append(_priors(model))
    return found + [f"Warning: {doubt}" for doubt in fit._doubts()]


def _heading(fit: "BayesFit") -> str:
    model, (chains, draws) = fit._model, fit.draws.shape
    data = counted(fit.n_obs, "row") + f" ({fit.n_dropped:,} left out)" * (fit.n_dropped > 0)
    if model.group is not None:
        data += f" of {model.n_subjects:,} subjects ({model.group.name})"
    lines = [
        f"Bayesian Gaussian model: {fit.formula}",
        f"{data}; {counted(chains, 'chain')} of {counted(draws, 'draw')}; seed {fit.seed}",
    ]
    if (event := model.design.response.event) is not None:
        lines.append(f"The response is 1 where it is {listed([event])}, and 0 otherwise.")
    if aliased := [model.names[j] for j in model.coordinates.aliased]:
        lines.append(f"Aliased, and left out: {listed(aliased, 20)}")
    return "\n".join(lines)


def _estimates(summary: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(index=summary.index)
    summary["sd"] *= summary["sd"] > ROUNDING * summary["mean"].abs()
    for column, title in {"mean": "mean", "sd": "sd", "lower": "2.5%", "upper": "97.5%"}.items():
        table[title] = list(map(rounded, summary[column], summary["sd"]))
    for column, layout in {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}.items():
        table[column] = summary[column].map(layout.format)
    return table


def _priors(model: Model) -> str:
    lines = [f"  {key}: {_prior(prior)}" for key, prior in model.priors.items()]
    if (mixture := model.specification.mixture) is not None:
        process = mixture.process
        if isinstance(process, Urn):
            name = f"Pitman-Yor, discount {process.discount:g}" if process.discount else "Dirichlet"
            name += f", truncated at {process.truncation} sticks" * (process.truncation is not None)
        else:
            name = _prior(process)
        lines.append(f"  process: {name}")
    return "\n".join(
        ["Priors (the defaults take their scale from the data; see fit.priors)", *lines]
    )


def _prior(prior: Any) -> str:
    if isinstance(prior, Whitened):
        return f"normal with sd {prior.sd:.4g} on each centred and whitened column"
    if isinstance(prior, HuangWand) and prior.basis is not None:
        return f"{HuangWand(prior.df, prior.scale)} on the whitened effects"
    listing = isinstance(prior, list | tuple) and isinstance(prior[0], Value)
    text = repr(prior) if isinstance(prior, Value) or listing else f"fixed at {brief(prior)}"
    return text if len(text) <= _LONGEST_PRIOR else text[:_LONGEST_PRIOR] + " ..."
