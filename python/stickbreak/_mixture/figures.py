"""A fitted density over its points, in one dimension or two."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._exceptions import InputError
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, literal, note, panel
from stickbreak._plots.densities import levels_holding
from stickbreak._posterior.clusters import Clusters
from stickbreak._posterior.draws import chosen_names
from stickbreak._types import Floats, Labels

if TYPE_CHECKING:
    from stickbreak._mixture.result import MixtureFit

_MOST_POINTS = 5000


def plot_density(
    fit: "MixtureFit", columns: Any, clusters: Clusters, prob: float, ax: Axes | None
) -> Figure:
    names = list(fit._plan.points.names)
    shown = names[:2] if columns is None else chosen_names("a column's name", columns, names)
    if len(shown) > 2:
        raise InputError(f"columns must name one or two columns, not {len(shown)}.")
    places, (figure, ax) = [names.index(name) for name in shown], panel(ax)
    values = fit._plan.points.values[:, places]
    if len(shown) == 1:
        x = fit._grid(places[0], 500)
        mean, lower, upper = np.exp(fit._evaluate(x[:, None], prob, margin=(places, 4000))[:, :3]).T
        ax.hist(
            values,
            _bins(values[:, 0], fit._plan.resolution[places[0]]).tolist(),
            density=True,
            color="#E3E3E3",
        )
        ax.plot(x, mean, color="black", label="posterior mean")
        ax.fill_between(
            x, lower, upper, color=GREY, alpha=0.45, lw=0, label=f"{100 * prob:g}% band"
        )
        _draw_points(ax, np.pad(values, ((0, 0), (0, 1))), clusters._labels, "|")
    else:
        grid = np.stack(np.meshgrid(*(fit._grid(place, 100) for place in places)), axis=-1)
        heights = np.exp(fit._evaluate(grid.reshape(-1, 2), margin=(places, 400))[:, 0])
        _draw_points(ax, values, clusters._labels, ".")
        ax.contour(
            grid[..., 0],
            grid[..., 1],
            heights.reshape(grid.shape[:2]),
            levels_holding(heights),
            colors="black",
            linewidths=0.9,
        )
        note(ax, "contours hold 50%, 80% and 95% of the posterior mean density")
    ax.set(xlabel=literal(shown[0]), ylabel=literal(shown[1]) if len(shown) > 1 else "density")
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
