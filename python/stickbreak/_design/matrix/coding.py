"""Which factors of a term leave out their first level.

formulaic chooses. It sees only aliases (``v0``, ``v1``, ...), so it has nothing to evaluate.
"""

import itertools
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import pandas as pd

from stickbreak._design.formula.algebra import Term

# A product of factors, each with whether it leaves out its first level.
Coding: TypeAlias = tuple[tuple[str, bool], ...]


def codings(terms: Sequence[Term], categorical: Collection[str]) -> list[Coding]:
    """Products of full or reduced factors that span the terms, none of them twice."""
    if not any(factor in categorical for term in terms for factor in term):
        return [tuple((factor, False) for factor in term) for term in terms]
    from formulaic import model_matrix

    factors = list(dict.fromkeys(factor for term in terms for factor in term))
    aliases = {factor: f"v{place}" for place, factor in enumerate(factors)}
    sample = {aliases[f]: pd.Categorical(["a", "b"]) if f in categorical else 1.0 for f in factors}
    text = " + ".join(":".join(aliases[factor] for factor in term) or "1" for term in terms)
    matrix: Any = model_matrix("0 + " + text, pd.DataFrame(sample), context={})
    return [
        tuple((factors[int(part.factor.expr[1:])], part.reduced) for part in scoped.factors)
        for term in matrix.model_spec.structure
        for scoped in term.scoped_terms
    ]


def reduced_products(term: Term, full: Collection[str]) -> set[frozenset[str]]:
    """What a term spans, as products of reduced factors, if some factors have all their levels."""
    choices = [((factor,), ()) if factor in full else ((factor,),) for factor in term]
    return {frozenset(itertools.chain(*chosen)) for chosen in itertools.product(*choices)}


def full_factors_in_r(terms: Sequence[Term], levelled: set[str]) -> dict[Term, set[str]]:
    """R reduces a factor if any earlier term holds the rest of its term.

    Without an intercept, the first factor of all keeps its levels.
    """
    earlier: list[set[str]] = [set()]
    full, lacks_constant = {}, () not in terms
    for term in terms:
        factors = levelled.intersection(term)
        full[term] = {f for f in factors if not any(map((set(term) - {f}).issubset, earlier))}
        if lacks_constant and factors:
            full[term], lacks_constant = factors, False
        earlier.append(set(term))
    return full
