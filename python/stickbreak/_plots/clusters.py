"""The curves of clusters or of classes, over their members' paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import (
    GREY,
    legend_below,
    legend_beside,
    marker,
    note,
    panel,
    panels,
    style,
)
from stickbreak._plots.paths import Paths

# More paths in one panel would hide the curves. The clusters share them by size.
_MAX_PATHS = 300
# However small its share.
_MIN_PATHS_PER_CLUSTER = 10
# Where each cluster has a panel of its own.
_MAX_PATHS_PER_PANEL = 120
# A coarse response with up to so many levels is shown whole, unlike the long tail of a count.
_MAX_LEVELS_SHOWN_WHOLE = 10
_UNUSUAL_COLOUR = "#404040"


@dataclass(frozen=True)
class ClusterCurve:
    """``band`` has ``lower, mean, upper`` at the points of ``grid``. ``memberships`` has each
    subject's probability, where that is known.
    """

    name: str
    grid: Floats
    band: pd.DataFrame
    memberships: Floats | None = None


def draw_clusters(
    paths: Paths, labels: Integers, curves: list[ClusterCurve], title: str | None, ax: Axes | None
) -> Figure:
    """A subject whose label is −1 is in none of them."""
    figure, ax = panel(ax)
    shown = 0
    for number, curve in enumerate(curves):
        members = np.flatnonzero(labels == number)
        max_paths = max(_MAX_PATHS * len(members) // len(labels), _MIN_PATHS_PER_CLUSTER)
        shown += _draw_cluster(ax, paths, curve, number, members, max_paths)
    shown += _draw_unusual(ax, paths, np.flatnonzero(labels < 0))
    _finish(ax, paths)
    if remark := _remark(paths, curves, shown, len(labels)):
        note(ax, remark)
    legend_beside(ax, title)
    return figure


def draw_cluster_panels(
    paths: Paths, labels: Integers, curves: list[ClusterCurve], title: str | None, ax: Axes | None
) -> Figure:
    unusual = np.flatnonzero(labels < 0)
    shows_unusual = len(unusual) > 0 and not paths.is_coarse
    count = len(curves) + 1 if shows_unusual else len(curves)
    figure, axes = panels(count, ax, way_out="Pass panels=False", shared=True)
    shown = 0
    for number, (curve, each) in enumerate(zip(curves, axes, strict=False)):
        members = np.flatnonzero(labels == number)
        shown += _draw_cluster(each, paths, curve, number, members, _MAX_PATHS_PER_PANEL)
        each.set_title(curve.name, fontsize="medium")
    if shows_unusual:
        shown += _draw_unusual(axes[-1], paths, unusual)
        axes[-1].set_title(_unusual_label(unusual), fontsize="medium")
    for each in axes:
        _finish(each, paths)
    remarks = [text for text in (title, _remark(paths, curves, shown, len(labels))) if text]
    if remarks:
        figure.suptitle("; ".join(remarks), fontsize="small", color="dimgrey")
    return figure


def draw_arms(
    paths: Paths, by_class: dict[str, tuple[Integers, list[ClusterCurve]]], ax: Axes | None
) -> Figure:
    """A panel for each title, with its members' arms (−1 for all others) and those arms' curves."""
    figure, axes = panels(len(by_class), ax, way_out="Leave out ax or by", shared=True)
    for (title, (arms, curves)), each in zip(by_class.items(), axes, strict=True):
        for number, curve in enumerate(curves):
            members = np.flatnonzero(arms == number)
            _draw_cluster(each, paths, curve, number, members, _MAX_PATHS_PER_PANEL // len(curves))
        each.set_title(title, fontsize="medium")
    for each in axes:
        _finish(each, paths)
    legend_below(figure, ax, axes[0].get_legend_handles_labels()[0])
    return figure


def _draw_cluster(
    ax: Axes, paths: Paths, curve: ClusterCurve, number: int, members: Integers, max_paths: int
) -> int:
    """Returns the number of paths that it chose."""
    line = style(number)
    chosen = evenly(members, max_paths)
    if paths.is_coarse:
        look = {"mec": line["color"], "mfc": "white", "ms": 5, "zorder": 3}
        # Means of the assigned members alone would lie further apart than the curves.
        assigned = np.bincount(members, minlength=paths.subjects.max() + 1).astype(float)
        weights = assigned if curve.memberships is None else curve.memberships
        ax.plot(*paths.means(members, weights), marker(number), **look)
    else:
        paths.draw(ax, chosen, line["color"], 0.25)
    # Only from the members' first visit to their last, and without a say in the axes' limits.
    times = paths.x[np.isin(paths.subjects, members)]
    limits = ax.dataLim.frozen()
    x = np.unique(curve.grid.clip(times.min(), times.max())) if len(times) else curve.grid[:0]
    lower, mean, upper = (
        np.interp(x, curve.grid, curve.band[name]) for name in ("lower", "mean", "upper")
    )
    ax.fill_between(x, lower, upper, color=line["color"], alpha=0.3, lw=0, zorder=1.5)
    halo = [patheffects.withStroke(linewidth=4.2, foreground="white")]
    point = "o" if len(x) == 1 else ""
    ax.plot(x, mean, lw=2.4, marker=point, path_effects=halo, label=curve.name, **line)
    ax.dataLim.set(limits)
    if paths.is_coarse:
        # The band of a rare class of counts can be endless.
        for edge in (mean, np.minimum(upper, 2 * mean.max(initial=0))):
            ax.update_datalim(np.column_stack([x, edge]))
    return len(chosen)


def _draw_unusual(ax: Axes, paths: Paths, unusual: Integers) -> int:
    chosen = evenly(unusual, _MAX_PATHS_PER_PANEL)
    if len(chosen) and not paths.is_coarse:
        paths.draw(ax, chosen, _UNUSUAL_COLOUR, 0.6)
        ax.plot([], [], color=GREY, lw=0.8, label=_unusual_label(unusual))
    return len(chosen)


def _unusual_label(unusual: Integers) -> str:
    return f"Unusual (n = {len(unusual):,})"


def _finish(ax: Axes, paths: Paths) -> None:
    if paths.is_coarse:
        top = paths.y.max()
        if len(np.unique(paths.y)) > _MAX_LEVELS_SHOWN_WHOLE:
            top = min(1.05 * ax.dataLim.y1, top)
        ax.update_datalim([(paths.x.min(), paths.y.min()), (paths.x.max(), top)])
    ax.autoscale_view()
    paths.label(ax)


def _remark(paths: Paths, curves: list[ClusterCurve], shown: int, total: int) -> str | None:
    if paths.is_coarse:
        if len(curves) > 1 and curves[0].memberships is not None:
            return "points are the observed means, weighted by membership"
        return "points are the observed means"
    return f"paths of {shown:,} of the {total:,} subjects" if shown < total else None
