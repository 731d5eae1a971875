"""What ``report(path)`` writes: the items of the GRoLTS checklist, section by section."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.html_page import Picture, html_page
from stickbreak._base.identifiers import without_ids
from stickbreak._base.lasting_warnings import warning_lines
from stickbreak._base.printing import Block, in_words
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.observed import is_categorical
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.sampled.description import class_lines, class_tables
from stickbreak._classes.sampled.finding import finding
from stickbreak._classes.sampled.partition import KSource
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._plots.canvas import as_picture
from stickbreak._plots.chains import draw_traces
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import LOOSE, STRICT, misses_limits
from stickbreak._posterior.draws import estimates_table
from stickbreak._report import convergence as reported
from stickbreak._report import figures, study
from stickbreak._report import text as report
from stickbreak._report.choices import choice_blocks
from stickbreak._report.methods import Analysis, methods_paragraph, software

Section: TypeAlias = list[Block | Picture]

_MOST_TRACES, _MOST_PANELS = 4, 12
_ITERATIONS = " The call's warmup and thin count iterations, and one can be several sweeps."
_NO_ROWS = "A fit to a Dask frame does not keep the rows that this needs."


def report_page(
    clustering: Clustering, k: int | None, analyses: list[Analysis], lasting_warnings: Sequence[str]
) -> str:
    posterior, model = clustering.posterior, clustering.posterior.model
    classes = None
    if model.mixture is not None or k is not None or analyses:
        posterior.model.require_mixture()
        k = _number_of_classes(clustering, k, analyses)
        classes = clustering.classes(k)

    draws = [posterior.draws]
    if reported.was_chosen(posterior):
        draws = reported.reported_draws(clustering, k)
    elif classes is not None and len(classes.reported_draws):
        draws.insert(0, classes.reported_draws)
    diagnostics = pd.concat([each.summary() for each in draws])
    pending = reported.warnings_of(clustering)
    if classes is None:
        opening: Section = [report.heading(posterior)]
        partition = None
        classification = None
    else:
        pending += reported.cut_warnings(classes)
        opening = _finding(clustering.classes(), classes)
        partition = classes.partition
        classification = classes.classification
    warnings = warning_lines([*lasting_warnings, *(message for message, _ in pending)])
    by_outcome = partial(_by_outcome, posterior)
    has_event = model.event is not None
    sections: dict[str, Section] = {
        "Finding": [opening[0], *warnings, *opening[1:]],
        "Number of classes and classification": [] if classes is None else _classification(classes),
        "Covariates and distal outcomes": [
            part for each in analyses for part in _analysis(each, warnings)
        ],
        "Time and visits": by_outcome(lambda part: study.visit_blocks(part.model, part.time_axis)),
        "Missing data": by_outcome(
            lambda part: study.missing_blocks(part.model, part.time_axis, classification, has_event)
        ),
        "Distribution of the outcome": by_outcome(lambda part: study.outcome_blocks(part.model)),
        "Model and priors": _model(posterior),
        "Convergence": _convergence(posterior, draws[0], diagnostics),
        "Checks of the fit": by_outcome(lambda part: _checks(part, part.time_axis)),
        "Version, seed and call": [
            f"This report was written by {software()}. The seed was {posterior.settings.seed}."
            + _ITERATIONS * (posterior.settings.thin > 1),
            report.call_code(posterior),
        ],
        "Methods": [methods_paragraph(posterior, partition, diagnostics, analyses)],
    }
    name = in_words(list(posterior.outcomes))
    is_timed = classes is not None and posterior.first.time_axis is not None
    title = f"Trajectories of {name}" if is_timed else f"A model of {name}"
    return html_page(title, {heading: _anonymous(parts) for heading, parts in sections.items()})


def _anonymous(section: Section) -> Section:
    """A report is passed around, so it names no subject. Code must stay as it is."""
    return [without_ids(part) if type(part) is str else part for part in section]


def _number_of_classes(
    clustering: Clustering, k: int | None, analyses: list[Analysis]
) -> int | None:
    """Odds of a class mean nothing to a reader unless the report shows that class."""
    for each in analyses:
        sizes = each._estimation.class_sizes
        if sizes is None:
            continue
        k = len(sizes) if k is None else k
        if sizes != clustering.classes(k).classification.sizes.tolist():
            raise InputError(
                f"{each.formula!r} in include is about other classes than this report's "
                f"classes(k={k}). Compute all of include from the same classes of this fit."
            )
    return k


def _by_outcome(
    posterior: Posterior, describe: Callable[[OutcomePosterior], Sequence[Block | Picture]]
) -> Section:
    if posterior.first.model.condensed is not None:
        return [_NO_ROWS]
    section: Section = []
    for name, part in posterior.outcomes.items():
        if posterior.model.has_several_outcomes:
            section.append(f"Of {name}:")
        section += describe(part)
    return section


def _analysis(result: Analysis, said: list[str]) -> Section:
    """Without the warnings that it has from the fit, which were ``said`` already."""
    what = "Odds ratios of class for" if isinstance(result, ClassPredictors) else "By class,"
    caption = f"{what} {result.formula}, with 95% intervals."
    blocks = [
        each for each in result._printed_blocks() if not (isinstance(each, str) and each in said)
    ]
    return [*blocks, as_picture(result.plot(), caption)]


def _finding(own: SampledClasses, classes: SampledClasses) -> Section:
    """The fit's ``own`` classes give the verdict, and the ``classes`` at any k the description."""
    judged = [own] if classes is own else [own, classes]
    findings = "\n\n".join(finding(each.partition, each.outcomes) for each in judged)
    tables = class_tables(classes, classes.partition)
    pictures: Section = []
    is_timed = all(part.time_axis is not None for part in classes.outcomes.values())
    if is_timed:
        whose = "Each class's mean" if classes.k > 1 else "The mean"
        figure = Classes(classes).plot(panels=False)
        pictures = [as_picture(figure, f"{whose} with its 95% credible band, over the data.")]
    models = classes.posterior.model.parts
    has_counts = all(model.family.is_count for model in models)
    is_coarse = all(map(is_categorical, models))
    if is_timed and 1 - has_counts < classes.k <= _MOST_PANELS and not is_coarse:
        figure = Classes(classes).plot(panels=True, paths=has_counts or None)
        pictures.append(as_picture(figure, "The same, over the paths of each class's members."))
    covariates = (
        report.covariate_blocks(classes.posterior) if reported.was_chosen(classes.posterior) else []
    )
    return [findings, class_lines(classes), *pictures[:1], *tables, *pictures[1:], *covariates]


def _classification(classes: SampledClasses) -> Section:
    counts = Classes(classes).k_probabilities.map("{:.2f}".format).to_frame().T
    title = "Classes that overlap count as one in the posterior of the number of distinct classes:"
    if classes.partition.k_source is not KSource.DATA:
        title = f"The number of classes above was set, and not estimated. {title}"
    section: Section = [title, counts.rename_axis("classes")]
    if classes.partition.verdict.is_unreliable:
        section = ["This fit gives no trustworthy posterior of the number of distinct classes."]
    if classes.k == 1:
        return section
    table = classes.classification.table().map("{:.3f}".format).add_prefix("class ")
    odds = classes.summary(0.95)["odds_correct"]
    table["odds of correct classification"] = odds.map("{:.1f}".format).where(
        odds < 1000, "over 1,000"
    )
    text = (
        f"The relative entropy is {classes.classification.entropy:.2f}. Each row has the mean "
        "probabilities of the subjects that are assigned to one class:"
    )
    return [*section, text, table]


def _model(posterior: Posterior) -> Section:
    section: Section = [report.heading(posterior), *choice_blocks(posterior)]
    if reported.was_chosen(posterior):
        section.append(
            "These are all the model's parameters. The run was not lengthened for their sake, so "
            "read their diagnostics before quoting them."
        )
    return [*section, *report.parameter_blocks(posterior), report.priors(posterior)]


def _convergence(posterior: Posterior, shown: Draws, diagnostics: pd.DataFrame) -> Section:
    text = (
        f"R-hat should be at most {STRICT.max_r_hat}, and both effective sample sizes at least "
        f"{STRICT.min_ess}."
    )
    if posterior.model.mixture is not None:
        text += (
            " The classes' shares and means use only the draws in which each subject's cluster "
            "was stored."
        )
    table = estimates_table(diagnostics.copy())[["ess_bulk", "ess_tail", "r_hat"]]
    if (is_rough := misses_limits(diagnostics, STRICT)).any():
        is_unsound = misses_limits(diagnostics, LOOSE)
        table["remark"] = np.select([is_unsound, is_rough], ["not converged", "rough"], "")
        text += (
            f" These limits are missed by {is_rough.sum()} of the {len(table)} rows. A row is "
            f"rough if its R-hat is at most {LOOSE.max_r_hat} and it has at least "
            f"{LOOSE.min_ess} effective draws: the ends of its interval may still move. "
            "Otherwise it has not converged, and should not be quoted. fit.extend() adds draws."
        )
    worst = diagnostics["ess_bulk"].sort_values().index
    traces = {
        name: shown[name] for name in [name for name in worst if name in shown][:_MOST_TRACES]
    }
    stride = 1 if shown is posterior.draws else posterior.samples.stride
    caption = "The chains of the quantities with the fewest effective draws."
    return [text, table, as_picture(draw_traces(traces, stride, None), caption)]


def _checks(posterior: OutcomePosterior, axis: Axis | None) -> Section:
    caption = (
        "The outcome's distribution, beside that in data sets simulated from the fit. The model "
        "misses a feature of the data where these lie well outside the simulated range."
    )
    section: Section = [as_picture(figures.plot_check(posterior, None, False, None), caption)]
    if axis is not None:
        caption = (
            "The outcome over time, beside data sets of new subjects simulated from the fit at the "
            "same visits. Dropout that depends on the outcome also makes the two differ."
        )
        section.append(as_picture(figures.plot_check(posterior, axis.name, True, None), caption))
    return section
