"""A paragraph for a paper's methods section, made from the fit."""

from importlib import metadata

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.printing import in_words, percent
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._process.specification import process_name
from stickbreak._report.convergence import slow_mixing_sentence, was_chosen
from stickbreak._report.page_data import is_complete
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
    partition: ClassPartition | None,
    diagnostics: pd.DataFrame,
    analyses: list[Analysis],
) -> str:
    """``diagnostics`` is the summary of the quantities that are reported."""
    sentences = [_data_and_model(posterior), *_scales(posterior), *_missed_visits(posterior)]
    if partition is not None:
        sentences.append(_mixture(posterior))
        sentences += _forming_of_classes(partition)
        sentences += _joint_parts(posterior.model)
    sentences.append(_chains(posterior))
    sentences += _convergence(posterior, diagnostics)
    if partition is not None:
        sentences += _results(partition)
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
    return f"We analysed {', and '.join(clauses)}, in {software()}."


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


def _forming_of_classes(partition: ClassPartition) -> list[str]:
    if partition.k_source is KSource.DATA:
        return [
            "In each posterior draw, clusters were merged into one class unless the subjects' own "
            "estimates showed a gap between them along the discriminant direction. That gives a "
            "posterior distribution of the number of distinct classes."
        ]
    asked = partition.asked_k
    fewer = "" if partition.k == asked else f"; {partition.k} of them had members"
    sentences = [f"The number of classes was set to {asked}, and not estimated{fewer}."]
    if partition.k_source is KSource.ASKED:
        if partition.is_banded:
            how = "cutting the random effects into bands"
        else:
            how = "merging the clusters that overlapped most"
        sentences.append(f"The classes were formed after the fit, by {how}.")
    return sentences


def _joint_parts(model: JointModel) -> list[str]:
    sentences = []
    if model.has_several_outcomes:
        sentences.append("The outcomes shared the clusters, and were independent given them.")
    event = model.event
    if event is not None:
        own = "level and trend" if event.has_trends else "level"
        sentences.append(
            f"The time to the event, {event.text}, was modelled jointly, with a hazard that was "
            f"constant in {counted(len(event.breaks) - 1, 'piece')} of time and whose logarithm "
            f"had its own {own} in each cluster."
        )
    if model.membership is not None:
        sentences.append(f"Membership followed a multinomial logit in {model.membership.text}.")
    return sentences


def _chains(posterior: Posterior) -> str:
    chains, draws = posterior.draws.shape
    settings = posterior.settings
    thinned = f", one in every {settings.thin} sweeps" if settings.thin > 1 else ""
    return (
        f"We ran {counted(chains, 'Markov chain')} from dispersed starting points. After "
        f"{settings.warmup:,} sweeps of the sampler as warm-up, we kept "
        f"{counted(draws, 'draw')} of each{thinned} (seed {settings.seed})."
    )


def _convergence(posterior: Posterior, diagnostics: pd.DataFrame) -> list[str]:
    if diagnostics["r_hat"].isna().all():
        return []
    if was_chosen(posterior):
        which = "the reported shares, means and coefficients of covariates"
    else:
        which = "all parameters"
    sentences = [
        f"Over {which}, the largest R-hat was {diagnostics['r_hat'].max():.3f} and the smallest "
        f"bulk effective sample size {diagnostics['ess_bulk'].min():,.0f}."
    ]
    slow_mixing = slow_mixing_sentence(posterior)
    if slow_mixing is not None:
        sentences.append(slow_mixing)
    return sentences


def _results(partition: ClassPartition) -> list[str]:
    if partition.k == 1:
        return [_verdict(partition)]
    if partition.k_source is KSource.ASKED or partition.verdict.is_unreliable:
        return [_verdict(partition), _classes(partition)]
    return [_classes(partition)]


def _verdict(partition: ClassPartition) -> str:
    verdict = partition.verdict
    if verdict.is_unreliable:
        if verdict.artefact is None:
            cause = "its chains disagreed"
        else:
            cause = "its clusters may have been artefacts of the model"
        return f"The fit could not tell whether there are distinct classes, since {cause}."
    if verdict.kind in _FINDINGS:
        finding = _FINDINGS[verdict.kind]
    elif partition.k == 1:
        finding = "One class was fitted"
    else:
        finding = "The subjects formed distinct classes"
    probability = verdict.probability_of_several
    return f"{finding} (posterior probability of several classes {probability:.2f})."


def _classes(partition: ClassPartition) -> str:
    k = partition.k
    if partition.k_source is KSource.DATA:
        probability = partition.verdict.count_probabilities[k - 1]
        start = f"We found {k} distinct classes (posterior probability {probability:.2f}), with"
    elif partition.verdict.is_unreliable:
        start = f"The {k} classes that we describe had"
    elif partition.overlapping:
        start = f"The {k} classes that we describe overlapped, and had"
    else:
        start = f"The {k} classes that we describe were distinct, and had"
    shares = in_words([percent(share) for share in partition.classification.shares])
    entropy = partition.classification.entropy
    return f"{start} shares of {shares} and a relative entropy of {entropy:.2f}."


def _analysis(analysis: Analysis) -> str:
    estimation = analysis._estimation
    if not isinstance(analysis, ClassPredictors):
        what = f"The classes were related to a distal outcome ({analysis.formula})"
    elif estimation.estimator is not Estimator.POSTERIOR:
        what = f"Class membership was related to {analysis.formula} in a multinomial logit"
    else:
        return "The odds of class membership are posterior means from the same fit."
    return f"{what} by {estimation.name}."
