"""The result of relating the scores to other variables."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import counted, probability
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block, in_words, ratio_with_interval
from stickbreak._base.types import Floats
from stickbreak._classes.imputations import pooling_note
from stickbreak._files import saved
from stickbreak._likelihood import rubin, testing
from stickbreak._likelihood.term_tests import wald_across_equations
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._mixed.maximum.latent.folds import is_clearly_better, paired_gain
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "survival": "hazard ratio"}


@saved("bayes.score_comparison", "logs k")
@dataclass(frozen=True)
class Comparison:
    """Each subject's held-out log density of the outcome: given "neither", the "scores" and, unless
    ``k`` is 0, so many "classes".
    """

    logs: dict[str, Floats]
    k: int

    def table(self) -> pd.DataFrame:
        names = [name for name in self.logs if name != "neither"]
        gains = [paired_gain(self.logs[name], self.logs["neither"]) for name in names]
        return pd.DataFrame(gains, pd.Index(names, name="from"), ["heldout", "heldout_se"])

    @property
    def better(self) -> str | None:
        logs = self.logs
        if self.k and is_clearly_better(logs["scores"], logs["classes"]):
            return "scores"
        return "classes" if self.k and is_clearly_better(logs["classes"], logs["scores"]) else None

    def sentence(self) -> str:
        def gain(name: str, other: str) -> str:
            return "{:.1f} (se {:.1f})".format(*paired_gain(self.logs[name], self.logs[other]))

        text = (
            "In held-out subjects, the scores change the log density of the outcome by "
            f"{gain('scores', 'neither')}"
        )
        if not self.k:
            return f"{text}."
        verdict = "Neither predicts it clearly better than the other"
        if self.better is not None:
            verdict = f"The {self.better} predict it better"
        return (
            f"{text}, and {self.k} classes by {gain('classes', 'neither')}. {verdict}: the scores "
            f"less the classes give {gain('scores', 'classes')}."
        )


@saved(
    "bayes.score_regression",
    "formula family n_subjects components names terms estimates root notes comparison dfs "
    "n_imputations references",
)
@dataclass(frozen=True, repr=False, eq=False)
class ScoreRegression(AttributeHints, Result):
    """From ``Variation.predictors``, whose ``family`` is None, or from ``Variation.outcome``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(300, seed=2)
    >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
    >>> later = fit.variation().outcome("walk ~ age", patients)
    >>> later.summary().index.tolist(), later.comparison.index.tolist()
    (['PC1', 'PC2', 'age'], ['scores', 'classes'])
    """

    formula: str
    family: str | None
    n_subjects: int
    # The plain names of those that it uses.
    _components: list[str]
    _names: list[str]
    _terms: dict[str, list[int]]
    # Of predictors, component by component. Their covariance is ``root @ root.T``.
    _estimates: Floats
    _root: Floats
    _notes: str
    _comparison: Comparison | None = None
    # Of design-based errors, in complete data.
    _dfs: Floats | None = None
    _n_imputations: int = 0
    # By factor, its reference level.
    _references: dict[str, str] = field(default_factory=dict)

    @property
    def comparison(self) -> pd.DataFrame:
        """What the scores and the classes add to the outcome's log density in held-out subjects."""
        return self._compared.table()

    @property
    def better(self) -> str | None:
        """``"scores"`` or ``"classes"``, if one predicts it better by two standard errors."""
        return self._compared.better

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The coefficients, for true scores whose standard deviation is 1.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper``: of predictors by component and term, and of an outcome
            by term. Under a link they are log odds ratios, log rate ratios or log hazard ratios.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ year + (1 + year | patient)", patients, seed=1)
        >>> fit.variation().predictors("smoker", patients).summary().index.tolist()
        [('PC1', 'smoker'), ('PC2', 'smoker')]
        """
        return self._table(probability(prob))[["estimate", "se", "lower", "upper"]]

    def test(self, term: Any) -> HypothesisTest:
        """Wald's test that a term has no bearing on any score, or on the outcome.

        Parameters
        ----------
        term : str or list of str
            A term's name, or several. Of an outcome, ``"scores"`` names all components at once.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ year + (1 + year | patient)", patients, seed=1)
        >>> fit.variation().outcome("walk ~ age", patients).test("scores").p_value < 0.01
        True
        """
        prefixes = [f"{label}:" for label in self._labels] if self.family is None else [""]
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

    def plot(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
        """Plot the coefficients with their intervals. Of an outcome, those of the scores.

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
        >>> fit = sb.bayes("score ~ year + (1 + year | patient)", patients, seed=1)
        >>> figure = fit.variation().predictors("smoker", patients).plot()
        """
        from stickbreak._plots.estimates import draw_coefficients

        table = self.summary(prob)
        if self.family is None:
            table.index = table.index.map(": ".join)
            return draw_coefficients(table, "difference in the score, in standard deviations", ax)
        effect = f"log {_RATIOS[self.family]}" if self.family in _RATIOS else "difference"
        label = f"{effect} for one standard deviation of the score"
        return draw_coefficients(table[: len(self._labels)], label, ax)

    @property
    def _compared(self) -> Comparison:
        if self._comparison is None:
            raise InputError("only a distal outcome compares scores and classes. Call outcome().")
        return self._comparison

    @property
    def _labels(self) -> list[str]:
        return [f"PC{j + 1}" for j in range(len(self._components))]

    def _table(self, prob: float) -> pd.DataFrame:
        index: pd.Index[Any] = pd.Index(self._names, name="term")
        if self.family is None:
            index = pd.MultiIndex.from_product([self._labels, index], names=["component", "term"])
        errors = np.linalg.norm(self._root, axis=1)
        dfs = rubin.degrees_of_freedom(self._root, self._n_imputations, self._dfs)
        return testing.estimate_table(self._estimates, errors, index, prob, dfs)

    def _blocks(self) -> list[Block]:
        table = self._table(0.95)
        text = testing.printed_estimates(table, "z").drop(columns=["z", "df"], errors="ignore")
        if self.family in _RATIOS:
            ratios = ratio_with_interval(table[["estimate", "lower", "upper"]])
            text.insert(4, _RATIOS[self.family], ratios)
        title = (
            f"Distal outcome: {self.formula}\nThe effect of one standard deviation of each score"
        )
        if self.family is None:
            title = f"Predictors of the scores: {self.formula}\nDifferences in standard deviations"
        pairs = zip(self._labels, self._components, strict=True)
        key = in_words([f"{label} is {name}" for label, name in pairs])
        title += (
            f", with 95% intervals. {key}. {counted(self.n_subjects, 'subject')}. The estimates "
            f"allow for the scores' measurement error.{self._notes}"
            f"{pooling_note(self._n_imputations)}"
        )
        return [title, text, *([] if self._comparison is None else [self._comparison.sentence()])]
