"""The classes of a fit: how many kinds of subject there are, and what each is like."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import flag, listed, probability
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.printing import Block
from stickbreak._bayes.results import class_report, curves
from stickbreak._bayes.results.class_partition import ClassPartition
from stickbreak._design import Source
from stickbreak._files import saved
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_IN_ONE_PANEL = 4


@saved("bayes.classes", "partition")
@dataclass(frozen=True, repr=False, eq=False)
class Classes(AttributeHints, Result):
    """The kinds of subject in a fit, numbered from the largest. Print it for the finding.

    A class is a set of the mixture's clusters that overlap. :meth:`BayesFit.classes` makes it.

    Examples
    --------
    >>> import stickbreak as sb
    >>> children, _ = sb.simulate.growth_cohort(300, seed=1, no_peak_share=0.1)
    >>> classes = sb.trajectories(children, "bmi", "age", "child", seed=1).classes()
    >>> classes.verdict, classes.k
    ('classes', 2)
    >>> classes.summary()["share"].round(1).tolist()
    [0.9, 0.1]
    >>> classes.curves(at=[5])["mean"].gt(18).tolist()
    [False, True]
    >>> classes.classify(children[children["child"] == 1]).round().to_numpy().tolist()
    [[1.0, 0.0]]
    """

    _partition: ClassPartition

    @property
    def verdict(self) -> str:
        """``"classes"``, ``"continuum"``, ``"one population"`` or ``"cannot tell"``.

        It is what the draws say, also where ``k`` or ``Finite(k)`` has set the number of classes.
        """
        return self._partition.finding.verdict

    @property
    def k(self) -> int:
        """The number of classes, which is 1 where there are none to tell apart."""
        return self._partition.k

    @property
    def k_probabilities(self) -> "pd.Series[float]":
        """The posterior probability of each number of distinct classes."""
        values = self._partition.finding.count_probabilities
        index = pd.RangeIndex(1, len(values) + 1, name="k")
        return pd.Series(values, index, name="probability", copy=True)

    @property
    def labels(self) -> "pd.Series[int]":
        """Each subject's likeliest class, by id. An unusual subject, which is in none, has −1."""
        return pd.Series(
            self._partition.labels, self._partition.clusters._ids, name="class", copy=True
        )

    @property
    def probabilities(self) -> pd.DataFrame:
        """Id by class: the posterior probability of each, given that the subject is in one."""
        found = self._partition
        return pd.DataFrame(found.probabilities, found.clusters._ids, found.numbers, copy=True)

    @property
    def entropy(self) -> float:
        """The relative entropy: 1 if every subject's class is certain, and 0 if all are even."""
        return self._partition.entropy

    def classification_table(self) -> pd.DataFrame:
        """The mean probability of each class among the subjects assigned to each.

        Returns
        -------
        DataFrame
            A row for each assigned class. Its diagonal should be near 1.
        """
        return self._partition.classification_table()

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row for each class.

        Parameters
        ----------
        prob : float
            The mass of the central credible intervals.

        Returns
        -------
        DataFrame
            ``size`` counts the subjects assigned, and ``share, share_lower, share_upper`` are the
            class's part of the population. ``average_probability`` is its subjects' mean posterior
            probability, and ``odds_correct`` those odds over the odds of its share. ``spread`` is
            the root mean square distance of its members' curves from the class's, and ``sigma``
            the errors' standard deviation where the family has one. These two are on the scale of
            the model, that is, after any link or transform.
        """
        return self._partition.summary(probability(prob))

    def curves(self, at: Any = None, *, x: str | None = None, prob: float = 0.95) -> pd.DataFrame:
        """Each class's mean response over time, on the scale on which it was measured.

        The mean is over the class's members, at the data's average of the other covariates. Of a
        yes/no outcome it is the share of yeses. Under a transform or a log link, values beyond the
        range of the data count as its ends.

        Parameters
        ----------
        at : list, optional
            The times; by default 100 across the data's range.
        x : str, optional
            The column that the curves run along; by default that of the mixture's term.
        prob : float
            The mass of the pointwise credible band.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by class and time.
        """
        found, prob = self._partition, probability(prob)
        axis = found.axis(x)
        points = curves.points_on(axis, at, self.k * len(found.posterior.samples.stored))
        draws = found.curve_draws(axis, points)
        index = pd.MultiIndex.from_product([found.numbers, axis.labels(points)])
        return pd.DataFrame(_core.describe(np.vstack(list(draws)).T, prob), index, INTERVAL_COLUMNS)

    def plot(
        self,
        x: str | None = None,
        *,
        panels: bool | None = None,
        prob: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """:meth:`curves` with their bands, over the members' paths.

        A curve ends where its class's visits end, and unusual subjects are thin grey lines. Of a
        yes/no or ordinal outcome, the class's observed means take the place of the paths.

        Parameters
        ----------
        x : str, optional
            The column that the curves run along.
        panels : bool, optional
            Whether each class gets a panel of its own; by default if there are more than four.
        prob : float
            The mass of the bands.
        ax : matplotlib Axes, optional
            Where to draw a single panel.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from stickbreak._bayes.results import figures

        if panels is None:
            panels = ax is None and self.k > _MOST_IN_ONE_PANEL
        bands = self.curves(x=x, prob=prob)
        return figures.plot_classes(self._partition, x, bands, flag("panels", panels), ax)

    def classify(self, new: Any) -> pd.DataFrame:
        """The probabilities of new subjects' classes, from their visits so far.

        Parameters
        ----------
        new : frame
            Laid out as the fitted data. Each id counts as a new subject, and is judged by its own
            rows alone. One that is probably in none of the classes draws a warning.

        Returns
        -------
        DataFrame
            Id by class.
        """
        found, call = self._partition, self._partition.posterior.call
        if found.clusters._banded:
            raise InputError(
                f"these classes are bands of the fitted subjects, and take no new ones. Fit "
                f"Finite({self.k}), as k={self.k} does in trajectories()."
            )
        if call is not None and call.wide is not None:
            source = Source(new, "new")
            if not set(call.wide.outcomes).isdisjoint(source.names):
                new = call.wide.long(source, later_optional=True)
        table = found.posterior.classify(found.clusters, new)
        values = table.to_numpy()
        if len(unlike := table.index[values[:, : self.k].sum(axis=1) < 0.5]):
            warn(
                f"{table.index.name} {listed(unlike)} is probably in none of the classes. Its row "
                "only says which is the nearest.",
                DataWarning,
            )
        return pd.DataFrame(found.given_a_class(values), table.index, found.numbers)

    def _blocks(self) -> list[Block]:
        return class_report.blocks(self._partition)
