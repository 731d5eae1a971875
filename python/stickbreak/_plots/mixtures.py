"""A fitted density over its clustered points, in one dimension or two."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.types import Floats, Labels
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, literal, note, panel
from stickbreak._plots.smoothing import levels_holding

# Of more points, a sample is drawn.
_MAX_POINTS = 5000


def draw_density(
    points: Floats,
    labels: Labels,
    name: str,
    step: float,
    band: Floats,
    prob: float,
    ax: Axes | None,
) -> Figure:
    """The columns of ``band`` are x, the mean and the ends. The points are rounded to ``step``."""
    figure, ax = panel(ax)
    x, mean, lower, upper = band.T
    ax.hist(points, _bins(points[:, 0], step).tolist(), density=True, color="#E3E3E3")
    ax.plot(x, mean, color="black", label="posterior mean")
    ax.fill_between(x, lower, upper, color=GREY, alpha=0.45, lw=0, label=f"{100 * prob:g}% band")
    on_the_axis = np.column_stack([points, np.zeros(len(points))])
    _draw_points(ax, on_the_axis, labels, marker="|", size=12)
    ax.set(xlabel=literal(name), ylabel="density")
    legend_beside(ax)
    return figure


def draw_contours(
    points: Floats, labels: Labels, names: list[str], grid: Floats, heights: Floats, ax: Axes | None
) -> Figure:
    figure, ax = panel(ax)
    _draw_points(ax, points, labels, marker=".", size=4)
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


def _draw_points(ax: Axes, points: Floats, labels: Labels, marker: str, size: int) -> None:
    shown = np.random.default_rng(0).permutation(len(points))[:_MAX_POINTS]
    colours = [*COLOURS[:-1], GREY]
    points = points[shown]
    labels = np.minimum(labels[shown], len(colours) - 1)
    for cluster in np.unique(labels):
        label = f"cluster {cluster}" if cluster < len(colours) - 1 else "smaller clusters"
        x, y = points[labels == cluster].T
        ax.plot(x, y, marker, color=colours[cluster], markersize=size, label=label)
