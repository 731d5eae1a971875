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
                "estimates are infinite. They get likelihood ratio tests and profile intervals."
            )
            return [(text, SeparationWarning), *_about_sandwich(fit)]
        case "boundary":
            text = (
                "the fit did not converge: it pushes a mean to the edge of its range, so it has no "
                "tests or intervals. Use the family's default link."
            )
            return [(text, ConvergenceWarning)]
        case "unfinished":
            text = (
                f"the fit did not converge in {counted(fit._solution.steps, 'step')}, so it has no "
                "tests or intervals. Check the data for extreme values, or try another link."
            )
            return [(text, ConvergenceWarning)]
    return _about_sandwich(fit)


def _about_sandwich(fit: Maximum) -> list[PendingWarning]:
    if not fit._sandwich:
        return []
    unbounded = fit._profile.unbounded(np.eye(len(fit._labels)))
    if not (count := int((np.isinf(fit._errors) & ~unbounded).sum())):
        return []
    text = (
        f"the sandwich has no standard error for {counted(count, 'coefficient')}, shown as inf, "
        "since one cluster or row alone determines a part of each. The others hold."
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
