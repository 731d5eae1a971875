"""A distal outcome regressed on any columns of the subjects, and how well that predicts."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._classes.external.two_step import DistalOutcome
from stickbreak._likelihood.solver import (
    Regression,
    ScaledColumns,
    Solution,
    independent_columns,
    solve,
)
from stickbreak._mixed.maximum.latent.folds import folds_of

# A held-out subject's log odds or log rate count as no further than this from the mean's.
_MAX_PREDICTOR = 15


@dataclass(frozen=True)
class DistalRegression:
    """The GLM's columns are a 1, the ``subjects``' own, and then the outcome's."""

    outcome: DistalOutcome
    subjects: Floats
    sampling_weights: Floats

    @property
    def _weights(self) -> Floats:
        return self.outcome.weights * self.sampling_weights[self.outcome.subjects]

    @property
    def _columns(self) -> Floats:
        rows = self.outcome
        ones = np.ones(len(rows.response))
        return np.column_stack([ones, self.subjects[rows.subjects], rows.columns])

    def _solve(self, x: Floats, is_used: Mask) -> Solution:
        rows = self.outcome
        response = Regression(
            distribution=rows.family,
            link=rows.link,
            y=rows.response[is_used],
            weights=self._weights[is_used],
            trials=rows.weights[is_used],
            offset=rows.offset[is_used],
        )
        solution = solve(response, ScaledColumns.of(x, range(x.shape[1])), 1)
        assert solution is not None, "a canonical link keeps every mean in range"
        return solution

    def estimates(self, name: str) -> tuple[Floats, Floats]:
        """With each subject's influence on them."""
        rows = self.outcome
        x = self._columns
        n_subjects = len(self.subjects)
        if len(independent_columns(x, 1)) < x.shape[1] or n_subjects <= x.shape[1]:
            raise InputError(
                "the covariates leave the scores no effect of their own. Drop some, and any that "
                "is made of the visits themselves."
            )
        solution = self._solve(x, np.ones(len(x), bool))
        if solution.outcome != "converged":
            raise InputError(
                f"the scores and covariates predict {name} perfectly for some subjects, so their "
                "effects have no finite estimate. Drop a covariate, or merge its rare levels."
            )
        means = _means(rows.link, x @ solution.coefficients + rows.offset)
        scores = np.zeros((n_subjects, x.shape[1]))
        np.add.at(scores, rows.subjects, x * (self._weights * (rows.response - means))[:, None])
        return solution.coefficients, scores @ solution.root @ solution.root.T

    def held_out_logs(self, seed: int) -> Floats:
        """Each subject's log density from the other folds, but for a constant."""
        rows = self.outcome
        x = self._columns
        folds = folds_of(len(self.subjects), seed)[rows.subjects]
        logs = np.zeros(len(x))
        for fold in np.unique(folds):
            is_seen = folds != fold
            kept = x[:, independent_columns(x[is_seen], 1)]
            solution = self._solve(kept[is_seen], is_seen)
            predictors = (kept @ solution.coefficients).clip(-_MAX_PREDICTOR, _MAX_PREDICTOR)
            variance = solution.deviance / self._weights[is_seen].sum()
            logs[~is_seen] = _log_densities(rows, predictors + rows.offset, variance)[~is_seen]
        return self.sampling_weights * np.bincount(rows.subjects, logs, len(self.subjects))


def _means(link: str, predictors: Floats) -> Floats:
    from scipy.special import expit

    if link == "identity":
        return predictors
    return np.asarray(expit(predictors) if link == "logit" else np.exp(predictors))


def _log_densities(rows: DistalOutcome, predictors: Floats, variance: float) -> Floats:
    y = rows.response
    if rows.link == "identity":
        return np.asarray(-0.5 * ((y - predictors) ** 2 / variance + np.log(variance)))
    cumulants = np.logaddexp(0, predictors) if rows.link == "logit" else np.exp(predictors)
    return np.asarray(rows.weights * (y * predictors - cumulants))
