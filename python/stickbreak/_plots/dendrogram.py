"""The top of a tree, lying on its side so that its labels can be read."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stickbreak import _core
from stickbreak._base.types import Floats, Labels
from stickbreak._plots.canvas import COLOURS, GREY, colour_of, literal, note, panel

# More leaves go without names.
_MAX_NAMED_LEAVES = 200
# In characters.
_MAX_NAME_LENGTH = 40


def draw_dendrogram(
    linkage: Floats,
    ids: "pd.Index[Any]",
    method: str,
    groups: Labels | None,
    leaves: int,
    ax: Axes | None,
) -> Figure:
    count = len(ids)
    shown = min(leaves, count)
    merges = linkage[1 - shown :]
    children = merges[:, :2].astype(np.intp)
    # Nodes are numbered as in SciPy: the rows, and then the merges.
    first_merge = 2 * count - shown
    starts = _core.node_starts(linkage)
    tips = children[children < first_merge]
    tips = tips[np.argsort(starts[tips])]
    order = np.argsort(starts[:count])
    sizes = np.r_[np.ones(count, np.intp), linkage[:, 3].astype(np.intp)]

    def node_colour(node: int) -> str:
        if groups is None:
            return COLOURS[0]
        first = groups[order[starts[node]]]
        last = groups[order[starts[node] + sizes[node] - 1]]
        return colour_of(int(first)) if first == last else GREY

    places = {int(tip): (0.0, float(row)) for row, tip in enumerate(tips)}
    lines = []
    colours = []
    for node, (left, right) in enumerate(children.tolist(), first_merge):
        height = merges[node - first_merge, 2]
        places[node] = (height, (places[left][1] + places[right][1]) / 2)
        for child in (left, right):
            lines.append([places[child], (height, places[child][1]), places[node]])
            colours.append(node_colour(child))

    is_named = shown <= _MAX_NAMED_LEAVES
    figure, ax = panel(ax, 8, 1.5 + 0.16 * (shown if is_named else 40))
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1.2))
    names = []
    if is_named:
        for tip in tips:
            name = str(ids[tip])[:_MAX_NAME_LENGTH] if tip < count else f"({sizes[tip]:,} rows)"
            names.append(literal(name))
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set(
        xlabel=f"height ({method} linkage)",
        xlim=(0, 1.03 * merges[:, 2].max() or 1),
        ylim=(shown - 0.3, -0.7),
    )
    if shown < count:
        note(ax, f"the last {shown - 1:,} of {count - 1:,} merges")
    return figure
