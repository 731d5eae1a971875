"""The two-step estimator: the classes are fitted first, and then related to other variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    FitError,
    InputError,
    PendingWarning,
    warn,
)
from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._classes.external.evidence import evidence_of
from stickbreak._classes.source import ClassSource
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._mixed.model.membership import are_running

# On whitened columns, the likelihood has no maximum along a direction with less information.
_LEAST_INFORMATION = 1e-5
# Firth's: under separation each cell of a saturated model gains so many observations.
_PSEUDO_COUNT = 0.5
# A class is no longer the fitted one if its size changes by this factor, and by so many subjects.
_MOST_GROWTH = 2
_FEW_SUBJECTS = 5
_DISSOLVED = (
    "these classes dissolve once the covariates may shift each subject's level and trend, so they "
    "may be no more than those shifts. Fit again with the covariates in the model, and leave out "
    "any that is made of the visits themselves. If none has such an effect, pass robust=False."
)
CLASSICAL = "the two-step estimator of Bakk and Kuha (2018), which allows for misclassification"
# For a saved result that does not say which.
UNNAMED_ESTIMATOR = "an estimator that allows for misclassification"


@dataclass(frozen=True)
class DistalOutcome:
    """As the core's struct of this name explains."""

    family: str
    link: str
    subjects: Labels
    causes: Labels
    columns: Floats
    response: Floats
    weights: Floats
    offset: Floats
    has_own_sigmas: bool = False


@dataclass(frozen=True)
class TwoStep:
    """As the core's struct of this name explains."""

    evidence: Floats
    variance_directions: Floats
    probabilities: Floats
    covariates: Floats
    has_direct_effects: bool = False
    pseudo_count: float = 0.0

    @classmethod
    def of(
        cls,
        source: ClassSource,
        subjects: Mask,
        covariates: Floats,
        *,
        is_robust: bool,
        with_event: bool = True,
    ) -> "TwoStep":
        """``covariates`` are whitened, and have a row for each of the chosen ``subjects``."""
        effects = source.own_effects(with_event) if is_robust else []
        members = source.probabilities * (source.labels >= 0)[:, None]
        evidence, directions = evidence_of(source.densities(with_event), effects, members)
        if not subjects.all():
            evidence = evidence[subjects]
        probabilities = source.probabilities[subjects]
        return cls(
            evidence, directions, probabilities, covariates, is_robust and covariates.shape[1] > 1
        )

    def in_order(self, classes: list[int]) -> "TwoStep":
        evidence, probabilities = self.evidence[:, :, classes], self.probabilities[:, classes]
        return replace(self, evidence=evidence, probabilities=probabilities)

    def penalised(self) -> "TwoStep":
        return replace(self, pseudo_count=_PSEUDO_COUNT)

    def estimate(
        self, outcome: DistalOutcome | None, mean_model: str | None
    ) -> tuple[dict[str, Floats], bool]:
        """The core's arrays, and whether it has converged."""
        try:
            estimate, has_converged = _core.fit_second_step(self, outcome, mean_model)
        except FitError:
            if self.has_direct_effects:
                raise InputError(_DISSOLVED) from None
            raise
        sizes = [self.probabilities.sum(axis=0), estimate["probabilities"].sum(axis=0)]
        has_moved = np.max(sizes, axis=0) > _MOST_GROWTH * np.min(sizes, axis=0) + _FEW_SUBJECTS
        if self.has_direct_effects and has_moved.any():
            raise InputError(_DISSOLVED)
        return estimate, has_converged


def subject_rows(source: ClassSource, data: Any) -> SubjectRows:
    if source.k == 1:
        raise InputError(
            "there is one class only, so there is nothing to relate to other variables. "
            + source.instead_of_classes
        )
    return source.subject_rows(data)


@dataclass(frozen=True)
class Sample:
    """The fitted subjects that ``are_used``, and a ``table`` with a row for each of them."""

    source: ClassSource
    table: pd.DataFrame
    are_used: Mask

    @classmethod
    def of(cls, source: ClassSource, complete: SubjectTable) -> "Sample":
        are_used = complete.is_complete & (source.labels >= 0)
        if complete.gaps:
            lost = f"{(~complete.is_complete).sum():,} of {counted(len(are_used), 'subject')}"
            warn(f"left out {lost}: {complete.gaps}.", DataWarning)
        if len(empty := np.setdiff1d(source.numbers, source.labels[are_used])):
            raise InputError(
                f"no member of class {listed(empty)} has all of {listed(complete.table)}. Fill "
                "them in."
            )
        return cls(source, complete.table[are_used[complete.is_complete]], are_used)

    @property
    def labels(self) -> Any:
        return self.source.labels[self.are_used]

    def description(self, estimator: str) -> str:
        text = counted(len(self.table), "subject")
        if unusual := int((self.source.labels < 0).sum()):
            text += f", without {counted(unusual, 'unusual one')}"
        text += (
            f"; entropy {self.source.entropy:.2f}. By {estimator}. The intervals include the "
            "uncertainty of the classes."
        )
        return f"{text} {self.source.doubt}".rstrip()


@dataclass(frozen=True)
class SecondStep:
    """``root @ root.T`` is the covariance of the parameters. Along the columns of ``runaway`` the
    likelihood rises for ever. ``probabilities`` are the classes', given all that bears on them, and
    ``means`` what a mean model expects of each subject in each class.
    """

    parameters: Floats
    root: Floats
    runaway: Floats
    probabilities: Floats
    has_converged: bool
    means: Floats | None = None

    @classmethod
    def maximise(
        cls, problem: TwoStep, draw_scale: float, outcome: DistalOutcome | None = None
    ) -> "SecondStep":
        """Of the log odds, any direct effects, and then the outcome's parameters."""
        estimate, has_converged = problem.estimate(outcome, None)
        values, vectors = np.linalg.eigh(estimate["information"])
        within = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        between = within @ within.T @ _scatter(estimate["draw_scores"], draw_scale)
        return cls(
            estimate["parameters"],
            _square_root(within, between),
            vectors[:, values < _LEAST_INFORMATION],
            estimate["probabilities"],
            has_converged,
        )

    @classmethod
    def solve(
        cls, problem: TwoStep, draw_scale: float, outcome: DistalOutcome, family: str
    ) -> "SecondStep":
        """Of the marginal model's parameters alone."""
        estimate, has_converged = problem.estimate(outcome, family)
        n_intercepts = (outcome.causes.max() + 1) * problem.probabilities.shape[1]
        marginal = slice(-int(n_intercepts + outcome.columns.shape[1]), None)
        information = estimate["information"]
        sensitivity = np.linalg.inv(information)[marginal]
        values, vectors = np.linalg.eigh(estimate["score_variance"])
        within = sensitivity @ vectors * np.sqrt(np.maximum(values, 0))
        between = sensitivity @ _scatter(estimate["draw_scores"], draw_scale)
        values, vectors = np.linalg.eigh(information[marginal, marginal])
        return cls(
            estimate["parameters"][marginal],
            _square_root(within, between),
            vectors[:, values < _LEAST_INFORMATION],
            estimate["probabilities"],
            has_converged,
            estimate["means"],
        )

    def mapped(self, matrix: Floats, first: int = 0) -> "SecondStep":
        """Of linear combinations of the parameters from the ``first`` on."""
        places = slice(first, first + matrix.shape[1])
        parameters, root, runaway = (
            matrix @ x[places] for x in (self.parameters, self.root, self.runaway)
        )
        return replace(self, parameters=parameters, root=root, runaway=runaway)

    def diverging(self, scales: Floats | float = 1.0) -> Mask:
        """Which parameters have no finite estimate, given the sizes of their columns."""
        return are_running(self.runaway, scales)

    def doubts(self) -> list[PendingWarning]:
        message = (
            "the second step did not reach a maximum, so its estimates are doubtful. Use fewer "
            "covariates or classes."
        )
        return [] if self.has_converged else [(message, ConvergenceWarning)]


def _scatter(draw_scores: Floats, draw_scale: float) -> Floats:
    """A root of the covariance that the first step's uncertainty gives the scores."""
    centred = draw_scale * (draw_scores - draw_scores.mean(axis=0))
    return np.asarray(centred.T / np.sqrt(max(len(centred) - 1, 1)))


def _square_root(*roots: Floats) -> Floats:
    """Of the sum of these roots' squares."""
    return np.asarray(np.linalg.qr(np.hstack(roots).T).R.T)
