"""The figure of the solutions: each one's curves, and how well it predicts held-out subjects."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.plot import paths_along
from stickbreak._plots.solutions import SolutionCurves, draw_heldout, draw_solutions
from stickbreak._plots.stacking import one_below_another


def plot_solutions(
    sources: Sequence[MaximisedClasses], table: pd.DataFrame, recommended: int, ax: Axes | None
) -> Figure:
    timed = [name for name, part in sources[0].outcomes.items() if part.time_axis is not None]
    if ax is not None or not timed:
        return draw_heldout(table, recommended, ax)
    plots = [partial(_plot_outcome, sources, name, table, recommended) for name in timed]
    return one_below_another(plots, None)


def _plot_outcome(
    sources: Sequence[MaximisedClasses],
    name: str,
    table: pd.DataFrame,
    recommended: int,
    ax: Axes | None,
) -> Figure:
    first = sources[0].outcomes[name]
    axis = first.axis(None)
    solutions = []
    for source in sources:
        part = source.outcomes[name]
        x = part.plot_grid(axis)
        is_spanned = axis.is_spanned(x, axis.spans(part.row_labels, source.k))
        means = np.where(is_spanned, part.means(axis, x), np.nan)
        solutions.append(SolutionCurves(x, means, source.classification.shares))
    return draw_solutions(paths_along(first.observed, axis), solutions, table, recommended)
