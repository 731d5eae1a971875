"""A table as tiles whose areas are its counts, shaded by their residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stickbreak._base.types import Floats
from stickbreak._plots.canvas import literal, panel

_SIDES: tuple[Any, ...] = ("top", "left", "bottom", "right")
_SHADES = ListedColormap(["#D55E00", "#F2BF96", "#E8E8E8", "#9CCBE6", "#0072B2"])


def draw_mosaic(
    counts: Floats, residuals: Floats, levels: Mapping[str, Any], ax: Axes | None
) -> Figure:
    """The factors split the width and the height in turn, and label the four sides."""
    figure, ax = panel(ax, 8.5, 6.5)
    # Each box is a corner and a size, with y running down.
    boxes, sides = np.array([[[0.0, 0.0], [1.0, 1.0]]]), []
    for depth, (name, labels) in enumerate(levels.items()):
        axis, gap = depth % 2, 0.06 / (1 + depth // 2) / max(len(labels) - 1, 1)
        margin = counts.reshape(len(boxes), len(labels), -1).sum(axis=2) + 1e-12
        # An empty tile is cut like its siblings together, so that labels beside it still fit.
        siblings = counts.shape[depth - 1] if depth else 1
        margin += 1e-6 * margin.reshape(-1, siblings, len(labels)).sum(axis=1).repeat(
            siblings, axis=0
        )
        shares = margin / margin.sum(axis=1, keepdims=True) * (1 - gap * (len(labels) - 1))
        boxes = np.repeat(boxes[:, None], len(labels), axis=1)
        boxes[..., 0, axis] += boxes[..., 1, axis] * (
            np.cumsum(shares + gap, axis=1) - shares - gap
        )
        boxes[..., 1, axis] *= shares
        # A side is labelled from the tiles that touch it: the first two from the start.
        grid = boxes.reshape(*counts.shape[: depth + 1], 2, 2)
        touching = grid[
            tuple(slice(None) if d % 2 == axis else -(depth // 2) for d in range(depth + 1))
        ].reshape(-1, 2, 2)
        sides.append(
            (
                name,
                touching[:, 0, axis] + touching[:, 1, axis] / 2,
                list(labels) * (len(touching) // len(labels)),
            )
        )
        boxes = boxes.reshape(-1, 2, 2)
    tiles = PatchCollection(
        [Rectangle(corner, *size) for corner, size in boxes], edgecolor="dimgrey", linewidth=0.5
    )
    tiles.set(
        array=np.clip(residuals.ravel(), -5, 5),
        cmap=_SHADES,
        norm=BoundaryNorm([-6, -4, -2, 2, 4, 6], 5),
    )
    ax.add_collection(tiles)
    ax.set(xlim=(-0.01, 1.01), ylim=(1.01, -0.01), xticks=[], yticks=[], frame_on=False)
    for (name, places, texts), side in zip(sides, _SIDES, strict=False):
        edge: Any = (
            ax.secondary_xaxis(side) if side in ("top", "bottom") else ax.secondary_yaxis(side)
        )
        edge.set_ticks(*_uncrowded(places, texts))
        edge.tick_params(
            length=0, labelsize="small", labelrotation=90 * (side == "bottom" and len(texts) > 6)
        )
        edge.spines[:].set_visible(False)
        (edge.set_xlabel if side in ("top", "bottom") else edge.set_ylabel)(literal(name))
    figure.colorbar(tiles, ax=ax, label="Pearson residual", ticks=[-4, -2, 2, 4], shrink=0.5)
    return figure


def _uncrowded(places: Floats, texts: list[Any]) -> tuple[list[float], list[str]]:
    """Labels of thin tiles are moved apart."""
    least = min(0.028, 1 / len(places)) * np.arange(len(places))
    spread = np.minimum(np.maximum.accumulate(places - least), 1 - least[-1]) + least
    return spread.tolist(), [literal(text) for text in texts]
