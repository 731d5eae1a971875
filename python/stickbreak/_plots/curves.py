"""Curves with their bands: of smooths, and of single subjects beside their data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, legend_below, literal, panels
from stickbreak._plots.paths import Paths

# In the rug of a covariate's values.
_MAX_RUG_TICKS = 300


def _draw_band(ax: Axes, x: Floats, band: pd.DataFrame, label: str, band_label: str) -> None:
    ax.plot(x, band["mean"], color=COLOURS[0], label=label)
    ax.fill_between(
        x, band["lower"], band["upper"], color=COLOURS[0], alpha=0.25, lw=0, label=band_label
    )


def draw_smooths(
    curves: Mapping[str, tuple[pd.DataFrame, Floats]], y_name: str, prob: float, ax: Axes | None
) -> Figure:
    """Each smooth has its bands, and the values of its covariate in the data."""
    figure, axes = panels(len(curves), ax, way_out="Name one smooth")
    for (name, (band, seen)), panel in zip(curves.items(), axes, strict=True):
        x = band.index.to_numpy()
        level = f"{100 * prob:g}%"
        panel.axhline(0, color=GREY, lw=0.6)
        _draw_band(panel, x, band, "posterior mean", f"{level} pointwise")
        panel.plot(
            x, band["lower_simultaneous"], ":", color=COLOURS[0], label=f"{level} simultaneous"
        )
        panel.plot(x, band["upper_simultaneous"], ":", color=COLOURS[0])
        _mark_values(panel, seen)
        panel.set(xlabel=literal(band.index.name), ylabel=f"effect on {literal(y_name)}")
        panel.set_title(literal(name), fontsize="medium")
    legend_below(figure, ax, axes[0].get_legend_handles_labels()[0])
    return figure


def _mark_values(ax: Axes, seen: Floats) -> None:
    ticks = evenly(np.sort(seen), _MAX_RUG_TICKS)
    ax.plot(ticks, np.full(len(ticks), 0.015), "|", color=GREY, transform=ax.get_xaxis_transform())


def draw_transformation(band: pd.DataFrame, seen: Floats, prob: float, ax: Axes | None) -> Figure:
    figure, (panel,) = panels(1, ax, way_out="")
    _draw_band(panel, band.index.to_numpy(), band, "posterior mean", f"{100 * prob:g}% band")
    _mark_values(panel, seen)
    panel.set(xlabel=literal(band.index.name), ylabel=f"transformed {literal(band.index.name)}")
    legend_below(figure, ax, panel.get_legend_handles_labels()[0])
    return figure


@dataclass(frozen=True)
class SubjectCurve:
    """``average`` is the average subject's curve at this one's covariates."""

    subject: int
    title: str
    band: pd.DataFrame
    average: Floats


def draw_subjects(
    paths: Paths, x: Floats, curves: list[SubjectCurve], prob: float, ax: Axes | None
) -> Figure:
    figure, axes = panels(len(curves), ax, way_out="Name one id", shared=True)
    for curve, panel in zip(curves, axes, strict=True):
        rows = paths.subjects == curve.subject
        panel.plot(paths.x[rows], paths.y[rows], "o", color="black", ms=3, label="data", zorder=3)
        _draw_band(panel, x, curve.band, "subject's curve", f"{100 * prob:g}% band")
        panel.plot(x, curve.average, "--", color=COLOURS[1], lw=1, label="average subject")
        panel.set_title(literal(curve.title), fontsize="medium")
        paths.label(panel)
    legend_below(figure, ax, axes[0].get_legend_handles_labels()[0])
    return figure
