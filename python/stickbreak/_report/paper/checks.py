"""A paper on how far its classes can be trusted: error rates, a second cohort, classification."""

from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.class_names import class_title
from stickbreak._base.printing import in_words
from stickbreak._classes.classes import Classes
from stickbreak._classes.power.result import Power
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._classes.source import ClassSource
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._report.paper.classes import is_timed
from stickbreak._report.paper.draft import Draft

# Of more classes, no picture has a panel for each.
_MAX_PANELS = 12
# A number of classes with a lower probability would be printed as 0.
_MIN_PROBABILITY = 0.005


def describe_power(draft: Draft, power: Power) -> None:
    table = draft.table(
        f"The verdict in simulated studies of {power.subjects:,} subjects.",
        power._table(),
        f"Each row has {power.studies:,} studies, and its interval is exact. The difference is "
        "that between the mean of the planted class and that of the others.",
    )
    draft.paragraph(f"{table} has the error rates of the verdict.", power._finding)


def describe_validation(draft: Draft, validation: ClassValidation) -> None:
    cited = draft.table("The classes in the second cohort.", validation._table(), validation._key)
    if validation._curves:
        caption = "The mean curves of the classes in the two cohorts."
        cited += " and " + draft.figure(caption, validation.plot)
    draft.paragraph(validation._finding, f"The cohorts are compared in {cited}.")


def classification_supplement(draft: Draft, classes: ClassSource, verdict: Verdict | None) -> None:
    """``verdict`` is None if the number of distinct classes was not estimated."""
    probabilities = np.empty(0)
    if (
        verdict is not None
        and verdict.kind is not VerdictKind.NOT_TESTED
        and not verdict.is_unreliable
    ):
        probabilities = verdict.count_probabilities
    (likely,) = np.nonzero(probabilities >= _MIN_PROBABILITY)
    if classes.k == 1 and len(likely) < 2:
        return
    draft.section("Classification")
    sentences = []
    if len(likely) > 1:
        cells = [f"{each:.2f}" for each in probabilities[likely]]
        table = pd.DataFrame([cells], ["Probability"], likely + 1).rename_axis("Distinct classes")
        cited = draft.table("The posterior of the number of distinct classes.", table)
        sentences.append(f"{cited} shows how certain the number of distinct classes was.")
    if classes.k > 1:
        table = classes.classification.table().map("{:.3f}".format)
        cited = draft.table(
            "The mean probability of each class, among the subjects assigned to each.",
            table.rename(index=class_title, columns=class_title).rename_axis("Assigned to"),
        )
        sentences.append(f"{cited} shows which classes could be mistaken for each other.")
        sentences += _members(draft, classes)
    draft.paragraph(*sentences)


def _members(draft: Draft, classes: ClassSource) -> list[str]:
    observed = [outcome.observed for outcome in classes.outcomes.values()]
    if not is_timed(classes) or classes.k > _MAX_PANELS or all(x.is_categorical for x in observed):
        return []
    paths = True if all(each.is_count for each in observed) else None
    figures = [
        draft.figure(
            f"The paths of each class's members in {outcome.observed.axis_label}, around its mean.",
            partial(Classes(classes).plot, panels=True, paths=paths, outcome=name),
        )
        for name, outcome in classes.outcomes.items()
    ]
    return [f"The members of each class are drawn apart in {in_words(figures)}."]
