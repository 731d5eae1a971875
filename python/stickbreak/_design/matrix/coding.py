"""Which factors of a term leave out their first level.

A factor with all its levels spans the constant and its reduced columns: A = 1 + a. So a term spans
a sum of products of reduced factors, as in A:B = 1 + a + b + a:b. It keeps the products that no
earlier term spans, and joins them again where it can, as in a + a:b = a:B.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

from stickbreak._design.formula.algebra import Term

# A product of factors, each with whether it leaves out its first level.
Coding: TypeAlias = tuple[tuple[str, bool], ...]


def codings(terms: Sequence[Term], categorical: Collection[str]) -> list[Coding]:
    """Products of full or reduced factors that span the terms, and nothing twice."""
    spanned: set[frozenset[str]] = set()
    coded: list[Coding] = []
    for term in terms:
        products = reduced_products(term, categorical)
        new = [product for product in products if frozenset(product) not in spanned]
        spanned.update(map(frozenset, new))
        coded += _joined(
            tuple((factor, factor in categorical) for factor in product) for product in new
        )
    return coded


def reduced_products(term: Term, full: Collection[str]) -> list[Term]:
    """What a term spans if some factors have all their levels, the shorter products first."""
    choices = [[(factor,), ()] if factor in full else [(factor,)] for factor in term]
    products = [tuple(itertools.chain(*chosen)) for chosen in itertools.product(*choices)]
    return sorted(products, key=len)


def _joined(products: Iterable[Coding]) -> list[Coding]:
    """Each takes in those before it that lack only one of its reduced factors, earliest first."""
    kept: list[Coding] = []
    for product in products:
        while rests := _rests_among(kept, product):
            kept.remove(rests[0])
            # The one factor that the rest lacks gets all its levels.
            product = tuple(part if part in rests[0] else (part[0], False) for part in product)
        kept.append(product)
    return kept


def _rests_among(others: Sequence[Coding], product: Coding) -> list[Coding]:
    """Those that are the product without one of its reduced factors."""
    rests = {product[:j] + product[j + 1 :] for j, (_, reduced) in enumerate(product) if reduced}
    return [other for other in others if other in rests]
