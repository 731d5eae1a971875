"""A paper's results on predictors and distal outcomes."""

import contextlib

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.class_names import class_phrase, class_title
from stickbreak._base.labels import event_label, label, term_label, time_text
from stickbreak._base.printing import in_words
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._design.formula.parsing import sides_of
from stickbreak._likelihood.testing import UntestableError
from stickbreak._report.paper.contents import Analysis
from stickbreak._report.paper.covariates import clear_effects
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.numbers import (
    estimate_cells,
    in_prose,
    interval_name,
    p_cell,
    p_in_prose,
    reference_note,
)
from stickbreak._report.phrases import capitalised

_KIND = "confidence"
_CI = interval_name(_KIND)
# By family, what compares two classes.
_COMPARISONS = {
    "gaussian": "difference",
    "binomial": "odds ratio",
    "poisson": "rate ratio",
    "survival": "hazard ratio",
}


def describe_analysis(draft: Draft, analysis: Analysis) -> None:
    if isinstance(analysis, ClassPredictors):
        _predictors(draft, analysis)
    elif isinstance(analysis, ClassOutcome):
        _outcome(draft, analysis, has_figure=True)
    elif isinstance(analysis, CompetingRisks):
        _competing_risks(draft, analysis)
    elif analysis.family is None:
        _predictors_of_scores(draft, analysis)
    else:
        _outcome_of_scores(draft, analysis, analysis.family)


def _size(analysis: Analysis) -> str:
    return f"({counted(analysis.n_subjects, 'subject')})"


def _note(analysis: Analysis) -> str:
    if isinstance(analysis, ScoreRegression):
        return reference_note(analysis._references)
    return reference_note(analysis._estimation.references)


def _by_equation(
    draft: Draft,
    tables: dict[str, pd.DataFrame],
    caption: str,
    note: str,
    *,
    as_ratios: bool,
    has_p: bool = True,
) -> tuple[str, list[list[str]]]:
    """A column for each of the ``tables``, which have the same terms. Also returns the cells."""
    cells = {name: estimate_cells(each, as_ratios=as_ratios) for name, each in tables.items()}
    first, *others = tables.values()
    shown = pd.DataFrame(cells, first.index).rename_axis(None)
    if has_p and not others:
        shown["p"] = list(map(p_cell, first["p_value"]))
    return draft.table(caption, shown, note), list(cells.values())


def _predictors(draft: Draft, predictors: ClassPredictors) -> None:
    is_sampled = predictors._estimation.estimator is Estimator.POSTERIOR
    kind = "credible" if is_sampled else _KIND
    table = predictors._table(0.95)
    # The intercept is shown only if it stands alone.
    first = min(len(predictors._names) - 1, 1)
    tables = {
        class_title(h): table.loc[[h]].droplevel(0)[first:].rename(term_label)
        for h in predictors._classes
    }
    cited, cells = _by_equation(
        draft,
        tables,
        f"Odds ratios of each class against {class_phrase(predictors.reference)}, with 95% {kind} "
        f"intervals {_size(predictors)}.",
        f"{_note(predictors)} Each ratio is adjusted for the other terms, and that of a "
        "measurement is for one unit.",
        as_ratios=True,
        has_p=not is_sampled,
    )
    sentences = []
    for h, own, texts in zip(predictors._classes, tables.values(), cells, strict=True):
        response = (
            f"being in {class_phrase(h)}, rather than in {class_phrase(predictors.reference)},"
        )
        sentences.append(clear_effects(own, texts, kind, response, "odds ratio", cited))
    draft.paragraph(*sentences)


def _outcome(draft: Draft, outcome: ClassOutcome, *, has_figure: bool) -> None:
    is_event = outcome._survival is not None
    name = event_label(outcome._name) if is_event else label(outcome._name)
    measure = _COMPARISONS[outcome.family]
    k = outcome._k
    others = [h for h in range(k) if h != outcome.reference]
    rows = np.eye(k + len(outcome._names))
    rows[:k] -= rows[outcome.reference].copy()
    terms = list(map(term_label, outcome._names))
    titles = pd.Index([*map(class_title, range(k)), *terms])
    compared = [*others, *range(k, len(rows))]
    effects = outcome._combinations(rows[compared], titles[compared], 0.95)
    cells = estimate_cells(effects, as_ratios=measure != "difference")

    table = pd.DataFrame(index=range(len(rows)))
    if outcome._survival is not None:
        table["Expected events"] = pd.Series(outcome._survival.expected_events).map(
            "{:,.1f}".format
        )
    else:
        heading = f"{capitalised(outcome._measure)} ({_CI})"
        table[heading] = pd.Series(estimate_cells(outcome.summary()))
    against = dict(zip(compared, cells, strict=True)) | {outcome.reference: "reference"}
    table[f"{capitalised(measure)} ({_CI})"] = pd.Series(against)
    table["p"] = pd.Series(list(map(p_cell, effects["p_value"])), compared)
    note = _note(outcome)
    if terms and not is_event:
        note += f" Each {outcome._measure} is at the means of the covariates."
    cited = draft.table(
        f"{_title(outcome, name)} by class {_size(outcome)}.",
        table.fillna("").set_axis(titles),
        note,
    )
    if has_figure and is_event and not outcome._refusal:
        caption = f"The probability of remaining free of {name}, with 95% confidence bands."
        cited += " and " + draft.figure(caption, outcome.plot)

    each = [
        f"{in_prose(cell, _KIND)} in {class_phrase(h)}"
        for h, cell in zip(others, cells, strict=False)
    ]
    adjusted = f", adjusted for {in_words(terms)}" if terms else ""
    what = f"{measure} {'in' if measure == 'difference' else 'of'} {name}"
    sentences = [
        f"Against {class_phrase(outcome.reference)}, the {what} was {in_words(each)}{adjusted} "
        f"({cited})."
    ]
    # With fewer sites than classes there is no such test.
    with contextlib.suppress(UntestableError):
        if k > 2:
            p = p_in_prose(outcome.test().p_value)
            sentences.append(f"The test of no difference among the classes gave {p}.")
    draft.paragraph(*sentences)


def _title(outcome: ClassOutcome, name: str) -> str:
    if outcome._survival is None:
        return f"The {outcome._measure} of {name}"
    is_cause = outcome._refusal or "==" in outcome._name
    return f"The {'cause-specific ' if is_cause else ''}hazard of {name}"


def _competing_risks(draft: Draft, risks: CompetingRisks) -> None:
    for cause in risks._causes:
        _outcome(draft, cause, has_figure=False)
    column, time = risks._reported_time
    cells = np.reshape(estimate_cells(risks.incidence([time])), (len(risks._causes), -1))
    first = risks._causes[0]
    adjusted = "They are at the means of the covariates." if first._names else ""
    when = time_text(column, f"{time:g}")
    table = draft.table(
        f"Cumulative incidence at {when}, with 95% confidence intervals.",
        pd.DataFrame(cells.T, first._classes, [event_label(each._name) for each in risks._causes]),
        adjusted,
    )
    figure = draft.figure(
        "Cumulative incidence of each event, with 95% confidence bands.", risks.plot
    )
    draft.paragraph(f"{table} and {figure} give the probability of having had each event first.")


def _component_titles(regression: ScoreRegression) -> list[str]:
    pairs = zip(regression._labels, regression._components, strict=True)
    return [f"{component} ({name})" for component, name in pairs]


def _predictors_of_scores(draft: Draft, regression: ScoreRegression) -> None:
    table = regression._table(0.95)
    pairs = zip(_component_titles(regression), regression._labels, strict=True)
    tables = {title: table.loc[[own]].droplevel(0).rename(term_label) for title, own in pairs}
    cited, cells = _by_equation(
        draft,
        tables,
        f"Predictors of the principal component scores, with 95% intervals {_size(regression)}.",
        f"{_note(regression)} The differences are in standard deviations of the score.",
        as_ratios=False,
    )
    draft.paragraph(
        *(
            clear_effects(own, texts, _KIND, f"the score on {title}", "difference", cited)
            for (title, own), texts in zip(tables.items(), cells, strict=True)
        )
    )


def _outcome_of_scores(draft: Draft, regression: ScoreRegression, family: str) -> None:
    name = event_label(sides_of(regression.formula, [])[0].strip())
    measure = _COMPARISONS[family]
    titles = _component_titles(regression)
    table = regression._table(0.95).set_axis(
        [*titles, *map(term_label, regression._names[len(titles) :])]
    )
    cited, (cells,) = _by_equation(
        draft,
        {f"{capitalised(measure)} ({_CI})": table},
        f"The principal component scores and {name} {_size(regression)}.",
        f"{_note(regression)} The effect of a score is that of one standard deviation.",
        as_ratios=measure != "difference",
    )
    draft.paragraph(
        clear_effects(table, cells, _KIND, name, measure, cited), regression._compared.sentence()
    )
