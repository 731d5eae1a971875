"""Plots of fits by maximum likelihood: criteria by the number of classes, and residuals."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import (
    COLOURS,
    GREY,
    colour_of,
    legend_beside,
    literal,
    marker,
    panel,
    style,
)

# More residuals are thinned.
_MAX_POINTS = 20_000


def draw_criteria(table: pd.DataFrame, ax: Axes | None) -> Figure:
    """The least value of each column is ringed."""
    figure, ax = panel(ax, 7.0, 4.2)
    for number, name in enumerate(table):
        values = table[name]
        ax.plot(
            table.index, values, marker=marker(number), label=str(name).upper(), **style(number)
        )
        best = table.index[int(values.argmin())]
        ax.plot(best, values.min(), "o", ms=13, mfc="none", mec=colour_of(number))
    ax.set(xticks=table.index, xlabel="number of classes", ylabel="criterion (lower is better)")
    legend_beside(ax)
    return figure


def draw_residuals(fitted: Floats, residuals: Floats, name: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    x, y = evenly(fitted, _MAX_POINTS), evenly(residuals, _MAX_POINTS)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(x, y, ".", color=COLOURS[0], alpha=0.6 if len(x) < 2000 else 0.2, ms=4)
    ax.set(xlabel=f"fitted {literal(name)}", ylabel="residual")
    return figure
