"""The data against data sets replicated from the model."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, legend_beside, literal, panel, whole_ticks
from stickbreak._plots.smoothing import smoothed

# The replicates whose densities are drawn.
_MAX_LINES = 50
# Counts below this have a bar each, and larger ones share bars.
_MAX_SINGLE_COUNTS = 20
# A score with more values than this has bars for ranges.
_MAX_SCORE_BARS = 31
# Of a response or a covariate that is cut into ranges.
_MAX_BINS = 12
# Quantiles of fewer rows are mostly noise.
_MIN_ROWS_PER_BIN = 20
# Labels with more characters in all are turned upright.
_MAX_TICK_CHARACTERS = 56
_QUANTILES = (0.1, 0.5, 0.9)


def draw_density_check(y: Floats, replicates: Floats, y_name: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    grid, heights = smoothed(np.vstack([y, evenly(replicates, _MAX_LINES)]), y)
    lines = ax.plot(grid, heights[1:].T, color=COLOURS[5], lw=0.6, alpha=0.5)
    lines[0].set_label(f"{len(lines)} replicates")
    ax.plot(grid, heights[0], color="black", lw=1.8, label="data")
    ax.set(xlabel=literal(y_name), ylabel="density")
    legend_beside(ax)
    return figure


def draw_count_check(y: Floats, replicates: Floats, y_name: str, ax: Axes | None) -> Figure:
    """The share of rows with each count or, where there are many, in each range of counts."""
    if y.max() < _MAX_SINGLE_COUNTS:
        edges = np.arange(y.max() + 1)
    else:
        quantiles = np.quantile(y, np.arange(1, _MAX_BINS) / _MAX_BINS)
        edges = np.unique(np.append(quantiles.round(), 0))
    last = np.inf if replicates.max(initial=y.max()) > edges[-1] else edges[-1]
    return draw_share_check(y, replicates, _whole_ranges(edges, last), y_name, ax)


def _whole_ranges(starts: Floats, last: float) -> dict[str, float]:
    ends = [*(starts[1:] - 1), last]
    return {_range_label(low, high): low for low, high in zip(starts, ends, strict=True)}


def _range_label(low: float, high: float) -> str:
    if high > 1e9:
        return f"{low:.0f} or more"
    return f"{low:.0f} to {high:.0f}" if high > low else f"{low:.0f}"


def ranges_between(y: Floats, limits: tuple[float, float], is_whole: bool) -> dict[str, float]:
    """Each range's label and start. A floor and a ceiling are ranges of their own."""
    floor, ceiling = limits
    low, high = y.min(), y.max()
    if is_whole:
        step = np.ceil((high - low + 1) / _MAX_SCORE_BARS)
        above_floor = low + 1 if low == floor else low
        starts = np.append(np.arange(above_floor, high + 1, step), [floor, ceiling])
        starts = np.unique(starts[np.isfinite(starts)])
        return _whole_ranges(starts, starts[-1])
    starts = np.linspace(floor if np.isfinite(floor) else low, high, _MAX_BINS + 1)
    ranges = {f"{a:.3g} to {b:.3g}": np.nextafter(a, b) for a, b in itertools.pairwise(starts)}
    at_floor = {f"{floor:g}": floor} if np.isfinite(floor) else {}
    at_ceiling = {f"{ceiling:g}": ceiling} if np.isfinite(ceiling) else {}
    return at_floor | ranges | at_ceiling


def draw_share_check(
    y: Floats, replicates: Floats, ranges: Mapping[str, float], y_name: str, ax: Axes | None
) -> Figure:
    """The share of rows in each range, by its label and start. The outer ones are endless."""
    figure, ax = panel(ax)
    both = np.vstack([y, replicates])
    edges = [-np.inf, *list(ranges.values())[1:], np.inf]
    shares = -np.diff([(both >= edge).mean(axis=1) for edge in edges], axis=0)
    lower, upper = np.quantile(shares[:, 1:], [0.025, 0.975], axis=1)
    places = np.arange(len(ranges))
    is_crowded = len(ranges) * max(map(len, ranges)) > _MAX_TICK_CHARACTERS
    ax.bar(places, shares[:, 0], color=COLOURS[5], label="data")
    ax.vlines(places, lower, upper, color="black", label="95% of replicates")
    ax.set_xticks(places, map(literal, ranges), rotation=90 if is_crowded else 0)
    ax.set(xlabel=literal(y_name), ylabel="share of rows")
    legend_beside(ax)
    return figure


def draw_quantile_check(
    x: Floats,
    y: Floats,
    replicates: Floats,
    names: tuple[str, str],
    discrete: bool,
    ax: Axes | None,
) -> Figure:
    """In bins of x, the data's quantiles over the 95% range of the replicates' quantiles.

    Of ``discrete`` data, whose quantiles jump, it shows the mean.
    """
    figure, ax = panel(ax)
    count = min(max(len(x) // _MIN_ROWS_PER_BIN, 2), _MAX_BINS)
    edges = np.unique(x)
    if len(edges) > _MAX_BINS:
        edges = np.quantile(x, np.arange(count) / count)
    bins = np.digitize(x, edges)
    members = [bins == number for number in np.unique(bins)]
    centres = [np.median(x[member]) for member in members]
    both = np.vstack([y, replicates])
    if discrete:
        labels = ["mean"]
        by_bin = [both[:, member].mean(axis=1)[None] for member in members]
    else:
        labels = [f"{level:.0%} quantile" for level in _QUANTILES]
        by_bin = [np.quantile(both[:, member], _QUANTILES, axis=1) for member in members]
    lines = list(zip(labels, np.stack(by_bin, axis=-1), COLOURS, strict=False))
    for label, values, colour in reversed(lines):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        ax.fill_between(centres, lower, upper, color=colour, alpha=0.25, lw=0)
        ax.plot(centres, values[0], "o-", color=colour, ms=4, label=label)
    whole_ticks(ax, x)
    swatch = COLOURS[0] if discrete else "grey"
    ax.fill_between([], [], color=swatch, alpha=0.25, lw=0, label="95% of replicates")
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    legend_beside(ax, "data")
    return figure
