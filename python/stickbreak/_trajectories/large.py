"""A Dask frame's sample of whole subjects, to which the model is fitted."""

from typing import Any, NamedTuple

from stickbreak._base.exceptions import InputError
from stickbreak._design.frames.dask_subjects import DaskSubjects
from stickbreak._design.frames.source import is_dask_frame

# A class of 1% then has twice the members of the smallest that the rule accepts.
MAX_FITTED_SUBJECTS = 10_000


class Sample(NamedTuple):
    """``code`` makes the ``data`` from the user's. If those have more subjects, it counts them."""

    data: Any
    code: str = ""
    sampled_from: int | None = None


def sample_of(data: Any, id: object) -> Sample:
    if not is_dask_frame(data):
        return Sample(data)
    if not isinstance(id, str):
        raise InputError("with a Dask frame, id must name the column of the subjects.")
    subjects = DaskSubjects.of(data, id)
    ids = subjects.ids()
    if len(ids) <= MAX_FITTED_SUBJECTS:
        rows = subjects.frame.compute().reset_index(drop=True)
        return Sample(subjects.accepted.on(rows), "data = data.compute().reset_index(drop=True)\n")
    rows = subjects.rows_of(ids.sample(MAX_FITTED_SUBJECTS, random_state=0))
    return Sample(rows, subjects.sample_code(MAX_FITTED_SUBJECTS), len(ids))
