"""The HTML report's parts on any classes: their curves, classification and further analyses."""

from stickbreak._classes.classes import Classes
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.solutions.solver import FitClasses, is_estimated
from stickbreak._classes.text import class_lines
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._plots.canvas import as_picture
from stickbreak._report.types import Analysis, Section

# Of more classes, no picture has a panel for each.
_MAX_PANELS = 12
# From here on, the odds of correct classification are printed as "over" this.
_MAX_PRINTED_ODDS = 1000


def classes_section(classes: FitClasses) -> Section:
    return [
        class_lines(classes),
        *_picture_of_means(classes),
        *classes.tables(),
        *_picture_of_paths(classes),
    ]


def _is_timed(classes: FitClasses) -> bool:
    return all(outcome.time_axis is not None for outcome in classes.outcomes.values())


def _picture_of_means(classes: FitClasses) -> Section:
    if not _is_timed(classes):
        return []
    whose = "Each class's mean" if classes.k > 1 else "The mean"
    figure = Classes(classes).plot(panels=False)
    kind = next(iter(classes.outcomes.values())).INTERVAL_KIND
    return [as_picture(figure, f"{whose} with its 95% {kind} band, over the data.")]


def _picture_of_paths(classes: FitClasses) -> Section:
    observed = [outcome.observed for outcome in classes.outcomes.values()]
    is_categorical = all(each.is_categorical for each in observed)
    if not _is_timed(classes) or classes.k > _MAX_PANELS or is_categorical:
        return []
    # The picture of the means has the paths of a lone class already, unless they are counts.
    has_counts = all(each.is_count for each in observed)
    if classes.k == 1 and not has_counts:
        return []
    figure = Classes(classes).plot(panels=True, paths=True if has_counts else None)
    return [as_picture(figure, "The same, over the paths of each class's members.")]


def classification_section(classes: FitClasses) -> Section:
    return [*_posterior_of_k(classes), *_classification_table(classes)]


def _posterior_of_k(classes: FitClasses) -> Section:
    if classes.verdict_kind is VerdictKind.NOT_TESTED:
        return []
    if classes.standing.verdict.is_unreliable:
        return ["This fit gives no trustworthy posterior of the number of distinct classes."]
    title = "Classes that overlap count as one in the posterior of the number of distinct classes:"
    if not is_estimated(classes):
        title = f"The classes above are a description. {title}"
    probabilities = Classes(classes).k_probabilities.map("{:.2f}".format)
    return [title, probabilities.to_frame().T.rename_axis("classes")]


def _classification_table(classes: FitClasses) -> Section:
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
    if isinstance(analysis, ScoreRegression):
        return f"The scores and {analysis.formula}, with 95% intervals."
    if isinstance(analysis, ClassPredictors):
        return f"Odds ratios of class for {analysis.formula}, with 95% intervals."
    return f"By class, {analysis.formula}, with 95% intervals."
