"""The order of a report: results and methods as a journal has them, and then a supplement.

Between them they have what the GRoLTS checklist asks for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from stickbreak._base.document import Document
from stickbreak._base.printing import Code, in_words
from stickbreak._classes.census import Census
from stickbreak._classes.external.characteristics import Characteristics
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.power.result import Power
from stickbreak._classes.sampled.membership import has_log_odds
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._classes.solutions.solver import Solver, is_estimated
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._classes.source import ClassSource
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._classes.variation.modes import Modes
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._posterior import Draws
from stickbreak._report.fit_warnings import fit_warnings, solution_warnings
from stickbreak._report.latent_classes_text import model_lines, parameter_table
from stickbreak._report.paper import checks, methods, supplement
from stickbreak._report.paper.analyses import describe_analysis
from stickbreak._report.paper.classes import (
    describe_characteristics,
    describe_classes,
    describe_hazards,
)
from stickbreak._report.paper.contents import Contents
from stickbreak._report.paper.covariates import describe_covariates
from stickbreak._report.paper.data import data_supplement, describe_sample
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.findings import Findings, number_at_maximum, number_of_classes
from stickbreak._report.paper.model_methods import model_sentences
from stickbreak._report.paper.references import cited_in
from stickbreak._report.paper.study import Study
from stickbreak._report.paper.variation import describe_variation
from stickbreak._report.text import call_code

_NOT_TESTED = (
    "The classes were not tested for gaps between them. BIC also favours several classes for one "
    "skewed population, so they may be cuts of one."
)


@dataclass(frozen=True)
class SampledFit:
    """``modes`` is None unless the fit describes its subjects beyond the verdict."""

    solver: Solver
    modes: Modes | None
    census: Census | None
    lasting_warnings: Sequence[str]


@dataclass(frozen=True)
class MaximisedFit:
    """``measures`` has a row for each number of classes up to its own."""

    classes: MaximisedClasses
    measures: pd.DataFrame
    seed: int
    call: Code | None
    warnings: Sequence[str]


def sampled_paper(fit: SampledFit, k: object, contents: Contents) -> Document:
    posterior = fit.solver.posterior
    study = Study.of_posterior(posterior)
    findings = None
    if posterior.model.mixture is not None or k is not None or contents.needs_classes:
        findings = Findings.of(fit.solver, fit.modes, k, contents)
    classes = None if findings is None else findings.described
    warnings = _with_those_included(_sampled_warnings(fit, findings), contents)

    paper = _opening(study, warnings, contents)
    if findings is not None:
        _sampled_findings(paper, fit, findings)
    estimates = posterior.draws.summary().rename(columns={"mean": "estimate"})
    kind = "credible"
    if is_weighted(study.sampling) and isinstance(classes, MaximisedClasses):
        estimates = classes.estimate.summary(0.95)
        kind = "confidence"
    shown = describe_covariates(paper, study, estimates, kind, has_classes=classes is not None)
    _further_results(paper, classes, contents)

    reported = _reported_draws(fit.solver, findings, shown if kind == "credible" else [])
    model = model_sentences(study, "cluster")
    forming = [methods.VARIATION] if fit.modes is not None else []
    if findings is not None:
        model.insert(1, methods.mixture(posterior))
        forming = [*methods.forming_of_classes(findings), *forming]
    paragraphs = [model, methods.sampling(posterior, reported), forming]
    _methods(paper, paragraphs, contents, posterior.settings.seed)

    extra = _supplement(study, classes, warnings)
    if findings is not None:
        verdict = findings.own.standing.verdict if is_estimated(findings.own) else None
        checks.classification_supplement(extra, findings.described, verdict)
    supplement.sampled_model(extra, posterior, [name for name in shown if name in posterior.draws])
    supplement.convergence(extra, posterior, reported)
    supplement.predictive_checks(extra, posterior)
    supplement.the_call(extra, call_code(posterior))
    return Document(_title(study, classes), [*paper.parts, *extra.parts])


def maximised_paper(fit: MaximisedFit, contents: Contents) -> Document:
    classes = fit.classes
    contents.require_about(classes)
    estimate = classes.estimate
    study = Study.of_maximum(estimate.model)
    warnings = _with_those_included(fit.warnings, contents)

    paper = _opening(study, warnings, contents)
    caveat = classes.caveat if isinstance(classes, SolutionClasses) else _NOT_TESTED
    number_at_maximum(paper, fit.measures, caveat)
    _classes(paper, classes, None, has_figure=True)
    shown = describe_covariates(
        paper, study, estimate.summary(0.95), "confidence", has_classes=True
    )
    _further_results(paper, classes, contents)
    _methods(
        paper, [[*model_sentences(study, "class"), methods.maximum(estimate)]], contents, fit.seed
    )

    extra = _supplement(study, classes, warnings)
    checks.classification_supplement(extra, classes, None)
    extra.section("The model")
    extra.code(model_lines(estimate, fit.seed))
    supplement.parameters(extra, parameter_table(estimate).drop(index=shown), "")
    supplement.the_call(extra, fit.call)
    return Document(_title(study, classes), [*paper.parts, *extra.parts])


def _title(study: Study, classes: ClassSource | None) -> str:
    outcomes = in_words([outcome.title for outcome in study.outcomes])
    if classes is not None and study.outcomes[0].axis is not None:
        return f"Trajectories of {outcomes}"
    return f"A model of {outcomes}"


def _opening(study: Study, warnings: Sequence[str], contents: Contents) -> Draft:
    paper = Draft()
    if warnings:
        paper.paragraph(
            "Note to the authors: the supplement opens with the software's warnings. Settle them "
            "before you use this draft."
        )
    paper.part("Results")
    describe_sample(paper, study)
    for each in contents.included:
        if isinstance(each, Characteristics):
            describe_characteristics(paper, each)
    return paper


def _sampled_findings(paper: Draft, fit: SampledFit, findings: Findings) -> None:
    """Without distinct classes, how the subjects differ comes before any description by groups."""
    number_of_classes(paper, findings)
    classes = findings.described
    is_divided = findings.own.k > 1
    if fit.modes is not None and not is_divided:
        describe_variation(paper, fit.modes)
    census = fit.census if classes is findings.own else None
    _classes(paper, classes, census, has_figure=classes.k > 1 or fit.modes is None)
    if fit.modes is not None and is_divided:
        describe_variation(paper, fit.modes)


def _classes(
    paper: Draft, classes: ClassSource, census: Census | None, *, has_figure: bool
) -> None:
    describe_classes(paper, classes, census, has_figure=has_figure)
    if classes.event_columns:
        describe_hazards(paper, classes)


def _further_results(paper: Draft, classes: ClassSource | None, contents: Contents) -> None:
    analyses = contents.analyses
    if classes is not None and _has_membership(classes):
        in_fit = predictors_in_fit(classes, reference=0)
        estimator = in_fit._estimation.estimator
        if not any(
            isinstance(x, type(in_fit)) and x._estimation.estimator is estimator for x in analyses
        ):
            analyses = [in_fit, *analyses]
    if analyses:
        paper.section("Predictors and distal outcomes")
    for analysis in analyses:
        describe_analysis(paper, analysis)
    if powers := [each for each in contents.included if isinstance(each, Power)]:
        paper.section("What this study could detect")
    for power in powers:
        checks.describe_power(paper, power)
    if validations := [each for each in contents.included if isinstance(each, ClassValidation)]:
        paper.section("The classes in another cohort")
    for validation in validations:
        checks.describe_validation(paper, validation)


def _has_membership(classes: ClassSource) -> bool:
    if isinstance(classes, SampledClasses):
        return has_log_odds(classes.partition)
    assert isinstance(classes, MaximisedClasses)
    return classes.k > 1 and classes.estimate.model.columns is not None


def _methods(paper: Draft, paragraphs: list[list[str]], contents: Contents, seed: int) -> None:
    paper.part("Methods")
    software = f"We used {methods.software()}, with the seed {seed}."
    paragraphs = [*paragraphs, [*methods.further_analyses(contents.included), software]]
    for sentences in paragraphs:
        paper.paragraph(*sentences)
    if works := cited_in(" ".join(" ".join(sentences) for sentences in paragraphs)):
        paper.part("References")
    for work in works:
        paper.paragraph(work)


def _supplement(study: Study, classes: ClassSource | None, warnings: Sequence[str]) -> Draft:
    extra = Draft(prefix="S")
    extra.part("Supplement", starts_page=True)
    supplement.list_warnings(extra, warnings)
    data_supplement(extra, study, None if classes is None else classes.classification)
    return extra


def _sampled_warnings(fit: SampledFit, findings: Findings | None) -> list[str]:
    clustering = fit.solver.clustering
    pending = fit_warnings(clustering)
    messages = list(fit.lasting_warnings)
    if findings is not None:
        pending += solution_warnings(findings.described, clustering)
        standing = findings.own.standing
        if standing.verdict.is_unreliable:
            messages.append(
                f"the fit cannot tell whether there are classes: {standing.why_unreliable}"
            )
    return [*messages, *(message for message, _ in pending)]


def _with_those_included(warnings: Sequence[str], contents: Contents) -> list[str]:
    """Each stands once, though an analysis also has those of its fit."""
    results = [each for each in contents.included if not isinstance(each, Characteristics)]
    return list(
        dict.fromkeys([*warnings, *(x for each in results for x in each._lasting_warnings)])
    )


def _reported_draws(solver: Solver, findings: Findings | None, shown: list[str]) -> list[Draws]:
    """Those of any sampled classes, and of the coefficients that are ``shown``."""
    draws = solver.posterior.draws
    each = [Draws({name: draws[name] for name in shown})]
    if findings is not None:
        # A maximum has no draws, so the mean of an undivided population stands in.
        classes = findings.described
        if findings.own.k == 1 and not isinstance(classes, SampledClasses):
            classes = findings.own
        if isinstance(classes, SampledClasses):
            each.insert(0, classes.reported_draws)
    return [own for own in each if len(own)]
