"""Who is in a class: the log odds of each class against a reference, by covariates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import probability
from stickbreak._base.class_names import (
    class_phrase,
    class_title,
    uses_class_names,
)
from stickbreak._base.printing import Block, ratio_with_interval
from stickbreak._base.types import Floats
from stickbreak._classes.estimation import Estimation, Estimator
from stickbreak._classes.imputations import pooling_note
from stickbreak._files import saved
from stickbreak._likelihood import rubin, testing
from stickbreak._likelihood.term_tests import wald_across_equations
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Under separation without a penalty, an interval of log odds runs beyond this on both sides.
_MAX_ESTIMABLE_LOG_ODDS = 100
# Its exponential is still finite.
_MAX_LOG_ODDS = 700


@saved(
    "bayes.class_predictors",
    "formula reference n_subjects classes names terms estimates root draws estimation dfs "
    "n_imputations",
)
@dataclass(frozen=True, repr=False, eq=False)
class ClassPredictors(AttributeHints, Result):
    """A multinomial logit for class, from ``Classes.predictors`` or ``Classes.membership``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(400, seed=2)
    >>> classes = sb.trajectories(patients, "score", "year", "patient", k=2, seed=1).classes()
    >>> who = classes.predictors("smoker + age", patients)
    >>> bool(who.summary().loc[(1, "smoker"), "lower"] > 0), who.test("age").p_value > 0.05
    (True, True)
    """

    formula: str
    reference: int
    n_subjects: int
    _classes: list[int]
    _names: list[str]
    _terms: dict[str, list[int]]
    # Class by class. Their covariance is ``root @ root.T``.
    _estimates: Floats
    _root: Floats
    # Where they come from a posterior.
    _draws: Floats | None
    _estimation: Estimation
    # Of design-based errors, in complete data.
    _dfs: Floats | None = None
    _n_imputations: int = 0

    @uses_class_names
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The log odds of each class against the reference.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            By class and term: ``estimate, se, lower, upper`` on the log scale, and ``odds_ratio``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> who = fit.classes().predictors("smoker + age", patients)
        >>> who.summary().index.tolist()
        [(1, 'Intercept'), (1, 'smoker'), (1, 'age')]
        """
        table = self._table(probability(prob))[["estimate", "se", "lower", "upper"]]
        return table.assign(odds_ratio=np.exp(table["estimate"].clip(upper=_MAX_LOG_ODDS)))

    def test(self, term: Any) -> HypothesisTest:
        """Wald's test that a term has no bearing on any class.

        Parameters
        ----------
        term : str or list of str
            A term's name, several, or equations such as ``"1:age = 2:age"``.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> who = fit.classes().predictors("smoker + age", patients)
        >>> who.test("smoker").df
        1
        """
        prefixes = [f"{h}:" for h in self._classes]
        return wald_across_equations(
            term,
            prefixes,
            self._names,
            self._terms,
            self._estimates,
            self._root,
            self._dfs,
            self._n_imputations,
        )

    @uses_class_names
    def plot(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
        """Plot the odds ratios with their confidence intervals.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> who = fit.classes().predictors("smoker + age", patients)
        >>> figure = who.plot()
        """
        from stickbreak._plots.estimates import draw_ratios

        table = self.summary(prob)
        if len(self._names) > 1:
            table = table.drop(index=self._names[0], level="term")
        return draw_ratios(table, f"odds ratio against {class_phrase(self.reference)}", ax)

    @property
    def _class_names(self) -> tuple[str, ...]:
        return self._estimation.class_names

    def _table(self, prob: float) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self._classes, self._names], names=["class", "term"])
        errors = np.linalg.norm(self._root, axis=1)
        dfs = rubin.degrees_of_freedom(self._root, self._n_imputations, self._dfs)
        table = testing.estimate_table(self._estimates, errors, index, prob, dfs)
        if self._draws is not None:
            table[["lower", "upper"]] = _core.describe(self._draws, prob)[:, 2:]
        return table

    @uses_class_names
    def _blocks(self) -> list[Block]:
        table = self._table(0.95)
        text = testing.printed_estimates(table, "z").drop(columns=["z", "df"], errors="ignore")
        ratios = ratio_with_interval(table[["estimate", "lower", "upper"]])
        is_ratio = table.index.get_level_values("term") != self._names[0]
        text.insert(4, "odds ratio", np.where(is_ratio, ratios, ""))
        if self._estimation.estimator is Estimator.UNPENALISED and self._lasting_warnings:
            reach = np.minimum(-table["lower"], table["upper"])
            is_endless = is_ratio & (reach > _MAX_ESTIMABLE_LOG_ODDS)
            text.loc[is_endless] = ""
            text.loc[is_endless, "estimate"] = "not estimable"
        if self._draws is not None:
            text = text.drop(columns="p")
        title = (
            f"Predictors of class: {self.formula}\nLog odds of each class against "
            f"{class_phrase(self.reference)}, with 95% intervals. "
            f"{self._estimation.description(self.n_subjects)}{pooling_note(self._n_imputations)}"
        )
        return [title, text.rename(index=class_title, level="class")]
