"""The plot methods of a fit. Each returns the figure, and imports matplotlib only when called.

Several outcomes are drawn one below another, unless ``outcome`` names one.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

from stickbreak._base.checks import probability, whole_number
from stickbreak._fits.bayes.fit_base import FitBase
from stickbreak._mixed.posterior.selection import chosen_outcomes, own_clusters
from stickbreak._mixed.predict.curves import has_smooth, has_transform
from stickbreak._plots.stacking import one_below_another
from stickbreak._posterior import Clusters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotMethods(FitBase):
    def plot_trace(self, names: Any = None, *, subject: Any = None) -> "Figure":
        """Plot each chain's draws and their density.

        Parameters
        ----------
        names : str or list, optional
            Rows of the summary, by default the first 20; or effects of the ``subject``.
        subject : optional
            The id of a subject whose random effects are to be shown.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_trace(["day", "sigma"])
        """
        from stickbreak._report import figures

        return figures.plot_trace(self._posterior, names, subject)

    def plot_autocorrelation(
        self, names: Any = None, *, lags: int = 40, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot each chain's autocorrelation.

        Parameters
        ----------
        names : str or list, optional
            Rows of the summary; by default the first 20.
        lags : int
            The longest lag.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_autocorrelation("day")
        """
        from stickbreak._report import figures

        lags = whole_number("lags", lags)
        return figures.plot_autocorrelation(self._posterior, ax, names=names, lags=lags)

    def plot_smooth(
        self,
        name: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot smooths with their pointwise and simultaneous credible bands.

        Parameters
        ----------
        name : str, optional
            One smooth, such as ``"s(age)"``; by default all.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ s(day) + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_smooth()
        """
        from stickbreak._report import figures

        parts = chosen_outcomes(self._posterior, outcome, partial(has_smooth, name=name)).values()
        prob = probability(prob)
        plots = [partial(figures.plot_smooth, part, name=name, prob=prob) for part in parts]
        return one_below_another(plots, ax)

    def plot_transformation(
        self, *, prob: float = 0.95, outcome: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot the estimated transform with its credible band.

        Parameters
        ----------
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> chicks = sb.datasets.load("chickweight")
        >>> fit = sb.bayes("weight ~ day", chicks, transform="spline", seed=1)
        >>> fit.plot_transformation().axes[0].get_xlabel()
        'weight'
        """
        from stickbreak._report import figures

        parts = chosen_outcomes(self._posterior, outcome, has_transform).values()
        prob = probability(prob)
        plots = [partial(figures.plot_transformation, part, prob=prob) for part in parts]
        return one_below_another(plots, ax)

    def plot_effects(
        self,
        names: Any = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the density of the random effects, singly and in pairs, against the best normal one.

        The points of a ``dp`` term are spread by a tenth of the effects' standard deviation.

        Parameters
        ----------
        names : str or list, optional
            The effects; by default the first four.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_effects()
        """
        from stickbreak._report import figures

        prob = probability(prob)
        plots = []
        for name, part in chosen_outcomes(self._posterior, outcome).items():
            owner = name if self._posterior.model.has_several_outcomes else None
            plots.append(partial(figures.plot_effects, part, names=names, prob=prob, owner=owner))
        return one_below_another(plots, ax)

    def plot_subjects(
        self,
        ids: Any = None,
        x: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot some subjects' data and fitted curves.

        Between visits, other covariates keep their latest value.

        Parameters
        ----------
        ids : list, optional
            The subjects; by default twelve, from low to high.
        x : str, optional
            The column that the curves run along.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_subjects(x="day")
        """
        from stickbreak._report import figures

        parts = chosen_outcomes(self._posterior, outcome).values()
        prob = probability(prob)
        has_event = self._posterior.model.event is not None
        plots = [
            partial(figures.plot_subjects, part, ids=ids, x=x, prob=prob, has_event=has_event)
            for part in parts
        ]
        return one_below_another(plots, ax)

    def plot_clusters(
        self,
        x: str | None = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot ``cluster_curves`` with their bands, over the subjects' paths.

        Parameters
        ----------
        x : str, optional
            The column that the curves run along.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> figure = fit.plot_clusters()
        """
        from stickbreak._report import figures

        clusters = self._clustering.given_or_best(clusters)
        prob = probability(prob)
        plots = []
        for name, part in chosen_outcomes(self._posterior, outcome).items():
            own = own_clusters(self._posterior, clusters, name)
            plots.append(partial(figures.plot_clusters, part, x=x, clusters=own, prob=prob))
        return one_below_another(plots, ax)

    def plot_coclustering(
        self, ids: Any = None, *, clusters: Clusters | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot ``coclustering``, sorted by cluster and with the surest subjects first.

        Parameters
        ----------
        ids : list, optional
            The subjects; by default up to 500.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> children, _ = sb.simulate.growth_cohort(300, seed=1)
        >>> fit = sb.bayes("bmi ~ s(age) + dpm(1 + age | child)", children, seed=1)
        >>> figure = fit.plot_coclustering()
        """
        from stickbreak._report import figures

        clusters = self._clustering.given_or_best(clusters)
        return figures.plot_coclustering(self._posterior, ax, ids=ids, clusters=clusters)

    def plot_check(
        self,
        x: str | None = None,
        *,
        new_subjects: bool = False,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the data against replicates from the model: a posterior predictive check.

        Of large data, 5,000 random rows are used.

        Parameters
        ----------
        x : str, optional
            A column along which quantiles are compared. Without it, densities are.
        new_subjects : bool
            Whether each replicate has new subjects, which also checks the distribution of the
            random effects.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> figure = fit.plot_check("day")
        """
        from stickbreak._report import figures

        parts = chosen_outcomes(self._posterior, outcome).values()
        plots = [
            partial(figures.plot_check, part, x=x, new_subjects=bool(new_subjects))
            for part in parts
        ]
        return one_below_another(plots, ax)
