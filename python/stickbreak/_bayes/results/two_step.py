"""The two-step estimator: the classes stay as they were fitted, and a second model is maximised."""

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
from stickbreak._base.printing import percent
from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._bayes.results.class_source import ClassSource
from stickbreak._bayes.specify.subject_columns import SubjectColumns
from stickbreak._design.expressions import columns_in
from stickbreak._design.subject_rows import SubjectRows

# On whitened columns, the likelihood has no maximum along a direction with less information.
_LEAST_INFORMATION = 1e-5
# A covariate shifts the trajectory if its correlation with the level or the trend inside classes
# is beyond the first, and beyond so many standard errors.
_PLAIN_SHIFT, _SHIFT_ERRORS = 0.1, 3.5
# A share has moved if by this much, and by as many of its standard errors.
_PLAIN_MOVE = 0.05


@dataclass(frozen=True)
class LaterOutcome:
    """As the core's struct of this name explains."""

    family: str
    link: str
    subjects: Labels
    columns: Floats
    response: Floats
    weights: Floats
    offset: Floats
    has_own_sigmas: bool = False


def subject_rows(found: ClassSource, data: Any) -> SubjectRows:
    if found.k == 1:
        raise InputError(
            "there is one class only, so there is nothing to relate to other variables. "
            + found.instead_of_classes
        )
    return found.subject_rows(data)


@dataclass(frozen=True)
class Sample:
    """The fitted subjects that ``are_used``, and a ``table`` with a row for each of them."""

    found: ClassSource
    table: pd.DataFrame
    are_used: Mask

    @classmethod
    def of(cls, found: ClassSource, rows: SubjectRows, columns: list[str]) -> "Sample":
        complete = rows.table(columns)
        are_used = complete.is_complete & (found.labels >= 0)
        if complete.gaps:
            lost = f"{(~complete.is_complete).sum():,} of {counted(len(are_used), 'subject')}"
            warn(f"left out {lost}: {complete.gaps}.", DataWarning)
        if len(empty := np.setdiff1d(found.numbers, found.labels[are_used])):
            raise InputError(
                f"no member of class {listed(empty)} has all of {listed(columns)}. Fill them in."
            )
        return cls(found, complete.table[are_used[complete.is_complete]], are_used)

    @property
    def labels(self) -> Any:
        return self.found.labels[self.are_used]

    def description(self, estimator: str = "the two-step estimator") -> str:
        found, unusual = self.found, int((self.found.labels < 0).sum())
        text = f"{counted(len(self.table), 'subject')}"
        text += f", without {counted(unusual, 'unusual one')}" * bool(unusual)
        text += (
            f"; entropy {found.entropy:.2f}. By {estimator}, which allows for "
            "misclassification. The intervals include the uncertainty of the classes."
        )
        cuts = " Some of these classes overlap, and may be cuts of one population."
        return text + cuts * found.may_be_cuts


@dataclass(frozen=True)
class SecondStep:
    """``root @ root.T`` is the covariance of the parameters. Along the columns of ``runaway`` the
    likelihood rises for ever. ``probabilities`` are the classes', given everything.
    """

    parameters: Floats
    root: Floats
    runaway: Floats
    probabilities: Floats
    has_converged: bool

    @classmethod
    def fit(
        cls,
        draws: tuple[Floats, float],
        covariates: Floats,
        outcome: LaterOutcome | None,
        shares: list[float] | None = None,
    ) -> "SecondStep":
        """``draws`` has a source's densities and its draw scale. The classes' ``shares`` ask for
        the weighted estimator.
        """
        try:
            made, has_converged = _core.fit_second_step(draws[0], covariates, outcome, shares)
        except FitError:
            if shares is None:
                raise
            has_converged = False
        if shares is not None and not has_converged:
            raise FitError(
                "robust=True finds no estimate: its weights leave some class a rate or a risk "
                "below zero. That class has too few events, or the classes are too uncertain."
            )
        values, vectors = np.linalg.eigh(made["information"])
        within = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        scores = draws[1] * (made["draw_scores"] - made["draw_scores"].mean(axis=0))
        between = within @ within.T @ scores.T / np.sqrt(max(len(scores) - 1, 1))
        if shares is not None:
            within = within @ within.T @ made["subject_scores"].T
        root = np.linalg.qr(np.hstack([within, between]).T).R.T
        runaway = vectors[:, values < _LEAST_INFORMATION]
        return cls(made["parameters"], root, runaway, made["probabilities"], has_converged)

    def mapped(self, matrix: Floats, first: int = 0) -> "SecondStep":
        """Of linear combinations of the parameters from the ``first`` on."""
        places = slice(first, first + matrix.shape[1])
        parameters, root, runaway = (
            matrix @ x[places] for x in (self.parameters, self.root, self.runaway)
        )
        return replace(self, parameters=parameters, root=root, runaway=runaway)

    def running(self, scales: Floats | float = 1.0) -> Mask:
        """Which parameters have no finite estimate, given the sizes of their columns."""
        return np.asarray(np.linalg.norm(self.runaway, axis=1) * scales > 1e-2)

    def doubts(self) -> list[PendingWarning]:
        message = (
            "the second step did not reach a maximum, so its estimates are doubtful. Use fewer "
            "covariates or classes."
        )
        return [] if self.has_converged else [(message, ConvergenceWarning)]


def moved_shares(sample: Sample, step: SecondStep, name: str) -> list[PendingWarning]:
    """The second step estimates the shares anew. They move if its outcome follows the visits within
    the classes too, and the classes' estimates then do not average to the outcome's mean.
    """
    before, after = (
        sample.found.probabilities[sample.are_used].mean(axis=0),
        step.probabilities.mean(axis=0),
    )
    errors = np.sqrt(before * (1 - before) / len(sample.table))
    if (abs(after - before) <= np.maximum(_PLAIN_MOVE, _SHIFT_ERRORS * errors)).all():
        return []
    h = int((before - after).argmax())
    message = (
        f"allowing for {name} moves the share of class {h} from {percent(before[h])} to "
        f"{percent(after[h])}. So it seems to follow the visits within the classes too, and these "
        "estimates describe other groups than the fitted ones. robust=True keeps the classes."
    )
    return [(message, DataWarning)]


def direct_effects(
    sample: Sample, columns: SubjectColumns, weights: Floats
) -> list[PendingWarning]:
    """Of covariates that shift an outcome inside the classes, and are not in its formula.

    Without such a shift, they are unrelated to the subjects' effects once the classes are known, or
    are weighted by their probabilities given everything.
    """
    design = columns.design
    found: list[PendingWarning] = []
    x = design.matrices(sample.table).fixed
    for outcome, (every, modelled) in sample.found.own_effects().items():
        effects = every[sample.are_used]
        shifting = [
            design.term_name(term)
            for term, places in design.terms().items()
            if not {name for text in term for name in columns_in(design.factors[text].x)}
            <= set(modelled)
            and _is_related(x[:, places], effects, weights)
        ]
        if shifting:
            message = (
                f"{listed(shifting)} seems to shift {outcome} within the classes too, but is not "
                "in its model. The classes take up part of that shift, which biases these "
                "estimates. Fit again with it among the covariates or, for a treatment that starts "
                "after the first visit, with its interaction with time."
            )
            found.append((message, DataWarning))
    return found


def _is_related(x: Floats, effects: Floats, weights: Floats) -> bool:
    def centred(values: Floats) -> Floats:
        """Subject by class by column, each times the root of its weight."""
        means = weights.T @ values / np.maximum(weights.sum(axis=0), 1e-300)[:, None]
        return np.asarray((values[:, None] - means) * np.sqrt(weights)[:, :, None])

    x, effects = centred(x), centred(effects)
    products = np.einsum("nki,nkj->nij", x, effects)
    sizes = np.outer(*(np.sqrt((each**2).sum(axis=(0, 1))) for each in (x, effects)))
    least = np.maximum(_PLAIN_SHIFT * sizes, _SHIFT_ERRORS * np.linalg.norm(products, axis=0))
    return bool((abs(products.sum(axis=0)) > least).any())
