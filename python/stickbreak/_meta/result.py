"""A fitted mixture meta-analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stickbreak._base.printing import Block
from stickbreak._files import saved
from stickbreak._meta import report
from stickbreak._meta.bootstrap import MetaBootstrap, resample
from stickbreak._meta.solution import MetaSolution
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("meta.fit", "centres estimate algorithm asked")
@dataclass(frozen=True, repr=False, eq=False)
class MetaFit(MetaSolution, Result):
    """The estimated distribution of effects over centres, from :func:`stickbreak.meta`."""

    def bootstrap(
        self,
        n: int = 1000,
        *,
        seed: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> MetaBootstrap:
        """Draw ``n`` data sets from this fit, and fit each: for intervals, and to test one more
        component.

        A seed gives the same result on any threads, ``concurrent.futures`` executor or Dask client.
        """
        return resample(self, n, seed, threads, executor, progress)

    def plot_gradient(self, *, ax: "Axes | None" = None) -> "Figure":
        """The gradient function, which touches 1 at each component of the maximum."""
        from stickbreak._meta.figures import plot_gradient

        return plot_gradient(self, ax)

    def plot_forest(self, *, ax: "Axes | None" = None) -> "Figure":
        """Each centre's estimate with its 95% interval, its shrunken estimate and its component."""
        from stickbreak._meta.figures import plot_forest

        return plot_forest(self, ax)

    def plot_labbe(self, *, ax: "Axes | None" = None) -> "Figure":
        """L'Abbé's plot of the treated against the control risks, with the components."""
        from stickbreak._meta.figures import plot_labbe

        return plot_labbe(self, ax)

    def _blocks(self) -> list[Block]:
        return report.blocks(self)
