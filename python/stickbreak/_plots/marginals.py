"""The posterior density of each of some parameters."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, literal, note, panels


def draw_marginals(
    curves: Mapping[str, tuple[Floats, Floats, tuple[float, float]]], prob: float, ax: Axes | None
) -> Figure:
    """Each curve has its points, its heights and the ends of an interval."""
    figure, axes = panels(len(curves), ax, way_out="Name one parameter")
    for (name, (x, heights, (lower, upper))), panel in zip(curves.items(), axes, strict=True):
        panel.plot(x, heights, color=COLOURS[0])
        inside = (lower <= x) & (x <= upper)
        panel.fill_between(x[inside], heights[inside], color=COLOURS[0], alpha=0.25, lw=0)
        panel.set(xlabel=literal(name), ylabel="density", ylim=(0, None))
    note(axes[0], f"shaded: {100 * prob:g}% interval")
    return figure
