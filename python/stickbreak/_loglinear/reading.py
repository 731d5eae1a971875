"""Reading a table of counts, from rows, a column of counts or an array."""

import math
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    choice,
    listed,
    number,
    numbers_in,
    quoted,
    require_memory,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Source
from stickbreak._design.checks.plain_tables import screen_cells
from stickbreak._design.checks.signs.totals import margin_in
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import refusal, unwrapped
from stickbreak._design.frames.rows import select_rows
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._loglinear import hierarchy
from stickbreak._loglinear.hierarchy import Model
from stickbreak._loglinear.table import Table, axis_named

# Each factor at least doubles the cells.
_MAX_FACTORS = 20


@dataclass(frozen=True, kw_only=True)
class TableRequest:
    """The arguments that describe a table. ``loglinear`` explains them."""

    data: Any
    counts: str | None
    names: Sequence[str] | None
    sampling: str
    fixed: Any
    structural_zeros: Any
    add: float
    add_to: str
    missing: str

    @property
    def is_array(self) -> bool:
        data = unwrapped(self.data)[0]
        if isinstance(data, np.ndarray):
            return not data.dtype.names
        return isinstance(data, list | tuple)

    def available(self) -> list[str]:
        if self.is_array:
            count = numbers_in("the table", unwrapped(self.data)[0]).ndim
            names = list(string.ascii_lowercase[:count] if self.names is None else self.names)
            are_distinct = len(set(names)) == len(names) == count
            if not (are_distinct and all(isinstance(name, str) for name in names)):
                raise InputError(
                    f"names must give each of the array's {count} axes a name of its own."
                )
            return names
        source, counts = self._source()
        return [name for name in source.names if name != counts]

    def read(self, factors: Sequence[str]) -> Table:
        """An array keeps all its axes."""
        if not 1 <= len(self.available() if self.is_array else factors) <= _MAX_FACTORS:
            raise InputError(f"a table needs from 1 to {_MAX_FACTORS} factors.")
        levels, counts = self._array() if self.is_array else self._rows(factors)
        possible = ~_structural(levels, counts, self.structural_zeros)
        if (counts < 0).any() or not 0 < counts.sum() < 1e150:
            raise InputError("the counts must not be negative, and some must be positive.")
        self._screen(levels, counts)
        choice("add_to", self.add_to, ("all", "empty"))
        remark = ""
        if number("add", self.add) != 0:
            chosen = possible if self.add_to == "all" else possible & (counts == 0)
            counts = np.where(chosen, counts + number("add", self.add, 0), counts)
            remark = f"{self.add:g} was added to {chosen.sum():,} cells."
        return Table(
            levels=levels,
            counts=counts,
            possible=possible,
            sampling=self.sampling,
            fixed=self._fixed(list(levels)),
            remark=remark,
        )

    def _screen(self, levels: dict[str, "pd.Index[Any]"], counts: Floats) -> None:
        accepted = unwrapped(self.data)[1]
        if accepted.covers(self.counts):
            return
        odd = abs(counts - counts.round()) > 1e-6
        if odd.any():
            cause = (
                f"some counts are not whole, such as {counts[odd][0]:g}, and the tests hold only "
                "for numbers of cases. If they are shares or weighted, pass the cases' numbers."
            )
            raise refusal(cause, "data", self.counts)
        # Cases that are counted here have no margins among them.
        is_counted = self.is_array or self._source()[1] is not None
        named = [labels.rename(name) for name, labels in levels.items()]
        if is_counted and (margin := margin_in(counts, named)):
            raise refusal(margin, "data", self.counts)

    def _source(self) -> tuple[Source, str | None]:
        data, accepted = unwrapped(self.data)
        if isinstance(data, pd.Series):
            return Source(accepted.on(data.rename("(counts)").reset_index())), "(counts)"
        if not isinstance(self.counts, str | None):
            raise InputError(f"counts must be a column's name, not {quoted(self.counts)}.")
        return Source(self.data), self.counts

    def _array(self) -> tuple[dict[str, "pd.Index[Any]"], Floats]:
        counts = numbers_in("the table", unwrapped(self.data)[0])
        return dict(zip(self.available(), map(pd.RangeIndex, counts.shape), strict=True)), counts

    def _rows(self, factors: Sequence[str]) -> tuple[dict[str, "pd.Index[Any]"], Floats]:
        source, name = self._source()
        if name in factors:
            raise InputError(f"{name!r} holds the counts, and cannot also be a factor.")
        columns = [*factors, name] if name else list(factors)
        rows = select_rows(source, columns, [], None, self.missing).fitted
        screen_cells(source, rows, name)
        weights = None
        if name is not None:
            scope = Scope(rows, {})
            weights = scope.column_numbers(name)
            scope.require(weights >= 0, spelled(name), "is a negative count")
        levels = {factor: levels_of(rows[factor]) for factor in factors}
        shape = [len(labels) for labels in levels.values()]
        n_cells = math.prod(shape)
        what = f"a table of {n_cells:,} cells"
        require_memory(200.0 * n_cells, what, "Merge levels, or use fewer factors.")
        positions = [positions_in(labels, rows[factor]) for factor, labels in levels.items()]
        counts = np.bincount(np.ravel_multi_index(positions, shape), weights, n_cells)
        return levels, counts.reshape(shape).astype(np.float64)

    def _fixed(self, names: list[str]) -> Model:
        choice("sampling", self.sampling, ("poisson", "multinomial", "product"))
        if (self.sampling == "product") != (self.fixed is not None):
            raise InputError(
                "sampling='product' goes together with fixed=, the factors whose margin the "
                "design set."
            )
        if self.fixed is None:
            return () if self.sampling == "poisson" else ((),)
        given = self.fixed if pd.api.types.is_list_like(self.fixed) else [self.fixed]
        if isinstance(self.fixed, str) and self.fixed not in names:
            given = hierarchy.factors_in(self.fixed, names)
        return hierarchy.generators([[axis_named(names, name) for name in given]])


def _structural(levels: dict[str, "pd.Index[Any]"], counts: Floats, given: Any) -> Mask:
    if isinstance(given, np.ndarray) and given.dtype == bool and given.shape == counts.shape:
        impossible = given.copy()
    else:
        impossible = np.zeros(counts.shape, dtype=bool)
        for cell in _listed_cells(given):
            impossible[_place_of(cell, levels)] = True
    seen = np.argwhere(impossible & (counts > 0))
    if len(seen):
        cell = [labels[place] for labels, place in zip(levels.values(), seen[0], strict=True)]
        raise InputError(
            f"the cell {listed(cell, 20)} is a structural zero, but its count is not 0."
        )
    return np.asarray(impossible)


def _listed_cells(given: Any) -> Sequence[Any]:
    if isinstance(given, pd.DataFrame):
        return given.to_dict("records")
    if given is None or isinstance(given, Mapping):
        return [given] if given else []
    return given if isinstance(given, list | tuple) else [given]


def _place_of(cell: Any, levels: dict[str, "pd.Index[Any]"]) -> tuple[int | slice, ...]:
    """A factor that the cell does not name is taken at all its levels."""
    if isinstance(cell, tuple | list) and len(cell) == len(levels):
        cell = dict(zip(levels, cell, strict=True))
    if not isinstance(cell, Mapping):
        raise InputError(
            "structural_zeros must list cells, such as [{'a': 'x', 'b': 'y'}], or be a "
            "boolean array of the table's shape."
        )
    place: list[int | slice] = [slice(None)] * len(levels)
    for name, level in cell.items():
        axis = axis_named(list(levels), name)
        labels = list(levels[name])
        if level not in labels:
            raise InputError(
                f"{name!r} has no level {quoted(level)}. Its levels are {listed(labels)}."
            )
        place[axis] = labels.index(level)
    return tuple(place)
