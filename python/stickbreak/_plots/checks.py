"""The data against data sets replicated from the model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._plots.canvas import COLOURS, legend_beside, literal, panel
from stickbreak._plots.densities import smoothed
from stickbreak._spacing import evenly
from stickbreak._types import Floats

_MOST_LINES = 50
_MOST_BINS, _LEAST_PER_BIN = 12, 20
_QUANTILES = (0.1, 0.5, 0.9)


def draw_density_check(y: Floats, replicates: Floats, y_name: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    grid, heights = smoothed(np.vstack([y, evenly(replicates, _MOST_LINES)]), y)
    lines = ax.plot(grid, heights[1:].T, color=COLOURS[5], lw=0.6, alpha=0.5)
    lines[0].set_label(f"{len(lines)} replicates")
    ax.plot(grid, heights[0], color="black", lw=1.8, label="data")
    ax.set(xlabel=literal(y_name), ylabel="density")
    legend_beside(ax)
    return figure


def draw_quantile_check(
    x: Floats, y: Floats, replicates: Floats, names: tuple[str, str], ax: Axes | None
) -> Figure:
    """In bins of x, the data's quantiles over the 95% range of the replicates' quantiles."""
    figure, ax = panel(ax)
    count = min(max(len(x) // _LEAST_PER_BIN, 2), _MOST_BINS)
    if len(edges := np.unique(x)) > _MOST_BINS:
        edges = np.quantile(x, np.arange(count) / count)
    bins = np.digitize(x, edges)
    members = [bins == number for number in np.unique(bins)]
    centres, both = [np.median(x[own]) for own in members], np.vstack([y, replicates])
    quantiles = np.stack(
        [np.quantile(both[:, own], _QUANTILES, axis=1) for own in members], axis=-1
    )
    for level, values, colour in reversed(list(zip(_QUANTILES, quantiles, COLOURS, strict=False))):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        ax.fill_between(centres, lower, upper, color=colour, alpha=0.25, lw=0)
        ax.plot(centres, values[0], "o-", color=colour, ms=4, label=f"{level:.0%} quantile")
    ax.fill_between([], [], color="grey", alpha=0.25, lw=0, label="95% of replicates")
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    legend_beside(ax, "data")
    return figure
