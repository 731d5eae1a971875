"""Estimates by class with their intervals: ratios, means and survival curves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from stickbreak._base.class_names import (
    class_title,
)
from stickbreak._base.labels import event_label
from stickbreak._base.labels import label as column_label
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import (
    GREY,
    LEGEND_WIDTH,
    colour_of,
    legend_beside,
    literal,
    marker,
    note,
    panel,
    style,
    wrapped,
)

# The axis of ratios ends here, and longer intervals run off it.
_MAX_LOG_RATIO = np.log(300)
# In characters, of a class's name below its estimate.
_TICK_WIDTH = 11


def _entry(number: int) -> str:
    return wrapped(class_title(number), LEGEND_WIDTH)


def draw_ratios(logs: pd.DataFrame, label: str, ax: Axes | None) -> Figure:
    """``logs`` has ``estimate, lower, upper`` by class and term."""
    classes = logs.index.unique(0)
    terms = logs.index.unique(1)
    figure, ax = panel(ax, 7.0, min(1.4 + len(terms) * (0.25 + 0.2 * len(classes)), 40))
    values = (
        logs[["lower", "estimate", "upper"]]
        .clip(-2 * _MAX_LOG_RATIO, 2 * _MAX_LOG_RATIO)
        .apply(np.exp)
    )
    for place, number in enumerate(classes):
        lower, estimate, upper = values.loc[[number]].to_numpy().T
        y = np.arange(len(terms)) + 0.6 * (place - (len(classes) - 1) / 2) / len(classes)
        colour = colour_of(number)
        ax.hlines(y, lower, upper, color=colour, lw=1.6)
        ax.plot(estimate, y, marker(number), color=colour, label=_entry(number))
    ends = np.clip(
        [min(logs["lower"].min(), 0), max(logs["upper"].max(), 0)], -_MAX_LOG_RATIO, _MAX_LOG_RATIO
    )
    span = max(float(np.ptp(ends)), 0.01)
    ax.axvline(1, color=GREY, lw=0.8, zorder=0)
    ax.set(xscale="log", xlim=np.exp(ends + 0.05 * span * np.array([-1, 1])), xlabel=wrapped(label))
    ax.xaxis.set_major_locator(LogLocator(subs=_ticks_per_decade(span)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(range(len(terms)), map(literal, terms))
    ax.set_ylim(len(terms) - 0.5, -0.5)
    legend_beside(ax)
    return figure


def draw_coefficients(table: pd.DataFrame, label: str, ax: Axes | None) -> Figure:
    """``table`` has ``estimate, lower, upper`` by name."""
    figure, ax = panel(ax, 7.0, min(1.4 + 0.4 * len(table), 40))
    y = np.arange(len(table))
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.hlines(y, table["lower"], table["upper"], color=colour_of(0), lw=1.6)
    ax.plot(table["estimate"], y, "o", color=colour_of(0))
    ax.set_yticks(y, map(literal, table.index))
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=label)
    return figure


def _ticks_per_decade(log_span: float) -> tuple[float, ...]:
    if log_span > 6:
        return (1,)
    return (1, 2, 5) if log_span > 2.5 else (1, 1.5, 2, 3, 5, 7)


def draw_by_class(table: pd.DataFrame, label: str, ax: Axes | None) -> Figure:
    figure, ax = panel(ax, min(2.4 + 0.9 * len(table), 12), 3.8)
    for number, (estimate, lower, upper) in enumerate(table.drop(columns="se").to_numpy()):
        colour = colour_of(number)
        ax.plot(number, estimate, marker(number), color=colour)
        ax.vlines(number, lower, min(upper, 1e100), color=colour, lw=1.6)
    ax.set_xticks(
        range(len(table)), [wrapped(class_title(number), _TICK_WIDTH) for number in table.index]
    )
    ax.set(xlim=(-0.5, len(table) - 0.5), ylabel=wrapped(label))
    return figure


def _draw_bands(bands: pd.DataFrame, ends: Floats, ax: Axes) -> None:
    """``bands`` is by class and time. A curve stops at its end."""
    for number, end in enumerate(ends):
        band = bands.xs(number)
        line = style(number)
        band = band[band.index <= end]
        x = band.index.to_numpy()
        label = _entry(number) if len(ends) > 1 else "All"
        ax.fill_between(x, band["lower"], band["upper"], color=line["color"], alpha=0.2, lw=0)
        ax.plot(x, band["estimate"], lw=2.2, label=label, **line)
    ax.set_xlabel(wrapped(column_label(str(bands.index.names[1]))))
    legend_beside(ax)


def draw_survival(
    bands: pd.DataFrame, steps: pd.DataFrame, ends: Floats, ax: Axes | None
) -> Figure:
    """``steps`` is time by class."""
    figure, ax = panel(ax)
    _draw_bands(bands, ends, ax)
    for number, end in enumerate(ends):
        seen = steps[number][steps.index <= end]
        heights = np.append(1, seen)
        times = [bands.index[0][1], *seen.index, end]
        ax.step(times, [*heights, heights[-1]], where="post", color=colour_of(number), lw=0.7)
    ax.set(ylabel="probability of no event", ylim=(0, 1.02))
    note(ax, "thin steps are weighted Kaplan-Meier curves")
    return figure


def draw_incidence(bands: pd.DataFrame, cause: str, ends: Floats, ax: Axes | None) -> Figure:
    """``bands`` is by that one cause, class and time."""
    figure, ax = panel(ax)
    _draw_bands(bands.droplevel("cause"), ends, ax)
    ax.set(ylabel=wrapped(f"cumulative incidence of {event_label(cause)}"), ylim=(0, None))
    return figure
