"""Columns of a design matrix, each a product of one column from each of its factors."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design.formula.algebra import MOST_COLUMNS, Term
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.matrix.coding import Coding, codings, full_factors_in_r, reduced_products
from stickbreak._design.matrix.factors import Categorical, Factor
from stickbreak._files import saved

_COMPARED_ROWS = 5000


@saved("design.column", "name parts")
@dataclass(frozen=True)
class Column:
    """``parts`` maps each factor to the column or level taken from it."""

    name: str
    parts: dict[str, int]


def code_terms(terms: Sequence[Term], factors: Mapping[str, Factor]) -> tuple[Column, ...]:
    """The terms' columns, with formulaic's names and order. A repeated term enters once."""
    distinct = _distinct(terms)
    _refuse_too_many(distinct, factors)
    columns = list(_columns(codings(distinct, _categorical(factors)), factors))
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(
                f"two coefficients would be called {name!r}. Rename a column or level."
            )
    return tuple(columns)


def _distinct(terms: Sequence[Term]) -> list[Term]:
    distinct: dict[frozenset[str], Term] = {}
    for term in sorted(terms, key=len):
        distinct.setdefault(frozenset(term), term)
    return list(distinct.values())


def _categorical(factors: Mapping[str, Factor]) -> set[str]:
    return {text for text, factor in factors.items() if isinstance(factor, Categorical)}


def _columns(coded: Iterable[Coding], factors: Mapping[str, Factor]) -> Iterator[Column]:
    for coding in coded:
        choices = [factors[text].labels(reduced).items() for text, reduced in coding]
        # The first factor varies fastest.
        for backwards in itertools.product(*reversed(choices)):
            name = ":".join(label for _, label in reversed(backwards)) or "Intercept"
            places = [place for place, _ in reversed(backwards)]
            yield Column(name, dict(zip((t for t, _ in coding), places, strict=True)))


def warn_if_unlike_r(
    terms: Sequence[Term], factors: Mapping[str, Factor], logical: set[str], scope: Scope
) -> None:
    """R takes a ``logical`` factor for one of two levels, and can reduce a factor too often."""
    terms, categorical = _distinct(terms), _categorical(factors)
    full = full_factors_in_r(terms, categorical | logical)
    ours = {term: reduced_products(term, categorical) for term in terms}
    theirs = {term: reduced_products(term, full[term]) for term in terms}
    spans = [set().union(*products.values()) for products in (ours, theirs)]
    if not (differing := spans[0] ^ spans[1]):
        return
    # Other terms may make up for the difference, as poly(x, 2) does for x.
    some = Scope(scope.table.iloc[:: len(scope.table) // _COMPARED_ROWS + 1], scope.learned)
    values = {text: factor.values(some) for text, factor in factors.items()}

    def rank(products: Iterable[frozenset[str]]) -> int:
        coded = (tuple((text, True) for text in product) for product in products)
        matrix = fill(list(_columns(coded, factors)), values, len(some.table))
        matrix = np.nan_to_num(matrix / abs(matrix).max(axis=0).clip(1e-300))
        return int(np.linalg.matrix_rank(matrix, rtol=1e-10))

    with np.errstate(all="ignore"):
        if rank(spans[0]) == rank(spans[1]) == rank(spans[0] | spans[1]):
            return
    term = next(term for term in terms if (ours[term] | theirs[term]) & differing)
    if flags := [text for text in term if text in logical and text in full[term]]:
        message = (
            f"in the term {':'.join(term)}, {flags[0]} counts as 0 or 1. R would fit a column for "
            f"each of its two values: for that, write C({flags[0]})."
        )
    else:
        message = (
            f"the term {':'.join(term)} has a coefficient for each combination of levels, where R "
            "would leave some out. Add the terms of lower order to make the two agree."
        )
    warn(message, DataWarning)


def _refuse_too_many(terms: Sequence[Term], factors: Mapping[str, Factor]) -> None:
    def width(text: str) -> int:
        factor = factors[text]
        return (
            max(len(factor.levels), 2)
            if isinstance(factor, Categorical)
            else len(factor.labels(False))
        )

    widths = {term: math.prod(map(width, term)) for term in terms}
    if sum(widths.values()) > MOST_COLUMNS:
        widest = ":".join(max(terms, key=widths.__getitem__))
        raise InputError(
            f"the terms would make about {sum(widths.values()):,} columns, and a model holds "
            f"{MOST_COLUMNS:,}. The widest is {widest}. If it identifies subjects, make it a "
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
