"""Kernel densities of samples, and the contours of a density."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from stickbreak._base.types import Floats

# The points of a kernel density's grid.
_GRID_POINTS = 400
# The share of the mass inside each contour.
CONTOUR_MASSES = np.array([0.95, 0.8, 0.5])


def smoothed(samples: Floats, like: Floats) -> tuple[Floats, Floats]:
    """A grid, and on it a kernel density for each row of ``samples``, scaled to suit ``like``."""
    low, first, third, high = np.quantile(like, [0.001, 0.25, 0.75, 0.999])
    spread = min(like.std(), (third - first) / 1.34) or like.std() or 1.0
    width = 0.9 * spread * len(like) ** -0.2
    margin = max(4 * width, 0.1 * (high - low))
    edges = np.linspace(low - margin, high + margin, _GRID_POINTS + 1)
    step = edges[1] - edges[0]
    counts = np.array([np.histogram(row, edges)[0] for row in samples], dtype=np.float64)
    heights = gaussian_filter1d(counts, width / step, mode="constant") / (step * samples.shape[1])
    return edges[1:] - step / 2, heights


def levels_holding(heights: Floats) -> Floats:
    """The contours of a density on a grid that hold 95%, 80% and 50% of its mass."""
    falling = np.sort(heights)[::-1]
    return np.unique(falling[np.searchsorted(falling.cumsum(), CONTOUR_MASSES * falling.sum())])
