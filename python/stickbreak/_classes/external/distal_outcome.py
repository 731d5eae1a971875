"""Fitting a distal outcome of each subject to the classes, by the two-step estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, listed, quoted
from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import (
    DataWarning,
    InputError,
    PendingWarning,
    SeparationWarning,
    warn_all,
)
from stickbreak._base.types import Floats
from stickbreak._classes.estimation import Estimation, Estimator
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.distal_rows import (
    Cause,
    DistalRows,
    event_rows,
    measured_rows,
    require_scatter,
)
from stickbreak._classes.external.observed_survival import (
    ObservedSurvival,
    classes_without,
    no_events_warning,
)
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.step_errors import StepErrors
from stickbreak._classes.external.two_step import SecondStep, TwoStep
from stickbreak._classes.external.used_subjects import UsedSubjects, other_variables
from stickbreak._classes.imputations import each_imputation, pooled_fields
from stickbreak._classes.source import ClassSource
from stickbreak._design.formula.expressions import on_one_line, unspelled
from stickbreak._design.formula.parsing import sides_of
from stickbreak._design.studies.event_rows import event_table
from stickbreak._design.studies.sampling import df_of, small_sample_terms
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.model.subject_columns import SubjectColumns, used_columns, with_any_response

# Its exponential is still finite.
_MAX_LOG_SIGMA = 300
_PENALISED = "half an event is added to each class, as by Firth's penalty. Report the counts too"
_UNBOUNDED = "its estimate is at or near the edge of its range, and its interval means little"


@dataclass(frozen=True)
class OutcomeRequest:
    formula: Any
    family: str
    sigma: str
    reference: int
    breaks: Any
    is_robust: bool


@dataclass(frozen=True)
class DistalFormula:
    """``complete`` has the subjects with all its variables. ``taken`` are no covariates."""

    text: str
    event: SurvivalResponse | None
    rows: SubjectRows
    taken: list[str]
    complete: SubjectTable

    @classmethod
    def read(cls, rows: SubjectRows, request: OutcomeRequest) -> "DistalFormula":
        choice("family", request.family, ("gaussian", "binomial", "poisson"))
        choice("sigma", request.sigma, ("separate", "shared"))
        response, terms = _sides(request.formula, rows.source.names)
        event = SurvivalResponse.parse(response)
        has_link = not family_named(request.family).is_linear
        if (event and has_link) or (not event and request.breaks is not None):
            raise InputError(
                "Surv() takes no family, and only Surv() takes breaks. Leave that out."
            )
        text = f"{response} ~ {terms}" if event is None else with_any_response(terms)
        taken = rows.keys if event is None else rows.keys + event.columns()
        names = used_columns(text, rows.source.names, taken, takes_offset=event is None)
        complete = rows.table(names) if event is None else event_table(rows, event, names)
        return cls(text, event, rows, taken, complete)

    def columns(self, table: pd.DataFrame, weights: Floats) -> SubjectColumns:
        return SubjectColumns.learn(self.text, table, self.taken, self.rows.source, weights)


def fit_outcome(
    source: ClassSource, request: OutcomeRequest, data: Any
) -> ClassOutcome | CompetingRisks:
    by_frame = each_imputation(
        data,
        source.classification.ids,
        lambda frame: DistalFormula.read(other_variables(source, frame), request).complete,
        lambda frame: _of_one_frame(source, request, frame),
    )
    if len({len(causes) for causes in by_frame}) > 1:
        raise InputError("the imputed frames differ in their causes. Merge any that some lack.")
    causes = [_pooled(results) for results in zip(*by_frame, strict=True)]
    return causes[0] if len(causes) == 1 else CompetingRisks(causes)


def _pooled(results: Sequence[ClassOutcome]) -> ClassOutcome:
    first = results[0]
    if len(results) == 1:
        return first
    observed = [each._survival for each in results if each._survival is not None]
    variances = [each._sigmas**2 for each in results if each._sigmas is not None]
    return replace(
        first,
        _survival=ObservedSurvival.pooled(observed) if observed else None,
        _sigmas=np.sqrt(np.mean(variances, axis=0)) if variances else None,
        **pooled_fields(results),
    )


def _of_one_frame(source: ClassSource, request: OutcomeRequest, data: Any) -> list[ClassOutcome]:
    """One for each cause."""
    formula = DistalFormula.read(other_variables(source, data), request)
    event = formula.event
    subjects = UsedSubjects.of(source, formula.complete)
    columns = formula.columns(subjects.table, subjects.weights)
    covariates = columns.whitened(subjects.table)
    if event is None:
        rows = measured_rows(subjects.table, columns, request.family, sigma=request.sigma)
        if rows.outcome.link == "identity":
            require_scatter(subjects, rows.outcome, rows.causes[0].name, request.is_robust)
    else:
        rows = event_rows(covariates, event, subjects.table, request.breaks)
        covariates = _with_entry(covariates, event.entries(subjects.table), subjects.weights)

    # An event that the fit has seen must not count twice.
    response = columns.design.response if event is None else event
    is_new = set(source.event_columns).isdisjoint(response.columns())
    problem = TwoStep.of(
        source, subjects.is_used, covariates, is_robust=request.is_robust, with_event=is_new
    )
    family = request.family if event is None else "survival"
    model = _OutcomeModel(subjects, columns, rows, family, request)
    step = model.fit(problem)
    warnings = model.separation(step)
    if warnings and request.is_robust:
        step = model.fit(problem.penalised())
    if request.is_robust or not warnings:
        warnings += step.warnings()
    if not is_new:
        message = (
            f"{response.name} has helped to form these classes through event=, so they are bound "
            "to differ in it. Report hazards() instead, or fit without event=."
        )
        warnings.append((message, DataWarning))
    warn_all(warnings)

    results = model.results(step, event)
    refusal = None if event is None else event.why_no_probability(subjects.table)
    return [replace(result, _refusal=refusal) for result in results]


def _sides(formula: Any, columns: Sequence[str]) -> tuple[str, str]:
    """A bare column is a response without covariates."""
    sides = sides_of(formula, columns)
    if len(sides) == 1 and unspelled(sides[0].strip()) in columns:
        return sides[0], "1"
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(
            "formula must read 'z ~ 1', 'z ~ covariates' or 'Surv(time, died) ~ covariates', not "
            f"{quoted(formula)}."
        )
    return sides[0], sides[1]


def _with_entry(covariates: Floats, entry: Floats, weights: Floats) -> Floats:
    """Those who enter late have survived so far, so their classes have other shares."""
    residuals = entry - covariates @ (covariates.T @ (weights * entry)) / weights.sum()
    if residuals.std() <= 1e-6 * abs(entry).max():
        return covariates
    return np.column_stack([covariates, residuals / residuals.std()])


@dataclass(frozen=True)
class _OutcomeModel:
    """A GLM of the outcome on classes and covariates. An event's ``family`` is "survival"."""

    subjects: UsedSubjects
    columns: SubjectColumns
    rows: DistalRows
    family: str
    request: OutcomeRequest

    @property
    def k(self) -> int:
        return self.subjects.source.k

    @property
    def is_of_means(self) -> bool:
        return self.rows.outcome.link == "identity"

    @property
    def n_coefficients(self) -> int:
        return self.k * len(self.rows.causes) + int(self.rows.outcome.columns.shape[1])

    def fit(self, problem: TwoStep) -> SecondStep:
        """Of the outcome's parameters alone, of which the logs of any σ are the last."""
        errors = StepErrors(self.subjects.source, self.subjects.is_used)
        outcome = self.rows.outcome
        if self.request.is_robust:
            return SecondStep.solve(problem, errors, outcome, self.family)
        step = SecondStep.maximise(problem, errors, outcome)
        n_log_odds = (self.k - 1) * problem.covariates.shape[1]
        return step.mapped(np.eye(len(step.parameters) - n_log_odds), n_log_odds)

    def by_cause(self, step: SecondStep) -> list[SecondStep]:
        """Each class's intercept, the user's coefficients, and any later pieces' log hazards."""
        n_columns = len(self.columns.kept) - 1
        identity = np.eye(self.n_coefficients)
        first = self.k * len(self.rows.causes)
        steps = []
        for number, cause in enumerate(self.rows.causes):
            n_later = 0 if cause.breaks is None else len(cause.breaks) - 2
            intercepts = identity[number * self.k :][: self.k]
            coefficients = self.columns.basis[1:, 1:] @ identity[first:][:n_columns]
            pieces = identity[first + n_columns :][:n_later]
            steps.append(step.mapped(np.vstack([intercepts, coefficients, pieces])))
            first += n_columns + n_later
        return steps

    def separation(self, step: SecondStep) -> list[PendingWarning]:
        warnings = []
        for cause, own in zip(self.rows.causes, self.by_cause(step), strict=True):
            warnings += self._separation(cause, own)
        return warnings

    def _separation(self, cause: Cause, step: SecondStep) -> list[PendingWarning]:
        k = self.k
        names = self.columns.names[1:]
        consequence = _PENALISED if self.request.is_robust else _UNBOUNDED
        warnings = []
        if cause.has_event is not None:
            event = "the event" if len(self.rows.causes) == 1 else cause.name
            spared = classes_without(self.subjects.labels, cause.has_event, k)
            warnings = no_events_warning(spared, consequence, event)
        scales = np.ones(len(step.parameters))
        scales[k:][: len(names)] = self.columns.sds[1:]
        is_diverging = step.diverging(scales)
        if separating := [name for j, name in enumerate(names) if is_diverging[k + j]]:
            problem = f"{listed(separating)} can predict {cause.name} perfectly"
        elif is_diverging[:k].any() and not warnings:
            classes = class_phrase(np.flatnonzero(is_diverging[:k]))
            lacking = "no values" if self.is_of_means else "no events, or only events,"
            problem = (
                f"once misclassification is allowed for, {classes} seems to have {lacking} "
                f"of {cause.name}"
            )
        else:
            return warnings
        return [*warnings, (f"separation: {problem}, so {consequence}.", SeparationWarning)]

    def sigmas(self, step: SecondStep) -> Floats | None:
        """Of a Gaussian outcome, in the core's units."""
        if not self.is_of_means:
            return None
        if step.means is None:
            logs = step.parameters[self.n_coefficients :].clip(max=_MAX_LOG_SIGMA)
            return np.exp(np.resize(logs, self.k))
        return step.standard_deviations(self.rows.outcome, self.subjects.weights)

    def small_sample_terms(self, step: SecondStep) -> tuple[Floats, Floats]:
        """For each class and coefficient."""
        x = np.hstack([step.probabilities, self.columns.whitened(self.subjects.table)[:, 1:]])
        combinations = np.eye(x.shape[1])
        combinations[self.k :, self.k :] = self.columns.basis[1:, 1:]
        return small_sample_terms(x, combinations, self.subjects.sampling)

    def results(self, step: SecondStep, event: SurvivalResponse | None) -> list[ClassOutcome]:
        """One for each cause. Their roots have the same columns, so they covary as they should."""
        source = self.subjects.source
        estimator = Estimator.SANDWICH if self.request.is_robust else Estimator.TWO_STEP
        design = self.subjects.sampling
        estimation = Estimation.of(
            estimator, source.classification, self.subjects.notes, self.columns
        )
        sigmas = self.sigmas(step)
        factors = np.ones(0)
        dfs = None
        if self.request.is_robust or design is not None:
            factors, dfs = self.small_sample_terms(step)
        results = []
        for cause, own in zip(self.rows.causes, self.by_cause(step), strict=True):
            estimates = cause.scale * own.parameters
            estimates[: self.k] += cause.origin
            root = cause.scale * own.root
            root[: len(factors)] *= factors[:, None]
            observed = None
            if event is not None and cause.follow_up is not None and cause.breaks is not None:
                is_plain = len(self.columns.kept) == 1 and self.request.breaks is None
                observed = ObservedSurvival(
                    time=event.time_name,
                    breaks=cause.breaks,
                    follow_up=cause.follow_up,
                    probabilities=step.probabilities,
                    sampling=design and replace(design, sites=None),
                    gives_incidence=is_plain and event.entry is None and len(self.rows.causes) > 1,
                )
            result = ClassOutcome(
                formula=on_one_line(self.request.formula),
                family=self.family,
                reference=self.request.reference,
                n_subjects=len(self.subjects.table),
                _name=cause.name,
                _k=self.k,
                _names=self.columns.names[1:],
                _estimates=estimates,
                _root=root,
                _sigmas=None if sigmas is None else cause.scale * sigmas,
                _survival=observed,
                _estimation=estimation,
                _dfs=dfs,
                _max_df=df_of(design),
                _label=cause.label,
            )
            results.append(result)
        return results
