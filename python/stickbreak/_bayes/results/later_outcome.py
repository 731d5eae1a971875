"""Fitting an outcome of each subject to the classes, by the two-step estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.checks import choice, listed, quoted
from stickbreak._base.exceptions import (
    DataWarning,
    InputError,
    PendingWarning,
    SeparationWarning,
    warn,
)
from stickbreak._base.types import Floats
from stickbreak._bayes.results import two_step
from stickbreak._bayes.results.class_outcome import WEIGHTED, ClassOutcome
from stickbreak._bayes.results.class_source import ClassSource
from stickbreak._bayes.results.observed_survival import (
    ObservedSurvival,
    classes_without,
    no_events_warning,
)
from stickbreak._bayes.results.resolution import block_diagonal
from stickbreak._bayes.results.two_step import LaterOutcome, Sample, SecondStep
from stickbreak._bayes.specify.outcome import Outcome
from stickbreak._bayes.specify.subject_columns import (
    SubjectColumns,
    used_columns,
    with_any_response,
)
from stickbreak._design import Observations
from stickbreak._design.formula import sides_of
from stickbreak._design.survival import FollowUp, SurvivalResponse
from stickbreak._likelihood.exposure import refuse_unlogged_exposure

_UNBOUNDED = "its estimate is at or near the edge of its range, and its interval means little"

# An outcome's distribution is wrong beyond so many standard errors. Unless the entropy is below the
# second, that cannot bias a mean.
_PLAIN_MISFIT, _UNCERTAIN = 3.3, 0.995


@dataclass(frozen=True)
class OutcomeRequest:
    formula: Any
    family: str
    sigma: str
    reference: int
    breaks: Any
    is_robust: bool


@dataclass(frozen=True)
class _Rows:
    """The core's linear predictor, times ``scale`` and plus ``origin``, is the user's."""

    outcome: LaterOutcome
    name: str
    origin: float
    scale: float
    doubts: list[PendingWarning]


def fit_outcome(found: ClassSource, request: OutcomeRequest, data: Any) -> ClassOutcome:
    choice("family", request.family, ("gaussian", "binomial", "poisson"))
    choice("sigma", request.sigma, ("separate", "shared"))
    rows = two_step.subject_rows(found, data)
    sides = sides_of(request.formula, rows.source.names)
    if len(sides) == 1 and sides[0].strip(" `") in rows.source.names:
        sides = [*sides, "1"]
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(
            "formula must read 'z ~ 1', 'z ~ covariates' or 'Surv(time, died) ~ covariates', not "
            f"{quoted(request.formula)}."
        )
    event = SurvivalResponse.parse(sides[0])
    if request.family != "gaussian" if event else request.breaks is not None:
        raise InputError("Surv() takes no family, and only Surv() takes breaks. Leave that out.")
    formula = " ~ ".join(sides) if event is None else with_any_response(sides[1])
    times = [] if event is None else event.columns()
    names = used_columns(formula, rows.source.names, rows.keys + times, takes_offset=event is None)
    sample = Sample.of(found, rows, names + times)
    columns = SubjectColumns.learn(formula, sample.table, rows.keys + times, rows.source)
    covariates, follow_up = columns.whitened(sample.table), None
    if event is None:
        given = _measured_rows(sample, columns, request)
    else:
        follow_up = event.read(sample.table)
        breaks = follow_up.breaks(request.breaks)
        given = _survival_rows(sample, covariates, (follow_up, breaks), event.name)
        covariates = _with_entry(covariates, follow_up.entry)

    # An event that the fit has seen must not count twice.
    is_new = set(found.event_columns).isdisjoint(times + columns.design.response.columns())
    densities = found.densities(is_new)[sample.are_used], found.draw_scale
    shares = np.maximum(found.shares, 1e-9).tolist() if request.is_robust else None
    whole = SecondStep.fit(densities, covariates, given.outcome, shares)
    k, p = found.k, len(columns.kept) - 1
    first = 0 if request.is_robust else (k - 1) * covariates.shape[1]
    blocks = [np.eye(k), columns.basis[1:, 1:], np.eye(given.outcome.columns.shape[1] - p)]
    step = whole.mapped(block_diagonal([block[None] for block in blocks])[0], first)
    log_sigmas = whole.parameters[first + len(step.parameters) :].clip(max=300)
    has_sigmas = len(log_sigmas) > 0 and not request.is_robust

    doubts = given.doubts + _runaway(step, columns, given, k)
    doubts += [] if doubts else step.doubts()
    if not (request.is_robust or event or doubts):
        doubts += _misfit(given, whole.parameters[first:], step.probabilities, found.entropy)
    if is_new and not (request.is_robust or doubts):
        doubts += two_step.moved_shares(sample, step, given.name)
    if not is_new:
        message = (
            f"{given.name} has helped to form these classes through event=, so they are bound to "
            "differ in it. Report hazards() instead, or fit without event=."
        )
        doubts.append((message, DataWarning))
    if not request.is_robust:
        doubts += two_step.direct_effects(sample, columns, step.probabilities)
    for message, category in doubts:
        warn(message, category)
    return ClassOutcome(
        " ".join(request.formula.split()),
        request.family if event is None else "survival",
        request.reference,
        len(sample.table),
        given.name,
        k,
        columns.names[1:],
        given.scale * step.parameters + given.origin * (np.arange(len(step.parameters)) < k),
        given.scale * step.root,
        given.scale * np.exp(np.resize(log_sigmas, k)) if has_sigmas else None,
        None
        if event is None or follow_up is None
        else ObservedSurvival(event.exit.strip("`"), breaks, follow_up, step.probabilities),
        (sample.description(WEIGHTED) if request.is_robust else sample.description())
        + columns.reference_note,
        [message for message, _ in doubts],
        found.sizes.tolist(),
    )


def _measured_rows(sample: Sample, columns: SubjectColumns, request: OutcomeRequest) -> _Rows:
    design, table, k = columns.design, sample.table, sample.found.k
    rows, name = Observations.of(table, None), design.response.name
    if design.response.event is not None:
        name = f"{name} = {design.response.event}"
    family = Outcome.named(request.family, None).learn(design, rows, None)
    refuse_unlogged_exposure(design, table, family.link)
    if (response := family.read(design, rows)).weights.min() == 0 or np.isnan(response.y).any():
        raise InputError(f"{name} has subjects without trials. Leave them out of data.")
    y, offset = response.y, design.matrices(table).offset
    outcome = LaterOutcome(
        *family.core_names,
        np.arange(len(y), dtype=np.uint32),
        columns.whitened(table)[:, 1:],
        y,
        response.weights,
        offset,
        request.sigma == "separate" and not request.is_robust,
    )
    if not family.is_linear:
        flat = family.flat_predictor(name, response, offset)
        doubts = no_events_warning(classes_without(sample.labels, y > 0, k), _UNBOUNDED)
        return _Rows(replace(outcome, offset=flat), name, float(flat[0] - offset[0]), 1.0, doubts)
    y = y - offset
    _require_scatter(sample, y, (name, outcome))
    if len(np.unique(y)) == 2 and design.response.outcomes is None:
        warn(f"{name} has two values. For risks, pass family='binomial'.", DataWarning)
    standard = replace(outcome, response=(y - y.mean()) / y.std(), offset=0 * y)
    return _Rows(standard, name, float(y.mean()), float(y.std()), [])


def _require_scatter(sample: Sample, y: Floats, named: tuple[str, LaterOutcome]) -> None:
    """Without it, the likelihood grows without bound as a σ shrinks."""
    (name, outcome), labels, k = named, sample.labels, sample.found.k
    x = np.column_stack([np.eye(k)[labels], outcome.columns])
    centred = y - y.mean()
    if abs(centred - x @ np.linalg.lstsq(x, centred)[0]).max() <= 1e-9 * abs(centred).max():
        raise InputError(f"the classes and covariates determine {name} exactly: no error is left.")
    flat = [h for h in range(k) if outcome.has_own_sigmas and np.ptp(y[labels == h]) == 0]
    if flat:
        raise InputError(
            f"{name} has one value among the members of class {listed(flat)}, which leaves it no "
            "variance of its own. Pass sigma='shared'."
        )


def _survival_rows(
    sample: Sample, covariates: Floats, times: tuple[FollowUp, Floats], name: str
) -> _Rows:
    (follow_up, breaks), k = times, sample.found.k
    pieces = follow_up.cut(breaks)
    origin = float(np.log(pieces.events.sum() / pieces.exposure.sum()))
    outcome = LaterOutcome(
        "poisson",
        "log",
        pieces.subjects.astype(np.uint32),
        np.hstack([covariates[pieces.subjects, 1:], np.eye(len(breaks) - 1)[pieces.pieces, 1:]]),
        pieces.events,
        np.ones(len(pieces.events)),
        origin + np.log(pieces.exposure),
    )
    doubts = no_events_warning(classes_without(sample.labels, follow_up.has_event, k), _UNBOUNDED)
    return _Rows(outcome, name, origin, 1.0, doubts)


def _with_entry(covariates: Floats, entry: Floats) -> Floats:
    """Those who enter late have survived so far, so their classes have other shares."""
    left = entry - covariates @ (covariates.T @ entry) / len(entry)
    if left.std() <= 1e-6 * abs(entry).max():
        return covariates
    return np.column_stack([covariates, left / left.std()])


def _runaway(
    step: SecondStep, columns: SubjectColumns, rows: _Rows, k: int
) -> list[PendingWarning]:
    scales = np.ones(len(step.parameters))
    scales[k:][: len(columns.kept) - 1] = columns.sds[1:]
    runs = step.running(scales)
    names = [quoted(name) for j, name in enumerate(columns.names[1:]) if runs[k + j]]
    if names:
        problem = f"{', '.join(names)} can predict {rows.name} perfectly"
    elif runs[:k].any() and not rows.doubts:
        lacking = "no values" if rows.outcome.family == "gaussian" else "no events, or only events,"
        problem = (
            f"once misclassification is allowed for, class {listed(np.flatnonzero(runs[:k]))} "
            f"seems to have {lacking} of {rows.name}"
        )
    else:
        return []
    return [(f"separation: {problem}, so {_UNBOUNDED}.", SeparationWarning)]


def _misfit(
    rows: _Rows, parameters: Floats, probabilities: Floats, entropy: float
) -> list[PendingWarning]:
    """Score tests within the classes: of a count's dispersion, or of skewness and kurtosis.

    The likelihood would move subjects between classes to fit such a shape, and so invent effects.
    """
    outcome, k = rows.outcome, probabilities.shape[1]
    intercepts, slopes, log_sigmas = np.split(parameters, [k, k + outcome.columns.shape[1]])
    y, etas = (
        outcome.response[:, None],
        intercepts + (outcome.columns @ slopes + outcome.offset)[:, None],
    )
    if outcome.family == "poisson":
        means = np.exp(etas)
        shape, spread = "more variable than Poisson counts", 2 * (probabilities * means**2).sum()
        statistic = (probabilities * ((y - means) ** 2 - y)).sum() / np.sqrt(spread)
    elif outcome.family == "gaussian" and entropy < _UNCERTAIN:
        shape, r = "far from normal", (y - etas) / np.exp(log_sigmas)
        scores = [(r**3 - 3 * r) / np.sqrt(6), (r**4 - 6 * r**2 + 3) / np.sqrt(24)]
        statistic = max(abs((probabilities * each).sum()) for each in scores) / np.sqrt(len(y))
    else:
        return []
    message = (
        f"{rows.name} is {shape} within the classes. The two-step estimator then finds differences "
        "that are not there. Pass robust=True."
    )
    return [(message, DataWarning)] if statistic > _PLAIN_MISFIT else []
