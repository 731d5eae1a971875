"""The subjects' measurements, joined into a line for each."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from stickbreak._base.types import Floats, Integers
from stickbreak._plots.canvas import literal


@dataclass(frozen=True)
class Paths:
    x: Floats
    y: Floats
    subjects: Integers
    x_name: str
    y_name: str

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

    def label(self, ax: Axes) -> None:
        ax.set(xlabel=literal(self.x_name), ylabel=literal(self.y_name))
