"""A paragraph for a paper's methods section, made from the fit."""

from importlib import metadata

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.printing import in_words, percent
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.imputations import pooling_note
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._classes.solutions.solver import FitClasses, is_estimated
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._mixed.maximum.rows import has_student_curves
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._process.specification import process_name
from stickbreak._report.convergence import (
    covariate_draws,
    prints_maximum,
    slow_mixing_sentence,
    was_chosen,
)
from stickbreak._report.page_data import is_complete
from stickbreak._report.page_findings import Chapters
from stickbreak._report.phrases import capitalised
from stickbreak._report.types import Analysis

_FINDINGS = {
    VerdictKind.ONE_POPULATION: "The subjects formed one population, without distinct classes",
    VerdictKind.CONTINUUM: "The subjects formed a continuum, without distinct classes",
    VerdictKind.CANNOT_TELL: "The data could not tell whether there are distinct classes",
}
_TRANSFORM_CLAUSES = {
    "log": "errors were normal on the logarithmic scale",
    "boxcox": "errors were normal after a Box-Cox transform, estimated with the model",
    "spline": "errors were normal after a monotone transform, estimated with the model",
}


def software() -> str:
    return f"stickbreak {metadata.version('stickbreak')}"


def methods_paragraph(
    posterior: Posterior,
    chapters: Chapters | None,
    diagnostics: pd.DataFrame,
    analyses: list[Analysis],
) -> str:
    """``diagnostics`` is the summary of the quantities that are reported."""
    sentences = [_data_and_model(posterior), *_scales(posterior), *_missed_visits(posterior)]
    if chapters is not None:
        sentences.append(_mixture(posterior))
        sentences += _forming_of_classes(chapters)
        sentences += _joint_parts(posterior.model)
    sentences.append(_chains(posterior))
    sentences += _convergence(posterior, diagnostics)
    if chapters is not None:
        sentences += _results(chapters)
    # Analyses by the same method may have the same sentence.
    sentences += dict.fromkeys(_analysis(analysis) for analysis in analyses)
    return " ".join(sentences)


def _data_and_model(posterior: Posterior) -> str:
    clauses: list[str] = []
    for name, part in posterior.outcomes.items():
        model = part.model
        data = f"{counted(model.observations.n_used, 'measurement')} of {name}"
        is_first = not clauses
        if is_first and model.group is not None:
            data += f" on {counted(model.n_subjects, 'subject')}"
        clauses.append(f"{data} with a Bayesian {model.family.title}, {model.design.formula}")
    text = f"We analysed {', and '.join(clauses)}, in {software()}."
    choices = None if posterior.call is None else posterior.call.choices
    if choices is None or choices.sampled_from is None:
        return text
    return f"{text} These subjects were a random sample of {choices.sampled_from:,}."


def _scales(posterior: Posterior) -> list[str]:
    sentences = []
    for name, part in posterior.outcomes.items():
        for clause in [*_scale_clauses(part.model), *_variation_clauses(part.model)]:
            if posterior.model.has_several_outcomes:
                sentences.append(f"For {name}, {clause}.")
            else:
                sentences.append(f"{capitalised(clause)}.")
    return sentences


def _scale_clauses(model: Model) -> list[str]:
    scale = model.family.scale
    if scale is None or model.family.has_thresholds:
        return []
    clauses = []
    limits = _reached_limits(model, scale)
    if limits:
        clauses.append(f"values at {' or '.join(limits)} were treated as censored")
    if scale.transform is not None:
        clauses.append(_TRANSFORM_CLAUSES[scale.transform])
    return clauses


def _variation_clauses(model: Model) -> list[str]:
    clauses = []
    if model.specification.learns_curves:
        clauses.append(
            "the covariance of the subjects' curves was estimated, with shrinkage towards that of "
            "the roughness penalty"
        )
    if model.specification.has_scales:
        clauses.append(
            "each subject's random effects and errors shared a gamma-distributed precision, which "
            "gives a multivariate t distribution"
        )
    if model.trend is not None:
        clauses.append(f"the errors' standard deviation was a fixed function of {model.trend.time}")
    return clauses


def _reached_limits(model: Model, scale: Scale) -> list[str]:
    if model.design.response.interval is not None:
        return []
    limits = []
    for side, end in enumerate(("a floor", "a ceiling")):
        if np.isinf(model.bounds[:, side]).any():
            where = scale.limit_columns[side] or f"{scale.limits[side]:g}"
            limits.append(f"{end} of {where}")
    return limits


def _missed_visits(posterior: Posterior) -> list[str]:
    if all(is_complete(part) for part in posterior.outcomes.values()):
        return ["Every subject was seen at every time."]
    if posterior.first.model.group is not None:
        return ["All visits were used, and missed ones taken as missing at random."]
    return []


def _mixture(posterior: Posterior) -> str:
    by_cluster = posterior.first.group("report").by_cluster
    is_curved = by_cluster is not None and by_cluster.penalised
    own = ["penalised spline curve" if is_curved else "mean effects"]
    spreads = posterior.first.model.specification.spreads
    if spreads.covariance_df is not None:
        own.append("covariance of the random effects")
    if spreads.error_shape is not None:
        own.append("error variance")
    model = posterior.model
    if model.finite_count is not None:
        mixture = f"a mixture of {counted(model.finite_count, 'cluster')}"
    else:
        mixture = f"a stick-breaking mixture ({process_name(model.require_mixture().process)})"
    return f"Subjects came from {mixture}. Each cluster had its own {in_words(own)}."


def _forming_of_classes(chapters: Chapters) -> list[str]:
    sentences = []
    if is_estimated(chapters.own):
        sentences.append(
            "In each posterior draw, clusters were merged into one class unless the subjects' own "
            "estimates showed a gap between them along the discriminant direction. That gives a "
            "posterior distribution of the number of distinct classes."
        )
    if chapters.modes is not None:
        sentences.append(
            "Differences between subjects were summarised by the functional principal components "
            "of their curves. To describe the subjects by classes, we maximised the model's "
            "penalised likelihood for each number of clusters, and took the first number that "
            "neither of the next two exceeded by two standard errors in five-fold held-out log "
            "density, with more mean curves."
        )
    classes = chapters.described
    if isinstance(classes, SampledClasses):
        if is_estimated(classes):
            return sentences
        asked = classes.partition.asked_k
        fewer = "" if classes.k == asked else f"; {classes.k} of them had members"
        return [*sentences, f"The number of classes was set to {asked}, and not estimated{fewer}."]
    if not (chapters.is_recommended or classes.follows_verdict):
        sentences.append(f"The number of classes was set to {classes.k}, and not estimated.")
    return [*sentences, _solution(classes, chapters.solver.posterior)]


def _solution(classes: SolutionClasses, posterior: Posterior) -> str:
    estimate = classes.estimate
    outcomes = estimate.model.outcomes
    text = (
        "The classes that we describe were the highest maximum of the likelihood from "
        f"{counted(len(estimate.optimum.logs), 'start')}"
    )
    if any(part.specification.spreads.vary for part in posterior.model.outcomes):
        is_shared = all((each.covariance, each.sigma) == ("shared", "shared") for each in outcomes)
        text += f", with {'shared' if is_shared else 'class-specific'} variances as BIC preferred"
    if any(has_student_curves(each.design, each.family) for each in posterior.model.outcomes):
        text += ", and with a multivariate t distribution in place of Student errors"
    return f"{text}."


def _joint_parts(model: JointModel) -> list[str]:
    sentences = []
    if model.has_several_outcomes:
        sentences.append("The outcomes shared the clusters, and were independent given them.")
    event = model.event
    if event is not None:
        own = "level and trend" if event.has_trends else "level"
        hazard = (
            f"a hazard that was constant in {counted(len(event.breaks) - 1, 'piece')} of time and"
        )
        if event.competing:
            hazard = (
                f"a piecewise constant hazard for each of {len(event.causes)} competing causes,"
            )
        sentences.append(
            f"The time to the event, {event.text}, was modelled jointly, with {hazard} whose "
            f"logarithm had its own {own} in each cluster."
        )
    for outcome in model.outcomes:
        if outcome.level is not None:
            sentences.append(
                "Within a cluster, the log hazard was linear in the subject's own level of "
                f"{outcome.level.text(outcome)}, as in a shared-parameter model."
            )
    if model.membership is not None:
        sentences.append(f"Membership followed a multinomial logit in {model.membership.text}.")
    return sentences + _sampling(model.sampling)


def _sampling(design: SamplingDesign | None) -> list[str]:
    sentences = []
    if design is not None and design.sites is not None:
        sentences.append(
            f"Subjects were nested in {design.n_units:,} levels of {design.sites.name}, which had "
            "random effects and were the sampling units of all sandwich errors."
        )
    if design is not None and design.is_weighted:
        sentences.append(
            f"Each subject's log likelihood was weighted by {design.weights_column}, with "
            "design-based sandwich errors. Gaps between clusters were judged with these weights, "
            f"at Kish's effective sample size of {design.weights.sum():,.0f}."
        )
    return sentences


def _chains(posterior: Posterior) -> str:
    chains, draws = posterior.draws.shape
    settings = posterior.settings
    thinned = f", one in every {settings.thin} sweeps" if settings.thin > 1 else ""
    is_at_maximum = posterior.call is not None and posterior.call.starts_at_maximum
    start = "the maximum of the likelihood" if is_at_maximum else "dispersed starting points"
    return (
        f"We ran {counted(chains, 'Markov chain')} from {start}. After "
        f"{settings.warmup:,} sweeps of the sampler as warm-up, we kept "
        f"{counted(draws, 'draw')} of each{thinned} (seed {settings.seed})."
    )


def _convergence(posterior: Posterior, diagnostics: pd.DataFrame) -> list[str]:
    if diagnostics["r_hat"].isna().all():
        return []
    if was_chosen(posterior) and not prints_maximum(posterior):
        which = "the reported shares, means and coefficients of covariates"
    else:
        which = "all parameters"
        if prints_maximum(posterior) and len(covariate_draws(posterior)):
            which = "the coefficients of covariates"
    sentences = [
        f"Over {which}, the largest R-hat was {diagnostics['r_hat'].max():.3f} and the smallest "
        f"bulk effective sample size {diagnostics['ess_bulk'].min():,.0f}."
    ]
    slow_mixing = slow_mixing_sentence(posterior)
    if slow_mixing is not None:
        sentences.append(slow_mixing)
    return sentences


def _results(chapters: Chapters) -> list[str]:
    own = chapters.own
    verdict = own.standing.verdict
    sentences = []
    if own.k > 1 and is_estimated(own):
        probability = verdict.count_probabilities[own.k - 1]
        start = f"We found {own.k} distinct classes (posterior probability {probability:.2f}), with"
        sentences.append(f"{start} {_shares(own)}.")
    elif own.k == 1 or verdict.is_unreliable:
        sentences.append(_verdict(verdict))
    classes = chapters.described
    if classes.k > 1 and not is_estimated(classes):
        sentences.append(_description(classes))
    return sentences


def _verdict(verdict: Verdict) -> str:
    if verdict.is_unreliable:
        if verdict.artefact is None:
            cause = "its chains disagreed"
        else:
            cause = "its clusters may have been artefacts of the model"
        return f"The fit could not tell whether there are distinct classes, since {cause}."
    if verdict.kind is VerdictKind.NOT_TESTED:
        return "One class was fitted."
    finding = _FINDINGS.get(verdict.kind, "One class was fitted")
    probability = verdict.probability_of_several
    return f"{finding} (posterior probability of several classes {probability:.2f})."


def _description(classes: FitClasses) -> str:
    standing = classes.standing
    start = f"The {classes.k} classes that we describe"
    if standing.verdict.kind is VerdictKind.NOT_TESTED:
        return f"{start} were not tested for gaps, and had {_shares(classes)}."
    if standing.verdict.is_unreliable:
        return f"{start} had {_shares(classes)}."
    relation = "overlapped" if standing.overlapping else "were distinct"
    return f"{start} {relation}, and had {_shares(classes)}."


def _shares(classes: FitClasses) -> str:
    classification = classes.classification
    shares = in_words([percent(share) for share in classification.shares])
    return f"shares of {shares} and a relative entropy of {classification.entropy:.2f}"


def _analysis(analysis: Analysis) -> str:
    return _method(analysis) + pooling_note(analysis._n_imputations)


def _method(analysis: Analysis) -> str:
    if isinstance(analysis, ScoreRegression):
        other = "covariates" if analysis.family is None else "a distal outcome"
        return (
            f"The principal component scores were related to {other} ({analysis.formula}) by a "
            "regression that allowed for their measurement error."
        )
    estimation = analysis._estimation
    if not isinstance(analysis, ClassPredictors):
        what = f"The classes were related to a distal outcome ({analysis.formula})"
    elif estimation.estimator is not Estimator.POSTERIOR:
        what = f"Class membership was related to {analysis.formula} in a multinomial logit"
    else:
        return "The odds of class membership are posterior means from the same fit."
    return f"{what} by {estimation.name}."
