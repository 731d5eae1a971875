"""The probability that two subjects share a cluster, as a heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stickbreak._base.types import Labels
from stickbreak._plots.canvas import COLOURS, literal, note, panel

# More subjects are labelled by their clusters.
_MAX_NAMED_SUBJECTS = 40


def draw_coclustering(
    probabilities: pd.DataFrame, labels: Labels, total: int, ax: Axes | None
) -> Figure:
    """The subjects come sorted by their ``labels``; there are ``total`` in the fit."""
    figure, ax = panel(ax, 7, 5.8)
    image = ax.imshow(probabilities, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    figure.colorbar(image, ax=ax, label="probability of sharing a cluster", shrink=0.8)
    clusters, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    for start, size in zip(starts - 0.5, sizes, strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, color=COLOURS[1], lw=1.2))
    name = literal(probabilities.index.name)
    if len(probabilities) <= _MAX_NAMED_SUBJECTS:
        ticks = np.arange(len(probabilities))
        texts = [literal(subject) for subject in probabilities.index]
        ax.tick_params(labelsize="small")
        ax.tick_params("x", labelrotation=90)
    else:
        large = sizes >= len(probabilities) / _MAX_NAMED_SUBJECTS
        ticks = (starts + sizes // 2)[large]
        texts = [str(cluster) for cluster in clusters[large]]
        name += ", by cluster"
    ax.set_xticks(ticks, texts)
    ax.set_yticks(ticks, texts)
    ax.set(xlabel=name, ylabel=name)
    if len(probabilities) < total:
        note(ax, f"{len(probabilities):,} of the {total:,} subjects")
    return figure
