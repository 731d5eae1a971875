"""A model's error structure, and how it applies to any rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import is_number, listed, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._design import Subjects
from stickbreak._design.formula.evaluation import Scope
from stickbreak._files import saved
from stickbreak._mixed.model.groupings import combined
from stickbreak.priors import Uniform


@dataclass(frozen=True)
class Structure:
    """As the core takes it. A block is a run of equal ``blocks``, in which any ``times`` rise."""

    blocks: Labels
    levels: Labels
    times: Floats | None = None
    exchangeable: bool = False
    matrix: Floats | None = None
    unstructured: bool = False

    @property
    def gaps(self) -> Floats:
        """Between the successive times of each block."""
        if self.times is None:
            return np.empty(0)
        is_within_block: Mask = self.blocks[1:] == self.blocks[:-1]
        return np.diff(self.times)[is_within_block]

    @property
    def has_whole_gaps(self) -> bool:
        """Only then can an autocorrelation be negative."""
        gaps = self.gaps
        return bool((gaps == gaps.round()).all())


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
        if self.levels is None or not self.is_unstructured:
            return []
        occasions = list(self.levels.ids)
        return [(first, second) for j, second in enumerate(occasions) for first in occasions[:j]]

    @property
    def title(self) -> str:
        within = "" if self.blocks is None else f" within {self.blocks.name}"
        correlations = {
            "AR1": f"AR(1) in {self.time}{within}",
            "Equicorrelated": f"equicorrelated{within}",
            "Known": "a known correlation",
            "Unstructured": f"an unstructured correlation{within}",
        }
        parts = [] if self.kind is None else [correlations[self.kind]]
        if self.levels is not None:
            parts.append(f"a variance for each {self.levels.name}")
        return " and ".join(parts)

    def columns(self, correlated: bool = True) -> list[str]:
        """Those that the variances need, and the correlation too if rows are ``correlated``."""
        names = [] if self.levels is None else list(self.levels.levels)
        if correlated and self.time:
            names.append(self.time)
        if correlated and self.blocks is not None:
            names += self.blocks.levels
        return names

    def block_labels(self, table: pd.DataFrame) -> Integers:
        """Under a known correlation, ``table`` must be the fitted rows."""
        if self.matrix is not None:
            from scipy.sparse.csgraph import connected_components

            _, labels = connected_components(self.matrix != 0)
            return labels.astype(np.intp)
        if self.blocks is not None:
            return combined(*(table[name].to_numpy() for name in self.blocks.levels))
        return np.zeros(len(table), np.intp) if self.kind else np.arange(len(table))

    def _times(self, table: pd.DataFrame) -> Floats:
        if self.is_unstructured:
            return self._level_codes(table).astype(np.float64)
        if self.time is None:
            return np.zeros(len(table))
        return Scope(table, {}).column_numbers(self.time)

    def _level_codes(self, table: pd.DataFrame) -> Labels:
        if self.levels is None:
            return np.zeros(len(table), np.uint32)
        codes = self.levels.find(table)
        if (codes < 0).any():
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
        labels = self.block_labels(table)
        times = self._times(table)
        if units is not None:
            labels = combined(units, labels)
        if self.time is not None or self.is_unstructured:
            labels = self._series_with_distinct_times(table, labels, times, seen)
        order = np.lexsort((times, labels))
        return order, Structure(
            blocks=labels[order].astype(np.uint32),
            levels=self._level_codes(table)[order],
            times=None if self.time is None else times[order],
            exchangeable=self.kind == "Equicorrelated",
            matrix=None if self.matrix is None else self.matrix[np.ix_(order, order)],
            unstructured=self.is_unstructured,
        )

    def _series_with_distinct_times(
        self, table: pd.DataFrame, labels: Integers, times: Floats, seen: Mask | None
    ) -> Integers:
        visits = combined(labels, times)
        if seen is None:
            self._require_distinct(table, visits)
            return labels
        self._require_distinct(table[seen], visits[seen])
        repeats_seen_time = ~seen & np.isin(visits, visits[seen])
        labels = combined(labels, repeats_seen_time)
        if not self.is_unstructured:
            return labels
        # An occasion cannot stand twice in a block.
        visits = combined(labels, times)
        return combined(labels, pd.Series(visits).groupby(visits).cumcount())

    def _require_distinct(self, table: pd.DataFrame, visits: Integers) -> None:
        is_repeated = pd.Index(visits).duplicated()
        if is_repeated.any():
            repeated = table[is_repeated]
            time = self.time or self.columns(correlated=False)[0]
            raise InputError(
                f"{self.kind} needs distinct times in a series, but {time} "
                f"{quoted(repeated[time].iloc[0])} comes again in row {quoted(repeated.index[0])}. "
                "Tell the series apart with by=, or average the repeated rows."
            )

    def default_rho(self, table: pd.DataFrame) -> Uniform:
        """Negative values only where most gaps are 1: elsewhere the sign is lost or undefined."""
        _, structure = self.arrange(table)
        gaps = structure.gaps
        if len(gaps) and structure.has_whole_gaps and np.median(gaps) == 1:
            return Uniform(-1, 1)
        return Uniform(0, 1)

    def rho_range(self, prior: object, table: pd.DataFrame) -> tuple[float, float]:
        if isinstance(prior, Uniform):
            lower, upper = prior.lower, prior.upper
        elif is_number(prior):
            lower = upper = number("a fixed rho", prior, -1, 1)
        else:
            raise InputError(f"the prior 'rho' is a Uniform or a number, not {quoted(prior)}.")
        min_rho = 0
        reason = ""
        if self.kind == "AR1":
            _, structure = self.arrange(table)
            if structure.has_whole_gaps:
                min_rho = -1
            else:
                reason = ", since some gaps in time are not whole"
        if lower < min_rho or upper > 1:
            raise InputError(f"the prior 'rho' must lie from {min_rho} to 1{reason}.")
        return lower, upper
