"""The paragraphs of a paper's methods on the mixture, its estimation and the further analyses."""

from importlib import metadata

import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external.characteristics import Characteristics
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.power.result import Power
from stickbreak._classes.solutions.solver import is_estimated
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.rows import has_student_curves
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Draws
from stickbreak._process.specification import process_name
from stickbreak._report.convergence import slow_mixing_sentence
from stickbreak._report.paper.contents import Analysis, Included
from stickbreak._report.paper.findings import Findings

VARIATION = (
    "Differences between subjects were summarised by the functional principal components of their "
    "curves (Ramsay and Silverman, 2005)."
)
_VALIDATION = (
    "We fitted the same model to the visits of the second cohort by maximum likelihood, with the "
    "first cohort's scale, and paired the classes by their mean curves. A class was added or "
    "dropped only where BIC asked for that and the other cohort lacked it. Each pair was compared "
    "by a test of equivalence."
)


def software() -> str:
    return f"stickbreak {metadata.version('stickbreak')}"


def mixture(posterior: Posterior) -> str:
    model = posterior.model
    if model.finite_count is not None:
        kind = f"a mixture of {counted(model.finite_count, 'cluster')} (Verbeke and Lesaffre, 1996)"
    elif (name := process_name(model.require_mixture().process)).startswith("Dirichlet"):
        kind = (
            "a Dirichlet process mixture of clusters (Ferguson, 1973; Verbeke and Lesaffre, 1996)"
        )
    else:
        kind = f"a stick-breaking mixture of clusters, with the prior {name}"
    return f"The subjects were taken to come from {kind}."


def forming_of_classes(findings: Findings) -> list[str]:
    sentences = []
    if is_estimated(findings.own):
        sentences.append(
            "In each posterior draw, clusters were merged into one class unless the subjects' own "
            "estimates showed a gap between them along the discriminant direction. That gives a "
            "posterior distribution of the number of distinct classes, and we claimed classes if "
            "two thirds of the draws had several."
        )
    if findings.recommended is not None:
        sentences.append(
            "To compare descriptions, we maximised the penalised likelihood for each number of "
            "classes. We preferred the first number that neither of the next two exceeded by two "
            "standard errors in five-fold held-out log density, with more mean curves."
        )
    if isinstance(findings.described, SolutionClasses):
        sentences += _solution(findings.described.estimate, findings.solver.posterior)
    return sentences


def _solution(estimate: LatentEstimate, posterior: Posterior) -> list[str]:
    sentences = [maximum(estimate)]
    if any(part.specification.spreads.vary for part in posterior.model.outcomes):
        outcomes = estimate.model.outcomes
        is_shared = all((each.covariance, each.sigma) == ("shared", "shared") for each in outcomes)
        sentences.append(
            f"Their variances were {'shared' if is_shared else 'their own'}, as BIC preferred."
        )
    if any(has_student_curves(each.design, each.family) for each in posterior.model.outcomes):
        sentences.append("A multivariate t distribution took the place of the Student errors.")
    if posterior.model.followed:
        sentences.append("The subjects' levels entered their hazard by regression calibration.")
    return sentences


def maximum(estimate: LatentEstimate) -> str:
    source = "the observed information" if estimate.model.sampling is None else "a sandwich"
    return (
        "The classes that we describe were the highest maximum of the likelihood from "
        f"{counted(len(estimate.optimum.logs), 'start')}, with confidence intervals (CI) from "
        f"{source}."
    )


def sampling(posterior: Posterior, reported: list[Draws]) -> list[str]:
    chains, draws = posterior.draws.shape
    settings = posterior.settings
    thinned = f", one in every {settings.thin} sweeps" if settings.thin > 1 else ""
    is_at_maximum = posterior.call is not None and posterior.call.starts_at_maximum
    start = "the maximum of the likelihood" if is_at_maximum else "dispersed starting points"
    sentences = [
        f"We ran {counted(chains, 'Markov chain')} from {start}. After {settings.warmup:,} sweeps "
        f"of the sampler as warm-up, we kept {counted(draws, 'draw')} of each{thinned}. Posterior "
        "estimates have central credible intervals (CrI), and the priors are in the supplement."
    ]
    diagnostics = pd.concat([each.summary() for each in reported or [posterior.draws]])
    if diagnostics["r_hat"].isna().all():
        return sentences
    sentences.append(
        f"Over {'the reported quantities' if reported else 'all parameters'}, the largest R-hat "
        f"(Vehtari and others, 2021) was {diagnostics['r_hat'].max():.3f} and the smallest bulk "
        f"effective sample size {diagnostics['ess_bulk'].min():,.0f}."
    )
    return [*sentences, (reported and slow_mixing_sentence(posterior)) or ""]


def further_analyses(included: list[Included]) -> list[str]:
    """Analyses by the same method share its sentence."""
    return list(dict.fromkeys(sentence for each in included for sentence in _methods(each)))


def _methods(included: Included) -> list[str]:
    if isinstance(included, Power):
        return [
            "To find the error rates of the verdict, we simulated studies with and without a "
            "class.",
            included._method,
        ]
    if isinstance(included, ClassValidation):
        return [_VALIDATION]
    if isinstance(included, Characteristics):
        text = (
            "The characteristics of the classes were estimated in a second step, after Bakk and "
            "Kuha (2018)."
        )
        return [text] if len(included.class_sizes) > 1 else []
    sentences = [_estimator(included)]
    if isinstance(included, CompetingRisks) or (
        isinstance(included, ClassOutcome | ScoreRegression) and included.family == "survival"
    ):
        sentences.append("The hazards of later events were proportional and piecewise constant.")
    if isinstance(included, CompetingRisks):
        if included._causes[0]._hazard.observed.gives_incidence:
            sentences.append(
                "Cumulative incidences weighted each subject by its probability of the class "
                "(Aalen and Johansen, 1978)."
            )
        else:
            sentences.append("Cumulative incidences came from the cause-specific hazards.")
    if count := included._n_imputations:
        sentences.append(
            f"Results of {count} imputations were pooled by Rubin's rules (Rubin, 1987)."
        )
    return sentences


def _estimator(analysis: Analysis) -> str:
    if isinstance(analysis, ScoreRegression):
        other = "covariates" if analysis.family is None else "distal outcomes"
        return (
            f"The principal component scores were related to {other} by a regression that allowed "
            "for their measurement error."
        )
    estimation = analysis._estimation
    if not isinstance(analysis, ClassPredictors):
        return f"The classes were related to distal outcomes by {estimation.name}."
    if estimation.estimator in (Estimator.POSTERIOR, Estimator.MAXIMUM):
        return ""
    return (
        f"Class membership was related to covariates in a multinomial logit, by {estimation.name}."
    )
