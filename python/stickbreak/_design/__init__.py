"""Frame and formula to arrays, with the state needed to repeat that on new rows."""

from stickbreak._design.frames.dask_rows import DaskObservations
from stickbreak._design.frames.points import Points, RowIds
from stickbreak._design.frames.rows import Observations
from stickbreak._design.frames.source import Source, complete_rows
from stickbreak._design.matrix.build import build_design
from stickbreak._design.matrix.design import Design, Matrices, Smooth
from stickbreak._design.matrix.groups import Group, Part, Subjects

__all__ = [
    "DaskObservations",
    "Design",
    "Group",
    "Matrices",
    "Observations",
    "Part",
    "Points",
    "RowIds",
    "Smooth",
    "Source",
    "Subjects",
    "build_design",
    "complete_rows",
]
