"""The chance that two subjects share a cluster, as a heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stickbreak._base.types import Labels
from stickbreak._plots.canvas import COLOURS, literal, note, panel

_MOST_NAMED = 40


def draw_coclustering(chances: pd.DataFrame, labels: Labels, total: int, ax: Axes | None) -> Figure:
    """The subjects come sorted by their ``labels``; there are ``total`` in the fit."""
    figure, ax = panel(ax, 7, 5.8)
    image = ax.imshow(chances, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    figure.colorbar(image, ax=ax, label="probability of sharing a cluster", shrink=0.8)
    clusters, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    for start, size in zip(starts - 0.5, sizes, strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, color=COLOURS[1], lw=1.2))
    name = literal(chances.index.name)
    if len(chances) <= _MOST_NAMED:
        ticks, texts = np.arange(len(chances)), [literal(subject) for subject in chances.index]
        ax.tick_params(labelsize="small")
        ax.tick_params("x", labelrotation=90)
    else:
        large = sizes >= len(chances) / _MOST_NAMED
        ticks, texts = (starts + sizes // 2)[large], [str(cluster) for cluster in clusters[large]]
        name += ", by cluster"
    ax.set_xticks(ticks, texts)
    ax.set_yticks(ticks, texts)
    ax.set(xlabel=name, ylabel=name)
    if len(chances) < total:
        note(ax, f"{len(chances):,} of the {total:,} subjects")
    return figure
