"""The clusters' curves over the subjects' paths."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.checks import counted
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, note, panel
from stickbreak._plots.paths import Paths

_MOST_PATHS = 300
_LEAST_PER_CLUSTER = 10


def draw_clusters(
    paths: Paths, labels: Labels, bands: pd.DataFrame, title: str, ax: Axes | None
) -> Figure:
    figure, ax = panel(ax)
    sizes, shown = np.bincount(labels), 0
    for cluster, colour in zip(range(len(sizes)), COLOURS, strict=False):
        chosen = _some(np.flatnonzero(labels == cluster), len(labels))
        shown += len(chosen)
        paths.draw(ax, chosen, colour, 0.3)
        times = paths.x[labels[paths.subjects] == cluster]
        label = f"{cluster} ({counted(sizes[cluster], 'subject')})"
        _draw_curve(ax, bands.xs(cluster), times, colour, label)
    if len(rest := np.flatnonzero(labels >= len(COLOURS))):
        chosen = _some(rest, len(labels))
        shown += len(chosen)
        paths.draw(ax, chosen, GREY, 0.3)
        label = f"{len(sizes) - len(COLOURS)} more ({counted(len(rest), 'subject')})"
        ax.plot([], [], color=GREY, lw=1, label=label)
    if shown < len(labels):
        note(ax, f"paths of {shown:,} of the {len(labels):,} subjects")
    paths.label(ax)
    legend_beside(ax, title)
    return figure


def _draw_curve(ax: Axes, band: Any, times: Floats, colour: str, label: str) -> None:
    """Only from the members' first visit to their last, and without a say in the axes' limits."""
    grid, limits = band.index.to_numpy(), ax.dataLim.frozen()
    x = np.unique(grid.clip(times.min(), times.max())) if len(times) else grid[:0]
    lower, mean, upper = (np.interp(x, grid, band[name]) for name in ("lower", "mean", "upper"))
    halo = [patheffects.withStroke(linewidth=4.5, foreground="white")]
    ax.fill_between(x, lower, upper, color=colour, alpha=0.25, lw=0)
    marker = "o" if len(x) == 1 else ""
    ax.plot(x, mean, color=colour, lw=2.5, marker=marker, path_effects=halo, label=label)
    ax.dataLim.set(limits)


def _some(members: Integers, total: int) -> Integers:
    """Evenly spaced members, in proportion to their share of all subjects."""
    return evenly(members, max(_MOST_PATHS * len(members) // total, _LEAST_PER_CLUSTER))
