"""The result of ``glm``."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, listed, probability, threads_here
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    PendingWarning,
    warn,
)
from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._glm import dispersion, inference, measures, report, scored_rows
from stickbreak._glm.base import LikelihoodFit
from stickbreak._glm.data import FitData
from stickbreak._glm.dispersion import Excess
from stickbreak._glm.maximum import SAVED_FIELDS
from stickbreak._glm.new_rows import read_new
from stickbreak._glm.row_statistics import RowStatistics
from stickbreak._glm.sandwich import Sandwich, sandwich_of
from stickbreak._likelihood import goodness
from stickbreak._likelihood.families import FAMILIES, RATIO_LINKS, ratio_name
from stickbreak._likelihood.solver import Partitioned, Regression, ScaledColumns, Solution, solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Under these links a predictor cannot change its sign.
_ONE_SIDED_LINKS = ("sqrt", "inverse", "inverse_squared", "exp")
# The predictions' df take as many clusters one by one as so many multiplications allow.
_PREDICTION_WORK = 10**8
# They take this many one by one, whatever the work.
_MIN_EXACT_CLUSTERS = 16
# Residuals below this share of the largest response are rounding.
_EXACT_FIT_GAP = 1e-13


@saved("glm.fit", f"{SAVED_FIELDS} family")
@dataclass(frozen=True, repr=False, eq=False)
class GlmFit(LikelihoodFit):
    """A fitted GLM, as ``stickbreak.glm`` returns it. Print it for a report.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
    >>> fit.coef.round(2).to_dict()
    {'Intercept': 0.06, 'age': -0.05, 'smoke': 0.69}
    """

    family: str

    @property
    def link(self) -> str:
        """The name of the link function."""
        return self._regression.link

    @property
    def coef(self) -> "pd.Series[float]":
        """The estimated coefficients. An infinite one has the value where the search stopped."""
        return pd.Series(self._solution.coefficients, self._labels, name="coef", copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors of the coefficients."""
        return pd.Series(self._errors, self._labels, name="se")

    @property
    def shape(self) -> float | None:
        """The negative binomial's shape, for the variance ``mean + mean² / shape``."""
        return self._solution.shape

    @property
    def df_residual(self) -> int:
        """The residual degrees of freedom."""
        return self.n_obs - len(self._solution.coefficients)

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return float(self._rows.pearson @ self._rows.pearson)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate, or 1 where the family fixes it."""
        return self._dispersion

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of the model with only the offset and any intercept."""
        return null_deviance_of(self._sample, self.shape)

    @property
    def r_squared(self) -> float:
        """The share of the null deviance that the terms explain: R², for a Gaussian response."""
        return 1 - self.deviance / self.null_deviance if self.null_deviance > 0 else 0.0

    @cached_property
    def loglik(self) -> float | None:
        """The log-likelihood at the maximum."""
        return self._loglik_of(self._solution) if FAMILIES[self.family].has_likelihood else None

    def ratios(self, prob: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Odds, rate or risk ratios: the exponentiated ``intervals``, without the intercept.

        Parameters
        ----------
        prob : float
            The level of the intervals.
        method : {"wald", "profile"}
            As in ``intervals``.

        Returns
        -------
        DataFrame
            Each ratio with its confidence interval.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> fit.ratios().loc["smoke"].round(2).tolist()
        [2.0, 1.06, 3.75]
        """
        if self.link not in RATIO_LINKS:
            raise InputError(
                f"coefficients are log ratios under the links {listed(RATIO_LINKS)}, not "
                f"{self.link!r}."
            )
        name = ratio_name(self._regression.distribution, self.link)
        return measures.ratios(self, prob, method, name)

    def predict(
        self, new: Any = None, kind: str = "mean", *, prob: float = 0.95, offset: Any = None
    ) -> pd.DataFrame:
        """Predictions, with confidence intervals that are formed on the scale of the link.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted ones.
        kind : {"mean", "link"}
            The expected response, which for the binomial is a probability, or the linear predictor.
        prob : float
            The level of the intervals.
        offset : array, optional
            For the new rows of a fit from ``glm_arrays``.

        Returns
        -------
        DataFrame
            ``mean, se, lower, upper`` for each row.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> fit.predict({"age": [25, 25], "smoke": [0, 1]})["mean"].round(2).tolist()
        [0.23, 0.38]
        """
        choice("kind", kind, ("mean", "link"))
        rows, x, offsets = read_new(self._sample, new, offset)
        inference.require_maximum(self)
        estimates = x @ self._solution.coefficients + offsets
        se = self._errors_of(x)
        ends = self._limits(x, se, probability(prob)) + offsets
        if kind == "mean":
            if self.link in _ONE_SIDED_LINKS:
                ends = np.where(ends * estimates > 0, ends, np.copysign(0, estimates))
            ends = np.sort([_core.inverse_link(self.link, end)[:, 0] for end in ends], axis=0)
            estimates, slopes = _core.inverse_link(self.link, estimates).T
            se = se * np.where(np.isinf(se), 1, abs(slopes))
            self._warn_if_impossible(estimates)
        values = np.column_stack([estimates, se, *ends])
        return rows.on_index(values, ["mean", "se", "lower", "upper"])

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """The residual of each row.

        Parameters
        ----------
        kind : str
            ``"deviance"``, ``"pearson"``, ``"standardized_deviance"``, ``"standardized_pearson"``
            or ``"response"``.

        Returns
        -------
        Series

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> round(float((fit.residuals() ** 2).sum()), 1) == round(fit.deviance, 1)
        True
        """
        rows = self._rows
        gaps = self._regression.y - rows.mean
        plain = {"response": gaps, "pearson": rows.pearson, "deviance": rows.deviance_residual}
        return measures.residuals(self, plain, kind, lambda: self._leverage)

    def influence(self) -> pd.DataFrame:
        """How much each row bears on the fit.

        Returns
        -------
        DataFrame
            ``leverage``, ``cooks_distance`` and the deviance's ``standardized_residual``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> round(float(fit.influence()["leverage"].sum()))
        3
        """
        rows = self._rows
        return measures.influence(self, self._leverage, rows.pearson, rows.deviance_residual)

    def goodness_of_fit(self) -> pd.DataFrame:
        """The deviance's and Pearson's test against the saturated model, for counts.

        Returns
        -------
        DataFrame
            The statistic, its degrees of freedom and the p-value of each test.

        Examples
        --------
        >>> import stickbreak as sb
        >>> cars = sb.datasets.load("insurance")
        >>> fit = sb.glm("claims ~ car + age + offset(log(holders))", cars, family="poisson")
        >>> fit.goodness_of_fit().shape
        (2, 3)
        """
        rows = self._regression
        means = self._rows.mean
        measures.require_independent_rows(self)
        if FAMILIES[self.family].free_dispersion:
            raise InputError(
                f"the family {self.family!r} estimates its dispersion, so it has no test of fit."
            )
        statistics = np.array([self.deviance, self.pearson_chi2])
        df = self.df_residual
        trials = None
        if self.family == "binomial":
            if np.isin(rows.y, (0, 1)).all() and (rows.trials <= 1).all():
                raise InputError(
                    "a test of fit needs grouped data. Fit with group=True, and covariates of "
                    "few values."
                )
            trials = rows.weights
        elif self.shape is not None:
            measures.require_large_counts(means)
        p_values = goodness.p_values(statistics, df, rows.weights * means, trials)
        return measures.tests_of_fit(statistics, df, p_values)

    def plot_diagnostics(self) -> "Figure":
        """Plot the residuals against the predictor, normal quantiles and leverage.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> figure = fit.plot_diagnostics()
        """
        from stickbreak._plots.residuals import draw_diagnostics

        table = self.influence()
        predictor = self._sample.on_index(self._predictor[:, None], ["eta"])["eta"]
        table["predictor"] = predictor.to_numpy()
        table["residual"] = self.residuals().to_numpy()
        return draw_diagnostics(table[self._sample.used], self._sample.response_name)

    @property
    def _regression(self) -> Regression:
        return replace(cast(Regression, self._sample.likelihood), shape=self.shape)

    @property
    def _labels(self) -> "pd.Index[Any]":
        return pd.Index(self._names)

    @property
    def _cases(self) -> float:
        return self.n_obs

    @property
    def _n_parameters(self) -> int:
        if FAMILIES[self.family].free_dispersion or self.shape is not None:
            return len(self._names) + 1
        return len(self._names)

    @property
    def _reference_df(self) -> int | None:
        return self.df_residual if FAMILIES[self.family].free_dispersion else None

    def _warned(self) -> Self:
        if self._reference_df == 0:
            raise InputError(
                f"the model has a coefficient for each of its {self.n_obs:,} rows, so the "
                "dispersion cannot be estimated. Drop terms, or add rows."
            )
        return super()._warned()

    @cached_property
    def _dispersion(self) -> float:
        return max(self.pearson_chi2 / self.df_residual, 1e-290) if self._reference_df else 1.0

    @cached_property
    def _rows(self) -> RowStatistics:
        return RowStatistics.of(self._x, self._regression, self._solution)

    @property
    def _largest_gap(self) -> float:
        """Between a response and its mean, over the largest response."""
        y = self._regression.y
        return float(abs(self._rows.mean - y).max() / max(abs(y).max(), 1e-300))

    @cached_property
    def _leverage(self) -> Floats:
        return measures.leverage(
            self._x, self._solution.root, self._rows.information[:, None, None]
        )

    @property
    def _predictor(self) -> Floats:
        return self._x @ self._solution.coefficients + self._regression.offset

    def _limits(self, x: Floats, errors: Floats, prob: float) -> Floats:
        """The lower and the upper of each ``x @ coefficients``."""
        affordable = _PREDICTION_WORK // (self.n_obs * max(x.shape[1], 1) ** 2)
        df = self._df_of(x, max(affordable, _MIN_EXACT_CLUSTERS))
        reach = critical_value(prob, df) * errors
        ends = x @ self._solution.coefficients + np.outer([-1, 1], reach)
        unbounded = self._profile.unbounded(x)
        if unbounded.any():
            distinct, places = np.unique(x[unbounded], axis=0, return_inverse=True)
            if self._profile.is_affordable(len(distinct)):
                limits = [inference.without_estimate(self, row, prob, 1)[1:] for row in distinct]
                ends[:, unbounded] = np.transpose(limits)[:, places.ravel()]
        return np.asarray(ends)

    def _sandwich_at(self, solution: Solution) -> Sandwich:
        x = self._x
        clusters = self._sample.clusters

        def scored(rows: slice) -> scored_rows.ScoredRows:
            own = None if clusters is None else clusters[rows]
            return scored_rows.of_regression(x[rows], self._regression.take(rows), own, solution)

        parts = scored_rows.row_slices(self.n_obs).map(scored)
        return sandwich_of(parts, clusters is not None, self._is_corrected)

    def _excess(self) -> Excess | None:
        if self.family == "poisson" or (self.family == "binomial" and self._holds_groups()):
            return self._excess_of_rows()
        return None

    def _holds_groups(self) -> bool:
        return dispersion.holds_groups(self._regression)

    def _excess_of_rows(self) -> Excess:
        return Excess.of_regression(self._regression, self._rows.mean)

    def _loglik_of(self, solution: Solution) -> float:
        return _core.log_likelihood(
            replace(self._regression, shape=solution.shape), max(solution.deviance, 1e-290)
        )

    def _loss(self, solution: Solution) -> float:
        # Deviances under different shapes are not comparable.
        return solution.deviance if self.shape is None else -2 * self._loglik_of(solution)

    def _warn_if_impossible(self, means: Floats) -> None:
        distribution = self._regression.distribution
        if distribution == "gaussian":
            possible = ~np.isnan(means)
        else:
            possible = (means >= 0) & (means <= (1 if distribution == "binomial" else np.inf))
        if count := int((~possible).sum()):
            warn(
                f"under the link {self.link!r}, {count:,} of the rows get no mean that the family "
                "allows: they lie beyond the fitted data.",
                DataWarning,
            )

    def _warnings(self) -> list[PendingWarning]:
        warnings = super()._warnings()
        if not warnings and self._reference_df is not None and self._largest_gap <= _EXACT_FIT_GAP:
            text = (
                f"the terms reproduce {self._sample.response_name} exactly, so the standard "
                "errors are only rounding."
            )
            warnings.append((text, DataWarning))
        if self.shape is not None and self.shape > 0.99 * _core.LARGEST_SHAPE:
            text = (
                "the counts are not overdispersed, so the shape is at its upper limit. Use "
                "family='poisson'."
            )
            warnings.append((text, ConvergenceWarning))
        return warnings

    def _blocks(self) -> list[Block]:
        sample = self._sample
        event = None if sample.design is None else sample.design.response.event
        remarks = []
        if event is not None:
            remarks.append(f"The event is {sample.response_name} = {listed([event])}.")
        null_df = self.n_obs - 1 if sample.has_intercept else self.n_obs
        lines = [
            f"Deviance {self.deviance:.6g} on {self.df_residual:,} df; null deviance "
            f"{self.null_deviance:.6g} on {null_df:,} df"
        ]
        if self._reference_df is not None:
            lines.append(f"Dispersion {self.dispersion:.5g}")
        if self.family in ("gaussian", "gamma", "inverse_gaussian"):
            lines[-1] += f"; R² {self.r_squared:.4f}"
        if self.shape is not None:
            lines.append(f"Shape {self.shape:.5g}, for the variance mean + mean² / shape")
        return report.blocks(self, f"GLM ({self.family}, {self.link} link)", remarks, lines)


def null_deviance_of(sample: FitData, shape: float | None) -> float:
    likelihood = replace(cast(Regression | Partitioned, sample.likelihood), shape=shape)
    columns = ScaledColumns.of(sample.x, sample.with_terms([]).chosen)
    null = solve(likelihood, columns, threads_here(sample.threads))
    return math.inf if null is None else null.deviance
