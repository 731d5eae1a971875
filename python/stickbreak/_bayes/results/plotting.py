"""The plot methods of a fit. Each returns the figure, and imports matplotlib only when called.

Several outcomes are drawn one below another, unless ``outcome`` names one.
"""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from stickbreak._base.checks import probability, whole_number
from stickbreak._bayes.results.clustering import Clustering
from stickbreak._bayes.results.curves import has_smooth, has_transform
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._posterior import Clusters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots(ABC):
    @cached_property
    @abstractmethod
    def _posterior(self) -> Posterior: ...

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._posterior)

    def plot_trace(self, names: Any = None, *, subject: Any = None) -> "Figure":
        """Each chain's draws and their density, for some rows of the summary or the first 20.

        With an id as ``subject``, it shows that subject's effects, which ``names`` then selects.
        """
        from stickbreak._bayes.results import figures

        return figures.plot_trace(self._posterior, names, subject)

    def plot_autocorrelation(
        self, names: Any = None, *, lags: int = 40, ax: "Axes | None" = None
    ) -> "Figure":
        """Each chain's autocorrelation, for some rows of the summary or the first 20."""
        from stickbreak._bayes.results import figures

        return figures.plot_autocorrelation(self._posterior, names, whole_number("lags", lags), ax)

    def plot_smooth(
        self,
        name: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """One smooth, or all, with pointwise and simultaneous bands."""
        from stickbreak._bayes.results import figures

        parts = self._posterior.chosen(outcome, partial(has_smooth, name=name)).values()
        plots = [partial(figures.plot_smooth, part, name, probability(prob)) for part in parts]
        return figures.one_below_another(plots, ax)

    def plot_transformation(
        self, *, prob: float = 0.95, outcome: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """:meth:`transformation` with its band, over marks at the data's values.

        Examples
        --------
        >>> import stickbreak as sb
        >>> chicks = sb.datasets.load("chickweight")
        >>> fit = sb.bayes("weight ~ day", chicks, transform="spline", seed=1)
        >>> fit.plot_transformation().axes[0].get_xlabel()
        'weight'
        """
        from stickbreak._bayes.results import figures

        parts = self._posterior.chosen(outcome, has_transform).values()
        plots = [partial(figures.plot_transformation, part, probability(prob)) for part in parts]
        return figures.one_below_another(plots, ax)

    def plot_effects(
        self,
        names: Any = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The density of the subjects' effects, singly and in pairs, against the best normal.

        ``names`` selects effects, by default the first four. The points of ``dp`` are spread by a
        tenth of the effects' standard deviation.
        """
        from stickbreak._bayes.results import figures

        is_joint, prob = bool(self._posterior.sharing.outcomes), probability(prob)
        plots = [
            partial(figures.plot_effects, part, names, prob, name if is_joint else None)
            for name, part in self._posterior.chosen(outcome).items()
        ]
        return figures.one_below_another(plots, ax)

    def plot_subjects(
        self,
        ids: Any = None,
        x: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Some subjects' data and fitted curves along ``x``; by default twelve, from low to high.

        Between visits, other covariates keep their latest value.
        """
        from stickbreak._bayes.results import figures

        parts = self._posterior.chosen(outcome).values()
        prob, stops = probability(prob), self._posterior.sharing.event is not None
        plots = [partial(figures.plot_subjects, part, ids, x, prob, stops) for part in parts]
        return figures.one_below_another(plots, ax)

    def plot_clusters(
        self,
        x: str | None = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """:meth:`cluster_curves` with their bands, over the subjects' paths."""
        from stickbreak._bayes.results import figures

        posterior, found = self._posterior, self._clustering.given_or_best(clusters)
        plots = [
            partial(
                figures.plot_clusters,
                part,
                x,
                posterior.own_clusters(found, name),
                probability(prob),
            )
            for name, part in posterior.chosen(outcome).items()
        ]
        return figures.one_below_another(plots, ax)

    def plot_coclustering(
        self, ids: Any = None, *, clusters: Clusters | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """:meth:`coclustering` of up to 500 subjects, sorted by cluster and the surest first."""
        from stickbreak._bayes.results import figures

        return figures.plot_coclustering(
            self._posterior, ids, self._clustering.given_or_best(clusters), ax
        )

    def plot_check(
        self,
        x: str | None = None,
        *,
        new_subjects: bool = False,
        outcome: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The data against replicates from the model: their densities, or quantiles along ``x``.

        ``new_subjects`` draws each replicate's subjects afresh, which also checks the effects'
        distribution. Of large data, 20,000 random rows are used.
        """
        from stickbreak._bayes.results import figures

        parts = self._posterior.chosen(outcome).values()
        plots = [partial(figures.plot_check, part, x, bool(new_subjects)) for part in parts]
        return figures.one_below_another(plots, ax)
