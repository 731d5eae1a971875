"""A likelihood at its maximum. Coefficients are one vector, predictor by predictor."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stickbreak._base.checks import threads_here
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._glm.data import FitData
from stickbreak._glm.dispersion import Excess
from stickbreak._glm.sandwich import Sandwich
from stickbreak._likelihood.profile import Profile
from stickbreak._likelihood.solver import ScaledColumns, Solution, solve

# The fields that every saved fit has.
SAVED_FIELDS = "sample solution sandwich path is_corrected overdispersion n_candidates"
# The sandwich with its correction for small samples, and without.
SANDWICHES = ("sandwich", "hc0")


@dataclass(frozen=True, repr=False, eq=False)
class Maximum(ABC):
    """``path`` has the steps of the selection that led to this fit, if any did."""

    _sample: FitData
    _solution: Solution
    _sandwich: bool
    path: pd.DataFrame | None
    # Whether a sandwich is corrected for small samples.
    _is_corrected: bool = field(default=False, kw_only=True)
    # A dispersion that the family lacks but the counts show, and its degrees of freedom.
    _overdispersion: tuple[float, float] | None = field(default=None, kw_only=True)
    # How many terms a selection chose among.
    _n_candidates: int | None = field(default=None, kw_only=True)

    @classmethod
    def _of(cls, sample: FitData, covariance: str | None, *extras: Any) -> Self:
        sandwich = covariance in SANDWICHES
        is_corrected = covariance == "sandwich"
        fit = cls(sample, solved(sample), sandwich, None, *extras, _is_corrected=is_corrected)
        return fit._allowing_overdispersion() if covariance is None else fit

    def _allowing_overdispersion(self) -> Self:
        excess = self._excess()
        if excess is None:
            return self
        return replace(self, _overdispersion=excess.overdispersion(len(self._labels)))

    def _with_terms(self, names: list[str]) -> Self:
        sample = self._sample.with_terms(names)
        if len(sample.terms) == len(self._sample.terms):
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
    def _sandwich_at(self, solution: Solution) -> Sandwich: ...

    @abstractmethod
    def _excess(self) -> Excess | None:
        """None unless the rows are counts that could vary more than their family allows."""

    @property
    def _dispersion(self) -> float:
        return 1.0

    @property
    def _reference_df(self) -> int | None:
        """For t and F distributions, if the dispersion is estimated."""
        return None

    @property
    def _variance_scale(self) -> float:
        """The dispersion of the tests and intervals."""
        scale = self._dispersion if self._overdispersion is None else self._overdispersion[0]
        # Separated rows have no residuals, and so would shrink the estimate.
        return max(scale, 1) if self._solution.is_separated else scale

    @property
    def _error_df(self) -> float | None:
        """Of that dispersion, if it is estimated."""
        return self._reference_df if self._overdispersion is None else self._overdispersion[1]

    @property
    def _comparisons(self) -> int:
        """For Bonferroni's correction."""
        return self._n_candidates or 1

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
        x = self._sample.x
        chosen = self._sample.chosen
        return x if len(chosen) == x.shape[1] else x[:, chosen]

    @cached_property
    def _profile(self) -> Profile:
        likelihood = self._sample.likelihood
        return Profile(likelihood, self._columns, self._threads, self._solution, self._loss)

    @property
    def _is_unbounded(self) -> Mask:
        """Which coefficients have no finite estimate."""
        return self._profile.unbounded(np.eye(len(self._labels)))

    @cached_property
    def _robust(self) -> Sandwich:
        return self._sandwich_at(self._solution)

    @cached_property
    def _cov_root(self) -> Floats:
        root = self._solution.root
        if not self._sandwich:
            return root * math.sqrt(self._variance_scale)
        return root @ self._robust.meat.T

    @property
    def _n_clusters(self) -> int | None:
        return None if self._sample.clusters is None else int(self._sample.clusters.max()) + 1

    @cached_property
    def _errors(self) -> Floats:
        return self._errors_of(np.eye(len(self._labels)))

    def _errors_of(self, contrasts: Floats) -> Floats:
        """Infinite under separation, and where the sandwich has nothing to go by."""
        unknown = self._profile.unbounded(contrasts)
        if self._sandwich:
            unknown |= self._robust.is_blind_to(contrasts @ self._solution.root, self._dispersion)
        return np.where(unknown, np.inf, np.linalg.norm(contrasts @ self._cov_root, axis=1))

    def _df_of(self, contrasts: Floats, max_clusters: int | None = None) -> float | Floats | None:
        """For each contrast's t. Clusters beyond ``max_clusters`` count as alike."""
        leverage = self._robust.leverage if self._sandwich else None
        if leverage is None:
            return self._error_df
        if max_clusters is not None:
            leverage = leverage.pooled(max_clusters)
        return leverage.df(contrasts @ self._solution.root)

    @property
    def formula(self) -> str:
        """The model's formula."""
        design = self._sample.design
        return design.formula if design and self.path is None else self._sample.formula()

    @property
    def terms(self) -> list[str]:
        """The names that ``test`` and ``select`` treat as wholes."""
        return [term.name for term in self._sample.covariate_terms]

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
        places = {}
        for term in self._sample.terms:
            places[term.name] = self._places([self._sample.names[j] for j in term.columns])
        return places

    def _loss(self, solution: Solution) -> float:
        """Minus twice the log-likelihood, up to a constant and the dispersion."""
        return solution.deviance


def solved(sample: FitData) -> Solution:
    columns = ScaledColumns.of(sample.x, sample.chosen)
    solution = solve(sample.likelihood, columns, threads_here(sample.threads))
    if solution is None:
        raise InputError(
            f"found no coefficients that keep every mean of {sample.response_name} in its range. "
            "Use the family's default link, or add an intercept."
        )
    return solution
