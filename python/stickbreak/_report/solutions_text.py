"""The table of the solutions, and the paragraph that recommends one."""

import pandas as pd

from stickbreak._base.exceptions import FitError, InputError
from stickbreak._base.printing import Block, percent
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.solutions.solver import MOST_RECOMMENDED, FitClasses, Solver
from stickbreak._classes.text import class_lines
from stickbreak._mixed.maximum.latent.folds import paired_gain

_KEY = (
    "held-out is the log density of held-out subjects in five folds, less that of one class, with "
    "its standard error. stability is the adjusted Rand index between the classes with and without "
    "a fold. distinct counts the classes if those that overlap count as one. spreads says whether "
    "the classes have variances of their own, which BIC decides."
)


def solutions_blocks(table: pd.DataFrame, recommended: int, standing: Standing) -> list[Block]:
    text = f"The recommended description has {_classes(recommended)}."
    if recommended > 1:
        text += f" {standing.distinctness(recommended)}"
    text += f" BIC is least at k={table['bic'].idxmin()}."
    if recommended == table.index.max():
        text += " No more classes were tried."
    return [text, *table_blocks(table)]


def table_blocks(measures: pd.DataFrame) -> list[Block]:
    return [measures_as_text(measures), _KEY]


def measures_as_text(measures: pd.DataFrame) -> pd.DataFrame:
    gains = zip(measures["heldout"], measures["heldout_se"], strict=True)
    columns = {
        "held-out": [f"{gain:.1f} ({se:.1f})" for gain, se in gains],
        "BIC": measures["bic"].map("{:.1f}".format),
        "entropy": measures["entropy"].map("{:.2f}".format),
        "smallest": measures["smallest_share"].map(percent),
        "stability": measures["stability"].map("{:.2f}".format),
        "distinct": measures["distinct"].astype(str),
        "spreads": measures["spreads"],
    }
    return pd.DataFrame(columns, measures.index)


def _classes(k: int) -> str:
    return "one class" if k == 1 else f"{k} classes"


def recommendation(solver: Solver) -> tuple[str, FitClasses | None]:
    """With its classes, if they say more than the distinct ones."""
    try:
        k = solver.recommended(MOST_RECOMMENDED, solver.search)
    except (InputError, FitError) as error:
        return f"No description by classes is recommended: {error}", None
    verdict = solver.clustering.joining.verdict
    if k <= verdict.k:
        if k == 1:
            return (
                "One class is the recommended description: more mean curves would not predict "
                "held-out subjects clearly better."
            ), None
        return f"The {k} distinct classes are also the recommended description.", None

    classes = solver.classes("best")
    logs = [solver.maxima.validation(each, solver.search).logs for each in (k, verdict.k)]
    gain, se = paired_gain(*logs)
    stability = solver.maxima.validation(k, solver.search).stability
    start = f"The recommended description has {k} classes."
    if verdict.kind is VerdictKind.CLASSES:
        start = f"The data support a finer description by {k} classes."
    text = (
        f"{start} {classes.standing.distinctness(classes.k)} The {k} predict held-out subjects "
        f"better than {_classes(verdict.k)} (a gain in log density of {gain:.0f}, se {se:.0f}), "
        f"with an entropy of {classes.classification.entropy:.2f} and a stability of "
        f"{stability:.2f}."
    )
    if k == MOST_RECOMMENDED:
        text += f" No more than {k} were tried."
    return text, classes


def recommendation_blocks(solver: Solver) -> list[Block]:
    text, classes = recommendation(solver)
    if classes is None:
        return [text]
    further = "classes(k='best') has these classes, and solutions() the table for each k."
    return [f"{text} {further}", class_lines(classes)]
