"""The result of ``multinomial``."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._glm import measures, report, scored_rows
from stickbreak._glm.base import LikelihoodFit
from stickbreak._glm.dispersion import Excess, has_sampling_weights
from stickbreak._glm.maximum import SAVED_FIELDS
from stickbreak._glm.new_rows import read_new
from stickbreak._glm.sandwich import Sandwich, corrected_sandwich, plain_sandwich
from stickbreak._likelihood.solver import MultinomialResponse, Solution
from stickbreak._likelihood.testing import upper_tail

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@saved("glm.multinomial_fit", f"{SAVED_FIELDS} classes first", first="_reference_place")
@dataclass(frozen=True, repr=False, eq=False)
class MultinomialFit(LikelihoodFit):
    """A fitted multinomial logit. In a hypothesis, one class's coefficient is ``class:name``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> homes = sb.datasets.load("housing")
    >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
    >>> fit.reference
    'high'
    """

    classes: "pd.Index[Any]"
    _reference_place: int

    @property
    def reference(self) -> Any:
        """The class that the others are compared with."""
        return self.classes[self._reference_place]

    @property
    def coef(self) -> pd.DataFrame:
        """The log odds against the reference, with a column for each other class."""
        return self._by_class(self._solution.coefficients)

    @property
    def se(self) -> pd.DataFrame:
        """The standard errors of the coefficients."""
        return self._by_class(self._errors)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum."""
        return -self.deviance / 2

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of the model with intercepts alone."""
        return self._with_terms([]).deviance

    def ratios(self, prob: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Odds ratios: the exponentiated ``intervals``, without the intercepts.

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
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
        >>> fit.ratios().shape
        (2, 3)
        """
        return measures.ratios(self, prob, method, "odds_ratio")

    def predict(self, new: Any = None) -> pd.DataFrame:
        """Each row's probability of each class.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted ones.

        Returns
        -------
        DataFrame
            Row by class.

        Examples
        --------
        >>> import stickbreak as sb
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
        >>> fit.predict().iloc[0].round(2).tolist()
        [0.38, 0.37, 0.25]
        """
        rows, x, _ = read_new(self._sample, new)
        probabilities = self._probabilities_of(x, self._solution)
        others = probabilities[:, 1:]
        in_order = np.insert(others, self._reference_place, probabilities[:, 0], axis=1)
        return rows.on_index(in_order, self.classes)

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """The size of each row's misfit.

        Parameters
        ----------
        kind : str
            As in ``GlmFit.residuals``. ``"response"`` is one less the probability of the row's
            class or, of a group, the share of its cases that would have to change class for a
            perfect fit.

        Returns
        -------
        Series

        Examples
        --------
        >>> import stickbreak as sb
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
        >>> fit.residuals().shape
        (72,)
        """
        return measures.residuals(self, self._residuals, kind, lambda: self._leverage)

    def influence(self) -> pd.DataFrame:
        """How much each row bears on the fit.

        Returns
        -------
        DataFrame
            ``leverage`` is the trace of the row's block of the hat matrix. ``cooks_distance`` and
            ``standardized_residual`` use the mean of the block's diagonal.

        Examples
        --------
        >>> import stickbreak as sb
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
        >>> list(fit.influence())
        ['leverage', 'cooks_distance', 'standardized_residual']
        """
        return measures.influence(
            self, self._leverage, self._residuals["pearson"], self._residuals["deviance"]
        )

    def goodness_of_fit(self) -> pd.DataFrame:
        """The deviance's and Pearson's test, over the distinct rows of the covariates.

        Returns
        -------
        DataFrame
            The statistic, its degrees of freedom and the p-value of each test.

        Examples
        --------
        >>> import stickbreak as sb
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact + type", homes, weights="count")
        >>> fit.goodness_of_fit().shape
        (2, 3)
        """
        measures.require_independent_rows(self)
        rows = self._rows
        first, patterns = self._sample.patterns()
        counts = np.zeros((len(first), rows.count))
        np.add.at(counts, patterns, rows.weights[:, None] * rows.table)
        if counts.sum(axis=1).max() <= 1:
            raise InputError(
                "a test of fit needs grouped data, but no two cases share their covariates."
            )
        expected = counts.sum(axis=1, keepdims=True) * self._probabilities[first]
        deviance = 2 * (counts * np.log(np.where(counts > 0, counts / expected, 1))).sum()
        df = len(first) * rows.predictors - len(self._labels)
        if df:
            measures.require_large_counts(expected)
        pearson = ((counts - expected) ** 2 / expected).sum()
        statistics = np.array([max(deviance, 0), pearson])
        return measures.tests_of_fit(statistics, df, upper_tail(statistics, df))

    def plot_diagnostics(self) -> "Figure":
        """Plot each row's Cook's distance against its leverage.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> homes = sb.datasets.load("housing")
        >>> fit = sb.multinomial("satisfaction ~ contact", homes, weights="count")
        >>> figure = fit.plot_diagnostics()
        """
        from stickbreak._plots.residuals import draw_influence

        return draw_influence(self.influence()[self._sample.used], None)

    @property
    def _rows(self) -> MultinomialResponse:
        return cast(MultinomialResponse, self._sample.likelihood)

    @property
    def _labels(self) -> "pd.Index[Any]":
        levels: list[Any] = [self.classes.delete(self._reference_place), self._names]
        return pd.MultiIndex.from_product(levels, names=["class", "coefficient"])

    @property
    def _cases(self) -> float:
        return float(self._rows.weights.sum())

    def _by_class(self, values: Floats) -> pd.DataFrame:
        table = values.reshape(self._rows.predictors, -1).T
        return pd.DataFrame(
            table, self._names, self.classes.delete(self._reference_place), copy=True
        )

    def _probabilities_of(self, x: Floats, solution: Solution) -> Floats:
        """With the reference first."""
        coefficients = solution.coefficients.reshape(self._rows.predictors, -1)
        etas = np.insert(x @ coefficients.T, 0, 0, axis=1)
        odds = np.exp(np.maximum(etas - etas.max(axis=1, keepdims=True), -700))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    @cached_property
    def _probabilities(self) -> Floats:
        return self._probabilities_of(self._x, self._solution)

    @cached_property
    def _residuals(self) -> dict[str, Floats]:
        shares = self._rows.table
        weights = self._rows.weights
        probabilities = self._probabilities
        pearson = weights * ((shares - probabilities) ** 2 / probabilities).sum(axis=1)
        log_ratios = np.log(np.where(shares > 0, shares / probabilities, 1))
        deviance = 2 * weights * (shares * log_ratios).sum(axis=1)
        response = abs(shares - probabilities).sum(axis=1) / 2
        return {
            "response": response,
            "pearson": np.sqrt(pearson),
            "deviance": np.sqrt(np.maximum(deviance, 0)),
        }

    @cached_property
    def _leverage(self) -> Floats:
        probabilities = self._probabilities[:, 1:, None]
        identity = np.eye(self._rows.predictors)
        information = probabilities * (identity - probabilities.transpose(0, 2, 1))
        return self._rows.weights * measures.leverage(self._x, self._solution.root, information)

    def _sandwich_at(self, solution: Solution) -> Sandwich:
        x = self._x
        response = self._rows
        clusters = self._sample.clusters
        units = np.arange(self.n_obs) if clusters is None else clusters
        # A group of counts is one unit of a sandwich, as a binomial row is.
        counts_cases = response.shares is None and not has_sampling_weights(response)
        copies = response.weights if counts_cases and clusters is None else np.ones(self.n_obs)

        def scored(rows: slice) -> scored_rows.ScoredRows:
            probabilities = self._probabilities_of(x[rows], solution)
            return scored_rows.of_classes(
                x[rows], response.take(rows), probabilities, units[rows], copies[rows], solution
            )

        parts = scored_rows.row_slices(self.n_obs).map(scored)
        if self._is_corrected:
            return corrected_sandwich(parts)
        return plain_sandwich(parts, is_clustered=clusters is not None)

    def _excess(self) -> Excess | None:
        rows = self._rows
        if rows.shares is None or (rows.shares.max(axis=1) == 1).all():
            return None
        return Excess.of_groups(rows.shares, self._probabilities, rows.weights, np.ones(self.n_obs))

    def _blocks(self) -> list[Block]:
        remarks = [
            f"{self._cases:,.10g} cases. Log odds of each class against {listed([self.reference])}."
        ]
        lines = [f"Deviance {self.deviance:.6g}; null deviance {self.null_deviance:.6g}"]
        return report.blocks(self, "Multinomial logit", remarks, lines)
