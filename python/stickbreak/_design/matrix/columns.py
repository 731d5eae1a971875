"""Columns of a design matrix, each a product of one column from each of its factors."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.formula.algebra import MAX_COLUMNS, Term
from stickbreak._design.matrix.coding import Coding, codings
from stickbreak._design.matrix.factors import Categorical, Factor
from stickbreak._files import saved


@saved("design.column", "name parts")
@dataclass(frozen=True)
class Column:
    """``parts`` maps each factor to the column or level taken from it."""

    name: str
    parts: dict[str, int]


def code_terms(terms: Sequence[Term], factors: Mapping[str, Factor]) -> tuple[Column, ...]:
    """The terms' columns, lower orders first. A repeated term enters once."""
    distinct = distinct_terms(terms)
    _refuse_too_many(distinct, factors)
    columns = list(coded_columns(codings(distinct, categorical_factors(factors)), factors))
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(
                f"two coefficients would be called {name!r}. Rename a column or level."
            )
    return tuple(columns)


def distinct_terms(terms: Sequence[Term]) -> list[Term]:
    distinct: dict[frozenset[str], Term] = {}
    for term in sorted(terms, key=len):
        distinct.setdefault(frozenset(term), term)
    return list(distinct.values())


def categorical_factors(factors: Mapping[str, Factor]) -> set[str]:
    return {text for text, factor in factors.items() if isinstance(factor, Categorical)}


def coded_columns(coded: Iterable[Coding], factors: Mapping[str, Factor]) -> Iterator[Column]:
    for coding in coded:
        texts = [text for text, _ in coding]
        choices = [factors[text].labels(reduced).items() for text, reduced in coding]
        # The first factor varies fastest.
        for backwards in itertools.product(*reversed(choices)):
            name = ":".join(label for _, label in reversed(backwards)) or "Intercept"
            places = [place for place, _ in reversed(backwards)]
            yield Column(name, dict(zip(texts, places, strict=True)))


def warn_of_aliased(names: Iterable[str]) -> None:
    warn(
        f"left out {listed(names)}: aliased, that is, constant or a combination of the columns "
        "before it.",
        DataWarning,
    )


def _refuse_too_many(terms: Sequence[Term], factors: Mapping[str, Factor]) -> None:
    def width(text: str) -> int:
        factor = factors[text]
        if isinstance(factor, Categorical):
            return max(len(factor.levels), 2)
        return len(factor.labels(reduced=False))

    widths = {term: math.prod(map(width, term)) for term in terms}
    if sum(widths.values()) > MAX_COLUMNS:
        widest = ":".join(max(terms, key=widths.__getitem__))
        raise InputError(
            f"the terms would make about {sum(widths.values()):,} columns, and a model holds "
            f"{MAX_COLUMNS:,}. The widest is {widest}. If it identifies subjects, make it a "
            "random-effects term such as (1 | id); otherwise merge levels or drop terms."
        )


def fill(columns: Sequence[Column], values: Mapping[str, NDArray[Any]], n_rows: int) -> Floats:
    """The matrix, given each factor's columns of numbers or its vector of level codes."""
    matrix = np.ones((n_rows, len(columns)), order="F")
    for place, column in enumerate(columns):
        for text, part in column.parts.items():
            value = values[text]
            matrix[:, place] *= value == part if value.ndim == 1 else value[:, part]
    return matrix
