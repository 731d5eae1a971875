"""Fitting the scores' predictors, and a distal outcome of the scores."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.external.distal_outcome import DistalFormula, OutcomeRequest
from stickbreak._classes.external.distal_rows import event_rows, measured_rows
from stickbreak._classes.external.used_subjects import warn_of_gaps
from stickbreak._classes.imputations import each_imputation, pooled_fields
from stickbreak._classes.source import ClassSource
from stickbreak._classes.variation.calibration import MeasuredScores
from stickbreak._classes.variation.distal import DistalRegression
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.regression import Comparison, ScoreRegression
from stickbreak._design.formula.expressions import on_one_line
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._mixed.model.subject_columns import (
    SubjectColumns,
    covariate_table,
)


def _subject_rows(modes: Modes, data: Any) -> SubjectRows:
    posterior = modes.components.posterior
    wide = None if posterior.call is None else posterior.call.wide
    subjects = posterior.first.group("variation").subjects
    return SubjectRows.read(subjects, data if wide is None else wide.with_ids(data))


def _measured(modes: Modes, is_used: Mask, columns: SubjectColumns) -> MeasuredScores:
    scores = MeasuredScores.of(modes, is_used)
    if is_used.sum() <= scores.count + len(columns.kept):
        raise InputError(
            f"{counted(int(is_used.sum()), 'subject')} are too few for these terms. Drop some."
        )
    return scores


def _weights(modes: Modes, complete: SubjectTable) -> Floats:
    return modes.components.posterior.first.weights[complete.is_complete]


def _notes(scores: MeasuredScores, columns: SubjectColumns) -> str:
    return columns.reference_note + ("" if scores.sampling is None else f" {scores.sampling.note}")


def predictors_of_scores(modes: Modes, formula: Any, data: Any) -> ScoreRegression:
    results = each_imputation(
        data,
        modes.components.ids,
        lambda frame: covariate_table(_subject_rows(modes, frame), formula)[1],
        lambda frame: _predictors(modes, formula, frame),
    )
    return replace(results[0], **pooled_fields(results))


def outcome_of_scores(
    modes: Modes, request: OutcomeRequest, data: Any, classes: ClassSource | None
) -> ScoreRegression:
    """The scores are compared with any ``classes``."""
    results = each_imputation(
        data,
        modes.components.ids,
        lambda frame: DistalFormula.read(_subject_rows(modes, frame), request).complete,
        lambda frame: _outcome(modes, request, frame, classes),
    )
    first = results[0]._compared
    logs = {name: np.mean([x._compared.logs[name] for x in results], axis=0) for name in first.logs}
    return replace(results[0], _comparison=replace(first, logs=logs), **pooled_fields(results))


def _predictors(modes: Modes, formula: Any, data: Any) -> ScoreRegression:
    rows = _subject_rows(modes, data)
    whole_formula, complete = covariate_table(rows, formula)
    warn_of_gaps(complete)
    weights = _weights(modes, complete)
    columns = SubjectColumns.learn(whole_formula, complete.table, rows.keys, rows.source, weights)
    if len(columns.kept) == 1:
        raise InputError("formula has no covariate that differs between the subjects. Name one.")
    scores = _measured(modes, complete.is_complete, columns)
    covariates = columns.whitened(complete.table)
    _require_within_sites(scores, columns, complete.table)
    slopes, root = scores.regressed_on(covariates)
    factors, dfs = scores.small_sample_terms(covariates, columns.basis[1:])
    # The scores are centred, so an intercept says nothing.
    to_user = np.kron(np.eye(scores.count), columns.basis[1:])
    return ScoreRegression(
        formula=on_one_line(formula),
        family=None,
        n_subjects=len(complete.table),
        _components=modes.names[: scores.count],
        _names=columns.names[1:],
        _terms={term: [j - 1 for j in at] for term, at in columns.terms.items() if at != [0]},
        _estimates=to_user @ slopes.ravel(),
        _root=np.tile(factors, scores.count)[:, None] * to_user @ root,
        _notes=_notes(scores, columns),
        _references=columns.references,
        _dfs=None if dfs is None else np.tile(dfs, scores.count),
    )


def _require_within_sites(
    scores: MeasuredScores, columns: SubjectColumns, table: pd.DataFrame
) -> None:
    """The sites' own effects would take up that of a covariate of the sites."""
    design = scores.sampling
    if design is None or design.sites is None:
        return
    x = pd.DataFrame(columns.design.matrices(table).fixed[:, columns.kept], columns=columns.names)
    counts = x.groupby(design.units[scores.is_used]).nunique().max()[1:]
    if (counts == 1).any():
        raise InputError(
            f"{listed(counts.index[counts == 1])} is constant within each {design.sites.name}, but "
            "the scores are departures from a subject's own site. Put it in the fit's covariates."
        )


def _outcome(
    modes: Modes, request: OutcomeRequest, data: Any, classes: ClassSource | None
) -> ScoreRegression:
    formula = DistalFormula.read(_subject_rows(modes, data), request)
    table = formula.complete.table
    warn_of_gaps(formula.complete)
    columns = formula.columns(table, _weights(modes, formula.complete))
    covariates = columns.whitened(table)
    if formula.event is None:
        rows = measured_rows(table, columns, request.family, sigma="shared")
    else:
        rows = event_rows(covariates, formula.event, table, request.breaks)
    if len(rows.causes) > 1:
        raise InputError(
            "the scores take one cause at a time. For its cause-specific hazard, write "
            "Surv(time, status == 1)."
        )
    (cause,) = rows.causes
    posterior = modes.components.posterior
    event = posterior.model.event
    response = formula.event or columns.design.response
    if event is not None and not set(event.response.columns()).isdisjoint(response.columns()):
        message = (
            f"{response.name} has helped to estimate these scores through event=, so they are "
            "bound to predict it. Fit without event=."
        )
        warn(message, DataWarning)

    is_used = formula.complete.is_complete
    scores = _measured(modes, is_used, columns)
    count = scores.count
    calibrated = scores.given(covariates)
    estimates, influences = DistalRegression(rows.outcome, calibrated, scores.weights).estimates(
        cause.name
    )
    of_components = np.zeros((len(scores.turns), len(estimates)))
    of_components[:, 1 : 1 + count] = estimates[1 : 1 + count] @ scores.turns
    if scores.sampling is None:
        influences *= np.sqrt(len(table) / (len(table) - len(estimates)))
    of_components[is_used] += influences
    root = scores.root(of_components)
    n_covariates = len(columns.kept) - 1
    identity = np.eye(len(estimates))[1:]
    of_covariates = columns.basis[1:, 1:] @ identity[count:][:n_covariates]
    to_user = cause.scale * np.vstack([identity[:count], of_covariates])
    x = np.hstack([covariates[:, :1], calibrated, covariates[:, 1:]])
    factors, dfs = scores.small_sample_terms(x, to_user[:, : x.shape[1]])

    regressors = {"neither": calibrated[:, :0], "scores": scores.means}
    if classes is not None:
        regressors["classes"] = classes.classification.probabilities[is_used, 1:]
    logs = {
        name: DistalRegression(rows.outcome, x, scores.weights).held_out_logs(
            posterior.settings.seed
        )
        for name, x in regressors.items()
    }
    labels = list(modes.labels[:count])
    terms = {term: [count + j - 1 for j in at] for term, at in columns.terms.items() if at != [0]}
    return ScoreRegression(
        formula=on_one_line(request.formula),
        family=request.family if formula.event is None else "survival",
        n_subjects=len(table),
        _components=modes.names[:count],
        _names=[*labels, *columns.names[1:]],
        _terms=terms | {"scores": list(range(count))},
        _estimates=to_user @ estimates,
        _root=factors[:, None] * to_user @ root,
        _notes=_notes(scores, columns),
        _references=columns.references,
        _dfs=dfs,
        _comparison=Comparison(logs, 0 if classes is None else classes.k),
    )
