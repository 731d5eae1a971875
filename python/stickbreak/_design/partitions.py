"""A Dask data frame as parts. Its rows stay on the workers."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from stickbreak._design.frames import Source
from stickbreak._design.parts import Made, Parts
from stickbreak._exceptions import Doubt, InputError, kept_warnings, warn
from stickbreak._executors import Sealed, run_sealed

# Results are combined so many at a time, on the workers.
_FAN_IN = 8
# Partitions tend to raise the same doubt, each with numbers of its own.
_MOST_WARNINGS = 3


def header_of(frame: Any) -> Source:
    """The columns, without rows."""
    return Source(frame._meta)


@dataclass(frozen=True)
class _Answer:
    """``made`` is empty if the partitions had no rows."""

    made: list[Any]
    doubts: list[Doubt]


@dataclass(frozen=True)
class Partitions(Parts[pd.DataFrame]):
    """``read`` turns a partition into a table. Jobs get only the tables that have rows."""

    partitions: Sequence[Any]
    read: Callable[[pd.DataFrame], pd.DataFrame]
    _warned: set[str] = field(default_factory=set)

    def narrowed(self, select: Callable[[pd.DataFrame], pd.DataFrame]) -> "Partitions":
        return Partitions(self.partitions, partial(_read_some, self.read, select))

    def reduce(
        self, job: Callable[[pd.DataFrame], Made], combine: Callable[[list[Made]], Made]
    ) -> Made:
        from dask.delayed import delayed

        # As tasks of their own, the jobs are sent once and not with each partition.
        jobs = partial(_ask, self.read, job), partial(_merge, combine)
        ask, merge = (delayed(Sealed(own), pure=False, traverse=False) for own in jobs)
        call = delayed(run_sealed, pure=False)
        level = [call(ask, number, part) for number, part in enumerate(self.partitions)]
        while len(level) > 1:
            level = [call(merge, *level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
        answer: _Answer = level[0].compute().value
        for message, category in answer.doubts:
            if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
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
    return select(table) if len(table := read(partition)) else table


def _ask(
    read: Callable[[pd.DataFrame], pd.DataFrame],
    job: Callable[[pd.DataFrame], Any],
    number: int,
    partition: pd.DataFrame,
) -> _Answer:
    try:
        with kept_warnings() as doubts:
            table = read(partition) if len(partition) else partition
            made = [job(table)] if len(table) else []
    except InputError as error:
        raise InputError(f"in partition {number}: {error}") from None
    return _Answer(made, [(f"in partition {number}: {text}", kind) for text, kind in doubts])


def _merge(combine: Callable[[list[Any]], Any], *answers: _Answer) -> _Answer:
    made = [own for answer in answers for own in answer.made]
    doubts = itertools.chain.from_iterable(answer.doubts for answer in answers)
    return _Answer([combine(made)] if len(made) > 1 else made, list(doubts)[:_MOST_WARNINGS])
