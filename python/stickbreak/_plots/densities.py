"""The density of the subjects' effects, singly and in pairs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stickbreak._base.types import Floats
from stickbreak._plots.canvas import COLOURS, GREY, legend_below, literal, panels
from stickbreak._plots.smoothing import CONTOUR_MASSES, levels_holding


@dataclass(frozen=True)
class Mixtures:
    """The normal components of some draws of the effects' distribution, in the user's units."""

    names: Sequence[str]
    starts: Sequence[int]
    weights: Floats
    means: Floats
    covs: Floats
    # The covariance of all subjects.
    total: Floats
    # Some subjects' posterior means.
    points: Floats
    label: str

    def margin(self, effect: int, x: Floats) -> Floats:
        """Draw by point."""
        variances = self.covs[:, effect, effect, None]
        heights = np.exp(-((x - self.means[:, effect, None]) ** 2) / (2 * variances))
        heights *= self.weights[:, None] / np.sqrt(2 * np.pi * variances)
        return np.add.reduceat(heights, self.starts)

    def joint(self, pair: list[int], whitener: Floats, grid: Floats) -> Floats:
        """The mean density, up to a factor, at points where the pair has been whitened."""
        covs = whitener @ self.covs[:, pair][:, :, pair] @ whitener.T + 1e-6 * np.eye(2)
        precisions = np.linalg.inv(covs)
        means = self.means[:, pair] @ whitener.T
        x, y = grid[:, :1] - means[:, 0], grid[:, 1:] - means[:, 1]
        squares = precisions[:, 0, 0] * x**2 + precisions[:, 1, 1] * y**2
        squares += 2 * precisions[:, 0, 1] * x * y
        return np.asarray(np.exp(-squares / 2) @ (self.weights / np.sqrt(np.linalg.det(covs))))


def draw_effects(mixtures: Mixtures, prob: float, ax: Axes | None) -> Figure:
    size = len(mixtures.names)
    figure, axes = panels(size**2, ax, columns=size, way_out="Name one effect")
    for (row, column), panel in zip(itertools.product(range(size), repeat=2), axes, strict=True):
        panel.set_visible(column <= row)
        panel.set_xlabel(literal(mixtures.names[column]))
        panel.set_ylabel("density" if row == column else literal(mixtures.names[row]))
        panel.locator_params(nbins=5)
        if row == column:
            _draw_margin(panel, mixtures, row, prob)
        elif column < row:
            _draw_pair(panel, mixtures, [column, row])
    handles = axes[0].get_legend_handles_labels()[0]
    if size > 1:
        handles.append(Line2D([], [], ls="", label="contours hold 50%, 80% and 95%"))
    legend_below(figure, ax, handles)
    return figure


def _draw_margin(ax: Axes, mixtures: Mixtures, effect: int, prob: float) -> None:
    sd = np.sqrt(mixtures.total[effect, effect])
    points = mixtures.points[:, effect]
    x = np.linspace(
        min(-3.5 * sd, points.min() - sd / 2), max(3.5 * sd, points.max() + sd / 2), 250
    )
    heights = mixtures.margin(effect, x)
    lower, upper = np.quantile(heights, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    ax.plot(x, heights.mean(axis=0), color=COLOURS[0], label=mixtures.label)
    band = f"{100 * prob:g}% band"
    ax.fill_between(x, lower, upper, color=COLOURS[0], alpha=0.2, lw=0, label=band)
    normal = np.exp(-((x / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    ax.plot(x, normal, color=COLOURS[1], ls="--", label="best normal")
    ax.plot(
        points, np.zeros(len(points)), "|", color=GREY, alpha=0.5, label="subjects' posterior means"
    )


def _draw_pair(ax: Axes, mixtures: Mixtures, pair: list[int]) -> None:
    # A grid on the whitened pair resolves even two effects that are almost collinear.
    total = mixtures.total[np.ix_(pair, pair)]
    root = np.linalg.cholesky(total + 1e-12 * np.diag(total.diagonal()))
    steps = np.linspace(-4.5, 4.5, 81)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1)
    heights = mixtures.joint(pair, np.linalg.inv(root), grid.reshape(-1, 2))
    x, y = np.moveaxis(grid @ root.T, -1, 0)
    ax.plot(*mixtures.points[:, pair].T, ".", color=GREY, alpha=0.5, markersize=3, zorder=1)
    angles = np.linspace(0, 2 * np.pi, 100)
    for radius in np.sqrt(-2 * np.log1p(-CONTOUR_MASSES)):
        ellipse = radius * root @ np.array([np.cos(angles), np.sin(angles)])
        ax.plot(*ellipse, color=COLOURS[1], ls="--", lw=0.9)
    ax.margins(0.15)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    ax.contour(
        x, y, heights.reshape(x.shape), levels_holding(heights), colors=COLOURS[0], linewidths=1.2
    )
    ax.set(**limits)
