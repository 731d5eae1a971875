"""Centile curves over the subjects' paths, above a panel for each principal component."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, literal, new_figure, note, panel
from stickbreak._plots.paths import Paths

# The median, and the ends of two bands.
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# More paths would hide the bands.
_MAX_PATHS = 100


@dataclass(frozen=True)
class Mode:
    """``curves`` is by point, at a low score, the mean and a high score. Each of the ``marks`` is
    the time at which one of them changes fastest.
    """

    title: str
    curves: Floats
    marks: Floats


def draw_variation(
    paths: Paths, x: Floats, centiles: Floats, of_what: str, modes: list[Mode], ax: Axes | None
) -> Figure:
    """Given axes get the centiles alone."""
    if ax is not None:
        figure, ax = panel(ax)
        _draw_centiles(ax, paths, x, centiles, of_what)
        return figure
    figure = new_figure(9.0, 7.0)
    grid = figure.add_gridspec(2, len(modes), height_ratios=[3, 2])
    axes = [figure.add_subplot(grid[0, :])]
    _draw_centiles(axes[0], paths, x, centiles, of_what)
    for place, mode in enumerate(modes):
        axes.append(figure.add_subplot(grid[1, place], sharey=axes[1] if place else None))
        _draw_mode(axes[-1], x, mode)
        paths.label(axes[-1])
        if place:
            axes[-1].set_ylabel("")
    legend_beside(axes[-1], "score")
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_centiles(ax: Axes, paths: Paths, x: Floats, centiles: Floats, of_what: str) -> None:
    lowest, low, median, high, highest = centiles.T
    ax.fill_between(x, lowest, highest, color=COLOURS[0], alpha=0.2, lw=0, label="5th to 95th")
    ax.fill_between(x, low, high, color=COLOURS[0], alpha=0.35, lw=0, label="25th to 75th")
    ax.plot(x, median, color=COLOURS[0], lw=2.4, label="median", zorder=3)
    subjects = np.unique(paths.subjects)
    if paths.is_coarse:
        means = paths.means(subjects, np.ones(subjects[-1] + 1))
        ax.plot(*means, "o", mec="black", mfc="white", ms=5, zorder=4, label="observed mean")
        note(ax, literal(f"centiles of {of_what}"))
    else:
        chosen = subjects[scattered(len(subjects), _MAX_PATHS)]
        paths.draw(ax, chosen, GREY, 0.35)
        if len(chosen) < len(subjects):
            note(ax, f"paths of {len(chosen):,} of the {len(subjects):,} subjects")
    paths.label(ax)
    legend_beside(ax, "centiles")


def _draw_mode(ax: Axes, x: Floats, mode: Mode) -> None:
    looks = [(COLOURS[1], "--", "-2 sd"), ("black", ":", "0"), (COLOURS[0], "-", "+2 sd")]
    for curve, mark, (colour, dashes, label) in list(
        zip(mode.curves.T, mode.marks, looks, strict=True)
    )[::-1]:
        ax.plot(x, curve, color=colour, linestyle=dashes, lw=1.6, label=label)
        ax.plot(mark, np.interp(mark, x, curve), "o", color=colour, ms=6)
    ax.set_title(literal(mode.title), fontsize="medium", wrap=True)
    if not np.isnan(mode.marks).all():
        text = "dots mark the fastest change"
        ax.text(0.5, 0.02, text, transform=ax.transAxes, ha="center", size="small", color="dimgrey")
