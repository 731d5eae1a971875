"""A paper's results on any classes: their sizes, courses, hazards and characteristics."""

from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.class_names import class_phrase
from stickbreak._base.labels import event_label, label, term_label
from stickbreak._base.printing import in_words, percent, ratio_with_interval, rounded
from stickbreak._base.tenses import past
from stickbreak._classes import text
from stickbreak._classes.census import Census, census_blocks
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.characteristics import Characteristics
from stickbreak._classes.observed import model_scale
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.sites import site_blocks
from stickbreak._classes.source import ClassSource
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.numbers import estimate_cells, in_prose, interval_name, is_clear

# From here on, the odds of correct classification are printed as "over" this.
_MAX_PRINTED_ODDS = 1000
# A covariate with more values gets no figure by arm.
_MAX_ARMS = 4


def interval_kind(classes: ClassSource) -> str:
    return next(iter(classes.outcomes.values())).INTERVAL_KIND


def is_timed(classes: ClassSource) -> bool:
    return all(outcome.time_axis is not None for outcome in classes.outcomes.values())


def describe_classes(
    draft: Draft, classes: ClassSource, census: Census | None, *, has_figure: bool = True
) -> None:
    if classes.k > 1:
        draft.section("The classes")
        remarks = [
            *census_blocks(census, classes),
            *site_blocks(classes.classification, classes.sampling),
        ]
        draft.paragraph(*_sizes(draft, classes), *map(str, remarks))
    elif is_timed(classes):
        draft.section("The mean course")
    if is_timed(classes):
        _courses(draft, classes, has_figure)
    for name, outcome in classes.outcomes.items():
        if outcome.class_covariates:
            _effects(draft, classes, name, outcome)


def _sizes(draft: Draft, classes: ClassSource) -> list[str]:
    classification = classes.classification
    summary = classes.summary(0.95)
    shares = summary[["share", "share_lower", "share_upper"]].to_numpy()
    columns = {
        "Subjects assigned": summary["size"].map("{:,}".format),
        f"Share ({interval_name(interval_kind(classes))})": [
            "{} ({}, {})".format(*map(percent, row)) for row in shares
        ],
        "Mean probability": summary["average_probability"].map("{:.2f}".format),
        "Odds of correct classification": summary["odds_correct"].map(_odds_text),
    }
    titles = {"spread": "Between-subject SD", "sigma": "Residual SD"}
    spreads = text.shown_spreads(classes)
    for name in spreads:
        columns[titles[name]] = [rounded(value, value) for value in summary[name]]
    note = (
        "Each subject is assigned to its likeliest class, and the share is that of the population. "
        "The mean probability is that of the assigned class."
    )
    if spreads:
        first, *_ = classes.outcomes.values()
        note += f" Standard deviations (SD) are on {model_scale(first.fitted)}."
    table = draft.table(
        "The sizes of the classes, and how sharply they are separated.", pd.DataFrame(columns), note
    )
    held = [
        f"{percent(share)} in {class_phrase(h)}" for h, share in enumerate(classification.shares)
    ]
    sentences = [
        f"We estimated that the population had {in_words(held)} ({table}). The relative entropy of "
        f"the classification was {classification.entropy:.2f}."
    ]
    if n_unusual := int(classification.is_unusual.sum()):
        sentences.append(f"In addition, {counted(n_unusual, 'unusual subject')} fitted no class.")
    return sentences


def _odds_text(odds: float) -> str:
    return f"{odds:.1f}" if odds < _MAX_PRINTED_ODDS else f"over {_MAX_PRINTED_ODDS:,}"


def _courses(draft: Draft, classes: ClassSource, has_figure: bool) -> None:
    kind = interval_kind(classes)
    cited = []
    if has_figure:
        whose = "each class" if classes.k > 1 else "all subjects"
        caption = f"The mean of {whose} with its pointwise 95% {kind} band, over the data."
        if classes.has_survival_curves:
            caption += " The last curves are those of the event."
        cited.append(draft.figure(caption, partial(Classes(classes).plot, panels=False)))
    cited += [_means(draft, outcome) for outcome in classes.outcomes.values()]

    by_outcome = [text.course_sentences(outcome, past) for outcome in classes.outcomes.values()]
    sentences = []
    for h, own in list(enumerate(zip(*by_outcome, strict=True)))[: text.MAX_DESCRIBED]:
        first, *others = own
        if classes.k > 1:
            first = f"In {class_phrase(h)}, {first[0].lower()}{first[1:]}"
        sentences += [first, *others]
    if classes.k == 1 and (n_unusual := int(classes.classification.is_unusual.sum())):
        sentences.append(f"That leaves out {counted(n_unusual, 'unusual subject')}.")
    cited = list(filter(None, cited))
    shows = "shows" if len(cited) == 1 else "show"
    draft.paragraph(f"{in_words(cited)} {shows} the course over time." if cited else "", *sentences)


def _means(draft: Draft, outcome: OutcomeSource) -> str:
    table = text.mean_table(outcome)
    if table is None:
        return ""
    notes = []
    if text.has_dropout(outcome):
        notes.append("Subjects who left earlier count as if they had stayed.")
    if (table == "").to_numpy().any():
        notes.append("A cell is empty where the class had no visits.")
    if len(table) == 1:
        table = table.set_axis(["All"])
    caption = f"{outcome.observed.mean_name}, with 95% {outcome.INTERVAL_KIND} intervals."
    return draft.table(caption, table.rename(columns="At {}".format), " ".join(notes))


def _effects(draft: Draft, classes: ClassSource, name: str, outcome: OutcomeSource) -> None:
    terms = list(map(term_label, outcome.class_covariates))
    estimates = outcome.effects(0.95)
    cells = np.reshape(estimate_cells(estimates), (classes.k, -1))
    cited = draft.table(
        f"Effects on {label(name)} by class, with 95% {outcome.INTERVAL_KIND} intervals.",
        pd.DataFrame(cells, classes.classification.numbers, terms),
        f"The effects are on {model_scale(outcome.fitted)}.",
    )
    if (arm := _arm(outcome)) is not None:
        plot = partial(Classes(classes).plot, outcome=name, by=arm)
        cited += " and " + draft.figure(f"The mean of each class by {label(arm)}.", plot)
    sentences = []
    are_clear = is_clear(estimates).to_numpy().reshape(cells.shape)
    for j, term in enumerate(terms):
        clear = [
            f"{in_prose(cells[h, j], outcome.INTERVAL_KIND)} in {class_phrase(h)}"
            for h in np.flatnonzero(are_clear[:, j]).tolist()
        ]
        if not clear:
            sentences.append(f"No class showed a clear effect of {term}.")
        else:
            others = "" if are_clear[:, j].all() else ", and elsewhere its interval included zero"
            sentences.append(f"That of {term} was {in_words(clear)}{others}.")
    draft.paragraph(f"Some effects on {label(name)} could differ by class ({cited}).", *sentences)


def _arm(outcome: OutcomeSource) -> str | None:
    """The one covariate whose effect differs by class, if it has few values."""
    model = outcome.fitted
    columns = [x for x in model.design.groups[0].columns if x.name in outcome.class_covariates]
    if outcome.time_axis is None:
        return None
    names = set(model.design.covariates_of(columns)) - {outcome.time_axis.name}
    if len(names) != 1:
        return None
    (name,) = names
    return name if model.observations.sample[name].nunique() <= _MAX_ARMS else None


def describe_hazards(draft: Draft, classes: ClassSource) -> None:
    hazards = classes.hazards("report")
    event = hazards.event
    kind = "confidence" if hazards.is_maximum else "credible"
    draft.section("The event in each class" if classes.k > 1 else "The event")
    for cause, estimates in zip(event.causes, hazards.by_cause(0, 0.95), strict=True):
        name = event_label(event.name_of(cause))
        rates, ratios = (
            ratio_with_interval(estimates[[each, f"{each}_lower", f"{each}_upper"]].map(np.log))
            for each in ("hazard", "hazard_ratio")
        )
        unit = f"per unit of {label(event.response.time_name)}"
        if classes.k == 1:
            draft.paragraph(f"The hazard of {name} was {in_prose(rates[0], kind)} {unit}.")
            continue
        columns = {
            "Expected events": estimates["events"].map("{:,.1f}".format),
            f"Hazard ({interval_name(kind)})": rates,
            f"Hazard ratio ({interval_name(kind)})": ["1", *ratios[1:]],
        }
        adjusted = ", at the means of the covariates" if event.covariates else ""
        table = draft.table(
            f"The hazard of {name} in each class.",
            pd.DataFrame(columns),
            f"A hazard is {unit}, and is averaged over the class's time at risk{adjusted}. A ratio "
            "compares two classes at the same times.",
        )
        each = [f"{in_prose(ratios[h], kind)} in {class_phrase(h)}" for h in range(1, classes.k)]
        draft.paragraph(
            f"Against {class_phrase(0)}, the hazard ratio of {name} was {in_words(each)} ({table})."
        )


def describe_characteristics(draft: Draft, characteristics: Characteristics) -> None:
    note = "A percentage is the share of the subjects with a known value."
    whose = "the subjects"
    if len(characteristics.class_sizes) > 1:
        whose = "all subjects, and of each class"
        note += " The estimates for each class allow for misclassification."
    table = draft.table(f"Characteristics of {whose}.", characteristics.as_text(), note)
    draft.paragraph(f"{table} has their characteristics.")
