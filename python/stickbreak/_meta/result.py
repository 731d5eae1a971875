"""A fitted mixture meta-analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stickbreak._base.exceptions import PendingWarning
from stickbreak._base.printing import Block
from stickbreak._files import saved
from stickbreak._meta import diagnosis, report
from stickbreak._meta.bootstrap import MetaBootstrap, resample
from stickbreak._meta.solution import MetaSolution
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("meta.fit", "centres estimate algorithm asked")
@dataclass(frozen=True, repr=False, eq=False)
class MetaFit(MetaSolution, Result):
    """The estimated distribution of effects over centres, from ``stickbreak.meta``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.meta(sb.datasets.load("betablocker"))
    >>> fit.components, fit.n_centres
    (2, 22)
    """

    def bootstrap(
        self,
        n: int = 1000,
        *,
        seed: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> MetaBootstrap:
        """Refit to data sets drawn from this fit, for intervals and to test one more component.

        If small counts make ``mean`` take the fit that BIC prefers, the bootstrap is of that fit.

        Parameters
        ----------
        n : int
            The number of data sets.
        seed : int, optional
            The same seed gives the same result.
        threads : int, optional
            How many threads to use; by default all that the machine offers.
        executor : Executor or Dask client, optional
            Where to run the work. The result is the same as without one.
        progress : bool or "auto"
            Whether to show a progress bar. "auto" does so in a terminal or a notebook.

        Returns
        -------
        MetaBootstrap

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> fit.bootstrap(50, seed=1).p_value > 0.05
        True
        """
        return resample(self, n, seed, threads, executor, progress)

    def plot_gradient(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the gradient function, which touches 1 at each component of the maximum.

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
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> figure = fit.plot_gradient()
        """
        from stickbreak._meta.figures import plot_gradient

        return plot_gradient(self, ax)

    def plot_forest(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot each centre's estimate and 95% interval, its shrunken estimate and its component.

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
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> figure = fit.plot_forest()
        """
        from stickbreak._meta.figures import plot_forest

        return plot_forest(self, ax)

    def plot_labbe(self, *, ax: "Axes | None" = None) -> "Figure":
        """L'Abbé's plot of the treated against the control risks, with the components.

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
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> figure = fit.plot_labbe()
        """
        from stickbreak._meta.figures import plot_labbe

        return plot_labbe(self, ax)

    def _warnings(self) -> list[PendingWarning]:
        return diagnosis.solution_warnings(self)

    def _blocks(self) -> list[Block]:
        return report.blocks(self)
