"""Known classes, and the regions or cells that a rule gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import COLOURS, colour_of, legend_beside, literal, note, panel

# Of more points, a sample is drawn.
_MAX_POINTS = 5000
# Later classes are left out of the legend.
_MAX_LEGEND_ENTRIES = 20
_MARKERS = "os^Dv"


@dataclass(frozen=True)
class Plane:
    """Points on one or two axes. ``chosen`` has the class at each crossing of the ``edges``."""

    points: Floats
    labels: Integers
    names: list[str]
    edges: Floats
    chosen: Integers
    remark: str | None


def draw_plane(plane: Plane, classes: "pd.Index[Any]", ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    points = plane.points
    edges = plane.edges
    is_flat = points.shape[1] == 1
    names = [literal(name) for name in plane.names]
    if plane.remark is not None:
        note(ax, plane.remark)
    rng = np.random.default_rng(0)
    count = len(classes)
    heights = plane.labels + rng.uniform(-0.25, 0.25, len(points)) if is_flat else points[:, 1]
    bottom, top = (-0.5, count - 0.5) if is_flat else edges[1, [0, -1]]
    ax.imshow(
        to_rgba_array(COLOURS, 0.15)[plane.chosen % len(COLOURS)],
        origin="lower",
        aspect="auto",
        extent=(edges[0, 0], edges[0, -1], bottom, top),
        interpolation="nearest",
    )
    shown = rng.permutation(len(points))[:_MAX_POINTS]
    for j, name in enumerate(classes):
        members = shown[plane.labels[shown] == j]
        marker = _MARKERS[j % len(_MARKERS)]
        ax.plot(
            points[members, 0],
            heights[members],
            marker,
            color=colour_of(j),
            markersize=4,
            label=literal(name) if j < _MAX_LEGEND_ENTRIES else "_",
        )
    ax.set(xlabel=names[0], ylabel="" if is_flat else names[1])
    if is_flat:
        ax.set_yticks([])
    legend_beside(ax, "class")
    return figure


def draw_cells(
    table: pd.DataFrame,
    counts: Floats,
    chosen: Sequence[Any],
    classes: "pd.Index[Any]",
    n_cells: int,
    ax: Axes | None,
) -> Figure:
    """``table`` has the levels of the commonest cells, and ``counts`` their rows by class."""
    figure, ax = panel(ax)
    rows = np.arange(len(table))
    for j, name in enumerate(classes):
        ax.barh(
            rows,
            counts[:, j],
            left=counts[:, :j].sum(axis=1),
            color=colour_of(j),
            label=literal(name),
        )
    names = [
        f"{', '.join(map(str, cell))[:60]} → {choice}"
        for cell, choice in zip(table.to_numpy(object), chosen, strict=True)
    ]
    ax.set_yticks(rows, [literal(name) for name in names], fontsize="small")
    ax.set(
        xlabel="rows",
        ylabel=literal(", ".join(table.columns)[:60]) + " → chosen class",
        ylim=(len(table) - 0.4, -0.6),
    )
    if len(table) < n_cells:
        note(ax, f"the commonest {len(table)} of {n_cells:,} combinations")
    legend_beside(ax, "class")
    return figure
