"""The result of ``loglinear``."""

import itertools
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, probability
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    InputError,
    StickbreakWarning,
)
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._likelihood import goodness
from stickbreak._likelihood.testing import HypothesisTest, p_text, printed_path, selection_note
from stickbreak._loglinear import comparison, estimation, hierarchy
from stickbreak._loglinear.comparison import margin, pearson_residuals
from stickbreak._loglinear.contrasts import contrast_table
from stickbreak._loglinear.estimation import Parameters, TableEstimate, checked_estimate
from stickbreak._loglinear.orders import order_tests
from stickbreak._loglinear.table import Table
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TILES = 2000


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
        within = " This holds within the possible cells." * (not self._table.possible.all())
        return hierarchy.independence(self._estimate.model, self._table.names) + within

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
        return float((pearson_residuals(self._table.counts, self._estimate.fitted) ** 2).sum())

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
        table, size, start = self._table, len(self._parameters.values), 0
        rows, terms, levels = [np.empty((0, size))], [], []
        for term in hierarchy.all_terms(self._estimate.model):
            term_coding = estimation.coding(table.counts.shape, term, term)
            if not hierarchy.contains(table.fixed, term) and term_coding.size:
                names = [table.names[axis] for axis in term]
                rows.append(
                    np.pad(term_coding, ((0, 0), (start, size - start - term_coding.shape[1])))
                )
                terms += [":".join(names) or "Intercept"] * len(term_coding)
                levels += [
                    ":".join(map(str, cell))
                    for cell in itertools.product(*(table.levels[n] for n in names))
                ]
            start += term_coding.shape[1]
        index = pd.MultiIndex.from_arrays([terms, levels], names=["term", "level"])
        return self._contrasts(np.vstack(rows), index, 0.95, "effects")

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
        table, model = self._table, self._estimate.model
        if len(set(pair := (table.axis(a), table.axis(b)))) == 1:
            raise InputError("an odds ratio needs two different factors.")
        asked = within if pd.api.types.is_list_like(within) else [within] * (within is not None)
        changing = {axis for term in model if set(pair) <= set(term) for axis in term}
        axes = [*sorted((changing | {table.axis(name) for name in asked}) - set(pair)), *pair]
        x = self._parameters.x.reshape(*table.counts.shape, -1)
        x = np.moveaxis(x, axes, range(len(axes)))
        x = x.reshape(*x.shape[: len(axes)], -1, x.shape[-1])[..., 0, :]
        x = x[..., 1:, :, :] - x[..., :1, :, :]
        rows = (x[..., 1:, :] - x[..., :1, :]).reshape(-1, x.shape[-1])
        names = [table.names[axis] for axis in axes]
        index = pd.MultiIndex.from_product(
            [table.levels[n][int(n in (a, b)) :] for n in names], names=names
        )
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
        counts, fitted = self._table.counts.ravel(), self._estimate.fitted.ravel()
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
            rest = 1 - fitted * self._parameters.contrasts(self._parameters.x)[1] ** 2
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
        names = (
            table.names
            if factors is None
            else [factors]
            if isinstance(factors, str)
            else list(factors)
        )
        axes = [table.axis(name) for name in names]
        if (
            not 1 <= len(set(axes)) == len(axes) <= 4
            or np.take(table.counts.shape, axes).prod() > _MOST_TILES
        ):
            raise InputError(
                f"a mosaic shows 1 to 4 factors and {_MOST_TILES:,} cells. Choose some with "
                "factors=."
            )
        counts, fitted = (margin(x, axes) for x in (table.counts, self._estimate.fitted))
        return draw_mosaic(
            counts,
            pearson_residuals(counts, fitted),
            {name: table.levels[name] for name in names},
            ax,
        )

    def _require_table_of(self, other: "LoglinearFit") -> None:
        ours, theirs = self._table, other._table
        if sorted(ours.names) == sorted(theirs.names):
            order = [theirs.axis(name) for name in ours.names]
            pairs = (ours.counts, theirs.counts), (ours.possible, theirs.possible)
            if all(np.array_equal(mine, given.transpose(order)) for mine, given in pairs):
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

    def _warnings(self) -> list[tuple[str, type[StickbreakWarning]]]:
        if self.converged:
            return []
        return [("the fitted margins did not converge. Merge sparse levels.", ConvergenceWarning)]

    @staticmethod
    def _steps(path: pd.DataFrame) -> pd.DataFrame:
        """A search's actions tell its models; a chain's do not."""
        return (path if "overall_level" in path else path.drop(columns="model")).round(9)

    def _blocks(self) -> list[Block]:
        table = self._table
        shape = " × ".join(f"{name} ({len(levels)})" for name, levels in table.levels.items())
        fixed = f", with {hierarchy.spelled(table.fixed, table.names)} fixed" * (
            table.sampling == "product"
        )
        lines = [
            f"Log-linear model: {self.formula}",
            f"{table.counts.sum():,.10g} cases in {shape}; {table.sampling} sampling{fixed}",
        ]
        lines += filter(None, [table.remark])
        if zeros := int((self._estimate.fitted == 0).sum()):
            lines.append(
                f"{zeros:,} cells ({(~table.possible).sum():,} declared structural) are fitted as "
                "0, and give no degrees of freedom."
            )
        statistics = [self.deviance, self.pearson_chi2]
        tests = {
            "statistic": [f"{x:.3f}" for x in statistics],
            "df": self.df_residual,
            "p": list(map(p_text, comparison.fit_p_values(table.counts, self._estimate))),
        }
        blocks: list[Block] = [
            "\n".join(lines),
            pd.DataFrame(tests, ["deviance", "Pearson"]),
            self.independence,
        ]
        if self.path is not None:
            blocks += [
                selection_note(self._n_candidates),
                printed_path(self._steps(self.path)),
            ]
        expected = self._estimate.fitted[self._estimate.fitted > 0]
        if self.df_residual and (small := int((expected < goodness.SMALL_COUNT).sum())):
            text = f"{small:,} of {len(expected):,} fitted counts are below {goodness.SMALL_COUNT}"
            if goodness.is_sparse(expected):
                blocks.append(f"{text}, and the p-values allow for that.")
            else:
                blocks.append(f"{text}, few enough for the chi-squared distribution.")
        return blocks
