"""A paragraph for a paper's methods section, made from the fit."""

from importlib import metadata
from typing import TypeAlias

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.printing import in_words, percent
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._process.specification import process_name
from stickbreak._report import convergence as reported
from stickbreak._report import study

Analysis: TypeAlias = ClassPredictors | ClassOutcome | CompetingRisks

_FINDINGS = {
    VerdictKind.ONE_POPULATION: "The subjects formed one population, without distinct classes",
    VerdictKind.CONTINUUM: "The subjects formed a continuum, without distinct classes",
    VerdictKind.CANNOT_TELL: "The data could not tell whether there are distinct classes",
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
    model = posterior.first.model
    chains, draws = posterior.draws.shape
    each: list[str] = []
    for name, part in posterior.outcomes.items():
        data = f"{counted(part.model.observations.n_used, 'measurement')} of {name}"
        data += f" on {counted(model.n_subjects, 'subject')}" * (
            model.group is not None and not each
        )
        each.append(
            f"{data} with a Bayesian {part.model.family.title}, {part.model.design.formula}"
        )
    sentences = [f"We analysed {', and '.join(each)}, in {software()}."]
    for name, part in posterior.outcomes.items():
        lead = f"For {name}, " if posterior.model.has_several_outcomes else ""
        sentences += [
            lead + (text[0].lower() if lead else text[0]) + text[1:] for text in _scale(part.model)
        ]
    if all(study.is_complete(part.model, part.time_axis) for part in posterior.outcomes.values()):
        sentences.append("Every subject was seen at every time.")
    elif model.group is not None:
        sentences.append("All visits were used, and missed ones taken as missing at random.")
    if partition is not None:
        sentences += _mixture(partition) + _shared(posterior.model)
    settings = posterior.settings
    thinned = f", one in every {settings.thin} sweeps" * (settings.thin > 1)
    sentences.append(
        f"We ran {counted(chains, 'Markov chain')} from dispersed starting points. After "
        f"{settings.warmup:,} sweeps of the sampler as warm-up, we kept "
        f"{counted(draws, 'draw')} of each{thinned} (seed {settings.seed})."
    )
    if diagnostics["r_hat"].notna().any():
        sentences += _convergence(posterior, diagnostics)
    sentences += [] if partition is None else _result(partition)
    return " ".join(sentences + list(dict.fromkeys(map(_analysis, analyses))))


def _convergence(posterior: Posterior, diagnostics: pd.DataFrame) -> list[str]:
    which = "all parameters"
    if reported.was_chosen(posterior):
        which = "the reported shares, means and coefficients of covariates"
    return [
        f"Over {which}, the largest R-hat was {diagnostics['r_hat'].max():.3f} and the smallest "
        f"bulk effective sample size {diagnostics['ess_bulk'].min():,.0f}.",
        *reported.slower_parameters(posterior),
    ]


def _analysis(result: Analysis) -> str:
    if not isinstance(result, ClassPredictors):
        what = f"The classes were related to a distal outcome ({result.formula})"
    elif result._estimation.estimator is not Estimator.POSTERIOR:
        what = f"Class membership was related to {result.formula} in a multinomial logit"
    else:
        return "The odds of class membership are posterior means from the same fit."
    return f"{what} by {result._estimation.name}."


def _scale(model: Model) -> list[str]:
    if (scale := model.family.scale) is None or model.family.has_thresholds:
        return []
    is_reached = [
        model.design.response.interval is None and np.isinf(end).any() for end in model.bounds.T
    ]
    ends = zip(("a floor", "a ceiling"), scale.limits, scale.limit_columns, is_reached, strict=True)
    limits = [f"{kind} of {column or f'{at:g}'}" for kind, at, column, reached in ends if reached]
    transform = {
        "log": "Errors were normal on the logarithmic scale.",
        "boxcox": "Errors were normal after a Box-Cox transform, estimated with the model.",
        "spline": "Errors were normal after a monotone transform, estimated with the model.",
    }
    sentences = [f"Values at {' or '.join(limits)} were treated as censored."] * bool(limits)
    return sentences + ([] if scale.transform is None else [transform[scale.transform]])


def _mixture(partition: ClassPartition) -> list[str]:
    posterior = partition.posterior
    spreads = posterior.first.model.specification.spreads
    group = posterior.first.group("report")
    is_curved = group.by_cluster is not None and group.by_cluster.penalised
    own = ["penalised spline curve" if is_curved else "mean effects"]
    own += ["covariance of the random effects"] * (spreads.covariance_df is not None)
    own += ["error variance"] * (spreads.error_shape is not None)
    if (count := posterior.model.finite_count) is not None:
        kind = f"a mixture of {counted(count, 'cluster')}"
    else:
        process = posterior.model.require_mixture().process
        kind = f"a stick-breaking mixture ({process_name(process)})"
    sentences = [f"Subjects came from {kind}. Each cluster had its own {in_words(own)}."]
    if partition.k_source is KSource.DATA:
        sentences.append(
            "In each posterior draw, clusters were merged into one class if they overlapped, as "
            "judged by the subjects' membership probabilities and by the lack of a gap between "
            "them. That gives a posterior distribution of the number of distinct classes."
        )
    else:
        asked = partition.asked_k
        fewer = "" if partition.k == asked else f"; {partition.k} of them had members"
        sentences.append(f"The number of classes was set to {asked}, and not estimated{fewer}.")
        if partition.k_source is KSource.ASKED:
            how = (
                "cutting the random effects into bands"
                if partition.is_banded
                else "merging the clusters that overlapped most"
            )
            sentences.append(f"The classes were formed after the fit, by {how}.")
    return sentences


def _shared(model: JointModel) -> list[str]:
    sentences = []
    if model.has_several_outcomes:
        sentences.append("The outcomes shared the clusters, and were independent given them.")
    if (event := model.event) is not None:
        own = "level and trend" if event.has_trends else "level"
        sentences.append(
            f"The time to the event, {event.text}, was modelled jointly, with a hazard that was "
            f"constant in {counted(len(event.breaks) - 1, 'piece')} of time and whose logarithm "
            f"had its own {own} in each cluster."
        )
    if model.membership is not None:
        sentences.append(f"Membership followed a multinomial logit in {model.membership.text}.")
    return sentences


def _result(partition: ClassPartition) -> list[str]:
    counts = partition.verdict.count_probabilities
    several = (
        f"(posterior probability of several classes {partition.verdict.probability_of_several:.2f})"
    )
    otherwise = (
        "One class was fitted" if partition.k == 1 else "The subjects formed distinct classes"
    )
    verdict = f"{_FINDINGS.get(partition.verdict.kind, otherwise)} {several}."
    if partition.verdict.is_unreliable:
        cause = "its chains disagreed"
        if partition.verdict.artefact is not None:
            cause = "its clusters may have been artefacts of the model"
        verdict = f"The fit could not tell whether there are distinct classes, since {cause}."
    if partition.k == 1:
        return [verdict]
    if partition.k_source is KSource.DATA:
        probability = f"posterior probability {counts[partition.k - 1]:.2f}"
        start = f"We found {partition.k} distinct classes ({probability}), with"
    elif partition.verdict.is_unreliable:
        start = f"The {partition.k} classes that we describe had"
    else:
        state = "overlapped" if partition.overlapping else "were distinct"
        start = f"The {partition.k} classes that we describe {state}, and had"
    shares = in_words([percent(share) for share in partition.classification.shares])
    entropy = partition.classification.entropy
    sentences = [f"{start} shares of {shares} and a relative entropy of {entropy:.2f}."]
    if partition.k_source is KSource.ASKED or partition.verdict.is_unreliable:
        return [verdict, *sentences]
    return sentences
