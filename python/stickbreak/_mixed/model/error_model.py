"""A model's error structure: learned from the user's ``errors``, and applied to any rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import is_number, listed, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._design import Design, Observations, Subjects
from stickbreak._design.formula.evaluation import Scope
from stickbreak._files import saved
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak.errors import AR1, Equicorrelated, Known, Unequal, Unstructured
from stickbreak.priors import Uniform

_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Structure:
    """As the core takes it. A block is a run of equal ``blocks``, in which any ``times`` rise."""

    blocks: Labels
    levels: Labels
    times: Floats | None = None
    exchangeable: bool = False
    matrix: Floats | None = None
    unstructured: bool = False


@dataclass(frozen=True)
class ErrorRequest:
    correlation: AR1 | Equicorrelated | Known | Unstructured | None
    unequal: Unequal | None

    @classmethod
    def read(cls, errors: Any, family: ResponseFamily) -> "ErrorRequest":
        given = (
            [] if errors is None else list(errors) if isinstance(errors, list | tuple) else [errors]
        )
        correlations = [
            structure
            for structure in given
            if isinstance(structure, AR1 | Equicorrelated | Known | Unstructured)
        ]
        unequal = [structure for structure in given if isinstance(structure, Unequal)]
        if len(correlations) > 1 or len(unequal) > 1 or len(correlations + unequal) < len(given):
            raise InputError(
                "errors must be AR1(time), Equicorrelated(), Unstructured(occasion), Known(matrix) "
                "or Unequal(by) from stickbreak.errors, or a list of Unequal and one other, not "
                f"{quoted(errors)}."
            )
        if given and not family.has_normal_errors:
            raise InputError(
                f"errors={type(given[0]).__name__} needs the family 'gaussian', not "
                f"{family.name!r}. A random-effects term such as (1 | id) also makes a subject's "
                "rows correlate."
            )
        if given and not family.is_linear:
            raise InputError(
                f"errors= needs the identity link, not {family.link!r}. Leave out either."
            )
        if correlations and isinstance(correlations[0], Unstructured):
            if unequal:
                raise InputError(
                    "Unstructured has a variance for each occasion. Leave out Unequal."
                )
            unequal = [Unequal(correlations[0].occasion)]
        return cls(next(iter(correlations), None), next(iter(unequal), None))

    def columns(self) -> list[str]:
        time = [self.correlation.time] if isinstance(self.correlation, AR1) else []
        return [*time, *_by(self.correlation), *_by(self.unequal)]


def _by(request: object) -> tuple[str, ...]:
    by = getattr(request, "by", None)
    return () if by is None else (by,) if isinstance(by, str) else by


@saved("bayes.error_model", "kind time blocks levels matrix")
@dataclass(frozen=True)
class ErrorModel:
    """``kind`` is the name of the correlation's class, if any. ``matrix`` is over the fitted rows.

    Without ``blocks``, all rows of a series form one.
    """

    kind: str | None
    time: str | None
    blocks: Subjects | None
    levels: Subjects | None
    matrix: Floats | None

    @classmethod
    def learn(
        cls, request: ErrorRequest, design: Design, rows: Observations
    ) -> "ErrorModel | None":
        if request.correlation is None and request.unequal is None:
            return None
        correlation, table, blocks = request.correlation, rows.fitted, None
        if _by(correlation):
            blocks = Subjects.learn(table, _by(correlation))
        elif isinstance(correlation, AR1 | Equicorrelated | Unstructured) and design.groups:
            blocks = design.groups[0].subjects
        elif isinstance(correlation, Equicorrelated | Unstructured):
            kind = type(correlation).__name__
            raise InputError(f"without a random-effects term, {kind} needs by=, such as by='id'.")
        levels = None if request.unequal is None else Subjects.learn(table, _by(request.unequal))
        if isinstance(correlation, Unstructured) and levels and len(levels) > _core.MAX_OCCASIONS:
            raise InputError(
                f"{levels.name!r} has {len(levels):,} values, and Unstructured takes up to "
                f"{_core.MAX_OCCASIONS} occasions. Name the planned visit, or use AR1."
            )
        if levels is not None and len(levels) > min(_MOST_LEVELS, len(table) // 2):
            raise InputError(
                f"Unequal's {levels.name!r} has {len(levels):,} levels in {len(table):,} rows, "
                "which is too many variances. Name a column of a few groups, or use weights."
            )
        model = cls(
            kind=None if correlation is None else type(correlation).__name__,
            time=correlation.time if isinstance(correlation, AR1) else None,
            blocks=blocks,
            levels=levels,
            matrix=correlation._among(rows.used) if isinstance(correlation, Known) else None,
        )
        model._check(design, table)
        return model

    def _check(self, design: Design, table: pd.DataFrame) -> None:
        labels = self.block_labels(table)
        if self.is_estimated and len(np.unique(labels)) == len(table):
            raise InputError(f"{self.kind} needs a block of several rows, and each row is alone.")
        for group in design.groups:
            if not nested(labels, group.subjects.find(table)):
                raise InputError(
                    f"{self.kind} correlates rows of different {group.name}, but beside "
                    f"{group.text} a correlation must stay within each. "
                    + ("Drop that term" if self.blocks is None else f"Add {group.name!r} to by")
                    + ", or use a random-effects term in place of the correlation."
                )
            same = (
                self.is_estimated
                and self.time is None
                and nested(group.subjects.find(table), labels)
            )
            if same and group.kind != "dp" and any(not column.parts for column in group.columns):
                raise InputError(
                    f"{self.kind} says the same as the intercept in {group.text}, so the data "
                    "cannot tell them apart. Keep one of them."
                )

    @property
    def has_rho(self) -> bool:
        return self.kind in ("AR1", "Equicorrelated")

    @property
    def is_unstructured(self) -> bool:
        return self.kind == "Unstructured"

    @property
    def is_estimated(self) -> bool:
        """Whether there is a correlation, and it is not known."""
        return self.has_rho or self.is_unstructured

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        """Of an unstructured correlation's occasions, in the core's order."""
        ids = list(self.levels.ids) if self.levels and self.is_unstructured else []
        return [(first, second) for j, second in enumerate(ids) for first in ids[:j]]

    @property
    def title(self) -> str:
        within = "" if self.blocks is None else f" within {self.blocks.name}"
        titles = {"AR1": f"AR(1) in {self.time}{within}", "Known": "a known correlation"}
        titles["Unstructured"] = f"an unstructured correlation{within}"
        parts = [] if self.kind is None else [titles.get(self.kind, f"equicorrelated{within}")]
        return " and ".join(
            parts + ([] if self.levels is None else [f"a variance for each {self.levels.name}"])
        )

    def columns(self, correlated: bool = True) -> list[str]:
        names = [] if self.levels is None else list(self.levels.levels)
        if correlated:
            names += [
                *filter(None, [self.time]),
                *([] if self.blocks is None else self.blocks.levels),
            ]
        return names

    def block_labels(self, table: pd.DataFrame) -> Integers:
        """Under a known correlation, ``table`` must be the fitted rows."""
        if self.matrix is not None:
            from scipy.sparse.csgraph import connected_components

            return connected_components(self.matrix != 0)[1].astype(np.intp)
        if self.blocks is not None:
            return combined(*(table[name].to_numpy() for name in self.blocks.levels))
        return np.zeros(len(table), np.intp) if self.kind else np.arange(len(table))

    def _times(self, table: pd.DataFrame) -> Floats:
        if self.is_unstructured:
            return self._level_codes(table).astype(np.float64)
        return (
            np.zeros(len(table))
            if self.time is None
            else Scope(table, {}).column_numbers(self.time)
        )

    def _level_codes(self, table: pd.DataFrame) -> Labels:
        if self.levels is None:
            return np.zeros(len(table), np.uint32)
        if ((codes := self.levels.find(table)) < 0).any():
            unseen = table[list(self.levels.levels)][codes < 0].iloc[0]
            raise InputError(
                f"{self.levels.name} {listed(unseen)} was not in the fit, so its error variance is "
                f"unknown. The fit has {listed(self.levels.ids)}."
            )
        return codes.astype(np.uint32)

    def independent(self, table: pd.DataFrame) -> Structure:
        return Structure(np.arange(len(table), dtype=np.uint32), self._level_codes(table))

    def arrange(
        self, table: pd.DataFrame, units: Integers | None = None, seen: Mask | None = None
    ) -> tuple[Integers, Structure]:
        """An order of the rows, and their structure in that order. Blocks never span ``units``.

        A row that is not ``seen`` but shares the time of one that is belongs to a series apart.
        """
        labels, times = self.block_labels(table), self._times(table)
        labels = labels if units is None else combined(units, labels)
        if self.time is not None or self.is_unstructured:
            visits = combined(labels, times)
            self._require_distinct(
                table, visits, np.ones(len(table), bool) if seen is None else seen
            )
            if seen is not None:
                labels = combined(labels, ~seen & np.isin(visits, visits[seen]))
                if self.is_unstructured:
                    # An occasion cannot stand twice in a block.
                    visits = combined(labels, times)
                    labels = combined(labels, pd.Series(visits).groupby(visits).cumcount())
        order = np.lexsort((times, labels))
        return order, Structure(
            blocks=labels[order].astype(np.uint32),
            levels=self._level_codes(table)[order],
            times=None if self.time is None else times[order],
            exchangeable=self.kind == "Equicorrelated",
            matrix=None if self.matrix is None else self.matrix[np.ix_(order, order)],
            unstructured=self.is_unstructured,
        )

    def _require_distinct(self, table: pd.DataFrame, visits: Integers, seen: Mask) -> None:
        if (twice := pd.Index(visits[seen]).duplicated()).any():
            row, time = table[seen][twice], self.time or self.columns(correlated=False)[0]
            raise InputError(
                f"{self.kind} needs distinct times in a series, but {time} "
                f"{quoted(row[time].iloc[0])} comes again in row {quoted(row.index[0])}. "
                "Tell the series apart with by=, or average the repeated rows."
            )

    def default_rho(self, table: pd.DataFrame) -> Uniform:
        """Negative values only where most gaps are 1: elsewhere the sign is lost or undefined."""
        gaps = gaps_in(self.arrange(table)[1])
        return Uniform(-1 if len(gaps) and are_whole(gaps) and np.median(gaps) == 1 else 0, 1)

    def rho_range(self, prior: object, table: pd.DataFrame) -> tuple[float, float]:
        if not (isinstance(prior, Uniform) or is_number(prior)):
            raise InputError(f"the prior 'rho' is a Uniform or a number, not {quoted(prior)}.")
        ends = (
            (prior.lower, prior.upper)
            if isinstance(prior, Uniform)
            else (number("a fixed rho", prior, -1, 1),) * 2
        )
        signed = self.kind == "AR1" and are_whole(gaps_in(self.arrange(table)[1]))
        if ends[0] < (-1 if signed else 0) or ends[1] > 1:
            why = "" if signed or self.kind != "AR1" else ", since some gaps in time are not whole"
            raise InputError(f"the prior 'rho' must lie from {-1 if signed else 0} to 1{why}.")
        return ends[0], ends[1]


def combined(*keys: Any) -> Integers:
    """A number for each distinct row of some columns."""
    return (
        np.asarray(pd.MultiIndex.from_arrays(keys).factorize()[0], np.intp)
        if len(keys[0])
        else np.empty(0, np.intp)
    )


def nested(fine: Integers, coarse: Integers) -> bool:
    parents = np.zeros(fine.max() + 1, np.intp)
    parents[fine] = coarse
    return bool((parents[fine] == coarse).all())


def gaps_in(structure: Structure) -> Floats:
    if structure.times is None:
        return np.empty(0)
    within: Mask = structure.blocks[1:] == structure.blocks[:-1]
    return np.diff(structure.times)[within]


def are_whole(gaps: Floats) -> bool:
    return bool((gaps == gaps.round()).all())
