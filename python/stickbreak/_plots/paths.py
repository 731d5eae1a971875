"""The subjects' measurements, joined into a line for each."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes

from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import literal, show_dates, whole_ticks, wrapped

# With more visit times than this, means are of bins of time.
_MAX_BINS = 12
# Means of fewer rows are mostly noise.
_MIN_ROWS_PER_BIN = 25


@dataclass(frozen=True)
class Paths:
    x: Floats
    y: Floats
    subjects: Integers
    x_name: str
    y_name: str
    is_dates: bool = False
    # Whether means stand for the paths, which would be mere zigzags or would dwarf the curves.
    is_coarse: bool = False
    # The name of each level, if x is a factor.
    ticks: dict[float, str] = field(default_factory=dict)

    def draw(self, ax: Axes, chosen: Integers, colour: str, alpha: float) -> None:
        """One broken line for all the chosen subjects, and a dot for any with a single row."""
        rows = np.flatnonzero(np.isin(self.subjects, chosen))
        rows = rows[np.lexsort((self.x[rows], self.subjects[rows]))]
        _, starts, counts = np.unique(self.subjects[rows], return_index=True, return_counts=True)
        x, y = (np.insert(values[rows], starts[1:], np.nan) for values in (self.x, self.y))
        ax.plot(x, y, color=colour, alpha=alpha, linewidth=0.6, zorder=1)
        alone = rows[starts[counts == 1]]
        ax.plot(
            self.x[alone], self.y[alone], ".", color=colour, alpha=alpha, markersize=3, zorder=1
        )

    def means(self, chosen: Integers, weights: Floats) -> tuple[Floats, Floats]:
        """Of x and y at each visit time, or else in bins of time, with a weight for each subject.

        They end where the visits of the ``chosen`` subjects do.
        """
        times = self.x[np.isin(self.subjects, chosen)]
        first, last = times.min(initial=np.inf), times.max(initial=-np.inf)
        rows = (weights[self.subjects] > 0) & (first <= self.x) & (self.x <= last)
        x, y = self.x[rows], self.y[rows]
        w = weights[self.subjects[rows]]
        edges = np.unique(x)
        if len(edges) > _MAX_BINS:
            count = min(max(len(times) // _MIN_ROWS_PER_BIN, 1), _MAX_BINS)
            edges = np.quantile(times, np.arange(count) / count)
        bins = np.unique(np.digitize(x, edges), return_inverse=True)[1]
        totals = np.bincount(bins, w)
        return np.bincount(bins, w * x) / totals, np.bincount(bins, w * y) / totals

    def label(self, ax: Axes) -> None:
        if self.is_dates:
            show_dates(ax)
        elif self.ticks:
            ax.set_xticks(list(self.ticks), list(map(literal, self.ticks.values())))
        else:
            whole_ticks(ax, self.x)
        ax.set(xlabel=wrapped(self.x_name), ylabel=wrapped(self.y_name))
