"""The sentences and tables that describe classes, whichever kind of fit they come from."""

from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.class_names import (
    class_title,
)
from stickbreak._base.identifiers import identifying
from stickbreak._base.labels import (
    time_text,
)
from stickbreak._base.printing import Block, percent, ratio_with_interval, rounded, with_interval
from stickbreak._base.tenses import Tense, present
from stickbreak._classes import course
from stickbreak._classes.classification import Classification
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.observed import model_scale
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.source import ClassSource
from stickbreak._mixed.model.fitted import FittedOutcome

# From this share of subjects who leave early, the title of the means says how these count.
_NOTABLE_DROPOUT = 0.25
# Further classes are only counted.
MAX_DESCRIBED = 12
_SPREAD_MEANINGS = {"spread": "its members' curves around its own", "sigma": "the errors"}


def class_lines(source: ClassSource) -> str:
    """Each class's size and its course in each outcome, and last any unusual subjects."""
    classification = source.classification
    lines = [_opening(classification, h) for h in range(classification.k)]
    for outcome in source.outcomes.values():
        for h, sentence in enumerate(course_sentences(outcome)):
            lines[h] += f" {sentence}"
    if len(lines) > MAX_DESCRIBED:
        lines[MAX_DESCRIBED:] = [f"And {len(lines) - MAX_DESCRIBED} more, which summary() lists."]
    unusual = classification.ids[classification.is_unusual]
    if len(unusual):
        names = identifying(f" ({listed(unusual)})")
        lines.append(f"In no class: {counted(len(unusual), 'unusual subject')}{names}.")
    return "\n".join(lines)


def _opening(classification: Classification, h: int) -> str:
    size = counted(classification.sizes[h], "subject")
    if classification.k == 1:
        return f"In the one class: {size}." if classification.is_unusual.any() else f"All {size}."
    share = percent(classification.shares[h])
    if classification.sizes_show_shares:
        return f"{class_title(h)}: {size} ({share})."
    return f"{class_title(h)}: {size} assigned, and an estimated share of {share}."


def course_sentences(outcome: OutcomeSource, tense: Tense = present) -> list[str]:
    """A sentence for each class, if the outcome runs along a time."""
    axis = outcome.time_axis
    if axis is None:
        return []
    observed = outcome.observed
    members = [outcome.row_labels == h for h in range(outcome.classification.k)]
    times = [course.followed_times(axis, observed.subjects, rows) for rows in members]
    sentences = []
    for own, rows in zip(outcome.courses(axis, times), members, strict=True):
        is_steady = course.stays(own.curve, observed.values[rows])
        text = course.course_text(own.turns, axis, is_steady, float(observed.values.std()), tense)
        sentences.append(f"{observed.mean_name} {text}")
    return sentences


def shown_spreads(source: ClassSource) -> list[str]:
    """Those of several outcomes would make the table of shares too wide."""
    first, *others = source.outcomes.values()
    return [] if others else first.shown_spreads


def share_table(source: ClassSource) -> pd.DataFrame:
    summary = source.summary(0.95)
    table = pd.DataFrame({"size": summary["size"].map("{:,}".format)})
    table["share"] = with_interval(summary[["share", "share_lower", "share_upper"]])
    table["average probability"] = summary["average_probability"].map("{:.2f}".format)
    for name in shown_spreads(source):
        table[name] = [rounded(value, value) for value in summary[name]]
    return table


def key_to_shares(source: ClassSource, model: FittedOutcome) -> str:
    key = (
        "size counts the subjects assigned to a class, and share estimates its part of the "
        "population."
    )
    spreads = shown_spreads(source)
    if not spreads:
        return key
    meanings = " and ".join(f"{name} is the sd of {_SPREAD_MEANINGS[name]}" for name in spreads)
    return f"{key} {meanings}, on {model_scale(model)}."


def mean_blocks(outcome: OutcomeSource, max_rows: int | None = None) -> list[Block]:
    table = mean_table(outcome)
    if table is None:
        return []
    title = f"{outcome.observed.mean_name}, with 95% {outcome.INTERVAL_KIND} intervals"
    if has_dropout(outcome):
        title += ". Subjects who left earlier count as if they had stayed"
    return [f"{title}:", _with_row_names(table[:max_rows], outcome.classification)]


def mean_table(outcome: OutcomeSource) -> pd.DataFrame | None:
    """Class by time. A cell is empty where the class has no visits."""
    intervals = outcome.reported_intervals()
    if not intervals:
        return None
    texts = with_interval(pd.DataFrame(list(intervals.values())))
    cells = pd.Series(texts, pd.MultiIndex.from_tuples(intervals))
    table = cells.unstack(fill_value="")[cells.index.unique(level=1)]
    table = table.rename(columns=partial(time_text, outcome.axis(None).name))
    return table.reindex(outcome.classification.numbers, fill_value="")


def has_dropout(outcome: OutcomeSource) -> bool:
    axis = outcome.axis(None)
    exits = pd.Series(axis.values).groupby(outcome.observed.subjects).max()
    # By a fifth of the whole time before the last that is printed.
    left_early = exits < axis.reported_times()[-1] - np.ptp(axis.values) / 5
    return bool(left_early.mean() > _NOTABLE_DROPOUT)


def hazard_blocks(hazards: ClassHazards, classification: Classification) -> list[Block]:
    blocks: list[Block] = []
    for cause, estimates in zip(hazards.event.causes, hazards.by_cause(0, 0.95), strict=True):
        blocks += _cause_blocks(hazards, hazards.event.name_of(cause), estimates, classification)
    return blocks


def _cause_blocks(
    hazards: ClassHazards, cause: str, estimates: pd.DataFrame, classification: Classification
) -> list[Block]:
    def cells(name: str) -> list[str]:
        return ratio_with_interval(estimates[[name, f"{name}_lower", f"{name}_upper"]].map(np.log))

    title = f"{cause}: the hazard in each class's own time at risk"
    if hazards.event.covariates:
        title += " at the covariates' means"
    title += f", with 95% {'confidence' if hazards.is_maximum else 'credible'} intervals"
    table = pd.DataFrame({"expected events": estimates["events"].map("{:,.1f}".format)})
    table["hazard"] = cells("hazard")
    if classification.k > 1:
        title += ". A ratio compares two classes at the same times"
        table["hazard ratio"] = ["1", *cells("hazard_ratio")[1:]]
    return [f"{title}:", _with_row_names(table, classification)]


def effect_blocks(source: ClassSource) -> list[Block]:
    """Of any covariates whose effect differs by class."""
    blocks: list[Block] = []
    for name, outcome in source.outcomes.items():
        if outcome.class_covariates:
            estimates = outcome.effects(0.95).drop(columns="se")
            cells = np.reshape(with_interval(estimates), (source.k, -1))
            table = pd.DataFrame(cells, source.classification.numbers, outcome.class_covariates)
            title = (
                f"Effects on {name} that may differ by class, on {model_scale(outcome.fitted)}, "
                f"with 95% {outcome.INTERVAL_KIND} intervals:"
            )
            blocks += [title, _with_row_names(table[:MAX_DESCRIBED], source.classification)]
    return blocks


def _with_row_names(table: pd.DataFrame, classification: Classification) -> pd.DataFrame:
    """A lone class is "all" only if no subject is outside it."""
    if classification.k > 1:
        return table
    return table.set_axis(["the one class" if classification.is_unusual.any() else "all"])
