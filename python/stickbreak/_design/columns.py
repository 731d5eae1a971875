"""Columns of a design matrix, each a product of one column from each of its factors."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import algebra
from stickbreak._design.algebra import MOST_COLUMNS, Term
from stickbreak._design.factors import Categorical, Factor
from stickbreak._files import saved


@saved("design.column", "name parts")
@dataclass(frozen=True)
class Column:
    """``parts`` maps each factor to the column or level taken from it."""

    name: str
    parts: dict[str, int]


def code_terms(terms: Sequence[Term], factors: Mapping[str, Factor]) -> tuple[Column, ...]:
    """The terms' columns, with formulaic's names and order. A repeated term enters once."""
    distinct: dict[frozenset[str], Term] = {}
    for term in sorted(terms, key=len):
        distinct.setdefault(frozenset(term), term)
    _refuse_too_many(list(distinct.values()), factors)
    categorical = {text for text, factor in factors.items() if isinstance(factor, Categorical)}
    columns = []
    for coding in algebra.codings(list(distinct.values()), categorical):
        choices = [factors[text].labels(reduced).items() for text, reduced in coding]
        # The first factor varies fastest.
        for backwards in itertools.product(*reversed(choices)):
            name = ":".join(label for _, label in reversed(backwards)) or "Intercept"
            places = [place for place, _ in reversed(backwards)]
            columns.append(Column(name, dict(zip((t for t, _ in coding), places, strict=True))))
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(
                f"two coefficients would be called {name!r}. Rename a column or level."
            )
    return tuple(columns)


def _refuse_too_many(terms: Sequence[Term], factors: Mapping[str, Factor]) -> None:
    def width(text: str) -> int:
        factor = factors[text]
        return max(len(factor.levels), 2) if isinstance(factor, Categorical) else 1

    widths = {term: math.prod(map(width, term)) for term in terms}
    if sum(widths.values()) > MOST_COLUMNS:
        widest = ":".join(max(terms, key=widths.__getitem__))
        raise InputError(
            f"the terms would make about {sum(widths.values()):,} columns, and a model holds "
            f"{MOST_COLUMNS:,}. The widest is {widest}. If it identifies subjects, make it a "
            "group term such as (1 | id); otherwise merge levels or drop terms."
        )


def fill(columns: Sequence[Column], values: Mapping[str, NDArray[Any]], n_rows: int) -> Floats:
    """The matrix, given each factor's columns of numbers or its vector of level codes."""
    matrix = np.ones((n_rows, len(columns)), order="F")
    for place, column in enumerate(columns):
        for text, part in column.parts.items():
            value = values[text]
            matrix[:, place] *= value == part if value.ndim == 1 else value[:, part]
    return matrix
