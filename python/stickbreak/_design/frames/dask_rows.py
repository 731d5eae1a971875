"""The first pass over a Dask data frame: which rows count, and a sample of them."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.dask_parts import DaskParts, header_of
from stickbreak._design.frames.parts import distinct_rows, stacked
from stickbreak._design.frames.rows import Observations, RowTally, lost_subjects, usable_rows
from stickbreak._design.frames.source import Source
from stickbreak._design.frames.spellings import plain, respelled
from stickbreak._files import UNSAVED, saved

# The size of the sample that stands for the rows.
_SAMPLED_ROWS = 10_000
# From each end of each column: more than could be slips in a sample of that size.
_EXTREME_ROWS = 40
ROWS_NOT_KEPT = (
    "this needs the fitted rows, which a fit to a Dask frame does not keep. predict(new) takes any "
    "rows in memory, and to_datatree() takes log_likelihood=None. For residuals and checks, fit a "
    "part of the data that fits in memory."
)


@saved("design.dask_observations", "table used weights_column counts")
@dataclass(frozen=True)
class DaskObservations(Observations):
    """``table`` is a sample of the fitted rows. ``counts`` has the rows used and left out."""

    counts: tuple[int, int]
    partitions: DaskParts | None = field(default=None, metadata=UNSAVED)
    extremes: pd.DataFrame | None = field(default=None, metadata=UNSAVED)

    @property
    def fitted(self) -> pd.DataFrame:
        raise InputError(ROWS_NOT_KEPT)

    @property
    def parts(self) -> DaskParts:
        if self.partitions is None:
            raise InputError(ROWS_NOT_KEPT)
        return self.partitions

    @property
    def sample(self) -> pd.DataFrame:
        return self.table

    @property
    def with_extremes(self) -> pd.DataFrame:
        if self.extremes is None or self.n_used == len(self.table):
            return self.table
        return stacked([self.table, self.extremes])

    @property
    def n_used(self) -> int:
        return self.counts[0]

    @property
    def n_dropped(self) -> int:
        return self.counts[1]


@dataclass(frozen=True)
class _RowSample:
    """The sample has the rows with the lowest ``hashes``."""

    tally: RowTally
    sample: pd.DataFrame
    hashes: NDArray[Any]
    extremes: pd.DataFrame

    @classmethod
    def of(cls, weights: str | None, missing: str, table: pd.DataFrame) -> "_RowSample":
        rows, tally = usable_rows(table, weights, missing)
        # The place makes equal rows draw different lots.
        numbered = rows.fitted.reset_index(drop=True)
        hashes = pd.util.hash_pandas_object(numbered).to_numpy()
        return cls(tally, numbered, hashes, numbered)._thinned()

    @classmethod
    def merge(cls, samples: list["_RowSample"]) -> "_RowSample":
        return cls(
            tally=reduce(operator.add, (sample.tally for sample in samples)),
            sample=stacked([sample.sample for sample in samples]),
            hashes=np.concatenate([sample.hashes for sample in samples]),
            extremes=stacked([sample.extremes for sample in samples]),
        )._thinned()

    def _thinned(self) -> "_RowSample":
        kept = np.sort(np.argsort(self.hashes, kind="stable")[:_SAMPLED_ROWS])
        return _RowSample(
            self.tally, self.sample.iloc[kept], self.hashes[kept], _extremes(self.extremes)
        )


def _extremes(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= 2 * _EXTREME_ROWS:
        return table
    is_kept = np.zeros(len(table), dtype=bool)
    for name in table:
        if table[name].dtype.kind in "iuf":
            values = table[name].to_numpy(dtype=float)
            order = np.argpartition(values, [_EXTREME_ROWS, -_EXTREME_ROWS])
            is_kept[order[:_EXTREME_ROWS]] = True
            is_kept[order[-_EXTREME_ROWS:]] = True
    return table[is_kept]


def observe_dask_frame(
    frame: Any,
    columns: Sequence[str],
    ids: Sequence[tuple[str, ...]],
    weights: Any,
    missing: str,
    extras: Mapping[str, Any] | None = None,
) -> DaskObservations:
    choice("missing", missing, ("drop", "raise"))
    arguments = {"weights": weights, **(extras or {})}
    for argument, given in arguments.items():
        if not isinstance(given, str | None):
            raise InputError(f"with a Dask frame, {argument} must be the name of a column.")
    names = list(dict.fromkeys([*columns, *filter(None, arguments.values())]))
    header_of(frame).read(names)
    frame = unwrapped(frame)[0]
    partitions = frame[[key for key in frame.columns if str(key) in names]].to_delayed()
    every = DaskParts(partitions, partial(_read, names))
    drawn = every.reduce(partial(_RowSample.of, weights, missing), _RowSample.merge)
    tally = drawn.tally
    tally.report(partial(_lost, every, weights), ids)
    return DaskObservations(
        table=drawn.sample.reset_index(drop=True),
        used=np.ones(len(drawn.sample), dtype=bool),
        weights_column=weights,
        counts=(tally.n_used, tally.n_rows - tally.n_used),
        partitions=every.narrowed(partial(_fitted, weights)),
        extremes=drawn.extremes,
    )


def _read(names: list[str], partition: pd.DataFrame) -> pd.DataFrame:
    """A partition cannot know how the others spell a label, so each takes the plain spelling."""
    table = Source(partition).read(names)
    for name in names:
        if table[name].dtype.kind == "O":
            labels = table[name].dropna().unique()
            changes = {label: plain(label) for label in labels if plain(label) != label}
            table[name] = respelled(table[name], changes)
    return table


def _fitted(weights: str | None, table: pd.DataFrame) -> pd.DataFrame:
    return usable_rows(table, weights, "drop")[0].fitted


def _lost(every: DaskParts, weights: str | None, names: list[str]) -> str:
    def marked(table: pd.DataFrame) -> pd.DataFrame:
        ids = table[names].copy()
        ids["(used)"] = usable_rows(table, weights, "drop")[0].used
        return ids.drop_duplicates()

    ids = every.reduce(marked, distinct_rows)
    return lost_subjects(ids, ids["(used)"].to_numpy(), names)
