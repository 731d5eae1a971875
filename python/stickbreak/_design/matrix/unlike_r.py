"""The warning for terms whose columns span something else than they would in R."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._design.formula.algebra import Term
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.matrix.coding import reduced_products
from stickbreak._design.matrix.columns import (
    categorical_factors,
    coded_columns,
    distinct_terms,
    fill,
)
from stickbreak._design.matrix.factors import Factor

# The spans are compared in about so many rows.
_COMPARED_ROWS = 5000

_Products = set[frozenset[str]]


def warn_if_unlike_r(
    terms: Sequence[Term], factors: Mapping[str, Factor], logical: set[str], scope: Scope
) -> None:
    """R takes a ``logical`` factor for one of two levels, and can reduce a factor too often."""
    terms = distinct_terms(terms)
    categorical = categorical_factors(factors)
    full_in_r = _full_factors_in_r(terms, categorical | logical)
    ours = {term: _products(term, categorical) for term in terms}
    theirs = {term: _products(term, full_in_r[term]) for term in terms}
    all_ours: _Products = set().union(*ours.values())
    all_theirs: _Products = set().union(*theirs.values())
    differing = all_ours ^ all_theirs
    if not differing or _span_the_same(all_ours, all_theirs, factors, scope):
        return
    term = next(term for term in terms if (ours[term] | theirs[term]) & differing)
    flags = [text for text in term if text in logical and text in full_in_r[term]]
    if flags:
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


def _products(term: Term, full: set[str]) -> _Products:
    return set(map(frozenset, reduced_products(term, full)))


def _full_factors_in_r(terms: Sequence[Term], levelled: set[str]) -> dict[Term, set[str]]:
    """R reduces a factor if any earlier term holds the rest of its term.

    Without an intercept, the first factor of all keeps its levels.
    """
    earlier: list[set[str]] = [set()]
    lacks_constant = () not in terms
    full = {}
    for term in terms:
        factors = levelled.intersection(term)
        if lacks_constant and factors:
            full[term] = factors
            lacks_constant = False
        else:
            full[term] = {
                factor
                for factor in factors
                if not any(set(term) - {factor} <= other for other in earlier)
            }
        earlier.append(set(term))
    return full


def _span_the_same(
    ours: _Products, theirs: _Products, factors: Mapping[str, Factor], scope: Scope
) -> bool:
    """Other terms may make up for a difference, as poly(x, 2) does for x."""
    some = Scope(scope.table.iloc[:: len(scope.table) // _COMPARED_ROWS + 1], scope.learned)
    values = {text: factor.values(some) for text, factor in factors.items()}

    def rank(products: Iterable[frozenset[str]]) -> int:
        coded = (tuple((text, True) for text in product) for product in products)
        matrix = fill(list(coded_columns(coded, factors)), values, len(some.table))
        matrix = np.nan_to_num(matrix / abs(matrix).max(axis=0).clip(1e-300))
        return int(np.linalg.matrix_rank(matrix, rtol=1e-10))

    with np.errstate(all="ignore"):
        return rank(ours) == rank(theirs) == rank(ours | theirs)
