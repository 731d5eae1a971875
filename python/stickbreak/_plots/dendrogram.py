"""The top of a tree, lying on its side so that its labels can be read."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stickbreak import _core
from stickbreak._base.types import Floats, Labels
from stickbreak._plots.canvas import COLOURS, GREY, literal, note, panel

_MOST_NAMED = 200
_LONGEST_NAME = 40


def draw_dendrogram(
    linkage: Floats,
    ids: "pd.Index[Any]",
    method: str,
    groups: Labels | None,
    leaves: int,
    ax: Axes | None,
) -> Figure:
    count, shown = len(ids), min(leaves, len(ids))
    merges, starts = linkage[1 - shown :], _core.node_starts(linkage)
    children, first = merges[:, :2].astype(np.intp), 2 * count - shown
    tips = children[children < first]
    tips, order = tips[np.argsort(starts[tips])], np.argsort(starts[:count])
    sizes = np.r_[np.ones(count, np.intp), linkage[:, 3].astype(np.intp)]

    def colour(node: int) -> str:
        if groups is None:
            return COLOURS[0]
        ends = groups[order[[starts[node], starts[node] + sizes[node] - 1]]]
        return COLOURS[int(ends[0]) % len(COLOURS)] if ends[0] == ends[1] else GREY

    places = {int(tip): (0.0, float(row)) for row, tip in enumerate(tips)}
    lines = []
    colours: list[str] = []
    for node, pair, height in zip(
        range(first, 2 * count - 1), children.tolist(), merges[:, 2], strict=True
    ):
        places[node] = (height, (places[pair[0]][1] + places[pair[1]][1]) / 2)
        lines += [[places[child], (height, places[child][1]), places[node]] for child in pair]
        colours += map(colour, pair)
    figure, ax = panel(ax, 8, 1.5 + 0.16 * (shown if shown <= _MOST_NAMED else 40))
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1.2))
    named = tips[: shown * (shown <= _MOST_NAMED)]
    names = [
        str(ids[tip])[:_LONGEST_NAME] if tip < count else f"({sizes[tip]:,} rows)" for tip in named
    ]
    ax.set_yticks(range(len(names)), [literal(name) for name in names], fontsize="small")
    ax.set(
        xlabel=f"height ({method} linkage)",
        xlim=(0, 1.03 * merges[:, 2].max() or 1),
        ylim=(shown - 0.3, -0.7),
    )
    if shown < count:
        note(ax, f"the last {shown - 1:,} of {count - 1:,} merges")
    return figure
