"""How the chains moved: traces with their densities, and autocorrelations."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stickbreak import _core
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, legend_below, literal, new_figure, panels
from stickbreak._plots.smoothing import smoothed

# A longer trace is thinned.
_MAX_TRACE_POINTS = 5000
# With fewer distinct values, a parameter's density is a dot for each.
_MIN_CONTINUOUS_VALUES = 50


def draw_traces(named: Mapping[str, Floats], stride: int, note: str | None) -> Figure:
    """``stride`` is the number of kept draws between two of these."""
    figure = new_figure(9, 0.7 + 1.45 * len(named))
    grid = figure.subplots(len(named), 2, squeeze=False, width_ratios=[4, 1], sharey="row")
    for (name, chains), (trace, density) in zip(named.items(), grid, strict=True):
        shown = evenly(np.arange(chains.shape[1]), _MAX_TRACE_POINTS)
        values, heights = _densities(chains)
        dot = "." if len(values) < _MIN_CONTINUOUS_VALUES else ""
        for chain, height, colour in zip(chains, heights, itertools.cycle(COLOURS), strict=False):
            trace.plot(shown * stride, chain[shown], color=colour, lw=0.5, alpha=0.6)
            density.plot(height, values, color=colour, lw=1, marker=dot)
        trace.set_title(literal(name), loc="left", fontsize="medium")
        trace.spines[["top", "right"]].set_visible(False)
        density.spines[["top", "right", "bottom"]].set_visible(False)
        density.set(xticks=[], xlim=(0, None))
    grid[-1, 0].set_xlabel("draw")
    grid[-1, 1].set_xlabel("density")
    _finish(figure, None, len(chains), note)
    return figure


def _densities(chains: Floats) -> tuple[Floats, Floats]:
    distinct = np.unique(chains)
    has_ties = len(distinct) == 1 or 4 * len(distinct) < chains.size
    if has_ties and len(distinct) < _MIN_CONTINUOUS_VALUES:
        return distinct, (chains[:, :, None] == distinct).mean(axis=1)
    return smoothed(chains, chains[0])


def draw_autocorrelations(
    named: Mapping[str, Floats], lags: int, note: str | None, ax: Axes | None
) -> Figure:
    figure, axes = panels(len(named), ax, way_out="Name one parameter")
    for (name, chains), panel in zip(named.items(), axes, strict=True):
        panel.axhline(0, color=GREY, lw=0.8)
        correlations = _core.autocorrelation(chains)[:, : lags + 1]
        for chain, colour in zip(correlations, itertools.cycle(COLOURS), strict=False):
            panel.plot(chain, color=colour, lw=1)
        panel.set_title(literal(name), fontsize="medium")
        panel.set(
            xlabel="lag", ylabel="autocorrelation", ylim=(min(correlations.min(), -0.2), 1.05)
        )
    _finish(figure, ax, len(chains), note)
    return figure


def _finish(figure: Figure, ax: Axes | None, chains: int, note: str | None) -> None:
    if 1 < chains <= len(COLOURS):
        lines = [Line2D([], [], color=COLOURS[k], label=f"chain {k}") for k in range(chains)]
        legend_below(figure, ax, lines)
    if note:
        figure.suptitle(note, fontsize="small", color="dimgrey")
