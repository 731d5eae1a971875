"""The HTML report's sections on the classes: finding, classification and further analyses."""

from stickbreak._base.lasting_warnings import warning_lines
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.observed import is_categorical
from stickbreak._classes.sampled.description import class_lines, class_tables
from stickbreak._classes.sampled.finding import finding
from stickbreak._classes.sampled.partition import KSource
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._plots.canvas import as_picture
from stickbreak._report.convergence import was_chosen
from stickbreak._report.parameters import covariate_blocks
from stickbreak._report.types import Analysis, Section

# Of more classes, no picture has a panel for each.
_MAX_PANELS = 12
# From here on, the odds of correct classification are printed as "over" this.
_MAX_PRINTED_ODDS = 1000


def finding_section(own: SampledClasses, classes: SampledClasses, warnings: list[str]) -> Section:
    """The fit's ``own`` classes give the verdict, and the ``classes`` at any k the description."""
    judged = [own] if classes is own else [own, classes]
    section: Section = [
        "\n\n".join(finding(each.partition, each.outcomes) for each in judged),
        *warning_lines(warnings),
        class_lines(classes),
        *_picture_of_means(classes),
        *class_tables(classes, classes.partition),
        *_picture_of_paths(classes),
    ]
    if was_chosen(classes.posterior):
        section += covariate_blocks(classes.posterior)
    return section


def _is_timed(classes: SampledClasses) -> bool:
    return all(outcome.time_axis is not None for outcome in classes.outcomes.values())


def _picture_of_means(classes: SampledClasses) -> Section:
    if not _is_timed(classes):
        return []
    whose = "Each class's mean" if classes.k > 1 else "The mean"
    figure = Classes(classes).plot(panels=False)
    return [as_picture(figure, f"{whose} with its 95% credible band, over the data.")]


def _picture_of_paths(classes: SampledClasses) -> Section:
    models = classes.posterior.model.parts
    if not _is_timed(classes) or classes.k > _MAX_PANELS or all(map(is_categorical, models)):
        return []
    # The picture of the means has the paths of a lone class already, unless they are counts.
    has_counts = all(model.family.is_count for model in models)
    if classes.k == 1 and not has_counts:
        return []
    figure = Classes(classes).plot(panels=True, paths=True if has_counts else None)
    return [as_picture(figure, "The same, over the paths of each class's members.")]


def classification_section(classes: SampledClasses) -> Section:
    return [*_posterior_of_k(classes), *_classification_table(classes)]


def _posterior_of_k(classes: SampledClasses) -> Section:
    if classes.partition.verdict.is_unreliable:
        return ["This fit gives no trustworthy posterior of the number of distinct classes."]
    title = "Classes that overlap count as one in the posterior of the number of distinct classes:"
    if classes.partition.k_source is not KSource.DATA:
        title = f"The number of classes above was set, and not estimated. {title}"
    probabilities = Classes(classes).k_probabilities.map("{:.2f}".format)
    return [title, probabilities.to_frame().T.rename_axis("classes")]


def _classification_table(classes: SampledClasses) -> Section:
    if classes.k == 1:
        return []
    table = classes.classification.table().map("{:.3f}".format).add_prefix("class ")
    odds = classes.summary(0.95)["odds_correct"]
    table["odds of correct classification"] = odds.map(_odds_text)
    title = (
        f"The relative entropy is {classes.classification.entropy:.2f}. Each row has the mean "
        "probabilities of the subjects that are assigned to one class:"
    )
    return [title, table]


def _odds_text(odds: float) -> str:
    return f"{odds:.1f}" if odds < _MAX_PRINTED_ODDS else f"over {_MAX_PRINTED_ODDS:,}"


def analysis_section(analyses: list[Analysis], fit_warnings: list[str]) -> Section:
    """An analysis does not repeat the warnings that it has from the fit."""
    section: Section = []
    for analysis in analyses:
        blocks = analysis._blocks()
        paragraphs = [block for block in blocks if isinstance(block, str)]
        said = "\n".join([*fit_warnings, *paragraphs])
        section += [*blocks, *analysis._warning_lines(said)]
        section.append(as_picture(analysis.plot(), _caption(analysis)))
    return section


def _caption(analysis: Analysis) -> str:
    if isinstance(analysis, ClassPredictors):
        return f"Odds ratios of class for {analysis.formula}, with 95% intervals."
    return f"By class, {analysis.formula}, with 95% intervals."
