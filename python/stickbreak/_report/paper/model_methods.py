"""The paragraph of a paper's methods that says what the model was, without a formula."""

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.labels import event_label, label, term_label
from stickbreak._base.printing import in_words
from stickbreak._design import Design, Part
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.time_axis import class_covariates, common_covariates
from stickbreak._report.paper.data import is_complete
from stickbreak._report.paper.study import Study, StudyOutcome

_TRANSFORMS = {
    "log": "The errors were normal on the logarithmic scale.",
    "boxcox": "The errors were normal after a Box-Cox transform, estimated with the model.",
    "spline": "The errors were normal after a monotone transform, estimated with the model.",
}


def model_sentences(study: Study, unit: str) -> list[str]:
    """``unit`` is what a component of the mixture is called."""
    sentences = []
    described: dict[tuple[str, ...], StudyOutcome] = {}
    for outcome in study.outcomes:
        opening, *own = [*_terms(study, outcome, unit), *_scale(outcome), *_variation(outcome)]
        like = described.setdefault(tuple(own), outcome)
        sentences += [
            opening,
            *(own if like is outcome else [f"Its terms were those of {like.title}."]),
        ]
    first = study.outcomes[0]
    if first.time is not None:
        sentences.append(f"The time variable was {label(first.time)}.")
    if any(outcome.model.design.smooths for outcome in study.outcomes):
        sentences.append("Smooth curves were penalised splines (Eilers and Marx, 1996).")
    if len(study.outcomes) > 1:
        sentences.append(f"The outcomes were independent given the subject's {unit}.")
    if study.event is not None:
        sentences += _event(study, study.event, unit)
    if study.membership is not None:
        names = in_words(list(map(label, study.membership.design.covariates())))
        sentences.append(f"Membership followed a multinomial logit in {names}.")
    return [*sentences, *_sampling(study), *_missed_visits(study)]


def _terms(study: Study, outcome: StudyOutcome, unit: str) -> list[str]:
    model = outcome.model
    design = model.design
    family = model.family
    time = outcome.time
    kind = "mixed model" if design.groups else "regression"
    link = "" if family.link == "identity" else f" with a {family.link} link"
    article = "an" if family.label[0] in "aeiou" else "a"
    sentences = [f"We modelled {outcome.title} by {article} {family.label} {kind}{link}."]
    if design.groups:
        group, *others = design.groups
        if group.by_cluster is not None:
            effects = [f"effect of {term_label(name)}" for name in class_covariates(model, time)]
            own = [_course(design, group.by_cluster, time), *effects, *outcome.class_variances]
            sentences.append(f"Each {unit} had its own {in_words(own)}.")
        if group.by_subject is None:
            sentences.append("Its members had no random effects.")
        else:
            sentences.append(
                f"Each subject had a random {_course(design, group.by_subject, time)}."
            )
        site = study.sampling and study.sampling.sites and study.sampling.sites.name
        if names := [label(other.name) for other in others if other.name != site]:
            sentences.append(f"There were further random effects of {in_words(names)}.")
    common = [
        design.term_name(term)
        for term, places in design.terms().items()
        if design.fixed[places[0]] in common_covariates(model, time)
    ]
    if common:
        sentences.append(f"The model was adjusted for {in_words(list(map(term_label, common)))}.")
    if smoothed := [label(each.x_name) for each in design.smooths if each.x_name != time]:
        sentences.append(f"The effect of {in_words(smoothed)} was a smooth curve.")
    return sentences


def _course(design: Design, part: Part, time: str | None) -> str:
    if part.penalised:
        return "smooth curve"
    columns = design.groups[0].columns[part.places]
    n_of_time = sum(design.covariates_of([column]) == [time] for column in columns)
    if n_of_time > 1:
        return f"curve with {n_of_time + 1} coefficients"
    return "level and slope" if n_of_time else "level"


def _scale(outcome: StudyOutcome) -> list[str]:
    family = outcome.model.family
    if family.scale is None or family.has_thresholds:
        return []
    sentences = []
    if outcome.model.design.response.interval is not None:
        sentences.append("Each value was known to lie in an interval.")
    elif limits := _reached_limits(outcome, family.scale):
        sentences.append(f"Values at {' or '.join(limits)} were treated as censored.")
    if family.scale.transform is not None:
        sentences.append(_TRANSFORMS[family.scale.transform])
    return sentences


def _reached_limits(outcome: StudyOutcome, scale: Scale) -> list[str]:
    bounds = scale.bounds(outcome.model.design, outcome.model.observations.sample)
    limits = []
    for side, end in enumerate(("a floor", "a ceiling")):
        if np.isinf(bounds[:, side]).any():
            column = scale.limit_columns[side]
            limits.append(f"{end} of {label(column) if column else f'{scale.limits[side]:g}'}")
    return limits


def _variation(outcome: StudyOutcome) -> list[str]:
    model = outcome.model
    sentences = []
    if outcome.learns_curves:
        sentences.append(
            "The covariance of the subjects' curves was estimated, with shrinkage towards that of "
            "the roughness penalty."
        )
    if outcome.has_scales:
        sentences.append(
            "A subject's random effects and errors shared a gamma-distributed precision, which "
            "gives a multivariate t distribution."
        )
    if model.trend is not None:
        sentences.append("The errors' standard deviation was a fixed function of time.")
    if model.errors is not None:
        sentences.append(f"The errors had the structure {model.errors.title}.")
    return sentences


def _event(study: Study, event: Event, unit: str) -> list[str]:
    names = [event_label(event.name_of(cause)) for cause in event.causes]
    hazard = f"a hazard that was constant in {counted(len(event.breaks) - 1, 'piece')} of time"
    if event.competing:
        hazard = "a piecewise constant hazard for each of these competing causes"
    adjusted = ""
    if event.covariates:
        adjusted = f", and was adjusted for {in_words(list(map(label, event.covariates)))}"
    sentences = [
        f"The time to {' or '.join(names)} was modelled jointly (Proust-Lima and others, 2014), "
        f"with {hazard}. The hazard differed by {unit}{adjusted}."
    ]
    if event.response.entry is not None:
        sentences.append("A subject was at risk from its entry on.")
    for outcome in study.outcomes:
        if outcome.level is not None:
            when = "" if outcome.axis is None else f" at {outcome.axis.at(outcome.level.baseline)}"
            sentences.append(
                f"Within a {unit}, the log hazard was linear in the subject's own level of "
                f"{outcome.title}{when}, as in a shared-parameter model (Wulfsohn and Tsiatis, "
                "1997)."
            )
    return sentences


def _sampling(study: Study) -> list[str]:
    design = study.sampling
    sentences = []
    if design is not None and design.sites is not None:
        sentences.append(
            "The sites had random effects, and were the sampling units of all sandwich errors."
        )
    if design is not None and design.weights_column is not None:
        sentences.append(
            f"Each subject's log likelihood was weighted by {label(design.weights_column)}, with "
            "design-based errors (Binder, 1983). Kish's effective sample size was "
            f"{design.weights.sum():,.0f}."
        )
    return sentences


def _missed_visits(study: Study) -> list[str]:
    if study.outcomes[0].model.subjects is None or all(map(is_complete, study.outcomes)):
        return []
    text = "Each visit entered at its own time, and missed visits were taken as missing at random."
    return [text]
