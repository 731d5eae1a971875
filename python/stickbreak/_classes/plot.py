"""The figure of the classes: their mean curves over the data, and any event's survival."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.class_names import (
    class_title,
)
from stickbreak._base.labels import (
    label,
    level_name,
)
from stickbreak._base.printing import percent
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.source import ClassSource
from stickbreak._design.frames.variables import positions_in
from stickbreak._mixed.model.axis import Axis
from stickbreak._plots.canvas import LEGEND_WIDTH, literal, wrapped
from stickbreak._plots.clusters import ClusterCurve, draw_arms, draw_cluster_panels, draw_clusters
from stickbreak._plots.estimates import draw_incidence, draw_survival
from stickbreak._plots.paths import Paths
from stickbreak._plots.stacking import one_below_another


def plot_classes(
    source: ClassSource,
    x: str | None,
    *,
    in_panels: bool,
    has_paths: bool | None,
    prob: float,
    outcome: str | None,
    by: str | None,
    ax: Axes | None,
) -> Figure:
    """``has_paths`` is whether the members' paths are drawn or their means, if the user says."""
    classification = source.classification
    draw = draw_cluster_panels if in_panels and classification.k > 1 else draw_clusters

    def plot_curves(part: OutcomeSource, ax: Axes | None) -> Figure:
        axis = part.axis(x)
        grid = part.plot_grid(axis)
        bands = part.curves(x, axis.labels(grid), prob, by)
        paths = paths_along(part.observed, axis)
        if has_paths is not None:
            paths = replace(paths, is_coarse=not has_paths)
        elif part.observed.is_count:
            paths = replace(paths, is_coarse=True)
        if by is not None:
            return _plot_arms(source, part, paths, grid, bands, ax)
        curves = _class_curves(source, grid, bands)
        return draw(paths, classification.labels, curves, source.legend_title, ax)

    plots: list[Callable[[Axes | None], Figure]] = [
        partial(plot_curves, part) for part in source.chosen_outcomes(outcome).values()
    ]
    if source.has_survival_curves and outcome is None and ax is None and by is None:
        plots += _event_plots(source.hazards("plot"), prob)
    return one_below_another(plots, ax)


def paths_along(observed: ObservedOutcome, axis: Axis) -> Paths:
    return Paths(
        x=axis.values,
        y=observed.values,
        subjects=observed.subjects,
        x_name=label(axis.name),
        y_name=observed.axis_label,
        is_dates=axis.is_dates,
        ticks=axis.ticks,
        is_coarse=observed.is_categorical,
    )


def _plot_arms(
    source: ClassSource,
    part: OutcomeSource,
    paths: Paths,
    grid: Floats,
    bands: pd.DataFrame,
    ax: Axes | None,
) -> Figure:
    classification = source.classification
    arms = bands.index.unique(1)
    of_subjects = np.full(len(classification.labels), -1)
    of_subjects[paths.subjects] = positions_in(arms, part.fitted.observations.sample[arms.name])
    by_class = {}
    for h, memberships in enumerate(classification.memberships.T * source.weights):
        curves = [
            ClusterCurve(
                literal(f"{label(str(arms.name))} = {level_name(str(arms.name), arm)}"),
                grid,
                bands.loc[[h]].iloc[j * len(grid) :][: len(grid)],
                memberships * (of_subjects == j),
            )
            for j, arm in enumerate(arms)
        ]
        labels = np.where(classification.labels == h, of_subjects, -1)
        by_class[_legend_entry(classification, h)] = labels, curves
    return draw_arms(paths, by_class, ax)


def _class_curves(source: ClassSource, grid: Floats, bands: pd.DataFrame) -> list[ClusterCurve]:
    classification = source.classification
    return [
        ClusterCurve(_legend_entry(classification, h), grid, bands.loc[[h]], memberships=weights)
        for h, weights in enumerate(classification.memberships.T * source.weights)
    ]


def _legend_entry(classification: Classification, h: int) -> str:
    size = classification.sizes[h]
    share = percent(classification.shares[h])
    if classification.k == 1:
        return f"Mean (n = {size:,})"
    name = wrapped(class_title(h), LEGEND_WIDTH)
    if classification.sizes_show_shares:
        return f"{name}: {share} (n = {size:,})"
    return f"{name}: share {share}, {size:,} assigned"


def _event_plots(hazards: ClassHazards, prob: float) -> list[Callable[[Axes | None], Figure]]:
    event = hazards.event
    ends = hazards.observed.last_seen
    if event.competing:
        bands = hazards.incidence(None, prob)
        return [
            partial(draw_incidence, bands.loc[[cause.label]], event.name_of(cause), ends)
            for cause in event.causes
        ]
    bands = hazards.survival(None, prob).rename(columns={"mean": "estimate"})
    return [partial(draw_survival, bands, hazards.observed.kaplan_meier(), ends)]
