"""A table of counts, from rows, a column of counts or an array; and how it was sampled."""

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
    unknown,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Source
from stickbreak._design.checks.accidents import screen_cells
from stickbreak._design.checks.signs.tables import margin_in
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import refusal, unwrapped
from stickbreak._design.frames.rows import select_rows
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._files import saved
from stickbreak._loglinear import hierarchy
from stickbreak._loglinear.hierarchy import Model

_MOST_FACTORS = 20


@saved("loglinear.table", "levels counts possible sampling fixed remark")
@dataclass(frozen=True)
class Table:
    """``possible`` is false at structural zeros. ``fixed`` has the margins that the design set."""

    levels: dict[str, "pd.Index[Any]"]
    counts: Floats
    possible: Mask
    sampling: str
    fixed: Model
    remark: str

    @property
    def names(self) -> list[str]:
        return list(self.levels)

    @property
    def index(self) -> "pd.Index[Any]":
        return pd.MultiIndex.from_product(list(self.levels.values()), names=self.names)

    def axis(self, name: object) -> int:
        return _axis(self.names, name)

    def model(self, text: object) -> Model:
        terms = hierarchy.read_terms(text, self.names)
        model = hierarchy.generators([self.axis(name) for name in term] for term in terms)
        if not all(hierarchy.contains(model, term) for term in self.fixed):
            raise InputError(
                "the model must contain the fixed margins: add "
                f"{hierarchy.spelled(self.fixed, self.names)}."
            )
        return model


def _axis(names: list[str], name: object) -> int:
    if not isinstance(name, str) or name not in names:
        raise InputError(unknown("a factor of the table", name, names))
    return names.index(str(name))


@dataclass(frozen=True)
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
        return isinstance(data, list | tuple) or (
            isinstance(data, np.ndarray) and not data.dtype.names
        )

    def available(self) -> list[str]:
        if self.is_array:
            count = numbers_in("the table", unwrapped(self.data)[0]).ndim
            names = list(string.ascii_lowercase[:count] if self.names is None else self.names)
            if (
                len(set(names)) != count
                or len(names) != count
                or not all(isinstance(n, str) for n in names)
            ):
                raise InputError(
                    f"names must give each of the array's {count} axes a name of its own."
                )
            return names
        source, counts = self._source()
        return [name for name in source.names if name != counts]

    def read(self, factors: Sequence[str]) -> Table:
        """An array keeps all its axes."""
        if not 1 <= len(self.available() if self.is_array else factors) <= _MOST_FACTORS:
            raise InputError(f"a table needs from 1 to {_MOST_FACTORS} factors.")
        levels, counts = self._array() if self.is_array else self._rows(factors)
        possible, remark = ~_structural(levels, counts, self.structural_zeros), ""
        if (counts < 0).any() or not 0 < counts.sum() < 1e150:
            raise InputError("the counts must not be negative, and some must be positive.")
        self._screen(levels, counts)
        choice("add_to", self.add_to, ("all", "empty"))
        if number("add", self.add) != 0:
            chosen = possible & ((counts == 0) | (self.add_to == "all"))
            counts = counts + number("add", self.add, 0) * chosen
            remark = f"{self.add:g} was added to {chosen.sum():,} cells."
        return Table(levels, counts, possible, self.sampling, self._fixed(list(levels)), remark)

    def _screen(self, levels: dict[str, "pd.Index[Any]"], counts: Floats) -> None:
        accepted = unwrapped(self.data)[1]
        if accepted.covers(self.counts):
            return
        if (odd := abs(counts - counts.round()) > 1e-6).any():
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
        rows = select_rows(source, [*factors, *filter(None, [name])], [], None, self.missing).fitted
        screen_cells(source, rows, name)
        weights = None
        if name is not None:
            weights = Scope(rows, {}).column_numbers(name)
            Scope(rows, {}).require(weights >= 0, spelled(name), "is a negative count")
        levels = {factor: levels_of(rows[factor]) for factor in factors}
        shape = [len(labels) for labels in levels.values()]
        what = f"a table of {math.prod(shape):,} cells"
        require_memory(200.0 * math.prod(shape), what, "Merge levels, or use fewer factors.")
        cells = np.ravel_multi_index(
            [positions_in(labels, rows[factor]) for factor, labels in levels.items()], shape
        )
        return levels, np.bincount(cells, weights, math.prod(shape)).reshape(shape).astype(
            np.float64
        )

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
            given = [name for term in hierarchy.read_terms(self.fixed, names) for name in term]
        return hierarchy.generators([[_axis(names, name) for name in given]])


def _structural(levels: dict[str, "pd.Index[Any]"], counts: Floats, given: Any) -> Mask:
    impossible = np.zeros(counts.shape, dtype=bool)
    if isinstance(given, np.ndarray) and given.dtype == bool and given.shape == counts.shape:
        impossible, given = given.copy(), []
    elif isinstance(given, pd.DataFrame):
        given = given.to_dict("records")
    elif given is None or isinstance(given, Mapping):
        given = [given] if given else []
    for cell in given if isinstance(given, list | tuple) else [None]:
        if isinstance(cell, tuple | list) and len(cell) == len(levels):
            cell = dict(zip(levels, cell, strict=True))
        if not isinstance(cell, Mapping):
            raise InputError(
                "structural_zeros must list cells, such as [{'a': 'x', 'b': 'y'}], or be a "
                "boolean array of the table's shape."
            )
        place: list[Any] = [slice(None)] * len(levels)
        for name, level in cell.items():
            axis = _axis(list(levels), name)
            if level not in (labels := list(levels[name])):
                raise InputError(
                    f"{name!r} has no level {quoted(level)}. Its levels are {listed(labels)}."
                )
            place[axis] = labels.index(level)
        impossible[tuple(place)] = True
    if len(seen := np.argwhere(impossible & (counts > 0))):
        cell = [labels[place] for labels, place in zip(levels.values(), seen[0], strict=True)]
        raise InputError(
            f"the cell {listed(cell, 20)} is a structural zero, but its count is not 0."
        )
    return impossible
