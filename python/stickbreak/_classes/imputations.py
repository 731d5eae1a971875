"""An analysis of one table of the subjects, or of several imputed ones that are then pooled."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import InputError, kept_warnings, warn_all
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._base.types import Floats
from stickbreak._design.studies.subject_rows import SubjectTable
from stickbreak._likelihood import rubin

_Result = TypeVar("_Result")


class Estimates(Protocol):
    @property
    def _names(self) -> list[str]: ...
    @property
    def _estimates(self) -> Floats: ...
    @property
    def _root(self) -> Floats: ...
    @property
    def _dfs(self) -> Floats | None: ...


def each_imputation(
    data: Any,
    ids: "pd.Index[Any]",
    complete: Callable[[Any], SubjectTable],
    analyse: Callable[[Any], _Result],
) -> list[_Result]:
    """``complete`` has a frame's subjects with all the variables. Each warning is given once."""
    if not isinstance(data, list | tuple):
        return [analyse(data)]
    if not data:
        raise InputError("data is an empty list. Pass a frame, or one for each imputation.")
    with kept_warnings() as pending:
        first, *others = (complete(frame).is_complete for frame in data)
        for number, other in enumerate(others, 2):
            if (odd := ids[first != other]).size:
                whose = counted(len(odd), "subject") + identifying(f" ({listed(odd, 5)})")
                raise InputError(
                    f"imputed frames 1 and {number} disagree on {with_ids(whose)}, which only one "
                    "of them has with all the variables. Give each frame the same subjects, and "
                    "leave out the original data with their gaps."
                )
        results = [analyse(frame) for frame in data]
    warn_all(list(dict.fromkeys(pending)))
    return results


def pooled_fields(each: Sequence[Estimates]) -> dict[str, Any]:
    """What replaces those of the first result."""
    if len(each) == 1:
        return {}
    for result in each:
        if result._names != each[0]._names:
            raise InputError(
                f"one imputed frame gives the columns {listed(each[0]._names)}, and another "
                f"{listed(result._names)}. Give a factor the same levels in "
                "each, and merge any level that some of them lack."
            )
    estimates, root = rubin.pooled([x._estimates for x in each], [x._root for x in each])
    dfs = [x._dfs for x in each if x._dfs is not None]
    return {
        "_estimates": estimates,
        "_root": root,
        "_dfs": np.mean(dfs, axis=0) if dfs else None,
        "_n_imputations": len(each),
    }


def pooling_note(n_imputations: int) -> str:
    return f" {n_imputations} imputations are pooled by Rubin's rules." if n_imputations else ""
