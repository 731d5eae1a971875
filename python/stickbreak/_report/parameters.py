"""The printed tables of a Bayesian fit's parameters, and the notes below them."""

import numpy as np
import pandas as pd

from stickbreak._base.printing import Block, with_interval
from stickbreak._classes.observed import model_scale
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.model.axis import Axis, centre_if_far_from_zero, centred
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior.convergence import LOOSE, misses_limits
from stickbreak._posterior.draws import estimates_table
from stickbreak._report.convergence import covariate_draws
from stickbreak._report.latent_classes_text import parameter_table

_FAMILY_PARAMETER_MEANINGS = {
    "shape": "A smaller one means a more dispersed outcome.",
    "zero_inflation": "That is the probability of an extra zero.",
    "zero_slope": "Its log odds change by that with the log of the mean count.",
}


def parameter_blocks(posterior: Posterior) -> list[Block]:
    """Every parameter."""
    notes = []
    for part in posterior.outcomes.values():
        notes += _centring_notes(part.model)
    # Outcomes that run along the same time have the same note.
    blocks: list[Block] = [estimates_table(posterior.draws.summary()), *dict.fromkeys(notes)]
    if posterior.model.mixture is not None:
        blocks.append(
            "n_clusters counts the mixture's components, however tiny or overlapping, so it can "
            "exceed the number of classes."
        )
    return blocks


def _centring_notes(model: Model) -> list[str]:
    """On each covariate with a random slope whose values lie far from 0."""
    design = model.design
    slopes = [column for group in design.groups for column in group.columns]
    notes = []
    for name in design.numeric_covariates(slopes):
        if spelled(name) not in design.factors:
            continue
        values = Axis.of(model.observations.sample, name).values
        centre = centre_if_far_from_zero(values)
        if centre is not None:
            notes.append(
                f"{name} runs from {values.min():g} to {values.max():g}, but the intercept, its sd "
                f"and its correlations describe {name} = 0. To centre them, write "
                f"I({centred(spelled(name), centre)}) for {name}."
            )
    return notes


def covariate_blocks(solver: Solver) -> list[Block]:
    """The covariates alone, and the family's own parameters, such as the dispersion of a count."""
    posterior = solver.posterior
    blocks: list[Block] = []
    draws = covariate_draws(posterior)
    if is_weighted(posterior.model.sampling) and isinstance(
        own := solver.classes(), SolutionClasses
    ):
        table = parameter_table(own.estimate)
        shown = table[table.index.isin(list(draws))]
        return [_covariate_title(posterior), shown] if len(shown) else []
    if len(draws):
        blocks += [_covariate_title(posterior), estimates_table(draws.summary())]
    for outcome in posterior.outcomes:
        blocks += _family_parameters(posterior, outcome)
    return blocks


def _covariate_title(posterior: Posterior) -> str:
    title = "Covariates, with the same effect in every class"
    if posterior.model.has_several_outcomes or posterior.model.event is not None:
        return f"{title}:"
    model = posterior.first.model
    title += f", on {model_scale(model)}"
    if model.family.ratio_name is not None:
        title += " (fit.ratios() exponentiates them)"
    return f"{title}:"


def _family_parameters(posterior: Posterior, outcome: str) -> list[str]:
    part = posterior.outcomes[outcome]
    paragraphs = []
    for name, meaning in _FAMILY_PARAMETER_MEANINGS.items():
        # A covariate may have the same name.
        if name not in part.draws or name in part.model.names:
            continue
        quantiles = np.quantile(part.draws[name], [0.5, 0.025, 0.975])
        (estimate,) = with_interval(pd.DataFrame([quantiles]))
        text = f"The family's {posterior.model.named(outcome, name)} is {estimate}. {meaning}"
        if misses_limits(part.draws.summary(), LOOSE)[name]:
            text += " Its chains have not converged, so run longer before you quote it."
        paragraphs.append(text)
    return paragraphs
