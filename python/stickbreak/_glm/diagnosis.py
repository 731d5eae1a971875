"""What to say about a fit that reached no proper maximum."""

import numpy as np

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    PendingWarning,
    SeparationWarning,
)
from stickbreak._glm.data import ModelTerm
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.solver import ScaledColumns, solve

# So many terms are refitted one by one, to see whether they separate by themselves.
_MAX_TRIED_ALONE = 30


def solution_warnings(fit: Maximum) -> list[PendingWarning]:
    match fit._solution.outcome:
        case "separated":
            names = _separating(fit)
            verb = "predicts" if len(names) == 1 else "predict"
            cause = f"{listed(names)} {verb}" if names else "the intercept alone predicts"
            text = (
                f"separation: {cause} {fit._sample.response_name} perfectly in some rows, so some "
                "estimates are infinite. They get likelihood ratio tests and profile intervals."
            )
            return [(text, SeparationWarning), *_sandwich_warnings(fit)]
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
    return _sandwich_warnings(fit)


def _sandwich_warnings(fit: Maximum) -> list[PendingWarning]:
    if not fit._sandwich:
        return []
    count = int((np.isinf(fit._errors) & ~fit._is_unbounded).sum())
    if not count:
        return []
    text = (
        f"the sandwich has no standard error for {counted(count, 'coefficient')}, shown as inf, "
        "since one cluster or row alone determines a part of each. The others hold."
    )
    return [(text, DataWarning)]


def _separating(fit: Maximum) -> list[str]:
    """The columns that run away. If some terms separate by themselves, only theirs."""
    sample = fit._sample
    diverging = fit._solution.diverging(sample.chosen)
    suspects = [term for term in sample.covariate_terms if diverging & set(term.columns)]
    alone: set[int] = set()
    if len(suspects) > 1:
        for term in suspects[:_MAX_TRIED_ALONE]:
            alone |= _separating_alone(fit, term)
    blamed = alone or diverging
    return [sample.names[j] for term in suspects for j in term.columns if j in blamed]


def _separating_alone(fit: Maximum, term: ModelTerm) -> set[int]:
    sample = fit._sample
    chosen = sample.with_terms([term.name]).chosen
    refit = solve(sample.likelihood, ScaledColumns.of(sample.x, chosen), fit._threads)
    if refit is None or not refit.is_separated:
        return set()
    return refit.diverging(chosen) & set(term.columns)
