"""What to say about a fit that reached no proper maximum."""

import numpy as np

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    PendingWarning,
    SeparationWarning,
)
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.solver import ScaledColumns, solve

_MOST_TRIED_ALONE = 30


def about_solution(fit: Maximum) -> list[PendingWarning]:
    match fit._solution.outcome:
        case "separated":
            names = _separating(fit)
            cause = (
                f"{listed(names)} predict" + "s" * (len(names) == 1)
                if names
                else "the intercept alone predicts"
            )
            text = (
                f"separation: {cause} {fit._sample.response_name} perfectly in some rows, so some "
                "estimates are infinite, and their printed values and Wald tests mean nothing. "
                "Merge "
                "levels or drop the term; likelihood ratio tests and profile intervals still hold."
            )
            return [(text, SeparationWarning)]
        case "boundary":
            text = (
                "the fit did not converge: it pushes a mean to the edge of its range, where "
                "standard "
                "errors do not hold. Use the family's default link."
            )
            return [(text, ConvergenceWarning)]
        case "unfinished":
            text = (
                f"the fit did not converge in {counted(fit._solution.steps, 'step')}. Check the "
                "data "
                "for extreme values, or try another link."
            )
            return [(text, ConvergenceWarning)]
    return _about_sandwich(fit) if fit._sandwich and fit._reference_df != 0 else []


def _about_sandwich(fit: Maximum) -> list[PendingWarning]:
    usual = np.linalg.norm(fit._solution.root, axis=1) * fit._dispersion**0.5
    if not (collapsed := fit._errors < 1e-6 * usual).any():
        return []
    text = (
        f"the sandwich standard error of {listed(fit._labels[collapsed])} is zero and means "
        "nothing, since the model fits each cluster's or row's own level. Drop that term, or use "
        "covariance='model'."
    )
    return [(text, DataWarning)]


def _separating(fit: Maximum) -> list[str]:
    """The columns that run away. If some terms separate by themselves, only theirs."""
    sample = fit._sample
    running = fit._solution.running(sample.chosen)
    suspects = [term for term in sample.terms if term.factors and running & set(term.columns)]
    alone: set[int] = set()
    for term in suspects[:_MOST_TRIED_ALONE] if len(suspects) > 1 else []:
        chosen = sample.with_terms([term.name]).chosen
        refit = solve(sample.likelihood, ScaledColumns.of(sample.x, chosen), fit._threads)
        if refit is not None and refit.outcome == "separated":
            alone |= refit.running(chosen) & set(term.columns)
    return [sample.names[j] for term in suspects for j in term.columns if j in (alone or running)]
