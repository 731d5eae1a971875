"""The class curves for each number of classes, side by side."""

import math
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, new_figure, panel, style
from stickbreak._plots.paths import Paths

_MAX_COLUMNS = 3


@dataclass(frozen=True)
class SolutionCurves:
    """``means`` is class by point."""

    x: Floats
    means: Floats
    shares: Floats


def draw_solutions(
    paths: Paths, solutions: list[SolutionCurves], table: pd.DataFrame, recommended: int
) -> Figure:
    columns = min(len(solutions) + 1, _MAX_COLUMNS)
    rows = math.ceil((len(solutions) + 1) / columns)
    figure = new_figure(3.6 * columns, 2.6 * rows)
    *axes, last = (figure.add_subplot(rows, columns, j + 1) for j in range(len(solutions) + 1))
    for ax in (*axes, last):
        ax.spines[["top", "right"]].set_visible(False)
    for ax, solution in zip(axes, solutions, strict=True):
        k = len(solution.shares)
        for h, (means, share) in enumerate(zip(solution.means, solution.shares, strict=True)):
            ax.plot(solution.x, means, lw=2, label=percent(share), **style(h))
        if k == recommended:
            ax.set_title(f"k = {k}, recommended", fontsize="medium", fontweight="bold")
        else:
            ax.set_title(f"k = {k}", fontsize="medium")
        if ax is not axes[0]:
            ax.sharey(axes[0])
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", frameon=False)
        paths.label(ax)
    axes[0].autoscale_view()
    draw_heldout(table, recommended, last)
    return figure


def draw_heldout(table: pd.DataFrame, recommended: int, ax: Axes | None) -> Figure:
    """The recommended number is ringed."""
    figure, ax = panel(ax, 6.4, 4.2)
    ax.axhline(0, color=GREY, lw=0.6)
    ax.errorbar(table.index, table["heldout"], table["heldout_se"], marker="o", color=COLOURS[0])
    if recommended in table.index:
        ax.plot(recommended, table["heldout"][recommended], "o", ms=13, mfc="none", mec="black")
    ax.set(xticks=table.index, xlabel="number of classes", ylabel="held-out gain ± se")
    return figure
