"""Fitting the classes' log odds to covariates: in a second step, or within the fit itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import DataWarning, PendingWarning, warn_all
from stickbreak._classes.estimation import Estimation, Estimator
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.external.step_errors import StepErrors
from stickbreak._classes.external.two_step import SecondStep, TwoStep
from stickbreak._classes.external.used_subjects import UsedSubjects, other_variables
from stickbreak._classes.imputations import each_imputation, pooled_fields
from stickbreak._classes.source import ClassSource, LogOdds
from stickbreak._design.formula.expressions import on_one_line
from stickbreak._mixed.model.membership import MembershipModel, membership_separation
from stickbreak._mixed.model.subject_columns import (
    SubjectColumns,
    covariate_table,
)

# With this standard error for one sd of a covariate, an odds ratio's interval spans a factor 2,500.
_MAX_STANDARD_ERROR = 2
_PENALISED = "the odds ratios are kept finite by Firth's penalty. Report the counts too"
_HELD_BY_PRIOR = "only the prior limits how large its odds ratio is. Report the prior with it"


def predictors_in_two_steps(
    source: ClassSource, formula: Any, data: Any, *, reference: int, is_robust: bool
) -> ClassPredictors:
    results = each_imputation(
        data,
        source.classification.ids,
        lambda frame: covariate_table(other_variables(source, frame), formula)[1],
        lambda frame: _of_one_frame(source, formula, frame, reference, is_robust),
    )
    return replace(results[0], **pooled_fields(results))


def _of_one_frame(
    source: ClassSource, formula: Any, data: Any, reference: int, is_robust: bool
) -> ClassPredictors:
    rows = other_variables(source, data)
    whole_formula, complete = covariate_table(rows, formula)
    subjects = UsedSubjects.of(source, complete)
    columns = SubjectColumns.learn(
        whole_formula, subjects.table, rows.keys, rows.source, subjects.weights
    )
    covariates = columns.whitened(subjects.table)
    problem = TwoStep.of(source, subjects.is_used, covariates, is_robust=is_robust)
    problem = problem.in_order([reference, *source.classification.other_than(reference)])
    errors = StepErrors(source, subjects.is_used)
    step = _maximise(errors, problem, columns)
    warnings = membership_separation(step.runaway, columns, _PENALISED)
    if warnings:
        step = _maximise(errors, problem.penalised(), columns)
    warnings += step.warnings()
    warn_all(warnings or _imprecision_warnings(step, columns))
    log_odds = LogOdds(
        formula=on_one_line(formula),
        columns=columns,
        estimator=Estimator.DIRECT_EFFECTS if is_robust else Estimator.TWO_STEP,
        n_subjects=len(subjects.table),
        estimates=step.parameters,
        root=step.root,
    )
    log_odds = log_odds.in_design(subjects.sampling, covariates)
    return _predictors(source, log_odds, reference, subjects.notes)


def predictors_in_fit(source: ClassSource, reference: int) -> ClassPredictors:
    return _predictors(source, source.membership(reference), reference)


def separation_in_fit(source: ClassSource, membership: MembershipModel) -> list[PendingWarning]:
    """A prior hides separation, so a second step on the same covariates looks for it."""
    if source.k == 1:
        return []
    everyone = np.ones(len(membership.rows), bool)
    problem = TwoStep.of(source, everyone, membership.rows, is_robust=False)
    step = _maximise(StepErrors(source, everyone), problem, membership.columns)
    return membership_separation(step.runaway, membership.columns, _HELD_BY_PRIOR)


def _predictors(
    source: ClassSource, log_odds: LogOdds, reference: int, caveat: str = ""
) -> ClassPredictors:
    return ClassPredictors(
        formula=log_odds.formula,
        reference=reference,
        n_subjects=log_odds.n_subjects,
        _classes=source.classification.other_than(reference),
        _names=log_odds.columns.names,
        _terms=log_odds.columns.terms,
        _estimates=log_odds.estimates,
        _root=log_odds.root,
        _draws=log_odds.draws,
        _dfs=log_odds.dfs,
        _estimation=Estimation.of(
            log_odds.estimator, source.classification, caveat, log_odds.columns
        ),
    )


def _maximise(errors: StepErrors, problem: TwoStep, columns: SubjectColumns) -> SecondStep:
    """Of the log odds alone, in the user's units."""
    to_user = np.kron(np.eye(errors.source.k - 1), columns.basis).astype(np.float64)
    return SecondStep.maximise(problem, errors).mapped(to_user)


def _imprecision_warnings(step: SecondStep, columns: SubjectColumns) -> list[PendingWarning]:
    """The whitened columns decide, so that a term that is merely not centred does not count."""
    roots = step.root.reshape(-1, len(columns.kept), step.root.shape[1])
    whitened_errors = np.linalg.norm(np.linalg.solve(columns.basis, roots)[:, 1:], axis=2)
    errors = np.linalg.norm(roots, axis=2).max(axis=0) * columns.sds
    names = [columns.names[j] for j in np.flatnonzero(errors > _MAX_STANDARD_ERROR)]
    if not names or not (whitened_errors > _MAX_STANDARD_ERROR).any():
        return []
    message = (
        f"the data say next to nothing about some odds ratios of {listed(names)}, since too few "
        "subjects are surely in their class. Do not quote these. Use fewer classes or covariates."
    )
    return [(message, DataWarning)]
