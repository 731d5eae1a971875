"""The gradient function, the forest plot and L'Abbé's plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import COLOURS, GREY, colour_of, legend_beside, literal, note, panel

# More centres go without names, sorted by their estimates.
_MAX_NAMED_CENTRES = 60
# Later components are left out of the legend.
_MAX_LEGEND_ENTRIES = 12


@dataclass(frozen=True)
class EffectAxis:
    label: str
    is_ratio: bool

    def apply(self, ax: Axes) -> None:
        ax.set_xlabel(self.label)
        if self.is_ratio:
            _ratio_scale(ax, "x")


def draw_gradient_surface(
    risks: Floats, heights: Floats, components: Floats, maximum: float, ax: Axes | None
) -> Figure:
    """Along their last axis, ``risks`` and ``components`` have the control and the treated risk."""
    figure, ax = panel(ax)
    x, y = np.moveaxis(risks, -1, 0)
    image = ax.pcolormesh(
        x, y, heights, cmap="Blues", vmin=0, vmax=min(maximum, 5), shading="gouraud"
    )
    figure.colorbar(image, ax=ax, label="gradient function")
    ax.plot(*components.T, "x", color=COLOURS[1])
    ax.set(xlabel="control risk", ylabel="treated risk")
    _ratio_scale(ax, "x")
    _ratio_scale(ax, "y")
    note(ax, _crosses(maximum))
    return figure


def draw_gradient_curve(
    curve: tuple[Floats, Floats],
    components: tuple[Floats, Floats],
    maximum: float,
    axis: EffectAxis,
    ax: Axes | None,
) -> Figure:
    figure, ax = panel(ax)
    ax.axhline(1, color=GREY, lw=0.8)
    ax.plot(*curve, color=COLOURS[0])
    ax.plot(*components, "x", color=COLOURS[1])
    ax.set(ylabel="gradient function", yscale="log" if maximum > 100 else "linear")
    axis.apply(ax)
    note(ax, _crosses(maximum))
    return figure


def _crosses(maximum: float) -> str:
    return f"crosses: the components; maximum {maximum:.7g}"


def draw_forest(
    centres: pd.DataFrame, components: Floats, axis: EffectAxis, ax: Axes | None
) -> Figure:
    """``centres`` has the columns ``observed, lower, upper, shrunken, component``."""
    count = len(centres)
    is_named = len(centres) <= _MAX_NAMED_CENTRES
    figure, ax = panel(ax, 8.5, 2 + 0.22 * min(count, _MAX_NAMED_CENTRES))
    rows = np.arange(count) if is_named else centres["observed"].to_numpy().argsort().argsort()
    ax.axvline(1.0 if axis.is_ratio else 0.0, color="black", lw=0.6)
    ax.hlines(rows, centres["lower"], centres["upper"], color=GREY, lw=1 if is_named else 0.2)
    ax.plot(
        centres["observed"],
        rows,
        "s",
        color=GREY,
        markersize=4 if is_named else 1,
        label="observed, 95% interval",
    )
    for j, value in enumerate(components):
        members = centres["component"].to_numpy() == j
        style = _component_style(j, value)
        if np.isfinite(value):
            ax.axvline(value, lw=0.8, ls="--", **style)
        ax.plot(
            centres["shrunken"][members],
            rows[members],
            "o",
            color=style["color"],
            markersize=5 if is_named else 1,
        )
    ax.plot([], [], "o", color="black", label="shrunken, by component")
    if is_named:
        ax.set_yticks(rows, [literal(name) for name in centres.index])
    else:
        ax.set_yticks([], [])
    ax.set(ylim=(count - 0.3, -0.7), ylabel="centre" if is_named else f"{count:,} centres, sorted")
    axis.apply(ax)
    legend_beside(ax)
    return figure


def draw_labbe(
    risks: Floats,
    patients: Floats,
    members: Integers,
    support: pd.DataFrame,
    has_arms: bool,
    ax: Axes | None,
) -> Figure:
    """A component is a point if it ``has_arms``, and else a line of one risk ratio."""
    figure, ax = panel(ax, 7.5, 5.2)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8, label="no effect")
    sizes = 10 + 300 * patients / patients.max()
    colours = np.take(COLOURS, members, mode="wrap")
    ax.scatter(risks[0], risks[1], s=sizes, c=colours, alpha=0.5, lw=0, clip_on=False)
    for j, row in enumerate(support.to_dict("records")):
        style = _component_style(j, row["risk_ratio"])
        if has_arms:
            ax.plot(row["risk_control"], row["risk_treated"], "x", **style)
        else:
            ax.axline((0, 0), slope=row["risk_ratio"], lw=1, ls="--", **style)
    top = min(1.1 * risks.max(), 1)
    ax.set(
        xlim=(0, top), ylim=(0, top), xlabel="control risk", ylabel="treated risk", aspect="equal"
    )
    note(ax, "circles grow with the patients")
    legend_beside(ax)
    return figure


def _component_style(number: int, value: float) -> dict[str, Any]:
    label = f"component {number}: {value:.3g}" if number < _MAX_LEGEND_ENTRIES else "_"
    return {"color": colour_of(number), "label": label}


def _ratio_scale(ax: Axes, name: str) -> None:
    """Logarithmic, with plain numbers."""
    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 1000 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
