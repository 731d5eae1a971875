"""What all plots share: the figure, the colours, and labels that stay as the user typed them."""

import sys

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._exceptions import InputError

# Okabe and Ito's colours, which stay distinct under colour blindness, without the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8C8C8C"


def literal(label: object) -> str:
    """Text that matplotlib will not read as mathematics, or hide from a legend."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "ipykernel" in sys.modules and "inline" in pyplot.get_backend():
        # A notebook shows the returned figure, and would show an open one a second time.
        pyplot.close(figure)
    return figure


def panel(ax: Axes | None, width: float = 8.0, height: float = 4.8) -> tuple[Figure, Axes]:
    if ax is None:
        ax = new_figure(width, height).add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    if not isinstance(ax, Axes) or (figure := ax.get_figure(root=True)) is None:
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return figure, ax


def legend_beside(ax: Axes, title: str | None = None) -> None:
    ax.legend(
        title=title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, alignment="left"
    )
