"""The figure of how the subjects differ."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.printing import percent
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.plot import paths_along
from stickbreak._classes.variation.centiles import centiles, has_expected_centiles
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.text import n_shown, what_centiles_show
from stickbreak._mixed.posterior.selection import chosen_outcomes
from stickbreak._mixed.predict.curves import GRID_POINTS
from stickbreak._plots.stacking import one_below_another
from stickbreak._plots.variation import LEVELS, Mode, draw_variation

# Each point of a centile curve is a simulation.
_GRID_POINTS = 40
_SCORES = np.array([-2.0, 0.0, 2.0])


def plot_variation(modes: Modes, outcome: str | None, ax: Axes | None) -> Figure:
    names = chosen_outcomes(modes.components.posterior, outcome)
    return one_below_another([partial(_plot_outcome, modes, name) for name in names], ax)


def _plot_outcome(modes: Modes, name: str, ax: Axes | None) -> Figure:
    outcome = modes.outcomes[name]
    axis = outcome.axis
    model = outcome.posterior.model
    x = axis.grid(_GRID_POINTS) if axis.waves is None else axis.waves
    panels = []
    for j, unit in enumerate(np.eye(len(modes.names))[: n_shown(modes)]):
        is_timing = outcome.kinds[j].name == "timing"
        points = axis.grid(GRID_POINTS) if is_timing else x
        title = f"{modes.labels[j]}: {modes.names[j]} ({percent(modes.components.shares[j])})"
        curves = outcome.responses(points, np.outer(_SCORES, unit))
        panels.append(Mode(title, points, curves, is_timing))
    is_coarse = has_expected_centiles(model) or model.family.is_count
    paths = replace(paths_along(ObservedOutcome.of(model), axis), is_coarse=is_coarse)
    levels = centiles(outcome.posterior, axis, x, LEVELS)
    return draw_variation(paths, x, levels, what_centiles_show(name, outcome), panels, ax)
