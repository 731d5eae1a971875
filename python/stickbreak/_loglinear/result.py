"""The result of ``loglinear``."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, probability
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    InputError,
    PendingWarning,
)
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._loglinear import comparison, estimation, hierarchy, report
from stickbreak._loglinear.comparison import margin, pearson_residuals
from stickbreak._loglinear.contrasts import contrast_table
from stickbreak._loglinear.estimation import TableEstimate, checked_estimate
from stickbreak._loglinear.independence import in_sentences
from stickbreak._loglinear.orders import order_tests
from stickbreak._loglinear.parameters import Parameters, effect_contrasts, odds_ratio_contrasts
from stickbreak._loglinear.table import Table
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A mosaic that is cut more often cannot be read.
_MAX_MOSAIC_FACTORS = 4
# Nor can one with more cells.
_MAX_TILES = 2000


@saved("loglinear.fit", "table estimate path n_candidates")
@dataclass(frozen=True, repr=False, eq=False)
class LoglinearFit(Result):
    """A fitted log-linear model. ``path`` has the steps of the search that led to it, if any.

    Examples
    --------
    >>> import stickbreak as sb
    >>> berkeley = sb.datasets.load("admissions")
    >>> fit = sb.loglinear("admit*dept + gender*dept + admit*gender", berkeley, counts="count")
    >>> round(fit.deviance, 1)
    20.2
    """

    _table: Table
    _estimate: TableEstimate
    path: pd.DataFrame | None
    _n_candidates: int | None = None

    @property
    def formula(self) -> str:
        """The model's formula."""
        return hierarchy.spelled(self._estimate.model, self._table.names)

    @property
    def independence(self) -> str:
        """What the model says of the factors, in words."""
        text = in_sentences(self._estimate.model, self._table.names)
        if not self._table.possible.all():
            text += " This holds within the possible cells."
        return text

    @property
    def converged(self) -> bool:
        """Whether the fitted margins reached the observed ones."""
        return self._estimate.converged

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood's distance from that of the saturated model."""
        return self._estimate.deviance

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return comparison.pearson_chi2(self._table.counts, self._estimate)

    @property
    def df_residual(self) -> int:
        """The cells with a positive fit, less the parameters that these determine."""
        return self._estimate.df

    @property
    def p_value(self) -> float:
        """The p-value of the deviance, which tests the model against the saturated one."""
        return float(comparison.fit_p_values(self._table.counts, self._estimate)[0])

    @property
    def observed(self) -> "pd.Series[float]":
        """The count of each cell."""
        return self._by_cell(self._table.counts, "observed")

    @property
    def fitted(self) -> "pd.Series[float]":
        """The expected count of each cell."""
        return self._by_cell(self._estimate.fitted, "fitted")

    @property
    def effects(self) -> pd.DataFrame:
        """By term and level: effects that sum to zero over each factor, with 95% intervals.

        Terms that the sampling fixed are not parameters, and are left out. An effect that empty
        cells make infinite has the likelihood ratio test and the profile interval.
        """
        size = len(self._parameters.values)
        rows, index = effect_contrasts(self._table, self._estimate.model, size)
        return self._contrasts(rows, index, 0.95, "effects")

    def odds_ratios(
        self, a: str, b: str, within: Any = None, *, prob: float = 0.95
    ) -> pd.DataFrame:
        """The fitted odds ratios of two factors against their first levels, given all the others.

        Parameters
        ----------
        a, b : str
            The two factors.
        within : str or list, optional
            Factors at each of whose levels a set is wanted. Any that the model lets change the
            ratio are added.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The ratios with their confidence intervals. ``se`` is that of the logarithm. A ratio of
            0 or infinity has the profile interval.

        Examples
        --------
        >>> import stickbreak as sb
        >>> berkeley = sb.datasets.load("admissions")
        >>> fit = sb.loglinear("admit*dept + gender*dept + admit*gender", berkeley, counts="count")
        >>> fit.odds_ratios("admit", "gender")["odds_ratio"].round(2).tolist()
        [1.11]
        """
        table = self._table
        pair = [table.axis(a), table.axis(b)]
        if a == b:
            raise InputError("an odds ratio needs two different factors.")
        if within is None:
            within = []
        elif not pd.api.types.is_list_like(within):
            within = [within]
        strata = {table.axis(name) for name in within}
        for term in self._estimate.model:
            if set(pair) <= set(term):
                strata.update(term)
        axes = sorted(strata - set(pair)) + pair
        rows, index = odds_ratio_contrasts(table, self._parameters.x, axes)
        logs = self._contrasts(rows, index, probability(prob), "odds ratios")
        ratios = logs[["estimate", "lower", "upper"]].apply(np.exp)
        ratios.insert(1, "se", logs["se"])
        return ratios.rename(columns={"estimate": "odds_ratio"})

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """The residual of each cell. A cell that must fit exactly has 0.

        Parameters
        ----------
        kind : str
            As in ``GlmFit.residuals``.

        Returns
        -------
        Series

        Examples
        --------
        >>> import stickbreak as sb
        >>> berkeley = sb.datasets.load("admissions")
        >>> fit = sb.loglinear("admit*dept + gender*dept + admit*gender", berkeley, counts="count")
        >>> round(float(fit.residuals("pearson").abs().max()), 1)
        2.9
        """
        counts = self._table.counts.ravel()
        fitted = self._estimate.fitted.ravel()
        ratios = np.divide(counts, fitted, out=np.ones_like(fitted), where=counts > 0)
        terms = np.maximum(2 * (counts * np.log(ratios) - counts + fitted), 0)
        plain = {
            "response": counts - fitted,
            "pearson": pearson_residuals(counts, fitted),
            "deviance": np.sign(counts - fitted) * np.sqrt(terms),
        }
        choice("kind", kind, [*plain, "standardized_deviance", "standardized_pearson"])
        values = plain[kind.removeprefix("standardized_")]
        if kind not in plain:
            _, errors, _ = self._parameters.contrasts(self._parameters.x)
            rest = 1 - fitted * errors**2
            values = values / np.sqrt(np.where(rest > 1e-9, rest, np.inf))
        return self._by_cell(values, kind)

    def test(self, smaller: "LoglinearFit | str") -> HypothesisTest:
        """The likelihood ratio test of a nested model.

        Parameters
        ----------
        smaller : str or LoglinearFit
            Its formula or its fit.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> berkeley = sb.datasets.load("admissions")
        >>> fit = sb.loglinear("admit*dept + gender*dept + admit*gender", berkeley, counts="count")
        >>> round(fit.test("admit*dept + gender*dept").p_value, 2)
        0.22
        """
        table = self._table
        if isinstance(smaller, LoglinearFit):
            self._require_table_of(smaller)
            smaller = smaller.formula
        model = table.model(smaller)
        if not all(hierarchy.contains(self._estimate.model, term) for term in model):
            raise InputError(
                f"{smaller!r} is not nested in {self.formula!r}. Call test on the larger model."
            )
        other = estimation.estimate(table, model)
        words = f"{hierarchy.spelled(model, table.names)} within {self.formula}"
        return comparison.nested_test(self._estimate, other, words, self._n_candidates or 1)

    def order_tests(self) -> pd.DataFrame:
        """The simultaneous tests that all interactions of k factors are zero, for this fit's table.

        Returns
        -------
        DataFrame
            By order k: ``change, df_change, p_change`` test M(k - 1) against M(k), which has all
            interactions of k factors. ``deviance, df, p_value`` are M(k)'s own fit.

        Examples
        --------
        >>> import stickbreak as sb
        >>> berkeley = sb.datasets.load("admissions")
        >>> fit = sb.loglinear("admit + gender + dept", berkeley, counts="count")
        >>> fit.order_tests()["df_change"].tolist()
        [7, 11, 5]
        """
        return order_tests(self._table, partial(checked_estimate, self._table))

    def plot_mosaic(self, factors: Any = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the counts as areas, shaded by their Pearson residuals.

        Parameters
        ----------
        factors : list of str, optional
            Up to four, in the order in which they cut the areas.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> berkeley = sb.datasets.load("admissions")
        >>> fit = sb.loglinear("admit*dept + gender*dept + admit*gender", berkeley, counts="count")
        >>> figure = fit.plot_mosaic(["gender", "admit"])
        """
        from stickbreak._plots.mosaic import draw_mosaic

        table = self._table
        if factors is None:
            factors = table.names
        names = [factors] if isinstance(factors, str) else list(factors)
        axes = [table.axis(name) for name in names]
        has_usable_factors = 1 <= len(set(axes)) == len(axes) <= _MAX_MOSAIC_FACTORS
        if not has_usable_factors or np.take(table.counts.shape, axes).prod() > _MAX_TILES:
            raise InputError(
                f"a mosaic shows 1 to {_MAX_MOSAIC_FACTORS} factors and {_MAX_TILES:,} cells. "
                "Choose some with factors=."
            )
        counts = margin(table.counts, axes)
        residuals = pearson_residuals(counts, margin(self._estimate.fitted, axes))
        return draw_mosaic(counts, residuals, {name: table.levels[name] for name in names}, ax)

    def _require_table_of(self, other: "LoglinearFit") -> None:
        ours, theirs = self._table, other._table
        if sorted(ours.names) == sorted(theirs.names):
            order = [theirs.axis(name) for name in ours.names]
            same_counts = np.array_equal(ours.counts, theirs.counts.transpose(order))
            if same_counts and np.array_equal(ours.possible, theirs.possible.transpose(order)):
                return
        raise InputError("the two fits are of different tables. Pass the smaller model's formula.")

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters.of(self._estimate)

    def _contrasts(self, rows: Floats, index: Any, prob: float, what: str) -> pd.DataFrame:
        comparisons = self._n_candidates or 1
        return contrast_table(
            self._table,
            self._parameters,
            rows,
            index,
            prob=prob,
            comparisons=comparisons,
            what=what,
        )

    def _by_cell(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(values.flatten(), self._table.index, name=name)

    def _warnings(self) -> list[PendingWarning]:
        if self.converged:
            return []
        return [("the fitted margins did not converge. Merge sparse levels.", ConvergenceWarning)]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [
            report.heading(self._table, self._estimate),
            report.tests_of_fit(self._table, self._estimate),
            self.independence,
        ]
        if self.path is not None:
            blocks += report.selection(self.path, self._n_candidates)
        return blocks + report.small_counts(self._estimate)
