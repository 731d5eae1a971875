"""The screens that other parts of the package call."""

from stickbreak._design.checks.new_rows import screen_new, screen_new_points, screen_new_rows
from stickbreak._design.checks.plain_tables import (
    screen_arrays,
    screen_cells,
    screen_copies,
    screen_points,
)
from stickbreak._design.checks.responses import screen_answers, screen_piles
from stickbreak._design.checks.single_columns import (
    screen_codes,
    screen_columns,
    screen_counts,
    screen_labels,
)
from stickbreak._design.matrix.columns import warn_of_aliased

__all__ = [
    "screen_answers",
    "screen_arrays",
    "screen_cells",
    "screen_codes",
    "screen_columns",
    "screen_copies",
    "screen_counts",
    "screen_labels",
    "screen_new",
    "screen_new_points",
    "screen_new_rows",
    "screen_piles",
    "screen_points",
    "warn_of_aliased",
]
