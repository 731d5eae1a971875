"""Pictures of measures, seatings, cluster counts and a plain posterior."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stickbreak._plots.canvas import COLOURS, GREY, literal, panel
from stickbreak._process.measures import RandomMeasure
from stickbreak._process.planning import ClusterCount
from stickbreak._process.posterior import ProcessPosterior
from stickbreak._process.seating import Seating

_MOST_MARKS = 5000


def plot_measure(measure: RandomMeasure, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    shown = np.argsort(-measure.weights)[:_MOST_MARKS]
    atoms, weights = measure.atoms[shown], measure.weights[shown]
    ax.vlines(atoms, 0, weights, color=COLOURS[0], lw=1)
    ax.plot(atoms, weights, ".", color=COLOURS[0], markersize=4)
    ax.set(xlabel="atom", ylabel="weight", ylim=(0, None))
    return figure


def plot_seating(seating: Seating, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    turns = np.arange(0, len(seating.labels), -(-len(seating.labels) // _MOST_MARKS))
    labels = seating.labels[turns]
    ax.scatter(turns + 1, labels, s=12, c=np.take(COLOURS, labels, mode="wrap"))
    ax.set(xlabel="draw", ylabel="cluster")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def plot_count(count: ClusterCount, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    chances = count.probabilities
    chances = chances[chances > 1e-3 * chances.max()]
    ax.bar(chances.index, chances, color=COLOURS[0], width=0.8 if len(chances) < 100 else 1)
    ax.set(xlabel="number of clusters", ylabel="prior probability")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def plot_posterior(posterior: ProcessPosterior, prob: float, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    y, law = posterior._sorted, posterior._base.law
    x = np.linspace(min(y[0], law.ppf(0.01)), max(y[-1], law.ppf(0.99)), 500)
    x = np.union1d(x, y[:: -(-len(y) // _MOST_MARKS)])
    table = posterior.cdf(x, prob=prob)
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
    ax.plot(x, law.cdf(x), color=COLOURS[1], ls="--", label="prior mean")
    ax.set(xlabel=literal(posterior._name), ylabel="distribution function")
    ax.legend(frameon=False, loc="lower right")
    return figure
