"""A Dask data frame as parts. Its rows stay on the workers."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._base.exceptions import InputError, PendingWarning, kept_warnings, warn
from stickbreak._base.executors import Pickled, run_pickled
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.parts import Made, Parts
from stickbreak._design.frames.source import Source

# Results are combined so many at a time, on the workers.
_FAN_IN = 8
# Partitions tend to raise the same warning, each with numbers of its own.
_MAX_WARNINGS = 3


def header_of(frame: Any) -> Source:
    """The columns, without rows."""
    frame, accepted = unwrapped(frame)
    return Source(accepted.on(frame._meta))


@dataclass(frozen=True)
class _PartResult:
    """``made`` is empty if the partitions had no rows."""

    made: list[Any]
    pending: list[PendingWarning]


@dataclass(frozen=True)
class DaskParts(Parts[pd.DataFrame]):
    """``read`` turns a partition into a table. Jobs get only the tables that have rows."""

    partitions: Sequence[Any]
    read: Callable[[pd.DataFrame], pd.DataFrame]
    _warned: set[str] = field(default_factory=set)

    def narrowed(self, select: Callable[[pd.DataFrame], pd.DataFrame]) -> "DaskParts":
        return DaskParts(self.partitions, partial(_read_some, self.read, select))

    def reduce(
        self, job: Callable[[pd.DataFrame], Made], combine: Callable[[list[Made]], Made]
    ) -> Made:
        from dask.delayed import delayed

        # As tasks of their own, the jobs are sent once and not with each partition.
        ask = delayed(Pickled(partial(_ask, self.read, job)), pure=False, traverse=False)
        merge = delayed(Pickled(partial(_merge, combine)), pure=False, traverse=False)
        call = delayed(run_pickled, pure=False)
        level = [call(ask, number, part) for number, part in enumerate(self.partitions)]
        while len(level) > 1:
            level = [call(merge, *level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
        answer: _PartResult = level[0].compute().value
        for message, category in answer.pending:
            if message not in self._warned and len(self._warned) < _MAX_WARNINGS:
                self._warned.add(message)
                warn(message, category)
        if not answer.made:
            raise InputError("the data has no rows.")
        made: Made = answer.made[0]
        return made


def _read_some(
    read: Callable[[pd.DataFrame], pd.DataFrame],
    select: Callable[[pd.DataFrame], pd.DataFrame],
    partition: pd.DataFrame,
) -> pd.DataFrame:
    table = read(partition)
    return select(table) if len(table) else table


def _ask(
    read: Callable[[pd.DataFrame], pd.DataFrame],
    job: Callable[[pd.DataFrame], Any],
    number: int,
    partition: pd.DataFrame,
) -> _PartResult:
    try:
        with kept_warnings() as pending:
            table = read(partition) if len(partition) else partition
            made = [job(table)] if len(table) else []
    except InputError as error:
        raise InputError(f"in partition {number}: {error}") from None
    return _PartResult(made, [(f"in partition {number}: {text}", kind) for text, kind in pending])


def _merge(combine: Callable[[list[Any]], Any], *answers: _PartResult) -> _PartResult:
    made = [piece for answer in answers for piece in answer.made]
    pending = itertools.chain.from_iterable(answer.pending for answer in answers)
    return _PartResult([combine(made)] if len(made) > 1 else made, list(pending)[:_MAX_WARNINGS])
