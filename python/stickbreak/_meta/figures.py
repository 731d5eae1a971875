"""The gradient function, the forest plot and L'Abbé's plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from stickbreak._exceptions import InputError
from stickbreak._plots.canvas import COLOURS, GREY, legend_beside, literal, note, panel

if TYPE_CHECKING:
    from stickbreak._meta.result import MetaFit

_MOST_NAMED = 60


def plot_gradient(fit: "MetaFit", ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    centres, points = fit._centres, fit._estimate.points
    points = points[np.isfinite(points).all(axis=1)]
    if centres.has_arms and centres.counts is not None:
        events, sizes = centres.counts.cells
        own = np.log(events / (sizes - events * (centres.model == "binomial"))).T
        own = np.vstack([own, points])
        axes = np.linspace(own.min(axis=0) - 0.2, own.max(axis=0) + 0.2, 120)
        grid = np.stack(
            np.meshgrid(*(np.union1d(axes[:, a], points[:, a]) for a in (0, 1))), axis=-1
        )
        heights = fit._gradient(grid.reshape(-1, 2)).reshape(grid.shape[:2])
        x, y = np.moveaxis(np.exp(centres.log_risks(grid)), -1, 0)
        image = ax.pcolormesh(
            x, y, heights, cmap="Blues", vmin=0, vmax=min(fit.max_gradient, 5), shading="gouraud"
        )
        figure.colorbar(image, ax=ax, label="gradient function")
        ax.plot(*np.exp(centres.log_risks(points)).T, "x", color=COLOURS[1])
        ax.set(xlabel="control risk", ylabel="treated risk")
        _ratio_scale(ax, "x")
        _ratio_scale(ax, "y")
    else:
        own, margin = (
            np.r_[centres.effects.estimates, points[:, 0]],
            np.sqrt(centres.effects.variances.min()),
        )
        x = np.union1d(np.linspace(own.min() - margin, own.max() + margin, 1000), points[:, 0])
        ax.axhline(1, color=GREY, lw=0.8)
        ax.plot(centres.shown(x), fit._gradient(np.c_[x, 0 * x]), color=COLOURS[0])
        ax.plot(centres.shown(points[:, 0]), fit._gradient(points), "x", color=COLOURS[1])
        ax.set(ylabel="gradient function", yscale="log" if fit.max_gradient > 100 else "linear")
        _effect_axis(fit, ax)
    note(ax, f"crosses: the components; maximum {fit.max_gradient:.7g}")
    return figure


def plot_forest(fit: "MetaFit", ax: Axes | None) -> Figure:
    centres, table, count = fit._centres, fit.classify(), fit.n_centres
    figure, ax = panel(ax, 8.5, min(2 + 0.22 * count, 2 + 0.22 * _MOST_NAMED))
    estimates, reach = centres.effects.estimates, 1.96 * np.sqrt(centres.effects.variances)
    named = count <= _MOST_NAMED
    rows = np.arange(count) if named else estimates.argsort().argsort()
    ax.axvline(centres.shown(0), color="black", lw=0.6)
    ax.hlines(
        rows,
        centres.shown(estimates - reach),
        centres.shown(estimates + reach),
        color=GREY,
        lw=1 if named else 0.2,
    )
    ax.plot(
        table["observed"],
        rows,
        "s",
        color=GREY,
        markersize=4 if named else 1,
        label="observed, 95% interval",
    )
    for j, value in enumerate(fit.support[centres.measure]):
        own, colour = table["component"].to_numpy() == j, COLOURS[j % len(COLOURS)]
        if np.isfinite(value):
            ax.axvline(
                value,
                color=colour,
                lw=0.8,
                ls="--",
                label=f"component {j}: {value:.3g}" if j < 12 else "_",
            )
        ax.plot(
            table[centres.measure][own], rows[own], "o", color=colour, markersize=5 if named else 1
        )
    ax.plot([], [], "o", color="black", label="shrunken, by component")
    ax.set_yticks(rows if named else [], [literal(name) for name in centres.names if named])
    ax.set(ylim=(count - 0.3, -0.7), ylabel="centre" if named else f"{count:,} centres, sorted")
    _effect_axis(fit, ax)
    legend_beside(ax)
    return figure


def plot_labbe(fit: "MetaFit", ax: Axes | None) -> Figure:
    if (counts := fit._centres.counts) is None:
        raise InputError("L'Abbé's plot needs each arm's counts. Fit them with stickbreak.meta.")
    figure, ax = panel(ax, 7.5, 5.2)
    risks, patients, members = (
        counts.events / counts.sizes,
        counts.sizes.sum(axis=0),
        fit._shares.argmax(axis=1),
    )
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8, label="no effect")
    ax.scatter(
        risks[0],
        risks[1],
        s=10 + 300 * patients / patients.max(),
        c=np.take(COLOURS, members, mode="wrap"),
        alpha=0.5,
        lw=0,
        clip_on=False,
    )
    for j, row in enumerate(fit.support.to_dict("records")):
        style: dict[str, Any] = {
            "color": COLOURS[j % len(COLOURS)],
            "label": f"component {j}: {row['risk_ratio']:.3g}" if j < 12 else "_",
        }
        if fit._centres.has_arms:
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


def _effect_axis(fit: "MetaFit", ax: Axes) -> None:
    ax.set_xlabel(fit._centres.measure.replace("_", " "))
    if fit._centres.counts is not None:
        _ratio_scale(ax, "x")


def _ratio_scale(ax: Axes, name: str) -> None:
    """Logarithmic, with plain numbers."""
    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 1000 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
