"""Which of a posterior's classes a paper describes, and its section on their number."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import FitError, InputError
from stickbreak._base.printing import in_words, percent
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._classes.solutions.solver import MOST_RECOMMENDED, FitClasses, Solver, is_estimated
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._classes.solutions.table import solution_table
from stickbreak._classes.variation.modes import Modes
from stickbreak._mixed.maximum.latent.folds import paired_gain
from stickbreak._mixed.maximum.latent.maxima import rivals
from stickbreak._report.paper.contents import Contents
from stickbreak._report.paper.draft import Draft
from stickbreak._report.solutions_text import measures_as_text

_WITHOUT_CLASSES = {
    VerdictKind.ONE_POPULATION: "The subjects formed one population, without distinct classes",
    VerdictKind.CONTINUUM: "The subjects formed a continuum, without distinct classes",
    VerdictKind.CANNOT_TELL: "The data could not tell whether there are distinct classes",
}
_HEADINGS = {
    "held-out": "Held-out gain (SE)",
    "entropy": "Entropy",
    "smallest": "Smallest class",
    "stability": "Stability",
    "distinct": "Distinct classes",
    "spreads": "Variances",
}
# Where the likeliest number of classes has a lower probability, a range is given too.
_MIN_COUNT_PROBABILITY = 0.5


@dataclass(frozen=True)
class Findings:
    """The fit's ``own`` classes give the verdict, and those that are ``described`` may be others.

    Only a fit that has left the number of classes open has a ``recommended`` one.
    """

    solver: Solver
    own: FitClasses
    described: FitClasses
    recommended: int | None

    @classmethod
    def of(cls, solver: Solver, modes: Modes | None, k: object, contents: Contents) -> "Findings":
        own = solver.classes()
        recommended = None if modes is None else _recommended(solver)
        described = _asked_for(solver, k, contents)
        if described is None:
            has_description = own.k == 1 and recommended not in (None, 1)
            described = solver.classes(recommended) if has_description else own
        contents.require_about(described)
        return cls(solver, own, described, recommended)

    @property
    def is_set(self) -> bool:
        """Whether the user has chosen the number of the described classes."""
        counts = [self.recommended, self.own.k if is_estimated(self.own) else None]
        return self.described.k not in counts


def _recommended(solver: Solver) -> int | None:
    try:
        return solver.recommended(MOST_RECOMMENDED, solver.search)
    except (InputError, FitError):
        return None


def _asked_for(solver: Solver, k: object, contents: Contents) -> FitClasses | None:
    own = solver.classes()
    if k is not None:
        return solver.classes(k)
    if (given := contents.classes) is not None:
        is_own = type(given._source) is type(own) and contents.are_given(own)
        return own if is_own else solver.classes(given.k)
    if (sizes := contents.class_sizes) is not None:
        return own if sizes == own.classification.sizes.tolist() else solver.classes(len(sizes))
    return None


def number_of_classes(draft: Draft, findings: Findings) -> None:
    draft.section("The number of classes")
    own = findings.own
    verdict = own.standing.verdict
    sentences = []
    if is_estimated(own) and own.k > 1:
        sentences = _distinct_classes(verdict, own.k)
        if findings.described.k != own.k:
            shares = in_words([percent(share) for share in own.classification.shares])
            sentences.append(f"They held {shares} of the subjects.")
    elif is_estimated(own) or verdict.is_unreliable:
        sentences = [_no_classes(verdict)]
    if findings.recommended is not None:
        sentences.append(_solutions(draft, findings.solver, findings.recommended))
    draft.paragraph(*sentences, *_description(findings))


def _distinct_classes(verdict: Verdict, k: int) -> list[str]:
    probabilities = verdict.count_probabilities
    sentences = [
        f"We found {k} distinct classes. The posterior probability of several distinct classes was "
        f"{verdict.probability_of_several:.2f}, and that of exactly {k} was "
        f"{probabilities[k - 1]:.2f}."
    ]
    if probabilities[k - 1] < _MIN_COUNT_PROBABILITY:
        low, high = np.searchsorted(probabilities.cumsum(), [0.05, 0.95]) + 1
        sentences.append(f"Their number was uncertain (90% CrI {low} to {high}).")
    return sentences


def _no_classes(verdict: Verdict) -> str:
    if verdict.is_unreliable:
        cause = "its clusters may have been artefacts of the model"
        if verdict.artefact is None:
            cause = "its chains disagreed"
        return f"The fit could not tell whether there are distinct classes, since {cause}."
    finding = _WITHOUT_CLASSES.get(verdict.kind, "One class was fitted")
    if verdict.kind is VerdictKind.CANNOT_TELL and verdict.lacks_information:
        finding += ", since the subjects were too few or their visits said too little"
    probability = verdict.probability_of_several
    return f"{finding} (posterior probability of several classes {probability:.2f})."


def _solutions(draft: Draft, solver: Solver, k: int) -> str:
    counts = [*range(1, k + 1), *rivals(k, solver.maxima.most_classes(MOST_RECOMMENDED))]
    measures = solution_table(solver, counts, solver.search)
    table = draft.table(
        "The best description by each number of classes.",
        measures_as_text(measures).rename(columns=_HEADINGS).rename_axis("Classes"),
        "The gain is in the log density of held-out subjects, over one class. Stability is the "
        "adjusted Rand index between the classes with and without a fold of the subjects. Classes "
        "that overlap count as one distinct class. BIC decided whether the variances were shared.",
    )
    distinct = solver.clustering.joining.verdict.k
    if k <= distinct:
        return f"More mean curves did not predict held-out subjects clearly better ({table})."
    logs = [solver.maxima.validation(each, solver.search).logs for each in (k, distinct)]
    gain, se = paired_gain(*logs)
    untried = ", the most that we tried," if k == MOST_RECOMMENDED else ""
    return (
        f"A description by {k} classes{untried} predicted held-out subjects better than one by "
        f"{'a single class' if distinct == 1 else distinct} (gain in log density {gain:.0f}, SE "
        f"{se:.0f}; {table})."
    )


def _description(findings: Findings) -> list[str]:
    classes = findings.described
    if is_estimated(classes) and not classes.standing.overlapping:
        return []
    sentences = []
    if findings.is_set:
        asked = classes.k if isinstance(classes, SolutionClasses) else classes.partition.asked_k
        fewer = "" if classes.k == asked else f"; {classes.k} of them had members"
        sentences.append(f"The number of classes was set to {asked}, and not estimated{fewer}.")
    if classes.k > 1:
        sentences.append(f"We describe {classes.k} classes below.")
        if not classes.standing.verdict.is_unreliable:
            sentences.append(classes.standing.distinctness(classes.k))
    return sentences


def number_at_maximum(draft: Draft, measures: pd.DataFrame, caveat: str) -> None:
    """``measures`` has a row for each number of classes up to the fit's."""
    draft.section("The number of classes")
    k = measures.index[-1]
    if k == 1:
        draft.paragraph("One class was fitted, which is no evidence against classes.")
        return
    columns = {
        "Log-likelihood": measures["loglik"].map("{:.2f}".format),
        "Parameters": measures["n_parameters"].round(1).map("{:g}".format),
        "AIC": measures["aic"].map("{:.1f}".format),
        "BIC": measures["bic"].map("{:.1f}".format),
        "Entropy": measures["entropy"].map("{:.2f}".format),
        "Smallest class": measures["smallest_share"].map(percent),
        "Replications": measures["replicated"],
    }
    table = draft.table(
        "The fit of each number of classes.",
        pd.DataFrame(columns).rename_axis("Classes"),
        "Replications counts the starts that reached the highest maximum.",
    )
    draft.paragraph(
        f"The number of classes was set to {k}. Among the models with up to so many, BIC was least "
        f"for {measures['bic'].idxmin()} ({table}).",
        caveat,
    )
