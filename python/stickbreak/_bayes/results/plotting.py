"""The plot methods of a fit. Each returns the figure, and imports matplotlib only when called."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stickbreak._base.checks import probability, whole_number
from stickbreak._bayes.results.clustering import Clustering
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
        self, name: str | None = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """One smooth, or all, with pointwise and simultaneous bands."""
        from stickbreak._bayes.results import figures

        return figures.plot_smooth(self._posterior, name, probability(prob), ax)

    def plot_transformation(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Figure":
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

        return figures.plot_transformation(self._posterior, probability(prob), ax)

    def plot_effects(
        self, names: Any = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """The density of the subjects' effects, singly and in pairs, against the best normal.

        ``names`` selects effects, by default the first four. The points of ``dp`` are spread by a
        tenth of the effects' standard deviation.
        """
        from stickbreak._bayes.results import figures

        return figures.plot_effects(self._posterior, names, probability(prob), ax)

    def plot_subjects(
        self, ids: Any = None, x: str | None = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """Some subjects' data and fitted curves along ``x``; by default twelve, from low to high.

        Between visits, other covariates keep their latest value.
        """
        from stickbreak._bayes.results import figures

        return figures.plot_subjects(self._posterior, ids, x, probability(prob), ax)

    def plot_clusters(
        self,
        x: str | None = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """:meth:`cluster_curves` with their bands, over the subjects' paths."""
        from stickbreak._bayes.results import figures

        return figures.plot_clusters(
            self._posterior, x, self._clustering.given_or_best(clusters), prob, ax
        )

    def plot_coclustering(
        self, ids: Any = None, *, clusters: Clusters | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """:meth:`coclustering` of up to 500 subjects, sorted by cluster and the surest first."""
        from stickbreak._bayes.results import figures

        return figures.plot_coclustering(
            self._posterior, ids, self._clustering.given_or_best(clusters), ax
        )

    def plot_check(
        self, x: str | None = None, *, new_subjects: bool = False, ax: "Axes | None" = None
    ) -> "Figure":
        """The data against replicates from the model: their densities, or quantiles along ``x``.

        ``new_subjects`` draws each replicate's subjects afresh, which also checks the effects'
        distribution. Of large data, 20,000 random rows are used.
        """
        from stickbreak._bayes.results import figures

        return figures.plot_check(self._posterior, x, bool(new_subjects), ax)
