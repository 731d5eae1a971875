"""The plot methods of a fit. Each returns the figure, and imports matplotlib only when called."""

from typing import TYPE_CHECKING, Any, cast

from stickbreak._checks import probability, whole_number
from stickbreak._posterior import Clusters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stickbreak._bayes.result import BayesFit


class Plots:
    @property
    def _fit(self) -> "BayesFit":
        return cast("BayesFit", self)

    def plot_trace(self, names: Any = None, *, subject: Any = None) -> "Figure":
        """Each chain's draws and their density, for some rows of the summary or the first 20.

        With an id as ``subject``, it shows that subject's effects, which ``names`` then selects.
        """
        from stickbreak._bayes import figures

        return figures.plot_trace(self._fit, names, subject)

    def plot_autocorrelation(
        self, names: Any = None, *, lags: int = 40, ax: "Axes | None" = None
    ) -> "Figure":
        """Each chain's autocorrelation, for some rows of the summary or the first 20."""
        from stickbreak._bayes import figures

        return figures.plot_autocorrelation(self._fit, names, whole_number("lags", lags), ax)

    def plot_smooth(
        self, name: str | None = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """One smooth, or all, with pointwise and simultaneous bands."""
        from stickbreak._bayes import figures

        return figures.plot_smooth(self._fit, name, probability(prob), ax)

    def plot_effects(
        self, names: Any = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """The density of the subjects' effects, singly and in pairs, against the best normal.

        ``names`` selects effects, by default the first four. The points of ``dp`` are spread by a
        tenth of the effects' standard deviation.
        """
        from stickbreak._bayes import figures

        return figures.plot_effects(self._fit, names, probability(prob), ax)

    def plot_subjects(
        self, ids: Any = None, x: str | None = None, *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """Some subjects' data and fitted curves along ``x``; by default twelve, from low to high.

        Between visits, other covariates keep their latest value.
        """
        from stickbreak._bayes import figures

        return figures.plot_subjects(self._fit, ids, x, probability(prob), ax)

    def plot_clusters(
        self,
        x: str | None = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """:meth:`cluster_curves` with their bands, over the subjects' paths."""
        from stickbreak._bayes import figures

        return figures.plot_clusters(self._fit, x, self._fit._own(clusters), prob, ax)

    def plot_coclustering(
        self, ids: Any = None, *, clusters: Clusters | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """:meth:`coclustering` of up to 500 subjects, sorted by cluster and the surest first."""
        from stickbreak._bayes import figures

        return figures.plot_coclustering(self._fit, ids, self._fit._own(clusters), ax)

    def plot_check(
        self, x: str | None = None, *, new_subjects: bool = False, ax: "Axes | None" = None
    ) -> "Figure":
        """The data against replicates from the model: their densities, or quantiles along ``x``.

        ``new_subjects`` draws each replicate's subjects afresh, which also checks the effects'
        distribution. Of large data, 20,000 random rows are used.
        """
        from stickbreak._bayes import figures

        return figures.plot_check(self._fit, x, bool(new_subjects), ax)
