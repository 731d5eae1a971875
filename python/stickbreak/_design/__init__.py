"""Frame and formula to arrays, with the state needed to repeat that on new rows."""

from stickbreak._design.build import build_design
from stickbreak._design.dask_rows import DaskObservations
from stickbreak._design.design import Design, Matrices, Smooth
from stickbreak._design.frames import Source, complete_rows
from stickbreak._design.groups import Group, Part, Subjects
from stickbreak._design.points import Points, RowIds
from stickbreak._design.rows import Observations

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
