"""How the subjects of a fit differ by degree."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import numbers_in, probability
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import (
    labelling,
)
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.distal_outcome import OutcomeRequest
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.source import ClassSource
from stickbreak._classes.variation.centiles import centiles
from stickbreak._classes.variation.components import Components
from stickbreak._classes.variation.modes import Modes, OutcomeModes
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._classes.variation.relating import outcome_of_scores, predictors_of_scores
from stickbreak._classes.variation.text import components_blocks, how_subjects_differ
from stickbreak._files import UNSAVED, saved
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.posterior.selection import chosen_outcomes
from stickbreak._mixed.predict.curves import points_on
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("bayes.variation", "posterior")
@dataclass(frozen=True, repr=False, eq=False)
class Variation(AttributeHints, Result):
    """The functional principal components of the subjects' curves, and the population's centiles.

    ``BayesFit.variation`` makes it. The components are those of the model's scale, that is, after
    any link or transform, and over the times of the visits. Several outcomes weigh equally.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> variation = sb.trajectories(sleep, "reaction", "day", "subject", seed=1).variation()
    >>> variation.summary().loc["PC1", "name"], len(variation.scores)
    ('level', 18)
    """

    _posterior: Posterior
    # The fit's, which may have found its solutions already.
    _solver: Solver | None = field(default=None, metadata=UNSAVED)

    @property
    def scores(self) -> pd.DataFrame:
        """Id by component, the posterior means. True scores have a standard deviation of 1."""
        return pd.DataFrame(self._modes.scores, self._modes.components.ids, self._modes.labels)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row for each leading component: three if the model has them, or more to reach 99%.

        Parameters
        ----------
        prob : float
            The mass of the intervals.

        Returns
        -------
        DataFrame
            Its plain ``name``; its ``share`` of the variance between the subjects' curves, with
            ``share_lower, share_upper``; and its ``reliability``, the share of a score's variance
            that the visits reveal.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
        >>> fit.variation().summary()["name"].tolist()
        ['level', 'trend']
        """
        return self._modes.summary(probability(prob))

    def curves(self, at: Any = None, *, outcome: str | None = None) -> pd.DataFrame:
        """What a score of 1 adds to a subject's curve, on the model's scale.

        Parameters
        ----------
        at : list, optional
            The times; by default 100 across the data's range.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.

        Returns
        -------
        DataFrame
            Time by component.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
        >>> fit.variation().curves(at=[0, 9])["PC2"].gt(0).tolist()
        [False, True]
        """
        return self._over_time(at, outcome, self._modes.labels, lambda modes, x: modes.at(x)[1])

    def centiles(
        self,
        at: Any = None,
        levels: Any = (0.05, 0.25, 0.5, 0.75, 0.95),
        *,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """The centiles of one measurement of a new subject, on the scale on which it is measured.

        They are over the fitted subjects' covariates, and count those who left as if they had
        stayed. Of a binomial or an ordinal outcome they are those of the expected response.

        Parameters
        ----------
        at : list, optional
            The times; by default 100 across the data's range.
        levels : list of float
            The shares of the population that lie below each curve.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.

        Returns
        -------
        DataFrame
            Time by level.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
        >>> fit.variation().centiles(at=[5], levels=[0.5]).round(-2).to_numpy().tolist()
        [[300.0]]
        """
        shares = np.ravel(numbers_in("levels", levels))
        if not ((shares > 0) & (shares < 1)).all():
            raise InputError("levels must lie between 0 and 1. For the 5th centile, pass 0.05.")
        return self._over_time(
            at,
            outcome,
            pd.Index(shares, name="level"),
            lambda modes, x: centiles(modes.posterior, modes.axis, x, shares),
        )

    def plot(
        self,
        *,
        outcome: str | None = None,
        labels: dict[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the centiles over the subjects' paths, and below them the leading components.

        A component's panel has the curves of subjects whose scores on it are −2, 0 and 2.

        Parameters
        ----------
        outcome : str, optional
            One outcome alone. By default each has its panels.
        labels : dict, optional
            By column, its name and unit for the axes.
        ax : matplotlib Axes, optional
            Where to draw the centiles alone.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
        >>> len(fit.variation().plot().axes)
        3
        """
        from stickbreak._classes.variation.plot import plot_variation

        with labelling(labels):
            return plot_variation(self._modes, outcome, ax)

    def predictors(self, formula: str, data: Any) -> ScoreRegression:
        """Who has which scores: a linear regression that allows for their measurement error.

        It takes the leading components whose reliability is at least 0.2.

        Parameters
        ----------
        formula : str
            The covariates, such as ``"sex + smoking"``.
        data : frame or list of frames
            With the ids as a column or as its index, and a row for each subject or for each visit.
            A list has a frame for each imputation, and the results are pooled by Rubin's rules.

        Returns
        -------
        ScoreRegression

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
        >>> fit.variation().predictors("smoker + age", patients).test("smoker").p_value < 0.05
        True
        """
        return predictors_of_scores(self._modes, formula, data)

    def outcome(
        self,
        formula: str,
        data: Any,
        *,
        family: str = "gaussian",
        breaks: Any = None,
        classes: Classes | None = None,
    ) -> ScoreRegression:
        """A distal outcome on the scores, and whether they or the classes predict it better.

        It allows for the scores' measurement error by regression calibration.

        Parameters
        ----------
        formula : str
            As in ``Classes.outcome``: ``"z ~ 1"``, ``"z ~ age"`` or ``"Surv(time, died) ~ age"``.
        data : frame or list of frames
            With the ids as a column or as its index, and a row for each subject or for each visit.
            A list has a frame for each imputation, and the results are pooled by Rubin's rules.
        family : {"gaussian", "binomial", "poisson"}
            For differences, odds ratios or rate ratios.
        breaks : list of float, optional
            Where a hazard may change. By default the events set up to 12 pieces.
        classes : Classes, optional
            Those to compare the scores with. By default the fit's recommended solution, or that
            with two classes if one is recommended.

        Returns
        -------
        ScoreRegression

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
        >>> bool(fit.variation().outcome("walk ~ age", patients).summary().loc["PC1", "lower"] > 0)
        True
        """
        request = OutcomeRequest(formula, family, "shared", 0, breaks, is_robust=True)
        return outcome_of_scores(self._modes, request, data, self._rival(classes))

    @cached_property
    def _modes(self) -> Modes:
        return Modes(Components(self._posterior))

    def _rival(self, classes: object) -> ClassSource | None:
        if classes is None:
            if self._posterior.model.mixture is None:
                return None
            return (self._solver or Solver(Clustering(self._posterior))).several_classes()
        ids = self._modes.components.ids
        if (
            not isinstance(classes, Classes)
            or classes.k < 2
            or not classes.labels.index.equals(ids)
        ):
            raise InputError("classes must be several classes of these subjects: fit.classes(k=2).")
        return classes._source

    def _over_time(
        self,
        at: Any,
        outcome: str | None,
        columns: "pd.Index[Any]",
        values: Callable[[OutcomeModes, Floats], Floats],
    ) -> pd.DataFrame:
        tables = {}
        for name in chosen_outcomes(self._posterior, outcome):
            modes = self._modes.outcomes[name]
            x = points_on(modes.axis, at, len(modes.posterior.samples))
            tables[name] = pd.DataFrame(values(modes, x), modes.axis.labels(x), columns)
        if len(tables) > 1:
            return pd.concat(tables, names=["outcome"])
        (table,) = tables.values()
        return table

    def _blocks(self) -> list[Block]:
        return [how_subjects_differ(self._modes), *components_blocks(self._modes)]
