"""Who is in a class: the log odds of each class against a reference, by covariates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import counted, listed, probability
from stickbreak._base.exceptions import (
    DataWarning,
    InputError,
    PendingWarning,
    warn_all,
)
from stickbreak._base.printing import Block, ratio_with_interval
from stickbreak._base.types import Floats
from stickbreak._classes.external import two_step
from stickbreak._classes.sampled.source import ClassPartition
from stickbreak._classes.source import ClassSource
from stickbreak._design.formula.expressions import on_one_line
from stickbreak._files import saved
from stickbreak._likelihood import testing
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._mixed.model.membership import membership_separation
from stickbreak._mixed.model.subject_columns import (
    SubjectColumns,
    right_side,
    used_columns,
    with_any_response,
)
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


# Under separation, an interval of log odds runs beyond this on both sides.
_ENDLESS = 100
# With this standard error for one sd of a covariate, an odds ratio's interval spans a factor 2,500.
_UNDETERMINED = 2
_ROBUST = (
    "the two-step estimator of Bakk and Kuha (2018), which allows for misclassification, with "
    "direct effects of the covariates on each subject's level and trend"
)
_PENALISED = "the odds ratios are kept finite by Firth's penalty. Report the counts too"


@saved(
    "bayes.class_predictors",
    "formula reference n_subjects classes names terms estimates root draws description doubts "
    "class_sizes estimator",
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
    _description: str
    _doubts: list[str]
    # By these a report knows which classes are meant.
    _class_sizes: list[int] | None = None
    _estimator: str = two_step.UNNAMED_ESTIMATOR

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
        return table.assign(odds_ratio=np.exp(table["estimate"].clip(upper=700)))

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
        size, names = len(self._names), [f"{h}:{n}" for h in self._classes for n in self._names]
        terms = {name: [place] for place, name in enumerate(self._names)} | self._terms
        sets = {
            name: [size * h + place for h in range(len(self._classes)) for place in places]
            for name, places in terms.items()
        }
        matrix, values, words = read_hypothesis(term, names, sets)
        statistic = testing.wald_statistic(matrix @ self._root, matrix @ self._estimates - values)
        return HypothesisTest("wald", words, statistic, len(values))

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
        return draw_ratios(table, f"odds ratio against class {self.reference}", ax)

    def _table(self, prob: float) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self._classes, self._names], names=["class", "term"])
        errors = np.linalg.norm(self._root, axis=1)
        table = testing.estimate_table(self._estimates, errors, index, prob, None)
        if self._draws is not None:
            table[["lower", "upper"]] = _core.describe(self._draws, prob)[:, 2:]
        return table

    def _blocks(self) -> list[Block]:
        table = self._table(0.95)
        text = testing.printed_estimates(table, "z").drop(columns="z")
        ratios = ratio_with_interval(table[["estimate", "lower", "upper"]])
        is_ratio = table.index.get_level_values("term") != self._names[0]
        text.insert(4, "odds ratio", np.where(is_ratio, ratios, ""))
        # A saved result may have met separation without a penalty.
        is_endless = (table["lower"] < -_ENDLESS) & (table["upper"] > _ENDLESS) & is_ratio
        text.loc[is_endless & bool(self._doubts)] = ["not estimable", *[""] * (text.shape[1] - 1)]
        text = text.rename(index="class {}".format, level="class")
        title = (
            f"Predictors of class: {self.formula}\nLog odds of each class against class "
            f"{self.reference}, with 95% intervals. {self._description}"
        )
        shown = text if self._draws is None else text.drop(columns="p")
        return [title, shown, *(f"Warning: {message}" for message in self._doubts)]


def in_two_steps(
    source: ClassSource, formula: Any, data: Any, *, reference: int, is_robust: bool
) -> ClassPredictors:
    rows = two_step.subject_rows(source, data)
    terms = right_side(formula, rows.source.names, "formula")
    names = used_columns(with_any_response(terms), rows.source.names, rows.keys)
    sample = two_step.Sample.of(source, rows.table(names))
    columns = SubjectColumns.learn(with_any_response(terms), sample.table, rows.keys, rows.source)
    others = [h for h in range(source.k) if h != reference]
    problem = two_step.TwoStep.of(
        source, sample.are_used, columns.whitened(sample.table), is_robust=is_robust
    ).in_order([reference, *others])
    step = _log_odds(problem, source.draw_scale, columns)
    if doubts := membership_separation(step.runaway, columns, _PENALISED):
        step = _log_odds(problem.penalised(), source.draw_scale, columns)
    doubts += step.doubts()
    warn_all(doubts or _undetermined(step, columns))
    estimator = _ROBUST if is_robust else two_step.CLASSICAL
    return ClassPredictors(
        formula=on_one_line(formula),
        reference=reference,
        n_subjects=len(sample.table),
        _classes=others,
        _names=columns.names,
        _terms=columns.terms,
        _estimates=step.parameters,
        _root=step.root,
        _draws=None,
        _description=sample.description(estimator) + columns.reference_note,
        _doubts=[],
        _class_sizes=source.sizes.tolist(),
        _estimator=estimator,
    )


def _log_odds(
    problem: two_step.TwoStep, draw_scale: float, columns: SubjectColumns
) -> two_step.SecondStep:
    n_others = problem.probabilities.shape[1] - 1
    to_user = np.kron(np.eye(n_others), columns.basis).astype(np.float64)
    return two_step.SecondStep.maximise(problem, draw_scale).mapped(to_user)


def _undetermined(step: two_step.SecondStep, columns: SubjectColumns) -> list[PendingWarning]:
    """The whitened columns decide, so that a term that is merely not centred does not count."""
    roots = step.root.reshape(-1, len(columns.kept), step.root.shape[1])
    whitened = np.linalg.norm(np.linalg.solve(columns.basis, roots)[:, 1:], axis=2)
    errors = np.linalg.norm(roots, axis=2).max(axis=0) * columns.sds
    names = [columns.names[j] for j in np.flatnonzero(errors > _UNDETERMINED)]
    if not names or not (whitened > _UNDETERMINED).any():
        return []
    message = (
        f"the data say next to nothing about some odds ratios of {listed(names)}, since too few "
        "subjects are surely in their class. Do not quote these. Use fewer classes or covariates."
    )
    return [(message, DataWarning)]


def separation_in_fit(found: ClassPartition) -> list[PendingWarning]:
    """Among the covariates of ``membership=``."""
    if (membership := found.posterior.model.membership) is None or found.k == 1:
        return []
    everyone = np.ones(len(membership.rows), bool)
    problem = two_step.TwoStep.of(found, everyone, membership.rows, is_robust=False)
    step = _log_odds(problem, found.draw_scale, membership.columns)
    return membership_separation(
        step.runaway,
        membership.columns,
        "only the prior limits how large its odds ratio is. Report the prior with it",
    )


def in_one_step(found: ClassPartition, reference: int) -> ClassPredictors:
    """A class's coefficients in a draw are those of its largest cluster."""
    if (membership := found.posterior.model.membership) is None:
        raise InputError("membership() needs a fit with membership=. Call predictors() instead.")
    if found.k == 1 or found.source != "Finite":
        raise InputError(
            "membership() is for the several classes of Finite(k) itself. For others, call "
            "predictors()."
        )
    first, (draws, owners) = found.posterior.samples.clusters, found.whole_draws(10**9)
    listed_here, at = (
        first.clusters_of(draws),
        np.repeat(np.arange(len(draws)), first.n_clusters[draws]),
    )
    order = np.argsort(first.sizes[listed_here], kind="stable")
    by_class = np.zeros((len(draws), found.k, membership.rows.shape[1]))
    by_class[at[order], owners[order]] = first.membership[listed_here][order]
    others = [h for h in range(found.k) if h != reference]
    contrasts = membership.sampled(by_class[:, others] - by_class[:, [reference]])
    values = (contrasts @ membership.columns.basis.T).reshape(len(draws), -1)
    root = np.linalg.qr((values - values.mean(axis=0)) / np.sqrt(max(len(draws) - 1, 1))).R.T
    count = len(membership.rows)
    return ClassPredictors(
        membership.text,
        reference,
        count,
        others,
        membership.columns.names,
        membership.columns.terms,
        values.mean(axis=0),
        root,
        values,
        f"{counted(count, 'subject')}. These are posterior means, sds and credible intervals from "
        f"the fit itself.{membership.columns.reference_note}",
        [],
        found.sizes.tolist(),
    )
