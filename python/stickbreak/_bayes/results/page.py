"""What ``report(path)`` writes: the items of the GRoLTS checklist, section by section."""

from typing import TypeAlias

import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.html_page import Picture, html_page
from stickbreak._base.printing import Block
from stickbreak._bayes.results import class_report, curves, figures, report, reported, study
from stickbreak._bayes.results.class_partition import ClassPartition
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


def report_page(clustering: Clustering) -> str:
    posterior, model = clustering.posterior, clustering.posterior.model
    found = None if model.specification.mixture is None else clustering.classes()
    axis, has_rows = _time(posterior) if found is None else found.time, model.condensed is None
    draws = [posterior.draws]
    if reported.was_chosen(posterior):
        draws = reported.reported_draws(clustering)
    elif found is not None and len(found.reported):
        draws.insert(0, found.reported)
    diagnostics = pd.concat([each.summary() for each in draws])
    warnings = [f"Warning: {message}" for message, _ in reported.warnings_of(clustering)]
    finding: Section = [report.heading(posterior)] if found is None else _finding(found)
    sections: dict[str, Section] = {
        "Finding": [finding[0], *warnings, *finding[1:]],
        "Number of classes and classification": [] if found is None else _classification(found),
        "Time and visits": [*study.visit_blocks(model, axis)] if has_rows else [_NO_ROWS],
        "Missing data": [*study.missing_blocks(model, axis, found)] if has_rows else [_NO_ROWS],
        "Distribution of the outcome": [*study.outcome_blocks(model)] if has_rows else [_NO_ROWS],
        "Model and priors": _model(posterior),
        "Convergence": _convergence(posterior, draws[0], diagnostics),
        "Checks of the fit": _checks(posterior, axis) if has_rows else [_NO_ROWS],
        "Version, seed and call": [
            f"This report was written by {software()}. The seed was {posterior.settings.seed}.",
            report.call_code(posterior),
        ],
        "Methods": [methods_paragraph(posterior, found, diagnostics)],
    }
    name = model.design.response.name
    title = f"A model of {name}" if found is None or axis is None else f"Trajectories of {name}"
    return html_page(title, sections)


def _time(posterior: Posterior) -> Axis | None:
    if posterior.model.group is None:
        return None
    try:
        return curves.axis_of(posterior.model, curves.time_column(posterior.model, None))
    except InputError:
        return None


def _finding(found: ClassPartition) -> Section:
    finding, descriptions, *tables = class_report.blocks(found)
    pictures: Section = []
    if found.time is not None:
        whose = "Each class's mean" if found.k > 1 else "The mean"
        figure = Classes(found).plot(panels=False)
        pictures = [as_picture(figure, f"{whose} with its 95% credible band, over the data.")]
    if found.time is not None and 1 < found.k <= _MOST_PANELS:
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
    return [*section, *report.parameter_blocks(posterior), report.priors(posterior.model)]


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
