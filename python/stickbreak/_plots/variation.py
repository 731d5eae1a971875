"""Centile curves over the subjects' paths, above a panel for each principal component."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import (
    COLOURS,
    GREY,
    legend_beside,
    literal,
    new_figure,
    note,
    panel,
    wrapped,
)
from stickbreak._plots.paths import Paths

# The median, and the ends of two bands.
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# More paths would hide the bands.
_MAX_PATHS = 100
# Beyond the data, as a share of their range.
_MARGIN = 0.1
# In characters.
_TITLE_WIDTH = 30


@dataclass(frozen=True)
class Mode:
    """``curves`` is by point, at a low score, the mean and a high score. If they differ in timing,
    their slopes are drawn, in which a spurt is a peak.
    """

    title: str
    x: Floats
    curves: Floats
    is_timing: bool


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
    first = None
    for place, mode in enumerate(modes):
        each = figure.add_subplot(grid[1, place], sharey=None if mode.is_timing else first)
        axes.append(each)
        _draw_mode(each, paths, mode)
        if not mode.is_timing:
            first = first or each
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
    # Where subjects have dropped out, a skewed scale's centiles can dwarf all that was measured.
    margin = _MARGIN * np.ptp(paths.y)
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, paths.y.min() - margin), min(top, paths.y.max() + margin))
    paths.label(ax)
    legend_beside(ax, "centiles")


def _draw_mode(ax: Axes, paths: Paths, mode: Mode) -> None:
    curves = np.gradient(mode.curves, mode.x, axis=0) if mode.is_timing else mode.curves
    low, middle, high = curves.T
    ax.plot(mode.x, high, color=COLOURS[0], label="+2 sd")
    ax.plot(mode.x, middle, ":", color="black", label="0")
    ax.plot(mode.x, low, "--", color=COLOURS[1], label="\N{MINUS SIGN}2 sd")
    ax.set_title(wrapped(mode.title, _TITLE_WIDTH), fontsize="medium")
    paths.label(ax)
    if mode.is_timing:
        ax.set_ylabel(wrapped(f"rate of change in {paths.y_name}"))
