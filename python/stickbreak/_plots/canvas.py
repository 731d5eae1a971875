"""What all plots share: the figure, the colours, and labels that stay as the user typed them."""

import io
import math
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from stickbreak._base.document import PICTURE_DPI
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

# Okabe and Ito's colours, which stay distinct under colour blindness, without the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8C8C8C"
# With the colours they give 35 styles, and they tell curves apart in grey print.
_DASHES: tuple[Any, ...] = ("-", (0, (4, 1.4)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (9, 1.4)))
_MARKERS = "osD^v"
# A longer legend gets another column.
_MAX_LEGEND_ROWS = 18
# In characters: of a line in an axis's label, and of a name in a legend or a panel's title.
_LABEL_WIDTH = 34
LEGEND_WIDTH = 20
# A narrower figure has larger letters on a phone.
_PICTURE_SCALE = 0.85
# A plot in a stack gets this share of its own height.
_ROW_SCALE = 0.8


@dataclass
class _Row:
    """A plot's place in a stack, and the size in inches that the plot has asked for."""

    figure: SubFigure
    width: float = 0.0
    height: float = 0.0


# The row that is being drawn.
_ROW: ContextVar[_Row | None] = ContextVar("row", default=None)
# Whether figures are made for a document, of which pyplot is not to know.
_IS_DETACHED: ContextVar[bool] = ContextVar("is detached", default=False)


def colour_of(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def style(number: int) -> dict[str, Any]:
    return {"color": colour_of(number), "linestyle": _DASHES[number % len(_DASHES)]}


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def show_dates(ax: Axes) -> None:
    """For an x axis that counts days since the start of 1970, as matplotlib does."""
    ax.xaxis_date()
    ax.tick_params(axis="x", labelrotation=30)


def literal(label: object) -> str:
    """Text that matplotlib will not read as mathematics, or hide from a legend."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def wrapped(label: str, width: int = _LABEL_WIDTH) -> str:
    """A literal label, in lines that a small panel has room for."""
    return literal(textwrap.fill(label, width, break_on_hyphens=False))


def stacked(plots: Sequence[Callable[[], Figure]]) -> Figure:
    """One figure with each of the plots in a row of its own."""
    figure = new_figure(1, 1)
    grid = figure.add_gridspec(len(plots), 1)
    rows = []
    for place, plot in enumerate(plots):
        rows.append(_Row(figure.add_subfigure(grid[place])))
        token = _ROW.set(rows[-1])
        try:
            plot()
        finally:
            _ROW.reset(token)
    heights = [row.height for row in rows]
    grid.set_height_ratios(heights)
    figure.set_size_inches(max(row.width for row in rows), _ROW_SCALE * sum(heights))
    return figure


def new_figure(width: float, height: float) -> Figure:
    """Inside ``stacked``, the plot's row stands in for a figure."""
    if (row := _ROW.get()) is not None:
        row.width, row.height = width, height
        return cast(Figure, row.figure)
    if _IS_DETACHED.get():
        return Figure(figsize=(width, height), layout="constrained")

    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "ipykernel" in sys.modules and "inline" in pyplot.get_backend():
        # A notebook shows the returned figure, and would show an open one a second time.
        pyplot.close(figure)
    return figure


def panel(ax: Axes | None, width: float = 8.0, height: float = 4.8) -> tuple[Figure, Axes]:
    if ax is None:
        figure = new_figure(width, height)
        ax = figure.add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
        return figure, ax
    whole = ax.get_figure(root=True) if isinstance(ax, Axes) else None
    if whole is None:
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return whole, ax


def panels(
    count: int, ax: Axes | None, way_out: str, columns: int | None = None, shared: bool = False
) -> tuple[Figure, list[Axes]]:
    """Row by row. With ``shared`` all have the same limits."""
    if count == 1:
        figure, only = panel(ax, 6.4, 4.4)
        return figure, [only]
    if ax is not None:
        raise InputError(f"this plot has {count} panels, and ax is for one Axes. {way_out}.")
    columns = columns or _column_count(count)
    rows = math.ceil(count / columns)
    width, height = (3.9, 3.1) if columns <= 2 else (2.9, 2.3)
    figure = new_figure(width * columns, height * rows + 0.5)
    axes: list[Axes] = []
    for place in range(count):
        first = axes[0] if shared and axes else None
        axes.append(figure.add_subplot(rows, columns, place + 1, sharex=first, sharey=first))
        axes[-1].spines[["top", "right"]].set_visible(False)
    return figure, axes


def _column_count(n_panels: int) -> int:
    if n_panels <= 3:
        return n_panels
    if n_panels == 4:
        return 2
    return 3 if n_panels <= 9 else 4


def note(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="right", fontsize="small", color="dimgrey")


def legend_below(figure: Figure, ax: Axes | None, handles: Sequence[Artist]) -> None:
    """Under the figure or, if the user gave the axes, under those."""
    if ax is None:
        inches = 0.7 + 0.075 * max(len(str(handle.get_label())) for handle in handles)
        row = _ROW.get()
        width = figure.get_figwidth() if row is None else row.width
        columns = min(len(handles), int(width / inches))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    else:
        ax.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False
        )


def legend_beside(ax: Axes, title: str | None = None) -> None:
    handles, _ = ax.get_legend_handles_labels()
    columns = math.ceil(len(handles) / _MAX_LEGEND_ROWS)
    ax.legend(
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        alignment="left",
        ncols=max(columns, 1),
        handlelength=3,
        fontsize="small" if columns > 1 else None,
    )


def as_png(plot: Callable[[], Figure]) -> bytes:
    token = _IS_DETACHED.set(True)
    try:
        figure = plot()
    finally:
        _IS_DETACHED.reset(token)
    figure.set_size_inches(figure.get_size_inches() * _PICTURE_SCALE)
    png = io.BytesIO()
    # The tight box grows to hold any text that the layout has found no room for.
    figure.savefig(
        png, format="png", dpi=PICTURE_DPI, bbox_inches="tight", metadata={"Software": None}
    )
    return png.getvalue()


def whole_ticks(ax: Axes, x: Floats) -> None:
    """Yearly data get no tick at half a year."""
    if (x == x.round()).all() and np.ptp(x) >= 2:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
