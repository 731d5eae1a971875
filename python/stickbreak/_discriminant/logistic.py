"""Logistic discrimination: linear log odds, whatever the features' distribution."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, quoted, require_memory
from stickbreak._base.exceptions import FitError, InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames.points import numbers_of
from stickbreak._discriminant.decision import Decision
from stickbreak._discriminant.training import Training
from stickbreak._likelihood.solver import (
    MultinomialResponse,
    ScaledColumns,
    Solution,
    aliased_columns,
    independent_columns,
    solve,
)

# Leaving out a row of more leverage takes a fit of its own.
_MAX_LEVERAGE = 0.1
# So does one whose class would change within so many times the first Newton step.
_DOUBTFUL_STEPS = 2


class LogisticClasses:
    """A class's density is its fitted probability over its share, up to a factor in each row."""

    def __init__(self, training: Training, decision: Decision) -> None:
        self.training = training
        self.decision = decision
        self.x = _with_constant(training.table)
        if aliased := aliased_columns(self.x, 1):
            raise InputError(
                f"feature {listed(training.names[j - 1] for j in aliased)} is constant or a "
                "combination of the others. Remove it."
            )
        self.solution = self._solve(np.ones(len(self.x), bool))
        self.coefficients = self._log_ratios(self.solution, training.sizes)

    def log_densities(self, table: pd.DataFrame) -> Floats:
        return _with_constant(table) @ self.coefficients.T

    def plug_in(self, decision: Decision) -> Floats:
        """If the classes had the fitted probabilities, at the features of the fit's rows."""
        chosen = decision.choose(self.x @ self.coefficients.T)
        counts = self._probabilities().T @ np.eye(len(self.coefficients))[chosen]
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def left_out(self) -> Floats:
        """By one Newton step (Pregibon, 1981), and by a new fit where that could change a class."""
        training = self.training
        if training.sizes.min() < 2:
            lone = quoted(training.classes[int(training.sizes.argmin())])
            raise InputError(f"class {lone} has one row, and no fit without it.")
        is_own = np.eye(len(training.sizes))[training.labels]
        leverages, steps = self._influence(is_own)
        steps += np.log(training.sizes / (training.sizes - is_own))
        logs = self.x @ self.coefficients.T
        changes = self.decision.choose(logs) != self.decision.choose(logs + _DOUBTFUL_STEPS * steps)
        logs += steps
        for row in np.flatnonzero(changes | (leverages > _MAX_LEVERAGE)):
            solution = self._solve(np.arange(len(logs)) != row)
            logs[row] = self._log_ratios(solution, training.sizes - is_own[row]) @ self.x[row]
        return logs

    def _influence(self, is_own: Floats) -> tuple[Floats, Floats]:
        """Each row's leverage, and about how its log odds change if it is left out."""
        n_rows, width = self.x.shape
        size = is_own.shape[1] - 1
        require_memory(24.0 * n_rows * size**2 * width, "leaving each row out", "Use fewer rows.")
        fitted = self._probabilities()[:, 1:]
        roots = (self.x @ self.solution.root.reshape(size, width, -1)).swapaxes(0, 1)
        covariances = roots @ roots.mT
        hats = covariances @ (fitted[..., None] * (np.eye(size) - fitted[:, None]))
        leverages = np.trace(hats, axis1=1, axis2=2)
        hats[leverages > _MAX_LEVERAGE] = 0
        pulls = covariances @ (fitted - is_own[:, 1:])[..., None]
        steps = np.linalg.solve(np.eye(size) - hats, pulls)[..., 0]
        return leverages, np.pad(steps, ((0, 0), (1, 0)))

    def _probabilities(self) -> Floats:
        sizes = self.training.sizes
        return Decision(sizes / sizes.sum(), None).posterior(self.x @ self.coefficients.T)

    def _solve(self, rows: Mask) -> Solution:
        labels = self.training.labels[rows]
        response = MultinomialResponse(len(self.training.classes), labels, np.ones(len(labels)))
        x = self.x[rows]
        kept = independent_columns(x, 1)
        solution = solve(response, ScaledColumns.of(x, kept), 1)
        if solution is None or not solution.is_maximum:
            raise FitError("the logistic fit has not converged. Choose covariance='pooled'.")
        # A feature that only a left-out row has gets no coefficient.
        coefficients = np.zeros((response.predictors, x.shape[1]))
        coefficients[:, kept] = solution.coefficients.reshape(response.predictors, -1)
        return replace(solution, coefficients=coefficients.ravel())

    @staticmethod
    def _log_ratios(solution: Solution, sizes: Floats) -> Floats:
        """Class by column, the coefficients of its log density over the first class's."""
        table = np.pad(solution.coefficients.reshape(len(sizes) - 1, -1), ((1, 0), (0, 0)))
        table[:, 0] -= np.log(sizes / sizes[0])
        return table


def _with_constant(table: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(table)), numbers_of(table)])
