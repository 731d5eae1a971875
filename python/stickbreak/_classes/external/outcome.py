"""What becomes of the classes: the result of relating them to a distal outcome."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import probability
from stickbreak._base.class_names import (
    class_in_brief,
    class_phrase,
    uses_class_names,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import event_label
from stickbreak._base.printing import Block, ratio_with_interval, rounded, with_interval
from stickbreak._base.types import Floats
from stickbreak._classes.estimation import Estimation
from stickbreak._classes.external.incidence import CauseHazard, incidence_table, survival_table
from stickbreak._classes.external.observed_survival import ObservedSurvival
from stickbreak._classes.imputations import pooling_note
from stickbreak._files import saved
from stickbreak._likelihood import rubin, testing
from stickbreak._likelihood.term_tests import hotelling_test
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Measure(NamedTuple):
    """What a class's estimate is, what an exponentiated contrast is, and the link to both."""

    name: str
    ratio: str | None
    link: str


_MEASURES = {
    "gaussian": _Measure("mean", None, "identity"),
    "binomial": _Measure("risk", "odds_ratio", "logit"),
    "poisson": _Measure("rate", "rate_ratio", "log"),
    "survival": _Measure("hazard ratio", "hazard_ratio", "log"),
}
_COLUMNS = ["estimate", "se", "lower", "upper"]
# The square of its exponential is still finite.
_MAX_LOG = 300


@saved(
    "bayes.class_outcome",
    "formula family reference n_subjects name k names estimates root sigmas survival estimation "
    "dfs refusal max_df n_imputations label",
)
@dataclass(frozen=True, repr=False, eq=False)
class ClassOutcome(AttributeHints, Result):
    """An outcome's mean, risk, rate or hazard in each class, from ``Classes.outcome``.

    ``family`` is ``"survival"`` for the time to an event.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(400, seed=2)
    >>> classes = sb.trajectories(patients, "score", "year", "patient", k=2, seed=1).classes()
    >>> death = classes.outcome("Surv(followed, died) ~ age", patients)
    >>> bool(death.summary().loc[1, "lower"] > 1), death.test().p_value < 0.01
    (True, True)
    >>> death.survival(at=[5])["estimate"].is_monotonic_decreasing
    True
    """

    formula: str
    family: str
    reference: int
    n_subjects: int
    _name: str
    _k: int
    # Of the covariates' columns.
    _names: list[str]
    # Each class's predictor at the covariates' means, those columns' coefficients, and any log
    # hazards of later pieces over the first. Their covariance is ``root @ root.T``.
    _estimates: Floats
    _root: Floats
    _sigmas: Floats | None
    _survival: ObservedSurvival | None
    _estimation: Estimation
    # Of the classes' and the coefficients' variances, if those are a sandwich's.
    _dfs: Floats | None = None
    # Why an event's hazards give no probabilities.
    _refusal: str | None = None
    # With sites, no comparison has more degrees of freedom than they have.
    _max_df: float | None = None
    _n_imputations: int = 0
    # Of an event's cause.
    _label: Any = None

    @property
    @uses_class_names
    def sigma(self) -> "pd.Series[float] | None":
        """For a Gaussian outcome, the residual standard deviation in each class."""
        if self._sigmas is None:
            return None
        return pd.Series(self._sigmas, self._classes, name="sigma", copy=True)

    @property
    def breaks(self) -> Floats | None:
        """For an event, the ends of the intervals in which the hazard is constant."""
        return None if self._survival is None else self._survival.breaks.copy()

    @uses_class_names
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Each class's mean, risk or rate at the covariates' means, or its hazard ratio.

        Parameters
        ----------
        prob : float
            The coverage of the intervals, which are found on the scale of the link.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by class. The reference's hazard ratio is 1.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> walk = fit.classes().outcome("walk ~ age", patients)
        >>> walk.summary()["estimate"].round(-1).tolist()
        [50.0, 40.0]
        """
        rows = np.eye(self._k)
        if self._survival is not None:
            rows -= rows[self.reference].copy()
        table = self._combinations(rows, self._classes, prob)[_COLUMNS]
        link = _MEASURES[self.family].link
        if link == "identity":
            return table
        values = table.drop(columns="se").clip(-_MAX_LOG, _MAX_LOG).apply(np.exp)
        slopes = values["estimate"]
        if link == "logit":
            slopes = slopes / (1 + slopes) ** 2
            values = values / (1 + values)
        return values.assign(se=slopes * table["se"])[_COLUMNS]

    @uses_class_names
    def contrasts(self, prob: float = 0.95) -> pd.DataFrame:
        """Compare each pair of classes, by the difference of their means or a log ratio.

        Parameters
        ----------
        prob : float
            The coverage of the intervals. They are not adjusted for their number.

        Returns
        -------
        DataFrame
            By ``class`` and ``versus``: ``estimate, se, lower, upper``, the ``odds_ratio``,
            ``rate_ratio`` or ``hazard_ratio``, and ``p_value``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> walk = fit.classes().outcome("walk ~ age", patients)
        >>> walk.contrasts()["estimate"].round(-1).tolist()
        [-10.0]
        """
        pairs = [(later, earlier) for earlier, later in itertools.combinations(range(self._k), 2)]
        of_class = np.eye(self._k)
        rows = np.array([of_class[one] - of_class[other] for one, other in pairs])
        index = pd.MultiIndex.from_tuples(pairs, names=["class", "versus"])
        return self._with_ratios(self._combinations(rows, index, prob))

    def coefficients(self, prob: float = 0.95) -> pd.DataFrame:
        """The coefficients of the covariates, which are the same in every class.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            By term, with the columns of ``contrasts``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> walk = fit.classes().outcome("walk ~ age", patients)
        >>> walk.coefficients().index.tolist()
        ['age']
        """
        rows = np.eye(self._k + len(self._names))[self._k :]
        return self._with_ratios(self._combinations(rows, pd.Index(self._names, name="term"), prob))

    def test(self) -> HypothesisTest:
        """Wald's test that all classes have the same outcome, given the covariates.

        With sandwich errors it is an F test, as in Welch's analysis of variance.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> walk = fit.classes().outcome("walk ~ age", patients)
        >>> walk.test().p_value < 0.001
        True
        """
        k = self._k
        gaps = np.diff(self._estimates[:k])
        root = np.diff(self._root[:k], axis=0)
        words = f"the same {self._measure.removesuffix(' ratio')} in all classes"
        if self._dfs is None:
            return rubin.pooled_test(words, root, gaps, self._n_imputations, None)
        weights = 1 / self._variances[:k]
        excess = ((1 - weights / weights.sum()) ** 2 / self._dfs[:k]).sum() / (k**2 - 1)
        df = max(round(1 / (3 * excess)), 1)
        if self._max_df is not None and self._max_df < df:
            return hotelling_test(words, root, gaps, self._n_imputations, self._max_df)
        test = rubin.pooled_test(words, root, gaps, self._n_imputations, df)
        return replace(test, statistic=test.statistic / (1 + 2 * (k - 2) * excess))

    @uses_class_names
    def survival(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had no event, at the covariates' means.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up. The curves start at the first entry.
        prob : float
            The coverage of the pointwise intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by class and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> death = fit.classes().outcome("Surv(followed, died) ~ age", patients)
        >>> death.survival(at=[5])["estimate"].round(1).tolist()
        [0.8, 0.4]
        """
        return survival_table([self._hazard], at, probability(prob))

    @uses_class_names
    def incidence(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had the event, at the covariates' means.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up. The curves start at the first entry.
        prob : float
            The coverage of the pointwise intervals.

        Returns
        -------
        DataFrame
            ``estimate, lower, upper`` by cause, which is 1, class and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> death = fit.classes().outcome("Surv(followed, died) ~ age", patients)
        >>> death.incidence(at=[5])["estimate"].round(1).tolist()
        [0.2, 0.6]
        """
        return incidence_table({1: self._hazard}, at, probability(prob))

    @uses_class_names
    def plot(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
        """Plot each class's estimate with its interval or, for an event, its survival curve.

        The thin steps beside the latter are Kaplan-Meier curves, with subjects weighted by their
        probabilities and no adjustment. A wide gap casts doubt on proportional hazards. Where
        another event may compete, it plots the hazard ratios.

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
        >>> walk = fit.classes().outcome("walk ~ age", patients)
        >>> figure = walk.plot()
        """
        from stickbreak._plots.estimates import draw_by_class, draw_survival

        observed = self._survival
        if observed is None or self._refusal:
            return draw_by_class(
                self.summary(prob), f"{self._measure} of {event_label(self._name)}", ax
            )
        bands = self.survival(prob=prob)
        return draw_survival(bands, observed.kaplan_meier(), observed.last_seen, ax)

    @property
    def _class_names(self) -> tuple[str, ...]:
        return self._estimation.class_names

    @property
    def _hazard(self) -> CauseHazard:
        if self._survival is None:
            raise InputError("this is for an event, such as 'Surv(time, died) ~ 1'.")
        if self._refusal:
            raise InputError(self._refusal)
        of_covariates = np.arange(self._k, self._k + len(self._names))
        logs = np.delete(self._estimates, of_covariates)
        root = np.delete(self._root, of_covariates, axis=0)
        return CauseHazard(self._survival, logs, root, self._max_df)

    @property
    def _variances(self) -> Floats:
        return np.asarray(
            np.maximum((rubin.within(self._root, self._n_imputations) ** 2).sum(axis=1), 1e-300)
        )

    @property
    def _measure(self) -> str:
        return _MEASURES[self.family].name

    @property
    def _classes(self) -> "pd.Index[int]":
        return pd.RangeIndex(self._k, name="class")

    def _combinations(self, rows: Floats, index: "pd.Index[Any]", prob: float) -> pd.DataFrame:
        """Of the first parameters."""
        width = rows.shape[1]
        estimates = rows @ self._estimates[:width]
        root = rows @ self._root[:width]
        dfs = rubin.degrees_of_freedom(root, self._n_imputations, self._welch_dfs(rows))
        errors = np.linalg.norm(root, axis=1)
        return testing.estimate_table(estimates, errors, index, probability(prob), dfs)

    def _welch_dfs(self, rows: Floats) -> Floats | None:
        if self._dfs is None:
            return None
        parts = rows**2 * self._variances[: rows.shape[1]]
        shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
        inverses = shares**2 @ (1 / self._dfs[: rows.shape[1]])
        return np.asarray(1 / np.maximum(inverses, 1 / (self._max_df or self.n_subjects)))

    def _with_ratios(self, table: pd.DataFrame) -> pd.DataFrame:
        shown = table[_COLUMNS].copy()
        ratio = _MEASURES[self.family].ratio
        if ratio is not None:
            shown[ratio] = np.exp(table["estimate"].clip(upper=_MAX_LOG))
        return shown.assign(p_value=table["p_value"])

    def _printed(self, table: pd.DataFrame, title: str) -> pd.DataFrame:
        """``title`` is what the estimates are, unless they are printed as ratios."""
        values = table[["estimate", "lower", "upper"]]
        ratio = _MEASURES[self.family].ratio
        if ratio is None:
            columns = {title: with_interval(values)}
        else:
            columns = {ratio.replace("_", " "): ratio_with_interval(values)}
        columns["p"] = [testing.p_text(p_value) for p_value in table["p_value"]]
        return pd.DataFrame(columns, table.index)

    def _tables(self) -> list[Block]:
        values = self.summary().drop(columns="se")
        table = pd.DataFrame({self._measure: with_interval(values)}, self._classes)
        if self._sigmas is not None:
            table["sigma"] = [rounded(sigma, sigma / 10) for sigma in self._sigmas]
        if self._survival is not None:
            table[self._measure] = ratio_with_interval(values.map(np.log))
            table.loc[self.reference, self._measure] = "1"
            events = self._survival.expected_events
            table["expected events"] = [f"{count:,.1f}" for count in events]
        blocks: list[Block] = [table]
        # With fewer sites than classes there is no such test.
        with contextlib.suppress(testing.UntestableError):
            blocks += self.test()._blocks()
        if self._survival is None or self._k > 2:
            contrasts = self._printed(self.contrasts(), "difference")
            names = [" against ".join(map(class_in_brief, pair)) for pair in contrasts.index]
            blocks.append(contrasts.set_axis(pd.Index(names, name="class")))
        if self._names:
            blocks.append(self._printed(self.coefficients(), "coefficient"))
        return blocks

    @property
    def _description(self) -> str:
        return self._estimation.description(self.n_subjects) + pooling_note(self._n_imputations)

    @uses_class_names
    def _blocks(self) -> list[Block]:
        if self._survival is None:
            what = f"Each class's {self._measure} of {self._name}"
            if self._names:
                what += " at the covariates' means"
        elif self._refusal:
            what = f"Cause-specific hazard ratios against {class_phrase(self.reference)}"
        else:
            what = f"Hazard ratios against {class_phrase(self.reference)}"
        title = f"Outcome by class: {self.formula}\n{what}, with 95% intervals. {self._description}"
        return [title, *self._tables()]
