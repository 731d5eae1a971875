"""What to say about a fit that reached no proper maximum."""

from typing import TYPE_CHECKING

from stickbreak._checks import counted, listed
from stickbreak._exceptions import ConvergenceWarning, Doubt, SeparationWarning
from stickbreak._likelihood.solver import Columns, solve

if TYPE_CHECKING:
    from stickbreak._glm.base import LikelihoodFit

_MOST_TRIED_ALONE = 30


def about_solution(fit: "LikelihoodFit") -> list[Doubt]:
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
    return []


def _separating(fit: "LikelihoodFit") -> list[str]:
    """The columns that run away. If some terms separate by themselves, only theirs."""
    sample = fit._sample
    running = fit._solution.running(sample.chosen)
    suspects = [term for term in sample.terms if term.factors and running & set(term.columns)]
    alone: set[int] = set()
    for term in suspects[:_MOST_TRIED_ALONE] if len(suspects) > 1 else []:
        chosen = sample.with_terms([term.name]).chosen
        own = solve(sample.likelihood, Columns.of(sample.x, chosen), fit._threads)
        if own is not None and own.outcome == "separated":
            alone |= own.running(chosen) & set(term.columns)
    return [sample.names[j] for term in suspects for j in term.columns if j in (alone or running)]
