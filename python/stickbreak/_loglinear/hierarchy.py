"""A hierarchical model, as its generators: the largest sets of axes whose margins it fits."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import expressions
from stickbreak._design.formula.factor_calls import columns_of_factor, display_name
from stickbreak._design.formula.parsing import parse_formula

Term: TypeAlias = tuple[int, ...]
Model: TypeAlias = tuple[Term, ...]


def read_terms(text: object, available: Sequence[str]) -> list[list[str]]:
    """Each term's factors. ``available`` is what ``.`` stands for."""
    if not isinstance(text, str) or text.strip().removeprefix("~").count("~"):
        raise InputError(
            "a log-linear model is text such as 'a*b + c', with the counts in counts=, not "
            f"{quoted(text)}."
        )
    formula = parse_formula(f"`(cell)` ~ {text.strip().removeprefix('~')}", available)
    factors = [factor for term in formula.terms for factor in term]
    are_columns = all([display_name(factor)] == columns_of_factor(factor) for factor in factors)
    if not are_columns or formula.smooths or formula.groups or formula.offsets:
        raise InputError(
            f"the terms of {quoted(text)} must be columns and their interactions. For others, use "
            "glm()."
        )
    return [[display_name(factor) for factor in term] for term in formula.terms]


def factors_in(text: object, available: Sequence[str]) -> list[str]:
    """Each once, in the order of their first mention."""
    return list(dict.fromkeys(itertools.chain(*read_terms(text, available))))


def generators(terms: Iterable[Iterable[int]]) -> Model:
    sets = {frozenset(term) for term in terms} or {frozenset()}
    largest = [axes for axes in sets if not any(axes < other for other in sets)]
    return tuple(sorted(tuple(sorted(axes)) for axes in largest))


def all_terms(model: Model) -> list[Term]:
    """Lower orders first, from the empty one."""
    terms: set[Term] = set()
    for generator in model:
        for size in range(len(generator) + 1):
            terms.update(itertools.combinations(generator, size))
    return sorted(terms, key=lambda term: (len(term), term))


def contains(model: Model, term: Iterable[int]) -> bool:
    return any(set(term) <= set(generator) for generator in model)


def without(model: Model, term: Term) -> Model:
    others = [generator for generator in model if generator != term]
    return generators([*others, *_margins(term)])


def _margins(term: Term) -> set[Term]:
    return set(itertools.combinations(term, len(term) - 1))


def extensions(model: Model, size: int) -> list[Term]:
    """The absent terms whose every margin is present."""
    present = set(all_terms(model))
    larger = {tuple(sorted({*term, axis})) for term in present for axis in range(size)} - present
    return sorted(term for term in larger if _margins(term) <= present)


def spelled(model: Model, names: Sequence[str]) -> str:
    terms = []
    for term in model:
        terms.append("*".join(expressions.spelled(names[axis]) for axis in term) or "1")
    return " + ".join(terms)
