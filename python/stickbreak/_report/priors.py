"""The printed list of a model's priors."""

from typing import Any

from stickbreak._base.identifiers import on_screen
from stickbreak._base.values import prior_text
from stickbreak._mixed.model.joint import JointModel
from stickbreak._process.specification import process_name
from stickbreak.priors import HuangWand, Whitened


def prior_listing(model: JointModel) -> str:
    lines = [f"Priors (the defaults take their scale from the data{on_screen('; see fit.priors')})"]
    for key, given in model.priors.items():
        if isinstance(given, dict):
            lines += [f"  {key}: {name}: {_prior(prior)}" for name, prior in given.items()]
        else:
            lines.append(f"  {key}: {_prior(given)}")
    if model.mixture is not None:
        lines.append(f"  process: {_process(model)}")
    return "\n".join(lines)


def _prior(prior: Any) -> str:
    if isinstance(prior, Whitened):
        mean = "" if prior.mean_sd is None else f", and {prior.mean_sd:.4g} on the mean"
        return f"normal with sd {prior.sd:.4g} on each centred and whitened column{mean}"
    if isinstance(prior, HuangWand) and prior.basis is not None:
        return f"{HuangWand(prior.df, prior.scale)} on the whitened effects"
    return prior_text(prior)


def _process(model: JointModel) -> str:
    # Covariates of membership take the place of the process's own weights.
    return process_name(model.require_mixture().process, with_weights=model.membership is None)
