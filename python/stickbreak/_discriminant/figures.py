"""The classes, and the regions that a rule gives them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from stickbreak._discriminant.categorical import MultinomialClasses
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.rule import Rule
from stickbreak._plots.canvas import COLOURS, legend_beside, literal, note, panel

_MOST_POINTS = 5000
_MOST_CELLS = 30
_MOST_NAMED = 20
_MARKERS = "os^Dv"


def plot_regions(rule: Rule, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    if isinstance(rule.densities, MultinomialClasses):
        _draw_cells(ax, rule, rule.densities)
    else:
        _draw_plane(ax, rule, rule.densities)
    legend_beside(ax, "class")
    return figure


def _draw_plane(ax: Axes, rule: Rule, normal: NormalClasses) -> None:
    training = rule.training
    if len(training.names) <= 2:
        points, names = normal.rows * normal.scale, [literal(name) for name in training.names]
        origin, basis = np.zeros(len(names)), np.eye(len(names))
    else:
        directions, shares = normal.fisher[0][:, :2], normal.fisher[1][:2]
        points, origin = (normal.rows - normal.centre) @ directions, normal.centre * normal.scale
        names = [
            f"direction {j} ({share:.1%} of the separation)" for j, share in enumerate(shares, 1)
        ]
        # Steps that change one direction's score by 1, and no other's.
        basis = normal.unwhiten(normal.unwhiten(directions.T)) * normal.scale
        if normal.separate or normal.fisher[0].shape[1] > 2:
            note(ax, "the regions are those of the plane through the data's centre")
    flat, margin = (
        points.shape[1] == 1,
        0.05 * np.ptp(points, axis=0) + (np.ptp(points, axis=0) == 0),
    )
    edges = np.linspace(
        points.min(axis=0) - margin, points.max(axis=0) + margin, 300 if len(origin) < 100 else 60
    ).T
    grid = np.stack(np.meshgrid(*edges), axis=-1)
    table = pd.DataFrame(
        origin + grid.reshape(-1, len(edges)) @ basis, columns=list(training.names)
    )
    chosen = rule.decision.choose(normal.log_densities(table)).reshape(-1, edges.shape[1])
    rng, count = np.random.default_rng(0), len(training.classes)
    heights = training.labels + rng.uniform(-0.25, 0.25, len(points)) if flat else points[:, 1]
    bottom, top = (-0.5, count - 0.5) if flat else edges[1, [0, -1]]
    ax.imshow(
        to_rgba_array(COLOURS, 0.15)[chosen % len(COLOURS)],
        origin="lower",
        aspect="auto",
        extent=(edges[0, 0], edges[0, -1], bottom, top),
        interpolation="nearest",
    )
    shown = rng.permutation(len(points))[:_MOST_POINTS]
    for j, name in enumerate(training.classes):
        own, marker = shown[training.labels[shown] == j], _MARKERS[j % len(_MARKERS)]
        ax.plot(
            points[own, 0],
            heights[own],
            marker,
            color=COLOURS[j % len(COLOURS)],
            markersize=4,
            label=literal(name) if j < _MOST_NAMED else "_",
        )
    ax.set(xlabel=names[0], ylabel="" if flat else names[1])
    if flat:
        ax.set_yticks([])


def _draw_cells(ax: Axes, rule: Rule, model: MultinomialClasses) -> None:
    shown = np.argsort(-model.counts[:-1].sum(axis=1), kind="stable")[:_MOST_CELLS]
    codes, counts = np.array(model.cells[shown].tolist()).T, model.counts[shown]
    table = pd.DataFrame(
        {name: levels[own] for (name, levels), own in zip(model.levels.items(), codes, strict=True)}
    )
    chosen, rows = (
        rule.training.classes[rule.decision.choose(model.log_densities(table))],
        np.arange(len(shown)),
    )
    for j, name in enumerate(rule.training.classes):
        ax.barh(
            rows,
            counts[:, j],
            left=counts[:, :j].sum(axis=1),
            color=COLOURS[j % len(COLOURS)],
            label=literal(name),
        )
    names = [
        f"{', '.join(map(str, cell))[:60]} → {choice}"
        for cell, choice in zip(table.to_numpy(object), chosen, strict=True)
    ]
    ax.set_yticks(rows, [literal(name) for name in names], fontsize="small")
    ax.set(
        xlabel="rows",
        ylabel=literal(", ".join(model.levels)[:60]) + " → chosen class",
        ylim=(len(shown) - 0.4, -0.6),
    )
    if len(shown) < len(model.cells):
        note(ax, f"the commonest {len(shown)} of {len(model.cells):,} combinations")
