"""A paper's results on the covariates whose effect is the same in every class."""

import pandas as pd

from stickbreak._base.labels import event_label, term_label
from stickbreak._base.printing import in_words
from stickbreak._classes.observed import model_scale
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.level import level_term
from stickbreak._mixed.model.time_axis import common_covariates
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.numbers import (
    as_aside,
    estimate_cells,
    interval_name,
    is_clear,
    reference_note,
)
from stickbreak._report.paper.study import Study, StudyOutcome
from stickbreak._report.phrases import capitalised

# So many clear effects are quoted, and the rest are left to the table.
_MAX_QUOTED = 6


def describe_covariates(
    draft: Draft, study: Study, estimates: pd.DataFrame, kind: str, *, has_classes: bool
) -> list[str]:
    """``estimates`` has ``estimate, lower, upper`` of every parameter. Returns those it shows."""
    by_outcome = [_terms(study, each, estimates, has_classes) for each in study.outcomes]
    of_event = {} if study.event is None else _hazard_terms(study, study.event, estimates)
    if any(by_outcome) or of_event:
        draft.section("Covariates" if has_classes else "Coefficients")
    for outcome, terms in zip(study.outcomes, by_outcome, strict=True):
        if terms:
            _of_outcome(draft, outcome, estimates.loc[list(terms)].rename(terms), kind)
    if of_event:
        table = estimates.loc[list(of_event)].rename(of_event)
        cells = estimate_cells(table, as_ratios=True)
        cited = draft.table(
            "Hazard ratios of the event, within a class.",
            pd.DataFrame({f"Hazard ratio ({interval_name(kind)})": cells}, table.index),
            "That of a measurement is for one unit, and a subject's own level is on the scale of "
            "the model.",
        )
        draft.paragraph(clear_effects(table, cells, kind, "the hazard", "hazard ratio", cited))
    return [name for terms in [*by_outcome, of_event] for name in terms]


def _terms(
    study: Study, outcome: StudyOutcome, estimates: pd.DataFrame, has_classes: bool
) -> dict[str, str]:
    """By the name of its parameter, each one's label."""
    design = outcome.model.design
    columns = [column for column in design.fixed if column.parts]
    if has_classes:
        columns = common_covariates(outcome.model, outcome.time)
    prefix = f"{outcome.name}: " if len(study.outcomes) > 1 else ""
    labels = {prefix + column.name: term_label(column.name) for column in columns}
    return {name: text for name, text in labels.items() if name in estimates.index}


def _of_outcome(draft: Draft, outcome: StudyOutcome, table: pd.DataFrame, kind: str) -> None:
    model = outcome.model
    measure = "coefficient"
    cells = estimate_cells(table)
    columns = {f"Coefficient ({interval_name(kind)})": cells}
    if model.family.ratio_name is not None:
        measure = model.family.ratio_name.replace("_", " ")
        cells = estimate_cells(table, as_ratios=True)
        columns[f"{capitalised(measure)} ({interval_name(kind)})"] = cells
    cited = draft.table(
        f"Effects on {outcome.title}.",
        pd.DataFrame(columns, table.index),
        f"The coefficients are on {model_scale(model)}. "
        + reference_note(model.design.reference_levels()),
    )
    draft.paragraph(clear_effects(table, cells, kind, outcome.title, measure, cited))


def _hazard_terms(study: Study, event: Event, estimates: pd.DataFrame) -> dict[str, str]:
    levels = {
        level_term(outcome.model): f"own level of {outcome.title}" for outcome in study.outcomes
    }
    labels = {}
    for cause in event.causes:
        prefix = event.hazard_name(cause, "")
        whose = f", for {event_label(event.name_of(cause))}" if event.competing else ""
        for name in estimates.index[estimates.index.str.startswith(prefix)]:
            term = name.removeprefix(prefix)
            labels[name] = (levels.get(term) or term_label(term)) + whose
    return labels


def clear_effects(
    table: pd.DataFrame, cells: list[str], kind: str, response: str, measure: str, cited: str
) -> str:
    """A sentence on the rows whose intervals exclude no effect."""
    rows = zip(table.index, cells, is_clear(table), strict=True)
    clear = [f"{term} ({as_aside(measure, cell, kind)})" for term, cell, is_own in rows if is_own]
    if not clear:
        terms = " or ".join(table.index) if len(table) <= _MAX_QUOTED else "any term"
        return f"{cited} shows no clear association of {response} with {terms}."
    terms = in_words(clear) if len(clear) <= _MAX_QUOTED else f"{len(clear)} of the terms"
    others = "" if len(clear) == len(table) else ", and no other that was clear"
    return f"{cited} shows an association of {response} with {terms}{others}."
