"""The clusters' curves over the subjects' paths."""

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.checks import counted
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Integers, Labels
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, note, panel
from stickbreak._plots.paths import Paths

_MOST_PATHS = 300
_LEAST_PER_CLUSTER = 10


def draw_clusters(
    paths: Paths, labels: Labels, bands: pd.DataFrame, title: str, ax: Axes | None
) -> Figure:
    figure, ax = panel(ax)
    sizes, shown = np.bincount(labels), 0
    halo = [patheffects.withStroke(linewidth=4.5, foreground="white")]
    for cluster, colour in zip(range(len(sizes)), COLOURS, strict=False):
        chosen = _some(np.flatnonzero(labels == cluster), len(labels))
        shown += len(chosen)
        paths.draw(ax, chosen, colour, 0.3)
        band = bands.xs(cluster)
        ax.fill_between(band.index, band["lower"], band["upper"], color=colour, alpha=0.25, lw=0)
        label = f"{cluster} ({counted(sizes[cluster], 'subject')})"
        ax.plot(band.index, band["mean"], color=colour, lw=2.5, path_effects=halo, label=label)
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


def _some(members: Integers, total: int) -> Integers:
    """Evenly spaced members, in proportion to their share of all subjects."""
    return evenly(members, max(_MOST_PATHS * len(members) // total, _LEAST_PER_CLUSTER))
