"""What the plot of a rule shows. ``_plots`` knows how to draw it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stickbreak._discriminant.categorical import MultinomialClasses
from stickbreak._discriminant.logistic import LogisticClasses
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.rule import Rule
from stickbreak._plots.regions import Plane, draw_cells, draw_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Of the combinations of levels, the plot shows the most frequent.
_MAX_SHOWN_CELLS = 30


def plot_regions(rule: Rule, ax: "Axes | None") -> "Figure":
    model = rule.densities
    classes = rule.training.classes
    if isinstance(model, LogisticClasses):
        # It has no directions of its own to be shown in.
        model = NormalClasses(rule.training, "pooled", 0.0, None, rule.decision.priors)
    if not isinstance(model, MultinomialClasses):
        return draw_plane(_plane(rule, model), classes, ax)
    shown = np.argsort(-model.counts[:-1].sum(axis=1), kind="stable")[:_MAX_SHOWN_CELLS]
    codes = np.array(model.cells[shown].tolist())
    table = pd.DataFrame(
        {name: levels[codes[:, j]] for j, (name, levels) in enumerate(model.levels.items())}
    )
    chosen = list(classes[rule.decision.choose(model.log_densities(table))])
    return draw_cells(table, model.counts[shown], chosen, classes, len(model.cells), ax)


def _plane(rule: Rule, normal: NormalClasses) -> Plane:
    training = rule.training
    remark = None
    if len(training.names) <= 2:
        points = normal.rows * normal.scale
        names = list(training.names)
        origin = np.zeros(len(names))
        basis = np.eye(len(names))
    else:
        directions = normal.fisher.directions[:, :2]
        points = (normal.rows - normal.centre) @ directions
        names = [
            f"direction {j} ({share:.1%} of the separation)"
            for j, share in enumerate(normal.fisher.shares[:2], 1)
        ]
        origin = normal.centre * normal.scale
        # Steps that change one direction's score by 1, and no other's.
        basis = normal.unwhiten(normal.unwhiten(directions.T)) * normal.scale
        if not rule.is_linear or normal.fisher.directions.shape[1] > 2:
            remark = "the regions are those of the plane through the data's centre"
    widths = np.ptp(points, axis=0)
    margin = np.where(widths == 0, 1, 0.05 * widths)
    n_steps = 300 if len(origin) < 100 else 60
    edges = np.linspace(points.min(axis=0) - margin, points.max(axis=0) + margin, n_steps).T
    grid = np.stack(np.meshgrid(*edges), axis=-1).reshape(-1, len(edges))
    table = pd.DataFrame(origin + grid @ basis, columns=list(training.names))
    chosen = rule.decision.choose(rule.densities.log_densities(table)).reshape(-1, n_steps)
    labels = training.labels.astype(np.intp)
    if not training.is_data:
        points = pd.DataFrame(points).groupby(labels).mean().to_numpy()
        labels = np.arange(len(points))
        remark = "the points are the classes' means"
    return Plane(points, labels, names, edges, chosen, remark)
