"""What ``report(path)`` writes: the items of the GRoLTS checklist, section by section."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import pandas as pd

from stickbreak._base.html_page import Picture, html_page
from stickbreak._base.printing import Block, in_words
from stickbreak._bayes.results import class_report, curves, figures, report, reported, study
from stickbreak._bayes.results.class_outcome import ClassOutcome
from stickbreak._bayes.results.class_partition import ClassPartition
from stickbreak._bayes.results.class_predictors import ClassPredictors
from stickbreak._bayes.results.classes import Classes
from stickbreak._bayes.results.clustering import Clustering
from stickbreak._bayes.results.methods import methods_paragraph, software
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._bayes.specify.axis import Axis
from stickbreak._plots.canvas import as_picture
from stickbreak._plots.chains import draw_traces
from stickbreak._posterior import Draws
from stickbreak._posterior.draws import estimates_table

Section: TypeAlias = list[Block | Picture]

_MOST_TRACES, _MOST_PANELS = 4, 12
_NO_ROWS = "A fit to a Dask frame does not keep the rows that this needs."


def report_page(clustering: Clustering, analyses: list[ClassPredictors | ClassOutcome]) -> str:
    posterior, model = clustering.posterior, clustering.posterior.model
    found = None if model.specification.mixture is None else clustering.classes()

    draws = [posterior.draws]
    if reported.was_chosen(posterior):
        draws = reported.reported_draws(clustering)
    elif found is not None and len(found.reported):
        draws.insert(0, found.reported)
    diagnostics = pd.concat([each.summary() for each in draws])
    warnings = [f"Warning: {message}" for message, _ in reported.warnings_of(clustering)]
    finding: Section = [report.heading(posterior)] if found is None else _finding(found)
    by_outcome, has_event = partial(_by_outcome, posterior, found), bool(posterior.sharing.event)
    sections: dict[str, Section] = {
        "Finding": [finding[0], *warnings, *finding[1:]],
        "Number of classes and classification": [] if found is None else _classification(found),
        "Covariates and later outcomes": [part for each in analyses for part in _analysis(each)],
        "Time and visits": by_outcome(lambda part, _: study.visit_blocks(part.model, _time(part))),
        "Missing data": by_outcome(
            lambda part, own: study.missing_blocks(part.model, _time(part), own, has_event)
        ),
        "Distribution of the outcome": by_outcome(lambda part, _: study.outcome_blocks(part.model)),
        "Model and priors": _model(posterior),
        "Convergence": _convergence(posterior, draws[0], diagnostics),
        "Checks of the fit": by_outcome(lambda part, _: _checks(part, _time(part))),
        "Version, seed and call": [
            f"This report was written by {software()}. The seed was {posterior.settings.seed}.",
            report.call_code(posterior),
        ],
        "Methods": [methods_paragraph(posterior, found, diagnostics)],
    }
    name, is_timed = in_words(list(posterior.outcomes)), found is not None and _time(posterior)
    return html_page(f"Trajectories of {name}" if is_timed else f"A model of {name}", sections)


def _by_outcome(
    posterior: Posterior,
    found: ClassPartition | None,
    describe: Callable[[Posterior, ClassPartition | None], Sequence[Block | Picture]],
) -> Section:
    if posterior.model.condensed is not None:
        return [_NO_ROWS]
    section: Section = []
    for name, part in posterior.outcomes.items():
        section += [f"Of {name}:"] * bool(posterior.sharing.outcomes)
        section += describe(part, None if found is None else found.outcomes[name])
    return section


def _analysis(result: ClassPredictors | ClassOutcome) -> Section:
    caption = f"{result.formula}: the estimates with their 95% intervals."
    return [*result._blocks(), as_picture(result.plot(), caption)]


def _time(posterior: Posterior) -> Axis | None:
    return curves.time_axis(posterior.model, posterior.time)


def _finding(found: ClassPartition) -> Section:
    finding, descriptions, *tables = class_report.blocks(found)
    pictures: Section = []
    is_timed = all(part.time is not None for part in found.outcomes.values())
    if is_timed:
        whose = "Each class's mean" if found.k > 1 else "The mean"
        figure = Classes(found).plot(panels=False)
        pictures = [as_picture(figure, f"{whose} with its 95% credible band, over the data.")]
    if is_timed and 1 < found.k <= _MOST_PANELS:
        figure = Classes(found).plot(panels=True)
        pictures.append(as_picture(figure, "The same, with a panel for each class."))
    covariates = (
        report.covariate_blocks(found.posterior) if reported.was_chosen(found.posterior) else []
    )
    return [finding, descriptions, *pictures[:1], *tables, *pictures[1:], *covariates]


def _classification(found: ClassPartition) -> Section:
    counts = Classes(found).k_probabilities.map("{:.2f}".format).to_frame().T
    section: Section = [
        "The posterior probability of each number of distinct classes:",
        counts.rename_axis("classes"),
    ]
    if found.k == 1:
        return section
    table = found.classification_table().map("{:.3f}".format).add_prefix("class ")
    odds = found.summary(0.95)["odds_correct"]
    table["odds of correct classification"] = odds.map("{:.1f}".format).where(
        odds < 1000, "over 1,000"
    )
    text = (
        f"The relative entropy is {found.entropy:.2f}. Each row has the mean probabilities of the "
        "subjects that are assigned to one class:"
    )
    return [*section, text, table]


def _model(posterior: Posterior) -> Section:
    section: Section = [report.heading(posterior), *report.choice_blocks(posterior)]
    if reported.was_chosen(posterior):
        section.append(
            "These are all the model's parameters. The run was not lengthened for their sake, so "
            "read their diagnostics before quoting them."
        )
    return [*section, *report.parameter_blocks(posterior), report.priors(posterior)]


def _convergence(posterior: Posterior, shown: Draws, diagnostics: pd.DataFrame) -> Section:
    text = (
        "R-hat should be at most 1.01, and both effective sample sizes at least 400. The classes' "
        "shares and means use only the draws in which each subject's cluster was stored."
        if posterior.model.specification.mixture is not None
        else "R-hat should be at most 1.01, and both effective sample sizes at least 400."
    )
    worst = diagnostics["ess_bulk"].sort_values().index
    traces = {
        name: shown[name] for name in [name for name in worst if name in shown][:_MOST_TRACES]
    }
    stride = 1 if shown is posterior.draws else posterior.samples.stride
    caption = "The chains of the quantities with the fewest effective draws."
    table = estimates_table(diagnostics.copy())[["ess_bulk", "ess_tail", "r_hat"]]
    return [text, table, as_picture(draw_traces(traces, stride, None), caption)]


def _checks(posterior: Posterior, axis: Axis | None) -> Section:
    caption = "The outcome's distribution, beside that in data sets simulated from the fit."
    section: Section = [as_picture(figures.plot_check(posterior, None, False, None), caption)]
    if axis is not None:
        caption = (
            "The outcome over time, beside data sets of new subjects simulated from the fit at the "
            "same visits. Dropout that depends on the outcome also makes the two differ."
        )
        section.append(as_picture(figures.plot_check(posterior, axis.name, True, None), caption))
    return section
