"""The layout of what ``report(path)`` writes: the GRoLTS checklist, section by section."""

from collections.abc import Callable, Sequence

import pandas as pd

from stickbreak._base.html_page import Picture, html_page
from stickbreak._base.identifiers import without_ids
from stickbreak._base.lasting_warnings import warning_lines
from stickbreak._base.printing import Block, in_words
from stickbreak._classes.census import Census, census_blocks
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.solutions.solver import FitClasses, Solver
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Draws
from stickbreak._report.choices import choice_blocks
from stickbreak._report.convergence import reported_draws, was_chosen
from stickbreak._report.fit_warnings import fit_warnings, solution_warnings
from stickbreak._report.methods import methods_paragraph, software
from stickbreak._report.model_description import model_description
from stickbreak._report.page_checks import convergence_section, predictive_checks
from stickbreak._report.page_classes import analysis_section
from stickbreak._report.page_data import missing_blocks, outcome_blocks, visit_blocks
from stickbreak._report.page_findings import Chapters
from stickbreak._report.parameters import parameter_blocks
from stickbreak._report.priors import prior_listing
from stickbreak._report.text import call_code
from stickbreak._report.types import Analysis, Section


def report_page(
    solver: Solver,
    modes: Modes | None,
    k: int | str | None,
    analyses: list[Analysis],
    lasting_warnings: Sequence[str],
    census: Census | None,
) -> str:
    """``modes`` is None unless the fit describes its subjects beyond the verdict."""
    clustering = solver.clustering
    posterior = solver.posterior
    has_classes = posterior.model.mixture is not None or k is not None
    has_classes |= not all(isinstance(analysis, ScoreRegression) for analysis in analyses)
    chapters = Chapters.of(solver, modes, k, analyses) if has_classes else None
    classes = None if chapters is None else chapters.described
    draws = _diagnosed_draws(clustering, classes)
    diagnostics = pd.concat([each.summary() for each in draws])
    warnings = [*lasting_warnings, *_warnings(clustering, classes)]

    findings: dict[str, Section] = {
        "Finding": [model_description(posterior), *warning_lines(warnings)]
    }
    if chapters is not None:
        findings = chapters.sections(warnings)
        findings["Finding"][1:1] = census_blocks(census, chapters.own)
    sections: dict[str, Section] = {
        **findings,
        "Covariates and distal outcomes": analysis_section(analyses, warnings),
        "Time and visits": _by_outcome(posterior, visit_blocks),
        "Missing data": _missing_data(posterior, classes),
        "Distribution of the outcome": _by_outcome(posterior, outcome_blocks),
        "Model and priors": _model_and_priors(posterior),
        "Convergence": convergence_section(posterior, draws[0], diagnostics),
        "Checks of the fit": _by_outcome(posterior, predictive_checks),
        "Version, seed and call": _version_seed_and_call(posterior),
        "Methods": [methods_paragraph(posterior, chapters, diagnostics, analyses)],
    }
    anonymous = {heading: _anonymous(section) for heading, section in sections.items()}
    return html_page(_title(posterior, classes), anonymous)


def _diagnosed_draws(clustering: Clustering, classes: FitClasses | None) -> list[Draws]:
    """The quantities whose convergence is reported. Traces are drawn of the first set."""
    posterior = clustering.posterior
    if was_chosen(posterior):
        return reported_draws(clustering) or [posterior.draws]
    if classes is not None and len(of_classes := clustering.classes().reported_draws):
        return [of_classes, posterior.draws]
    return [posterior.draws]


def _warnings(clustering: Clustering, classes: FitClasses | None) -> list[str]:
    pending = fit_warnings(clustering)
    if classes is not None:
        pending += solution_warnings(classes, clustering)
    return [message for message, _ in pending]


def _title(posterior: Posterior, classes: FitClasses | None) -> str:
    outcomes = in_words(list(posterior.outcomes))
    if classes is not None and posterior.first.time_axis is not None:
        return f"Trajectories of {outcomes}"
    return f"A model of {outcomes}"


def _anonymous(section: Section) -> Section:
    """A report is passed around, so it names no subject. Code must stay as it is."""
    return [without_ids(part) if type(part) is str else part for part in section]


def _by_outcome(
    posterior: Posterior, describe: Callable[[OutcomePosterior], Sequence[Block | Picture]]
) -> Section:
    if posterior.first.model.condensed is not None:
        return ["A fit to a Dask frame does not keep the rows that this needs."]
    section: Section = []
    for name, part in posterior.outcomes.items():
        if posterior.model.has_several_outcomes:
            section.append(f"Of {name}:")
        section += describe(part)
    return section


def _missing_data(posterior: Posterior, classes: FitClasses | None) -> Section:
    classification = None if classes is None else classes.classification
    has_event = posterior.model.event is not None
    return _by_outcome(posterior, lambda part: missing_blocks(part, classification, has_event))


def _model_and_priors(posterior: Posterior) -> Section:
    section: Section = [model_description(posterior), *choice_blocks(posterior)]
    if was_chosen(posterior):
        section.append(
            "These are all the model's parameters. The run was not lengthened for their sake, so "
            "read their diagnostics before quoting them."
        )
    return [*section, *parameter_blocks(posterior), prior_listing(posterior.model)]


def _version_seed_and_call(posterior: Posterior) -> Section:
    text = f"This report was written by {software()}. The seed was {posterior.settings.seed}."
    if posterior.settings.thin > 1:
        text += " The call's warmup and thin count iterations, and one can be several sweeps."
    return [text, call_code(posterior)]
