"""The estimator that users hold."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from stickbreak._base.checks import numbers_in, texts
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._design.frames.variables import positions_in
from stickbreak._discriminant import report
from stickbreak._discriminant.known import labelled, rows_with_moments
from stickbreak._discriminant.logistic import LogisticClasses
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.protocol import Estimator, not_fitted
from stickbreak._discriminant.rule import Rule
from stickbreak._discriminant.training import Training, read_target
from stickbreak._files import Record, register
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _NotOfThisRuleError(InputError, AttributeError):
    pass


class DiscriminantAnalysis(Estimator, Result):
    """A rule that assigns rows to known classes, as a scikit-learn estimator.

    Parameters
    ----------
    covariance : {"pooled", "spherical", "diagonal", "separate", "categorical", "logistic"}
        Within the classes. The first three are shared, and give linear rules. "categorical" is
        the multinomial rule, for features that are levels. "logistic" assumes only that the
        log odds of the classes are linear in the features.
    priors : "equal", or a number for each class, optional
        By default the classes' shares of the rows. "equal" gives the maximum likelihood rule.
    costs : matrix or "inverse_priors", optional
        ``costs[true, chosen]``. The rule then takes the least expected cost. "inverse_priors" makes
        a mistake cost one over its true class's prior, which gives the maximum likelihood rule.
    shrinkage : float
        From 0 to 1: the weight of a spherical covariance with the mean pooled variance or, for
        levels, of independent features.
    rank : int, optional
        Classify in so many of Fisher's directions.

    Examples
    --------
    >>> import stickbreak as sb
    >>> iris = sb.datasets.load("iris")
    >>> sb.DiscriminantAnalysis().fit(iris.drop(columns="species"), iris["species"]).error_rate()
    0.02
    """

    def __init__(
        self,
        covariance: str = "pooled",
        priors: Any = None,
        costs: Any = None,
        shrinkage: float = 0.0,
        rank: int | None = None,
    ) -> None:
        # scikit-learn leaves all other checks to fit().
        if isinstance(covariance, str) and "~" in covariance:
            raise InputError(
                "DiscriminantAnalysis follows scikit-learn, and takes no formula: call "
                "DiscriminantAnalysis().fit(data[features], data[column_of_classes])."
            )
        self.covariance = covariance
        self.priors = priors
        self.costs = costs
        self.shrinkage = shrinkage
        self.rank = rank

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the rule. It keeps a copy of the rows.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.
        y : vector
            Each row's class.

        Returns
        -------
        DiscriminantAnalysis
            This rule.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.classes_.tolist()
        ['setosa', 'versicolor', 'virginica']
        """
        self._fitted = Rule.fit(
            Training.read(X, y),
            covariance=self.covariance,
            priors=self.priors,
            costs=self.costs,
            shrinkage=self.shrinkage,
            rank=self.rank,
        )
        self._lasting_warnings = ()
        return self

    @classmethod
    def from_moments(
        cls, means: Any, covariance: Any, *, priors: Any = "equal", costs: Any = None
    ) -> Self:
        """The rule for normal classes whose means and covariances are known.

        It has no rows to leave out, so every error rate is the true one, and ``confusion`` has
        probabilities.

        Parameters
        ----------
        means : matrix, DataFrame or dict
            Class by feature.
        covariance : matrix, or a list or dict of matrices
            Within the classes: one that they share, or one for each.
        priors, costs
            As for the class itself, but in the order of ``means``.

        Returns
        -------
        DiscriminantAnalysis

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis.from_moments([0, 2], 1)
        >>> round(rule.error_rate(), 3)
        0.159
        """
        training, is_separate, classes = rows_with_moments(means, covariance)
        rule = Rule.fit(
            training,
            covariance="separate" if is_separate else "pooled",
            priors=labelled(priors, classes),
            costs=labelled(costs, classes),
            shrinkage=0.0,
            rank=None,
        )
        return cls._of(rule)

    def discriminant_scores(self, X: Any) -> Floats:
        """Each class's log prior plus its log density, but for a term that all classes share.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.

        Returns
        -------
        array
            Row by class. It follows ``coef_`` or ``quadratic_coefficients``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis.from_moments([0, 2], 1)
        >>> rule.discriminant_scores([[3]]).argmax(axis=1).tolist()
        [1]
        """
        return self._rule.log_densities(X) + np.log(self._rule.decision.priors)

    def quadratic_coefficients(self) -> tuple[Floats, Floats, Floats]:
        """Under separate covariances, each class's score as ``x @ Q @ x + b @ x + c``.

        Returns
        -------
        tuple
            ``Q``, ``b`` and ``c``, each with the classes on its first axis.

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis.from_moments([0, 2], [1, 4])
        >>> rule.quadratic_coefficients()[0].round(3).ravel().tolist()
        [-0.5, -0.125]
        """
        normal = self._normal("quadratic_coefficients")
        if not normal.separate:
            raise InputError("a shared covariance gives a linear rule. Use coef_ and intercept_.")
        return normal.quadratic_terms()

    def expected_costs(self, X: Any) -> Floats:
        """The cost to expect from each decision. Without ``costs``, each mistake costs 1.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.

        Returns
        -------
        array
            Row by chosen class. ``predict`` takes the least.

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis.from_moments([0, 2], 1, costs=[[0, 1], [4, 0]])
        >>> rule.expected_costs([[1]]).round(1).tolist()
        [[2.0, 0.5]]
        """
        return self.predict_proba(X) @ self._rule.decision.losses

    def expected_cost(self, method: str = "leave_one_out") -> float:
        """The rule's cost for a row from a population with its priors.

        Parameters
        ----------
        method : {"leave_one_out", "apparent", "plug_in"}
            How each class's mistakes are counted, as in ``error_rate``.

        Returns
        -------
        float

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis.from_moments([0, 2], 1, costs=[[0, 2], [2, 0]])
        >>> round(rule.expected_cost(), 3)
        0.317
        """
        losses = self._rule.decision.losses
        return self._rule.mean_cost(self.confusion(method), losses, by_priors=True)

    def predict(self, X: Any) -> Any:
        """Each row's chosen class.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.predict(flowers[:1]).tolist()
        ['setosa']
        """
        return self.classes_[self._rule.decision.choose(self._rule.log_densities(X))]

    def predict_proba(self, X: Any) -> Floats:
        """The posterior probabilities of the classes.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.

        Returns
        -------
        ndarray
            Row by class, in the order of ``classes_``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.predict_proba(flowers[:1]).round(2).tolist()
        [[1.0, 0.0, 0.0]]
        """
        return self._rule.decision.posterior(self._rule.log_densities(X))

    def transform(self, X: Any) -> Any:
        """The rows on Fisher's directions, which have variance 1 within classes.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.

        Returns
        -------
        ndarray or frame
            Row by direction.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.transform(flowers).shape
        (150, 2)
        """
        values = self._normal("transform").project(self._rule.training.read_new(X))
        return self._as_output(values, self.get_feature_names_out(), X)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the columns of ``transform``.

        Parameters
        ----------
        input_features : optional
            The features' names, as scikit-learn passes them.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> rule = sb.DiscriminantAnalysis().fit(iris.drop(columns="species"), iris["species"])
        >>> rule.get_feature_names_out().tolist()
        ['discriminantanalysis0', 'discriminantanalysis1']
        """
        training = self._rule.training
        given: Sequence[str] = training.names
        if input_features is not None:
            given = texts("input_features", input_features)
        if len(given) != len(training.names):
            raise InputError(f"input_features should have length equal to {len(training.names)}.")
        if training.named and tuple(given) != training.names:
            raise InputError("input_features is not equal to feature_names_in_.")
        count = self.scalings_.shape[1]
        return np.array([f"discriminantanalysis{j}" for j in range(count)], dtype=object)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """``fit``, and then ``transform`` of the same rows.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.
        y : vector
            Each row's class.

        Returns
        -------
        ndarray or frame
            Row by discriminant direction.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> sb.DiscriminantAnalysis().fit_transform(flowers, species).shape
        (150, 2)
        """
        return self.fit(X, y).transform(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows that are assigned to their own class.

        Parameters
        ----------
        X : matrix or frame
            A row for each case and a column for each feature.
        y : vector
            Each row's true class.
        sample_weight : vector, optional
            Each row's weight.

        Returns
        -------
        float

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.score(flowers, species)
        0.98
        """
        chosen = self._rule.decision.choose(self._rule.log_densities(X))
        right = positions_in(self._rule.training.classes, read_target(y, X, len(chosen))) == chosen
        sample_weight = in_order_of(labels_of(y), sample_weight, "sample_weight")
        if sample_weight is None:
            weights = np.ones(len(right))
        else:
            weights = numbers_in("sample_weight", sample_weight)
        if weights.shape != right.shape or not weights.sum() > 0:
            raise InputError("score() needs rows, and one weight for each if there are any.")
        return float(np.average(right, weights=weights))

    def error_rate(self, method: str = "leave_one_out") -> float:
        """The share of wrong assignments.

        Parameters
        ----------
        method : {"leave_one_out", "apparent", "plug_in"}
            The first judges each row by the rule that the others give under the same priors, and
            the second by the rule itself. The third is the rate in a population with the fitted
            distributions and priors.

        Returns
        -------
        float

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.error_rate()
        0.02
        """
        return self._rule.error_rate(self.confusion(method), by_priors=method == "plug_in")

    def confusion(self, method: str = "leave_one_out") -> pd.DataFrame:
        """The counts behind ``error_rate``, or expected counts.

        Parameters
        ----------
        method : {"leave_one_out", "apparent", "plug_in"}
            As in ``error_rate``.

        Returns
        -------
        DataFrame
            True class by chosen class.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> rule.confusion().to_numpy().tolist()
        [[50, 0, 0], [0, 48, 2], [0, 1, 49]]
        """
        return self._rule.confusion(method)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the classes and their regions, on up to two features or on Fisher's directions.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> figure = rule.plot()
        """
        from stickbreak._discriminant.figures import plot_regions

        return plot_regions(self._rule, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted rule, with its rows, to a file that ``stickbreak.load`` reads.

        Parameters
        ----------
        path : str or path
            The file.

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> flowers, species = iris.drop(columns="species"), iris["species"]
        >>> rule = sb.DiscriminantAnalysis().fit(flowers, species)
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rule.save(pathlib.Path(folder, "rule.zip"))
        """
        _ = self._rule
        super().save(path)

    @property
    def classes_(self) -> Any:
        """The classes, in sorted order."""
        return self._rule.training.classes.to_numpy(copy=True)

    @property
    def n_features_in_(self) -> int:
        """The number of features."""
        return len(self._rule.training.names)

    @property
    def feature_names_in_(self) -> Any:
        """The features' names, if they came in a frame."""
        if not self._rule.training.named:
            raise _NotOfThisRuleError("the features had no names.")
        return np.array(self._rule.training.names, dtype=object)

    @property
    def priors_(self) -> Floats:
        """The prior probability of each class."""
        return self._rule.decision.priors.copy()

    @property
    def means_(self) -> Floats:
        """The mean of each feature, with a row for each class."""
        normal = self._normal("means_")
        return np.asarray(normal.means * normal.scale)

    @property
    def covariance_(self) -> Floats:
        """The shared matrix, or one for each class, after shrinkage."""
        normal = self._normal("covariance_")
        scaled = [normal.power(scatter, 1) for scatter in normal.spreads]
        matrices = [np.diag(cov) if cov.ndim == 1 else cov for cov in scaled]
        covs = np.array(matrices) * np.outer(normal.scale, normal.scale)
        return np.asarray(covs if normal.separate else covs[0])

    @property
    def scalings_(self) -> Floats:
        """Fisher's directions, with a row for each feature."""
        normal = self._normal("scalings_")
        return np.asarray(normal.fisher.directions / normal.scale[:, None])

    @property
    def explained_variance_ratio_(self) -> Floats:
        """Each direction's share of the separation."""
        return self._normal("explained_variance_ratio_").fisher.shares.copy()

    @property
    def coef_(self) -> Floats:
        """Class by feature. The softmax of ``X @ coef_.T + intercept_`` is ``predict_proba(X)``."""
        if isinstance(densities := self._rule.densities, LogisticClasses):
            return densities.coefficients[:, 1:].copy()
        if not self._rule.is_linear:
            raise _NotOfThisRuleError("only a rule with a shared covariance has coefficients.")
        return np.asarray(self._normal("coef_").projected_means @ self.scalings_.T)

    @property
    def intercept_(self) -> Floats:
        """The constants of the linear discriminant functions."""
        if isinstance(densities := self._rule.densities, LogisticClasses):
            return np.asarray(densities.coefficients[:, 0] + np.log(self.priors_))
        normal = self._normal("intercept_")
        return np.asarray(
            np.log(normal.priors)
            - 0.5 * (normal.projected_means**2).sum(axis=1)
            - self.coef_ @ (normal.centre * normal.scale)
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    @classmethod
    def _of(cls, rule: Rule) -> Self:
        """A saved rule, with its priors as numbers."""
        estimator = cls(
            covariance=rule.covariance,
            priors=rule.decision.priors,
            costs=rule.decision.costs,
            shrinkage=rule.shrinkage,
            rank=rule.rank,
        )
        estimator._fitted = rule
        return estimator

    @property
    def _rule(self) -> Rule:
        if not self.__sklearn_is_fitted__():
            raise not_fitted()
        return self._fitted

    def _normal(self, needed_by: str) -> NormalClasses:
        densities = self._rule.densities
        if isinstance(densities, LogisticClasses):
            raise _NotOfThisRuleError(f"{needed_by} needs normal classes, not the logistic rule.")
        if not isinstance(densities, NormalClasses):
            raise _NotOfThisRuleError(f"{needed_by} needs numeric features, not levels.")
        return densities

    def _blocks(self) -> list[Block]:
        return report.blocks(self._rule) if self.__sklearn_is_fitted__() else [self._as_call()]


register(
    DiscriminantAnalysis,
    Record(
        "discriminant.analysis", {"rule": "_rule"}, lambda _rule: DiscriminantAnalysis._of(_rule)
    ),
)
