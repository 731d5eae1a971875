"""The figure of the classes: their mean curves over the data, and any event's survival."""

from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.printing import percent
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.source import ClassSource
from stickbreak._mixed.model.axis import Axis
from stickbreak._plots.clusters import ClusterCurve, draw_cluster_panels, draw_clusters
from stickbreak._plots.estimates import draw_survival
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
    ax: Axes | None,
) -> Figure:
    """``has_paths`` is whether the members' paths are drawn or their means, if the user says."""
    classification = source.classification
    draw = draw_cluster_panels if in_panels and classification.k > 1 else draw_clusters

    def plot_curves(part: OutcomeSource, ax: Axes | None) -> Figure:
        axis = part.axis(x)
        grid = part.plot_grid(axis)
        bands = part.curves(x, axis.labels(grid), prob)
        curves = _class_curves(classification, grid, bands)
        paths = paths_along(part.observed, axis)
        if has_paths is not None:
            paths = replace(paths, is_coarse=not has_paths)
        elif part.observed.is_count:
            paths = replace(paths, is_coarse=True)
        return draw(paths, classification.labels, curves, source.legend_title, ax)

    plots = [partial(plot_curves, part) for part in source.chosen_outcomes(outcome).values()]
    if source.has_survival_curves and outcome is None and ax is None:
        plots.append(partial(_plot_survival, source, prob))
    return one_below_another(plots, ax)


def paths_along(observed: ObservedOutcome, axis: Axis) -> Paths:
    return Paths(
        x=axis.values,
        y=observed.values,
        subjects=observed.subjects,
        x_name=axis.name,
        y_name=observed.label,
        is_dates=axis.is_dates,
        ticks=axis.ticks,
        is_coarse=observed.is_categorical,
    )


def _class_curves(
    classification: Classification, grid: Floats, bands: pd.DataFrame
) -> list[ClusterCurve]:
    return [
        ClusterCurve(_legend_entry(classification, h), grid, bands.loc[[h]], memberships=weights)
        for h, weights in enumerate(classification.memberships.T)
    ]


def _legend_entry(classification: Classification, h: int) -> str:
    size = classification.sizes[h]
    share = percent(classification.shares[h])
    if classification.k == 1:
        return f"Mean (n = {size:,})"
    if classification.sizes_show_shares:
        return f"Class {h}: {share} (n = {size:,})"
    return f"Class {h}: share {share}, {size:,} assigned"


def _plot_survival(source: ClassSource, prob: float, ax: Axes | None) -> Figure:
    hazards = source.hazards("plot")
    bands = hazards.survival(None, prob).rename(columns={"mean": "estimate"})
    return draw_survival(bands, hazards.observed.kaplan_meier(), hazards.observed.last_seen, ax)
