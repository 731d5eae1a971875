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

_SIDES = ("top", "left", "bottom", "right")
_SHADES = ListedColormap(["#D55E00", "#F2BF96", "#E8E8E8", "#9CCBE6", "#0072B2"])


def draw_mosaic(
    counts: Floats, residuals: Floats, levels: Mapping[str, Any], ax: Axes | None
) -> Figure:
    """The factors split the width and the height in turn, and label the four sides."""
    figure, ax = panel(ax, 8.5, 6.5)
    # Each box is a corner and a size, with y running down.
    boxes = np.array([[[0.0, 0.0], [1.0, 1.0]]])
    centres = []
    for depth in range(len(levels)):
        boxes = _split(boxes, counts, depth)
        centres.append(_centres_along_side(boxes, counts.shape[: depth + 1]))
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
    for (name, labels), places, side in zip(levels.items(), centres, _SIDES, strict=False):
        texts = list(labels) * (len(places) // len(labels))
        _label_side(ax, side, name, places, texts)
    figure.colorbar(tiles, ax=ax, label="Pearson residual", ticks=[-4, -2, 2, 4], shrink=0.5)
    return figure


def _split(boxes: Floats, counts: Floats, depth: int) -> Floats:
    """Cuts each box by the levels of the factor at this ``depth``."""
    axis = depth % 2
    n_levels = counts.shape[depth]
    gap = 0.06 / (1 + depth // 2) / max(n_levels - 1, 1)
    margin = counts.reshape(len(boxes), n_levels, -1).sum(axis=2) + 1e-12
    # An empty tile is cut like its siblings together, so that labels beside it still fit.
    siblings = counts.shape[depth - 1] if depth else 1
    together = margin.reshape(-1, siblings, n_levels).sum(axis=1)
    margin += 1e-6 * together.repeat(siblings, axis=0)
    shares = margin / margin.sum(axis=1, keepdims=True) * (1 - gap * (n_levels - 1))
    starts = np.cumsum(shares + gap, axis=1) - shares - gap
    parts = np.repeat(boxes[:, None], n_levels, axis=1)
    parts[..., 0, axis] += parts[..., 1, axis] * starts
    parts[..., 1, axis] *= shares
    return parts.reshape(-1, 2, 2)


def _centres_along_side(boxes: Floats, shape: tuple[int, ...]) -> Floats:
    """Of the boxes that touch the last factor's side. ``shape`` has the factors' sizes so far."""
    depth = len(shape) - 1
    axis = depth % 2
    # The first boxes touch the top and the left, and the last ones the bottom and the right.
    end = -(depth // 2)
    along_side = tuple(slice(None) if each % 2 == axis else end for each in range(depth + 1))
    touching = boxes.reshape(*shape, 2, 2)[along_side].reshape(-1, 2, 2)
    return touching[:, 0, axis] + touching[:, 1, axis] / 2


def _label_side(ax: Axes, side: Any, name: str, places: Floats, texts: list[Any]) -> None:
    edge: Any
    if side in ("top", "bottom"):
        edge = ax.secondary_xaxis(side)
        edge.set_xlabel(literal(name))
    else:
        edge = ax.secondary_yaxis(side)
        edge.set_ylabel(literal(name))
    edge.set_ticks(*_uncrowded(places, texts))
    rotation = 90 if side == "bottom" and len(texts) > 6 else 0
    edge.tick_params(length=0, labelsize="small", labelrotation=rotation)
    edge.spines[:].set_visible(False)


def _uncrowded(places: Floats, texts: list[Any]) -> tuple[list[float], list[str]]:
    """Labels of thin tiles are moved apart."""
    least = min(0.028, 1 / len(places)) * np.arange(len(places))
    spread = np.minimum(np.maximum.accumulate(places - least), 1 - least[-1]) + least
    return spread.tolist(), [literal(text) for text in texts]
