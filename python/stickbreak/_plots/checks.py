"""The data against data sets replicated from the model."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, legend_beside, literal, panel, whole_ticks
from stickbreak._plots.densities import smoothed

_MOST_LINES, _MOST_COUNTS, _MOST_SCORES = 50, 20, 31
_MOST_BINS, _LEAST_PER_BIN = 12, 20
_QUANTILES = (0.1, 0.5, 0.9)


def draw_density_check(y: Floats, replicates: Floats, y_name: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    grid, heights = smoothed(np.vstack([y, evenly(replicates, _MOST_LINES)]), y)
    lines = ax.plot(grid, heights[1:].T, color=COLOURS[5], lw=0.6, alpha=0.5)
    lines[0].set_label(f"{len(lines)} replicates")
    ax.plot(grid, heights[0], color="black", lw=1.8, label="data")
    ax.set(xlabel=literal(y_name), ylabel="density")
    legend_beside(ax)
    return figure


def draw_count_check(y: Floats, replicates: Floats, y_name: str, ax: Axes | None) -> Figure:
    """The share of rows with each count or, where there are many, in each range of counts."""
    if y.max() < _MOST_COUNTS:
        edges = np.arange(y.max() + 1)
    else:
        edges = np.unique(
            np.append(np.quantile(y, np.arange(1, _MOST_BINS) / _MOST_BINS).round(), 0)
        )
    ranges = _whole_ranges(
        edges, np.inf if replicates.max(initial=y.max()) > edges[-1] else edges[-1]
    )
    return draw_share_check(y, replicates, ranges, y_name, ax)


def _whole_ranges(starts: Floats, last: float) -> dict[str, float]:
    ends = zip(starts, [*(starts[1:] - 1), last], strict=True)
    return {
        f"{low:.0f}" + (" or more" if high > 1e9 else f" to {high:.0f}" * bool(high > low)): low
        for low, high in ends
    }


def ranges_between(y: Floats, limits: tuple[float, float], is_whole: bool) -> dict[str, float]:
    """Each range's label and start. A floor and a ceiling are ranges of their own."""
    (floor, ceiling), low, high = limits, y.min(), y.max()
    if is_whole:
        step = np.ceil((high - low + 1) / _MOST_SCORES)
        starts = np.append(np.arange(low + (low == floor), high + 1, step), [floor, ceiling])
        starts = np.unique(starts[np.isfinite(starts)])
        return _whole_ranges(starts, starts[-1])
    starts = np.linspace(floor if np.isfinite(floor) else low, high, _MOST_BINS + 1)
    ranges = {f"{a:.3g} to {b:.3g}": np.nextafter(a, b) for a, b in itertools.pairwise(starts)}
    first, last = ({f"{end:g}": end} if np.isfinite(end) else {} for end in limits)
    return first | ranges | last


def draw_share_check(
    y: Floats, replicates: Floats, ranges: Mapping[str, float], y_name: str, ax: Axes | None
) -> Figure:
    """The share of rows in each range, by its label and start. The outer ones are endless."""
    figure, ax = panel(ax)
    both, edges = np.vstack([y, replicates]), [-np.inf, *list(ranges.values())[1:], np.inf]
    shares = -np.diff([(both >= edge).mean(axis=1) for edge in edges], axis=0)
    lower, upper = np.quantile(shares[:, 1:], [0.025, 0.975], axis=1)
    places, crowding = np.arange(len(ranges)), len(ranges) * max(map(len, ranges))
    ax.bar(places, shares[:, 0], color=COLOURS[5], label="data")
    ax.vlines(places, lower, upper, color="black", label="95% of replicates")
    ax.set_xticks(places, map(literal, ranges), rotation=90 * (crowding > 56))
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
    count = min(max(len(x) // _LEAST_PER_BIN, 2), _MOST_BINS)
    if len(edges := np.unique(x)) > _MOST_BINS:
        edges = np.quantile(x, np.arange(count) / count)
    bins = np.digitize(x, edges)
    members = [bins == number for number in np.unique(bins)]
    centres, both = [np.median(x[member]) for member in members], np.vstack([y, replicates])
    if discrete:
        labels, each = ["mean"], [both[:, member].mean(axis=1)[None] for member in members]
    else:
        labels = [f"{level:.0%} quantile" for level in _QUANTILES]
        each = [np.quantile(both[:, member], _QUANTILES, axis=1) for member in members]
    for label, values, colour in reversed(
        list(zip(labels, np.stack(each, axis=-1), COLOURS, strict=False))
    ):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        ax.fill_between(centres, lower, upper, color=colour, alpha=0.25, lw=0)
        ax.plot(centres, values[0], "o-", color=colour, ms=4, label=label)
    whole_ticks(ax, x)
    ax.fill_between(
        [],
        [],
        color=COLOURS[0] if discrete else "grey",
        alpha=0.25,
        lw=0,
        label="95% of replicates",
    )
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    legend_beside(ax, "data")
    return figure
