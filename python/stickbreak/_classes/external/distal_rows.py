"""A distal outcome as rows of a GLM: one for each subject, or each piece of its time at risk."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.external.two_step import DistalOutcome
from stickbreak._classes.external.used_subjects import UsedSubjects
from stickbreak._design import Observations
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._likelihood.exposure import refuse_unlogged_exposure
from stickbreak._mixed.model.families.table import family_named
from stickbreak._mixed.model.subject_columns import SubjectColumns

# Fewer members that share one value may do so by accident, and a sandwich gives them no error.
_MIN_TIED_MEMBERS = 5


@dataclass(frozen=True)
class Cause:
    """The one response, or one of the events that compete. The core's linear predictor, times
    ``scale`` and plus ``origin``, is the user's.
    """

    name: str
    origin: float
    scale: float = 1.0
    # By subject. A Gaussian response has none.
    has_event: Mask | None = None
    follow_up: FollowUp | None = None
    breaks: Floats | None = None
    label: Any = None


@dataclass(frozen=True)
class DistalRows:
    """Each cause has a block of columns: the covariates', and then its later pieces'."""

    outcome: DistalOutcome
    causes: list[Cause]


def measured_rows(
    table: pd.DataFrame,
    columns: SubjectColumns,
    family_name: str,
    *,
    sigma: str,
) -> DistalRows:
    design = columns.design
    rows = Observations.of(table, None)
    name = design.response.name
    if design.response.event is not None:
        name = f"{name} = {design.response.event}"
    family = family_named(family_name, None).learn(design, rows, None)
    refuse_unlogged_exposure(design, table, family.link)
    response = family.read(design, rows)
    if response.weights.min() == 0 or np.isnan(response.y).any():
        raise InputError(f"{name} has subjects without trials. Leave them out of data.")
    y = response.y
    offset = design.matrices(table).offset
    outcome = DistalOutcome(
        *family.core_names,
        subjects=np.arange(len(y), dtype=np.uint32),
        causes=np.zeros(len(y), np.uint32),
        columns=columns.whitened(table)[:, 1:],
        response=y,
        weights=response.weights,
        offset=offset,
        has_own_sigmas=sigma == "separate",
    )
    if not family.is_linear:
        flat = family.flat_predictor(name, response, offset)
        cause = Cause(name, float(flat[0] - offset[0]), has_event=y > 0)
        return DistalRows(replace(outcome, offset=flat), [cause])
    y = y - offset
    if np.ptp(y) == 0:
        raise InputError(f"{name} is the same for every subject: there is nothing to predict.")
    if len(np.unique(y)) == 2 and design.response.outcomes is None:
        warn(f"{name} has two values. For risks, pass family='binomial'.", DataWarning)
    standard = replace(outcome, response=(y - y.mean()) / y.std(), offset=0 * y)
    return DistalRows(standard, [Cause(name, float(y.mean()), float(y.std()))])


def require_scatter(
    subjects: UsedSubjects, outcome: DistalOutcome, name: str, is_robust: bool
) -> None:
    """Without it, a class's mean would seem to be known exactly."""
    y = outcome.response
    labels = subjects.labels
    k = subjects.source.k
    x = np.column_stack([np.eye(k)[labels], outcome.columns])
    centred = y - y.mean()
    residuals = centred - x @ np.linalg.lstsq(x, centred)[0]
    if abs(residuals).max() <= 1e-9 * abs(centred).max():
        raise InputError(f"the classes and covariates determine {name} exactly: no error is left.")
    is_tied = np.array([np.ptp(y[labels == h]) == 0 for h in range(k)])
    if is_robust:
        is_tied &= np.bincount(labels) < _MIN_TIED_MEMBERS
    elif not outcome.has_own_sigmas:
        return
    if is_tied.any():
        raise InputError(
            f"{name} has one value among the members of {class_phrase(np.flatnonzero(is_tied))}, "
            "which leaves it no variance of its own. Pass robust=False and sigma='shared'."
        )


def event_rows(
    covariates: Floats, event: SurvivalResponse, table: pd.DataFrame, breaks: object
) -> DistalRows:
    from scipy.linalg import block_diag

    causes = []
    pieces = []
    blocks = []
    offsets = []
    follow_ups = event.read_causes(table)
    for label, follow_up in follow_ups.items():
        name = event.cause_name(label) if len(follow_ups) > 1 else event.name
        own_breaks = follow_up.breaks(breaks)
        own = follow_up.cut(own_breaks)
        origin = float(np.log(own.events.sum() / own.exposure.sum()))
        causes.append(
            Cause(
                name,
                origin,
                has_event=follow_up.has_event,
                follow_up=follow_up,
                breaks=own_breaks,
                label=label,
            )
        )
        pieces.append(own)
        later_pieces = np.eye(len(own_breaks) - 1)[own.pieces, 1:]
        blocks.append(np.hstack([covariates[own.subjects, 1:], later_pieces]))
        offsets.append(origin + np.log(own.exposure))
    subjects = np.concatenate([own.subjects for own in pieces])
    order = np.argsort(subjects, kind="stable")
    numbers = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    outcome = DistalOutcome(
        family="poisson",
        link="log",
        subjects=subjects[order].astype(np.uint32),
        causes=numbers[order].astype(np.uint32),
        columns=block_diag(*blocks)[order],
        response=np.concatenate([own.events for own in pieces])[order],
        weights=np.ones(len(order)),
        offset=np.concatenate(offsets)[order],
    )
    return DistalRows(outcome, causes)
