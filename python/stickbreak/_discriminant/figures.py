"""What the plot of a rule shows. ``_plots`` knows how to draw it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stickbreak._discriminant.categorical import MultinomialClasses
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.rule import Rule
from stickbreak._plots.regions import Plane, draw_cells, draw_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CELLS = 30


def plot_regions(rule: Rule, ax: "Axes | None") -> "Figure":
    model, classes = rule.densities, rule.training.classes
    if not isinstance(model, MultinomialClasses):
        return draw_plane(_plane(rule, model), classes, ax)
    shown = np.argsort(-model.counts[:-1].sum(axis=1), kind="stable")[:_MOST_CELLS]
    by_column = zip(model.levels.items(), np.array(model.cells[shown].tolist()).T, strict=True)
    table = pd.DataFrame({name: levels[codes] for (name, levels), codes in by_column})
    chosen = list(classes[rule.decision.choose(model.log_densities(table))])
    return draw_cells(table, model.counts[shown], chosen, classes, len(model.cells), ax)


def _plane(rule: Rule, normal: NormalClasses) -> Plane:
    training, remark = rule.training, None
    if len(training.names) <= 2:
        points, names = normal.rows * normal.scale, list(training.names)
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
            remark = "the regions are those of the plane through the data's centre"
    margin = 0.05 * np.ptp(points, axis=0) + (np.ptp(points, axis=0) == 0)
    edges = np.linspace(
        points.min(axis=0) - margin, points.max(axis=0) + margin, 300 if len(origin) < 100 else 60
    ).T
    grid = np.stack(np.meshgrid(*edges), axis=-1)
    table = pd.DataFrame(
        origin + grid.reshape(-1, len(edges)) @ basis, columns=list(training.names)
    )
    chosen = rule.decision.choose(normal.log_densities(table)).reshape(-1, edges.shape[1])
    labels = training.labels.astype(np.intp)
    if not training.is_data:
        points = pd.DataFrame(points).groupby(labels).mean().to_numpy()
        labels, remark = np.arange(len(points)), "the points are the classes' means"
    return Plane(points, labels, names, edges, chosen, remark)
