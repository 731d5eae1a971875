"""Several plots as one figure, with a panel for each."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from stickbreak._base.exceptions import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def one_below_another(
    plots: Sequence[Callable[["Axes | None"], "Figure"]], ax: "Axes | None", each: str = "outcome"
) -> "Figure":
    """``each`` is the argument by which the user can ask for one of the plots."""
    from stickbreak._plots.canvas import stacked

    if len(plots) == 1:
        return plots[0](ax)
    if ax is not None:
        raise InputError(f"this plot has a panel for each {each}, and ax is for one. Pass {each}=.")
    return stacked([partial(plot, None) for plot in plots])
