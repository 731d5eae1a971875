"""The figure of the classes in two cohorts."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.class_names import class_title
from stickbreak._base.labels import label
from stickbreak._classes.validation.curves import CohortCurves
from stickbreak._plots.canvas import (
    LEGEND_WIDTH,
    colour_of,
    legend_beside,
    note,
    panel,
    show_dates,
    whole_ticks,
    wrapped,
)


def plot_cohorts(curves: CohortCurves, ax: Axes | None) -> Figure:
    figure, ax = panel(ax)
    for h, means in enumerate(curves.first):
        name = wrapped(class_title(h), LEGEND_WIDTH)
        ax.plot(curves.times, means, lw=2.2, color=colour_of(h), label=name)
    for h, means in zip(curves.owners, curves.second, strict=False):
        ax.plot(curves.times, means, "--", color=colour_of(h))
    for h, means in enumerate(curves.second[len(curves.owners) :], len(curves.first)):
        ax.plot(curves.times, means, "--", color=colour_of(h), label="New class")
    if curves.is_dates:
        show_dates(ax)
    else:
        whole_ticks(ax, curves.times)
    ax.set(xlabel=wrapped(label(curves.time)), ylabel=wrapped(label(curves.outcome)))
    note(ax, "solid in the first cohort, dashed in the second")
    legend_beside(ax)
    return figure
