"""A likelihood at its maximum. Coefficients are one vector, predictor by predictor."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import threads_here
from stickbreak._base.exceptions import InputError, StickbreakWarning, warn
from stickbreak._base.types import Floats
from stickbreak._glm.data import FitData
from stickbreak._likelihood.solver import ScaledColumns, Solution, solve


@dataclass(frozen=True, repr=False, eq=False)
class Maximum(ABC):
    """``path`` has the steps of the selection that led to this fit, if any did."""

    _sample: FitData
    _solution: Solution
    _sandwich: bool
    path: pd.DataFrame | None

    @classmethod
    def _of(cls, sample: FitData, sandwich: bool, *extras: Any) -> Self:
        return cls(sample, solved(sample), sandwich, None, *extras)

    def _with_terms(self, names: list[str]) -> Self:
        if len((sample := self._sample.with_terms(names)).terms) == len(self._sample.terms):
            return self
        return replace(self, _sample=sample, _solution=solved(sample), path=None)

    @property
    @abstractmethod
    def _labels(self) -> "pd.Index[Any]":
        """Of the coefficients."""

    @property
    @abstractmethod
    def _cases(self) -> float:
        """The sample size, for BIC."""

    @property
    @abstractmethod
    def loglik(self) -> float | None: ...

    @abstractmethod
    def _row_scores(self) -> tuple[Floats, Floats]:
        """Row by predictor: the scores; and by row, the number of independent cases they sum."""

    @property
    def _dispersion(self) -> float:
        return 1.0

    @property
    def _reference_df(self) -> int | None:
        """For t and F distributions, if the dispersion is estimated."""
        return None

    @property
    def _n_parameters(self) -> int:
        return len(self._solution.coefficients)

    @property
    def _threads(self) -> int:
        return threads_here(self._sample.threads)

    @cached_property
    def _columns(self) -> ScaledColumns:
        return ScaledColumns.of(self._sample.x, self._sample.chosen)

    @property
    def _names(self) -> list[str]:
        """Of the columns."""
        return [self._sample.names[j] for j in self._sample.chosen]

    @property
    def _x(self) -> Floats:
        x, chosen = self._sample.x, self._sample.chosen
        return x if len(chosen) == x.shape[1] else x[:, chosen]

    @cached_property
    def _cov_root(self) -> Floats:
        root = self._solution.root
        if not self._sandwich:
            return root * math.sqrt(self._dispersion)
        return root @ self._meat.T

    @property
    def _meat(self) -> Floats:
        """A root of the covariance of the scores, in standard errors."""
        root = self._solution.root
        (scores, cases), clusters = self._row_scores(), self._sample.clusters
        rows = (scores[:, :, None] * self._x[:, None]).reshape(len(scores), -1) @ root
        if clusters is None:
            rows /= np.sqrt(cases)[:, None]
        else:
            rows = pd.DataFrame(rows).groupby(clusters).sum().to_numpy()
            rows = rows * math.sqrt(len(rows) / (len(rows) - 1))
        return _core.triangular_factor(rows)

    @property
    def _n_clusters(self) -> int | None:
        return None if self._sample.clusters is None else int(self._sample.clusters.max()) + 1

    @property
    def _errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self._cov_root, axis=1))

    @property
    def formula(self) -> str:
        """The model's formula."""
        design = self._sample.design
        return design.formula if design and self.path is None else self._sample.formula()

    @property
    def terms(self) -> list[str]:
        """The names that ``test`` and ``select`` treat as wholes."""
        return [term.name for term in self._sample.terms if term.factors]

    @property
    def aliased(self) -> list[str]:
        """The columns that were left out, because earlier ones span them."""
        return list(self._sample.aliased)

    @property
    def n_obs(self) -> int:
        """The number of rows that were used."""
        return len(self._sample.x)

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return self._sample.n_dropped

    @property
    def converged(self) -> bool:
        """Whether a finite maximum was reached inside the range of the means."""
        return self._solution.outcome == "converged"

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood's distance from that of the saturated model."""
        return self._solution.deviance

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        return pd.DataFrame(self._cov_root @ self._cov_root.T, self._labels, self._labels)

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion. A quasi family has none, nor ``bic`` or ``loglik``."""
        return None if self.loglik is None else 2 * self._n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        """The Bayesian information criterion."""
        penalty = math.log(self._cases) * self._n_parameters
        return None if self.loglik is None else penalty - 2 * self.loglik

    def _places(self, columns: list[str]) -> list[int]:
        tested = np.flatnonzero(np.isin(self._names, columns))
        starts = np.arange(self._sample.likelihood.predictors) * len(self._names)
        return [int(start + place) for start in starts for place in tested]

    def _term_places(self) -> dict[str, list[int]]:
        names = self._sample.names
        return {t.name: self._places([names[j] for j in t.columns]) for t in self._sample.terms}

    def _constrained(self, matrix: Floats, values: Floats) -> Solution | None:
        return solve(
            self._sample.likelihood, self._columns, self._threads, constraint=(matrix, values)
        )

    def _loss(self, solution: Solution) -> float:
        """Minus twice the log-likelihood, up to a constant and the dispersion."""
        return solution.deviance

    def _warn_if_sandwich(self, what: str) -> None:
        if self._sandwich:
            warn(
                f"{what} relies on the model's own variances, and not on the sandwich. Only Wald "
                "tests and intervals use that.",
                StickbreakWarning,
            )


def solved(sample: FitData) -> Solution:
    threads = threads_here(sample.threads)
    if (
        solution := solve(sample.likelihood, ScaledColumns.of(sample.x, sample.chosen), threads)
    ) is None:
        raise InputError(
            f"found no coefficients that keep every mean of {sample.response_name} in its range. "
            "Use the family's default link, or add an intercept."
        )
    return solution
