"""A fitted density over its clustered points, in one dimension or two."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.types import Floats, Labels
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, literal, note, panel
from stickbreak._plots.densities import levels_holding

_MOST_POINTS = 5000


def draw_density(
    points: tuple[Floats, Labels],
    name: str,
    step: float,
    band: Floats,
    prob: float,
    ax: Axes | None,
) -> Figure:
    """The columns of ``band`` are x, the mean and the ends. The points are rounded to ``step``."""
    (figure, ax), (values, labels), (x, mean, lower, upper) = panel(ax), points, band.T
    ax.hist(
        values,
        _bins(values[:, 0], step).tolist(),
        density=True,
        color="#E3E3E3",
    )
    ax.plot(x, mean, color="black", label="posterior mean")
    ax.fill_between(x, lower, upper, color=GREY, alpha=0.45, lw=0, label=f"{100 * prob:g}% band")
    _draw_points(ax, np.pad(values, ((0, 0), (0, 1))), labels, "|")
    ax.set(xlabel=literal(name), ylabel="density")
    legend_beside(ax)
    return figure


def draw_contours(
    points: tuple[Floats, Labels], names: list[str], grid: Floats, heights: Floats, ax: Axes | None
) -> Figure:
    (figure, ax), (values, labels) = panel(ax), points
    _draw_points(ax, values, labels, ".")
    ax.contour(
        grid[..., 0],
        grid[..., 1],
        heights.reshape(grid.shape[:2]),
        levels_holding(heights),
        colors="black",
        linewidths=0.9,
    )
    note(ax, "contours hold 50%, 80% and 95% of the posterior mean density")
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    legend_beside(ax)
    return figure


def _bins(values: Floats, step: float) -> Floats:
    """Whole steps wide, so that rounding draws no comb."""
    width = np.ptp(values) / min(3 * np.sqrt(len(values)), 100)
    width = step * np.ceil(width / step) if step else width
    return np.asarray(values.min() - step / 2 + width * np.arange(np.ptp(values) // width + 3))


def _draw_points(ax: Axes, points: Floats, labels: Labels, marker: str) -> None:
    shown = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]
    colours = [*COLOURS[:-1], GREY]
    points, labels = points[shown], np.minimum(labels[shown], len(colours) - 1)
    for cluster in np.unique(labels):
        label = f"cluster {cluster}" if cluster < len(colours) - 1 else "smaller clusters"
        ax.plot(
            *points[labels == cluster].T,
            marker,
            color=colours[cluster],
            markersize=12 if marker == "|" else 4,
            label=label,
        )
