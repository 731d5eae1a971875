"""The posterior density of each of some parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, literal, note, panels


@dataclass(frozen=True)
class MarginalCurve:
    x: Floats
    heights: Floats
    interval: tuple[float, float]


def draw_marginals(curves: Mapping[str, MarginalCurve], prob: float, ax: Axes | None) -> Figure:
    figure, axes = panels(len(curves), ax, way_out="Name one parameter")
    for (name, curve), panel in zip(curves.items(), axes, strict=True):
        panel.plot(curve.x, curve.heights, color=COLOURS[0])
        lower, upper = curve.interval
        inside = (lower <= curve.x) & (curve.x <= upper)
        panel.fill_between(
            curve.x[inside], curve.heights[inside], color=COLOURS[0], alpha=0.25, lw=0
        )
        panel.set(xlabel=literal(name), ylabel="density", ylim=(0, None))
    note(axes[0], f"shaded: {100 * prob:g}% interval")
    return figure
