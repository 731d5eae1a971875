"""What ``print(posterior)`` says."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.printing import Block, Code, with_interval
from stickbreak._base.values import prior_text
from stickbreak._classes.observed import model_scale
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._design.formula.expressions import spelled
from stickbreak._mixed.model.axis import Axis, centre_if_far_from_zero, centred
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior.chains import acceptance_line
from stickbreak._posterior.convergence import LOOSE, misses_limits
from stickbreak._posterior.draws import estimates_table
from stickbreak._process.specification import process_name
from stickbreak._report import convergence as reported
from stickbreak._report.choices import choice_blocks
from stickbreak.priors import HuangWand, Whitened

_FAMILY_PARAMETERS = {
    "shape": "A smaller one means a more dispersed outcome.",
    "zero_inflation": "That is the probability of an extra zero.",
}


def blocks(clustering: Clustering) -> list[Block]:
    posterior = clustering.posterior
    found: list[Block] = []
    model = posterior.model
    if model.is_prior:
        found = ["Draws from the prior alone. The response has only set the default priors' scale."]
    elif model.mixture is not None:
        found = clustering.classes().blocks()
    if reported.was_chosen(posterior):
        found += [*covariate_blocks(posterior), *choice_blocks(posterior), heading(posterior)]
        found += [
            f"{text} Run longer before you quote those. The call below warns of them."
            for text in reported.slower_parameters(posterior)
        ]
        found += [
            "This call repeats the fit, and fit.summary() has all its parameters:",
            call_code(posterior),
        ]
    else:
        found += [heading(posterior), *parameter_blocks(posterior), priors(posterior)]
        found += acceptance_line(posterior.acceptance)
    return found


def parameter_blocks(posterior: Posterior) -> list[Block]:
    centring = [line for part in posterior.outcomes.values() for line in _centring(part.model)]
    found: list[Block] = [estimates_table(posterior.draws.summary()), *dict.fromkeys(centring)]
    if posterior.model.mixture is not None:
        found.append(
            "n_clusters counts the mixture's components, however tiny or overlapping, so it can "
            "exceed the number of classes."
        )
    return found


def covariate_blocks(posterior: Posterior) -> list[Block]:
    """Also the family's own parameters, such as the dispersion of a count."""
    found: list[Block] = []
    if len(draws := reported.covariate_draws(posterior)):
        title = "Covariates, with the same effect in every class"
        if not (posterior.model.has_several_outcomes or posterior.model.event):
            title += f", on {model_scale(posterior.first.model)}"
            if posterior.first.model.family.ratio_name is not None:
                title += " (fit.ratios() exponentiates them)"
        found += [f"{title}:", estimates_table(draws.summary())]
    for outcome, part in posterior.outcomes.items():
        for name in sorted(_FAMILY_PARAMETERS.keys() & (set(part.draws) - set(part.model.names))):
            (text,) = with_interval(
                pd.DataFrame([np.quantile(part.draws[name], [0.5, 0.025, 0.975])])
            )
            said = [f"The family's {posterior.model.named(outcome, name)} is {text}."]
            said.append(_FAMILY_PARAMETERS[name])
            if misses_limits(part.draws.summary(), LOOSE)[name]:
                said.append("Its chains have not converged, so run longer before you quote it.")
            found.append(" ".join(said))
    return found


def call_code(posterior: Posterior) -> Code:
    model = posterior.first.model
    unrecorded = Call({"family": repr(model.family.name)})
    code = (posterior.call or unrecorded).code(posterior.model.formula, posterior.settings)
    return (
        code
        if posterior.call
        else Code(f"# The file does not record any further arguments.\n{code}")
    )


def _centring(model: Model) -> list[str]:
    design, lines = model.design, []
    slopes = [column for group in design.groups for column in group.columns]
    for name in design.numeric_covariates(slopes):
        if spelled(name) not in design.factors:
            continue
        values = Axis.of(model.observations.sample, name).values
        if (centre := centre_if_far_from_zero(values)) is not None:
            lines.append(
                f"{name} runs from {values.min():g} to {values.max():g}, but the intercept, its sd "
                f"and its correlations describe {name} = 0. To centre them, write "
                f"I({centred(spelled(name), centre)}) for {name}."
            )
    return lines


def heading(posterior: Posterior) -> str:
    model = posterior.model
    chains, draws = posterior.draws.shape
    run = f"{counted(chains, 'chain')} of {counted(draws, 'draw')}; seed {posterior.settings.seed}"
    if model.has_several_outcomes:
        lines = [
            f"Bayesian model of {len(posterior.outcomes)} outcomes that share the clusters; {run}"
        ]
        for part in posterior.outcomes.values():
            title, *details = _outcome_lines(part.model, 0)
            lines += [title[0].upper() + title[1:], *(f"  {line}" for line in details)]
    else:
        (outcome,) = model.outcomes
        title, data, *details = _outcome_lines(outcome, outcome.observations.n_dropped)
        lines = [f"Bayesian {title}", f"{data}; {run}", *details]
    if (event := model.event) is not None:
        lines.append(
            f"Event: {event.text}; {counted(int(event.follow_up.has_event.sum()), 'event')} in "
            f"{counted(len(event.subjects), 'subject')}; a piecewise constant hazard, in "
            f"{counted(len(event.breaks) - 1, 'piece')}"
        )
    if model.membership is not None:
        lines.append(f"Membership: a multinomial logit in {model.membership.text}")
    return "\n".join(lines)


def _outcome_lines(model: Model, left_out: int) -> list[str]:
    data = counted(model.observations.n_used, "row") + f" ({left_out:,} left out)" * (left_out > 0)
    if model.subjects is not None:
        seen = len(model.subjects)
        if model.condensed is None:
            seen = len(np.unique(model.subjects.find(model.observations.fitted)))
        data += f" of {seen:,} subjects ({model.subjects.name})"
    sizes = {group.name: len(group.subjects) for group in model.design.groups}
    data += "".join(f", {size:,} levels of {name}" for name, size in list(sizes.items())[1:])
    lines = [f"{model.family.title}: {model.design.formula}", data]
    if model.errors is not None:
        lines.append(f"Errors: {model.errors.title}")
    if (spreads := model.specification.spreads).vary:
        own = ["sigma"] * (spreads.error_shape is not None)
        own += ["scale of the covariance" if spreads.is_scaled else "covariance"] * (
            spreads.covariance_df is not None
        )
        lines.append(f"Each cluster has its own {' and '.join(own)}; the summary pools them.")
    lines += _scale(model)
    if (event := model.design.response.event) is not None and not model.family.has_thresholds:
        lines.append(f"The response is 1 where it is {listed([event])}, and 0 otherwise.")
    if aliased := [model.names[j] for j in model.coordinates.aliased]:
        lines.append(f"Aliased, and left out: {listed(aliased, 20)}")
    return lines


def _scale(model: Model) -> list[str]:
    scale, response = model.family.scale, model.design.response
    notes = model.family.coefficient_notes(model.design)
    if notes or scale is None:
        return notes
    table, name = model.observations.fitted, response.name
    bounds, lines = model.bounds, []
    counts = dict(zip(("on the left", "on the right"), np.isinf(bounds).sum(axis=0), strict=True))
    if response.interval is not None:
        counts["between two bounds"] = (
            np.isfinite(bounds).all(axis=1) & (np.diff(bounds)[:, 0] > 0)
        ).sum()
    else:
        ends = zip(
            ("floor", "ceiling"), scale.limit_columns, scale.limits, counts.values(), strict=True
        )
        counts = {
            f"at the {end} {column or f'{limit:g}'}": count
            for end, column, limit, count in ends
            # Whole numbers under a logarithm have a floor of 1 that nobody chose.
            if column or (np.isfinite(limit) and (count or not scale.transformation.is_log))
        }
    if counts:
        beyond = int((model.design.observed(table) != model.response.y).sum())
        listing = ", ".join(
            f"{counted(int(count), 'row')} {where}" for where, count in counts.items()
        )
        lines.append(f"Censored: {listing}" + f"; {beyond:,} of them lay beyond it" * bool(beyond))
    if scale.is_whole:
        lines.append("Each whole number stands for the interval that rounds to it.")
    estimated = f"an estimated {scale.transform} transform of {name}, with mean 0 and sd 1"
    latent = {None: f"{name} as it would be without censoring", "log": f"log({name})"}
    return [
        *lines,
        f"The coefficients are on the scale of {latent.get(scale.transform, estimated)}.",
    ]


def priors(posterior: Posterior) -> str:
    lines = []
    for key, given in posterior.model.priors.items():
        each = (
            {f"{key}: {k}": p for k, p in given.items()}
            if isinstance(given, dict)
            else {key: given}
        )
        lines += [f"  {name}: {_prior(prior)}" for name, prior in each.items()]
    if (mixture := posterior.model.mixture) is not None:
        name = process_name(mixture.process)
        # Covariates of membership take the place of the process's own weights.
        if posterior.model.membership is not None:
            name = name.partition(", with")[0]
        lines.append(f"  process: {name}")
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
