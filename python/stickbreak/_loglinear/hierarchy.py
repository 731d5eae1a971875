"""A hierarchical model, as its generators: the largest sets of axes whose margins it fits."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula import expressions
from stickbreak._design.formula.parsing import parse_formula
from stickbreak._design.matrix.factors import columns_of_factor, display_name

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
    plain = all([display_name(f)] == columns_of_factor(f) for term in formula.terms for f in term)
    if not plain or formula.smooths or formula.groups or formula.offsets:
        raise InputError(
            f"the terms of {quoted(text)} must be columns and their interactions. For others, use "
            "glm()."
        )
    return [[display_name(factor) for factor in term] for term in formula.terms]


def generators(terms: Iterable[Iterable[int]]) -> Model:
    sets = {frozenset(term) for term in terms} or {frozenset()}
    return tuple(
        sorted(tuple(sorted(set)) for set in sets if not any(set < other for other in sets))
    )


def all_terms(model: Model) -> list[Term]:
    """Lower orders first, from the empty one."""
    found = {
        part
        for term in model
        for size in range(len(term) + 1)
        for part in itertools.combinations(term, size)
    }
    return sorted(found, key=lambda term: (len(term), term))


def contains(model: Model, term: Iterable[int]) -> bool:
    return any(set(term) <= set(generator) for generator in model)


def without(model: Model, term: Term) -> Model:
    return generators(
        [
            *(generator for generator in model if generator != term),
            *itertools.combinations(term, len(term) - 1),
        ]
    )


def extensions(model: Model, size: int) -> list[Term]:
    """The absent terms whose every margin is present."""
    present = set(all_terms(model))
    larger = {tuple(sorted({*term, axis})) for term in present for axis in range(size)} - present
    return sorted(
        term for term in larger if present >= set(itertools.combinations(term, len(term) - 1))
    )


def spelled(model: Model, names: Sequence[str]) -> str:
    return " + ".join(
        "*".join(expressions.spelled(names[axis]) for axis in term) or "1" for term in model
    )


def independence(model: Model, names: Sequence[str]) -> str:
    def words(axes: Iterable[int]) -> str:
        *first, last = [names[axis] for axis in sorted(axes)]
        return f"{', '.join(first)} and {last}" if first else last

    axes, blocks = set(range(len(names))), [{axis} for axis in range(len(names))]
    for term in model:
        joined = set().union(*(block for block in blocks if block & set(term)))
        blocks = [block for block in blocks if not block & joined] + [joined] * bool(joined)
    blocks.sort(key=min)
    found = []
    if len(blocks) == len(axes) > 1:
        found.append(f"Mutual independence of {words(axes)}.")
    elif len(blocks) > 1:
        sets = " and ".join(
            f"({words(block)})" if len(block) > 1 else words(block) for block in blocks
        )
        found.append(f"Joint independence: {sets} are independent of each other.")
    for block in blocks:
        apart = [
            pair for pair in itertools.combinations(sorted(block), 2) if not contains(model, pair)
        ]
        found += [
            f"Conditional independence of {words(pair)}, given {words(block - set(pair))}."
            for pair in apart
        ]
    if uniform := axes - {axis for term in model for axis in term}:
        found.append(f"The levels of {words(uniform)} are equally likely.")
    if found:
        return " ".join(found)
    if contains(model, axes):
        return "No independence: the model is saturated."
    order = max(map(len, model))
    same = " Each pair's association is homogeneous across the other factors." * (order == 2)
    return f"No independence, but no interaction of more than {order} factors.{same}"
