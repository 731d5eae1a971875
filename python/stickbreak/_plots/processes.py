"""Pictures of measures, seatings, cluster counts and a plain posterior."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import COLOURS, GREY, literal, panel

# More atoms or draws than this cannot be told apart.
MAX_MARKS = 5000


def draw_measure(atoms: Floats, weights: Floats, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    shown = np.argsort(-weights)[:MAX_MARKS]
    atoms, weights = atoms[shown], weights[shown]
    ax.vlines(atoms, 0, weights, color=COLOURS[0], lw=1)
    ax.plot(atoms, weights, ".", color=COLOURS[0], markersize=4)
    ax.set(xlabel="atom", ylabel="weight", ylim=(0, None))
    return figure


def draw_seating(labels: Integers, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    turns = np.arange(0, len(labels), math.ceil(len(labels) / MAX_MARKS))
    ax.scatter(turns + 1, labels[turns], s=12, c=np.take(COLOURS, labels[turns], mode="wrap"))
    ax.set(xlabel="draw", ylabel="cluster")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def draw_counts(probabilities: "pd.Series[float]", ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    probabilities = probabilities[probabilities > 1e-3 * probabilities.max()]
    ax.bar(
        probabilities.index,
        probabilities,
        color=COLOURS[0],
        width=0.8 if len(probabilities) < 100 else 1,
    )
    ax.set(xlabel="number of clusters", ylabel="prior probability")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def draw_distribution(
    table: pd.DataFrame, prior: Floats, y: Floats, name: str, prob: float, ax: Axes | None
) -> Figure:
    """``table`` has the posterior's band, and ``prior`` the prior's mean. ``y`` is sorted."""
    figure, ax = panel(ax)
    x = table.index.to_numpy()
    ax.step(x, table["mean"], where="post", color=COLOURS[0], label="posterior mean")
    ax.fill_between(
        x,
        table["lower"],
        table["upper"],
        step="post",
        color=COLOURS[0],
        alpha=0.2,
        lw=0,
        label=f"{100 * prob:g}% band",
    )
    ax.step(
        x, np.searchsorted(y, x, "right") / len(y), where="post", color=GREY, lw=0.8, label="sample"
    )
    ax.plot(x, prior, color=COLOURS[1], ls="--", label="prior mean")
    ax.set(xlabel=literal(name), ylabel="distribution function")
    ax.legend(frameon=False, loc="lower right")
    return figure
