"""The rows, columns and terms of a fit, however they were given."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._design import Design
from stickbreak._likelihood.solver import Likelihood
from stickbreak._types import Floats, Integers, Mask


@dataclass(frozen=True)
class Term:
    """``factors`` is empty for the intercept. ``text`` is how a formula spells the term."""

    name: str
    text: str
    factors: tuple[str, ...]
    columns: tuple[int, ...]

    def within(self, other: "Term") -> bool:
        return set(self.factors) < set(other.factors)


@dataclass(frozen=True)
class Sample:
    """``x`` has the ``used`` rows of ``index``. ``terms`` leaves out the ``aliased`` columns."""

    x: Floats
    names: tuple[str, ...]
    terms: tuple[Term, ...]
    aliased: tuple[str, ...]
    likelihood: Likelihood
    response_name: str
    index: "pd.Index[Any]"
    used: Mask
    n_dropped: int
    clusters: Integers | None
    design: Design | None
    threads: int

    @property
    def chosen(self) -> list[int]:
        return sorted(column for term in self.terms for column in term.columns)

    @property
    def has_intercept(self) -> bool:
        return any(not term.factors for term in self.terms)

    def with_terms(self, names: Collection[str]) -> "Sample":
        """The intercept stays."""
        kept = [term for term in self.terms if term.name in names or not term.factors]
        return replace(self, terms=tuple(kept))

    def formula(self) -> str:
        """Written out from the terms."""
        parts = [term.text for term in self.terms if term.factors]
        parts += [f"offset({text})" for text in (self.design.offsets if self.design else ())]
        left = self.design.formula.partition("~")[0].strip() if self.design else self.response_name
        return f"{left} ~ {' + '.join(['0'] * (not self.has_intercept) + parts) or '1'}"

    def on_index(self, values: Floats, columns: Any) -> pd.DataFrame:
        """A table on all the data's rows, missing in those that were left out."""
        whole = np.full((len(self.index), len(columns)), np.nan)
        whole[self.used] = values
        return pd.DataFrame(whole, self.index, columns)

    def patterns(self, *others: Floats) -> tuple[Integers, Integers]:
        """For equal rows of the covariates: each pattern's first row, and each row's pattern."""
        table = pd.DataFrame(
            np.column_stack([self.x[:, self.chosen], np.zeros(len(self.x)), *others])
        )
        patterns = table.groupby(list(table.columns), sort=False).ngroup().to_numpy(dtype=np.intp)
        return np.unique(patterns, return_index=True)[1], patterns.astype(np.intp)


def terms_of(design: Design) -> list[Term]:
    found: dict[tuple[str, ...], list[int]] = {}
    for place, column in enumerate(design.fixed):
        found.setdefault(tuple(column.parts), []).append(place)
    return [
        Term(
            ":".join(design.factors[f].name for f in own) or "Intercept",
            ":".join(own),
            own,
            tuple(columns),
        )
        for own, columns in found.items()
    ]
