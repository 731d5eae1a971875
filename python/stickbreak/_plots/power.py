"""The share of simulated studies in which classes are claimed."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stickbreak._plots.canvas import COLOURS, GREY, panel


def draw_power(rates: pd.DataFrame, enough: float, ax: Axes | None) -> Figure:
    """``rates`` has ``found, lower, upper`` at each ``distance``."""
    figure, ax = panel(ax, 6.4, 4.2)
    ax.axhline(enough, color=GREY, lw=0.8, ls=":")
    ax.vlines(rates["distance"], rates["lower"], rates["upper"], color=COLOURS[0], lw=1.2)
    ax.plot(rates["distance"], rates["found"], "o-", color=COLOURS[0])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(
        xticks=rates["distance"],
        ylim=(-0.03, 1.03),
        xlabel="distance of the planted class, in standard deviations",
        ylabel="studies with classes claimed",
    )
    return figure
