"""The rows, columns and terms of a fit, however they were given."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design import Design
from stickbreak._design.frames.rows import on_index
from stickbreak._files import saved
from stickbreak._likelihood.solver import Likelihood


@saved("glm.term", "name text factors columns")
@dataclass(frozen=True)
class ModelTerm:
    """``factors`` is empty for the intercept. ``text`` is how a formula spells the term."""

    name: str
    text: str
    factors: tuple[str, ...]
    columns: tuple[int, ...]

    def within(self, other: "ModelTerm") -> bool:
        return set(self.factors) < set(other.factors)


@saved(
    "glm.data",
    "x names terms aliased likelihood response_name index used n_dropped clusters design threads "
    "triangle",
)
@dataclass(frozen=True)
class FitData:
    """``x`` has the ``used`` rows of ``index``. ``terms`` leaves out the ``aliased`` columns."""

    x: Floats
    names: tuple[str, ...]
    terms: tuple[ModelTerm, ...]
    aliased: tuple[str, ...]
    likelihood: Likelihood
    response_name: str
    index: "pd.Index[Any]"
    used: Mask
    n_dropped: int
    clusters: Integers | None
    design: Design | None
    threads: int
    # Where the rows are elsewhere, a square matrix with their cross-products.
    triangle: Floats | None = None

    @property
    def chosen(self) -> list[int]:
        return sorted(column for term in self.terms for column in term.columns)

    @property
    def has_intercept(self) -> bool:
        return any(not term.factors for term in self.terms)

    @property
    def covariate_terms(self) -> list[ModelTerm]:
        """All but the intercept."""
        return [term for term in self.terms if term.factors]

    @property
    def spanning_rows(self) -> Floats:
        """Rows in which the columns depend on each other as they do in the data."""
        return self.x if self.triangle is None else self.triangle

    def with_terms(self, names: Collection[str]) -> "FitData":
        """The intercept stays."""
        kept = [term for term in self.terms if term.name in names or not term.factors]
        return replace(self, terms=tuple(kept))

    def formula(self) -> str:
        """Written out from the terms."""
        parts = [] if self.has_intercept else ["0"]
        parts += [term.text for term in self.covariate_terms]
        response = self.response_name
        if self.design is not None:
            parts += [f"offset({text})" for text in self.design.offsets]
            response = self.design.formula.partition("~")[0].strip()
        return f"{response} ~ {' + '.join(parts) or '1'}"

    def on_index(self, values: Floats, columns: Any) -> pd.DataFrame:
        return on_index(self.index, self.used, values, columns)

    def patterns(self, *others: Floats) -> tuple[Integers, Integers]:
        """For equal rows of the covariates: each pattern's first row, and each row's pattern."""
        # The zeros leave something to group by in a model without columns.
        table = pd.DataFrame(
            np.column_stack([self.x[:, self.chosen], np.zeros(len(self.x)), *others])
        )
        patterns = table.groupby(list(table.columns), sort=False).ngroup().to_numpy(dtype=np.intp)
        return np.unique(patterns, return_index=True)[1], patterns.astype(np.intp)


def terms_of(design: Design) -> list[ModelTerm]:
    return [
        ModelTerm(design.term_name(factors), ":".join(factors), factors, tuple(columns))
        for factors, columns in design.terms().items()
    ]
