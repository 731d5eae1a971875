"""The curves of clusters or of classes, over their members' paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import GREY, legend_beside, marker, note, panel, panels, style
from stickbreak._plots.paths import Paths

_MOST_PATHS, _MOST_IN_A_PANEL, _LEAST_PER_CLUSTER = 300, 120, 10
_UNUSUAL, _FEW_LEVELS = "#404040", 10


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
        most = max(_MOST_PATHS * len(members) // len(labels), _LEAST_PER_CLUSTER)
        shown += _draw_cluster(ax, paths, (number, members, most), curve)
    shown += _draw_unusual(ax, paths, np.flatnonzero(labels < 0))
    _finish(ax, paths)
    if remark := _remark(paths, curves, shown, len(labels)):
        note(ax, remark)
    legend_beside(ax, title)
    return figure


def draw_cluster_panels(
    paths: Paths, labels: Integers, curves: list[ClusterCurve], title: str | None, ax: Axes | None
) -> Figure:
    unusual = np.flatnonzero((labels < 0) & (not paths.is_coarse))
    count = len(curves) + bool(len(unusual))
    figure, axes = panels(count, ax, way_out="Pass panels=False", shared=True)
    shown = 0
    for number, (curve, each) in enumerate(zip(curves, axes, strict=False)):
        members = np.flatnonzero(labels == number)
        shown += _draw_cluster(each, paths, (number, members, _MOST_IN_A_PANEL), curve)
        each.set_title(curve.name, fontsize="medium")
    if len(unusual):
        shown += _draw_unusual(axes[-1], paths, unusual)
        axes[-1].set_title(axes[-1].get_legend_handles_labels()[1][0], fontsize="medium")
    for each in axes:
        _finish(each, paths)
    if remarks := "; ".join(filter(None, [title, _remark(paths, curves, shown, len(labels))])):
        figure.suptitle(remarks, fontsize="small", color="dimgrey")
    return figure


def _draw_cluster(
    ax: Axes, paths: Paths, cluster: tuple[int, Integers, int], curve: ClusterCurve
) -> int:
    """``cluster`` has its number, its members, and the most to draw. Returns how many were."""
    number, members, most = cluster
    line, chosen = style(number), evenly(members, most)
    if paths.is_coarse:
        look = {"mec": line["color"], "mfc": "white", "ms": 5, "zorder": 3}
        # Means of the assigned members alone would lie further apart than the curves.
        assigned = np.bincount(members, minlength=paths.subjects.max() + 1).astype(float)
        weights = assigned if curve.memberships is None else curve.memberships
        ax.plot(*paths.means(members, weights), marker(number), **look)
    else:
        paths.draw(ax, chosen, line["color"], 0.25)
    # Only from the members' first visit to their last, and without a say in the axes' limits.
    times, limits = paths.x[np.isin(paths.subjects, members)], ax.dataLim.frozen()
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
    chosen = evenly(unusual, _MOST_IN_A_PANEL)
    if len(chosen) and not paths.is_coarse:
        paths.draw(ax, chosen, _UNUSUAL, 0.6)
        ax.plot([], [], color=GREY, lw=0.8, label=f"Unusual (n = {len(unusual):,})")
    return len(chosen)


def _finish(ax: Axes, paths: Paths) -> None:
    if paths.is_coarse:
        # A few levels are shown whole, but not the long tail of a count.
        top = paths.y.max() if len(np.unique(paths.y)) <= _FEW_LEVELS else 1.05 * ax.dataLim.y1
        ax.update_datalim(
            [(paths.x.min(), paths.y.min()), (paths.x.max(), min(top, paths.y.max()))]
        )
    ax.autoscale_view()
    paths.label(ax)


def _remark(paths: Paths, curves: list[ClusterCurve], shown: int, total: int) -> str | None:
    if paths.is_coarse:
        is_weighted = len(curves) > 1 and curves[0].memberships is not None
        return "points are the observed means" + ", weighted by membership" * is_weighted
    return f"paths of {shown:,} of the {total:,} subjects" if shown < total else None
