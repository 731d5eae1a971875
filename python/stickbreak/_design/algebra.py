"""The two things formulaic does for us: expanding terms, and choosing how factors are coded.

It sees only aliases (``v0``, ``v1``, ...), never a user's text, so it has nothing to evaluate.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError

Term: TypeAlias = tuple[str, ...]
# A product of factors, each with whether it leaves out its first level.
Coding: TypeAlias = tuple[tuple[str, bool], ...]

MOST_COLUMNS = 2000


def expand(aliased: str, original: str) -> list[Term]:
    """The terms of a right-hand side, lower orders first."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser: Any = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)
    try:
        if (size := _most_terms(parser.get_ast(aliased))) > 5 * MOST_COLUMNS:
            raise InputError(
                f"the formula could expand to {min(size, 1e18):,.0f} terms, and a model holds "
                f"{MOST_COLUMNS:,}. Write fewer or lower interactions."
            )
        terms = [tuple(f.expr for f in term.factors) for term in parser.get_terms(aliased).root]
    except InputError:
        raise
    except (FormulaicError, ValueError, SyntaxError, TypeError, StopIteration, RecursionError):
        raise InputError(
            f"cannot read the terms {quoted(original)}. Join terms with + - * : or /, put "
            "arithmetic inside I(), and put names that are not plain words in backticks."
        ) from None
    terms = [tuple(factor for factor in term if factor != "1") for term in terms]
    if any(not factor.startswith("v") for term in terms for factor in term):
        raise InputError(f"{quoted(original)} holds a bare number. Put arithmetic inside I().")
    return sorted(terms, key=len)


def _most_terms(root: Any) -> float:
    """An upper bound on the work of expanding, found without expanding."""
    nodes = [root]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    sizes: dict[int, float] = {}
    for node in reversed(nodes):
        parts = [sizes[id(part)] for part in getattr(node, "args", ())]
        symbol = node.operator.symbol if parts else None
        if symbol in ("**", "^"):
            exponent = float(getattr(node.args[1], "token", "nan"))
            if not 1 <= exponent <= 20:
                raise ValueError("not a usable exponent")
            size = parts[0] ** exponent
        elif symbol in ("*", ":"):
            size = math.prod(parts) + (sum(parts) if symbol == "*" else 0)
        else:
            size = sum(parts) or 1.0
        sizes[id(node)] = min(size, 1e12)
    return max(sizes.values())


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
