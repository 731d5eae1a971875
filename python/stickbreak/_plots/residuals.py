"""A regression's residuals and influence."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, literal, note, panel, panels

# More rows are thinned.
_MAX_POINTS = 5000
# So many of the largest residuals are shown in any case.
_N_EXTREME_POINTS = 200
# The most influential rows get their labels.
_N_NAMED_POINTS = 3


def draw_diagnostics(rows: pd.DataFrame, y_name: str) -> Figure:
    figure, (trend, quantiles, spread, influence) = panels(4, None, way_out="")
    x = rows["predictor"].to_numpy()
    standardised = rows["standardized_residual"].fillna(0).to_numpy()
    for ax, y, label in (
        (trend, rows["residual"].to_numpy(), "deviance residual"),
        (spread, np.sqrt(abs(standardised)), "√|standardised residual|"),
    ):
        _scatter(ax, x, y)
        bins = np.array_split(np.argsort(x), min(max(len(x) // 15, 1), 20))
        ax.plot([x[b].mean() for b in bins], [y[b].mean() for b in bins], color=COLOURS[1])
        ax.set(xlabel=f"linear predictor of {literal(y_name)}", ylabel=label)
    trend.axhline(0, color=GREY, lw=0.8)
    _scatter(quantiles, ndtri((np.arange(len(x)) + 0.5) / len(x)), np.sort(standardised))
    quantiles.axline((0, 0), slope=1, color=GREY, lw=0.8)
    quantiles.set(xlabel="normal quantile", ylabel="standardised residual")
    draw_influence(rows, influence)
    return figure


def draw_influence(rows: pd.DataFrame, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    x, y = rows["leverage"].to_numpy(), rows["cooks_distance"].fillna(0).to_numpy()
    _scatter(ax, x, y)
    for row in np.argsort(-y)[:_N_NAMED_POINTS]:
        ax.annotate(
            literal(rows.index[row]),
            (x[row], y[row]),
            (3, 2),
            textcoords="offset points",
            fontsize="small",
        )
    ax.margins(0.1)
    ax.set(xlabel="leverage", ylabel="Cook's distance")
    return figure


def _scatter(ax: Axes, x: Floats, y: Floats) -> None:
    """Of many rows, an even sample and the most extreme."""
    shown = np.union1d(
        evenly(np.arange(len(x)), _MAX_POINTS), np.argsort(-abs(y))[:_N_EXTREME_POINTS]
    )
    ax.plot(x[shown], y[shown], ".", color=COLOURS[0], alpha=0.6, markersize=4)
    if len(shown) < len(x):
        note(ax, f"{len(shown):,} of {len(x):,} rows")
