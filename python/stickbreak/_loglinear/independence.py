"""What a hierarchical model says of its factors, in words."""

import itertools
from collections.abc import Iterable, Sequence

from stickbreak._loglinear.hierarchy import Model, contains


def in_sentences(model: Model, names: Sequence[str]) -> str:
    def words(axes: Iterable[int]) -> str:
        *first, last = [names[axis] for axis in sorted(axes)]
        return f"{', '.join(first)} and {last}" if first else last

    axes = set(range(len(names)))
    blocks = _connected_blocks(model, len(names))
    sentences = []
    if len(blocks) == len(axes) > 1:
        sentences.append(f"Mutual independence of {words(axes)}.")
    elif len(blocks) > 1:
        sets = [f"({words(block)})" if len(block) > 1 else words(block) for block in blocks]
        sentences.append(f"Joint independence: {' and '.join(sets)} are independent of each other.")
    for block in blocks:
        for pair in itertools.combinations(sorted(block), 2):
            if not contains(model, pair):
                given = words(block - set(pair))
                sentences.append(f"Conditional independence of {words(pair)}, given {given}.")
    if uniform := axes.difference(*model):
        sentences.append(f"The levels of {words(uniform)} are equally likely.")
    if sentences:
        return " ".join(sentences)
    if contains(model, axes):
        return "No independence: the model is saturated."
    order = max(map(len, model))
    text = f"No independence, but no interaction of more than {order} factors."
    if order == 2:
        text += " Each pair's association is homogeneous across the other factors."
    return text


def _connected_blocks(model: Model, n_axes: int) -> list[set[int]]:
    """The sets of axes that the terms link, directly or through others."""
    blocks = [{axis} for axis in range(n_axes)]
    for term in filter(None, model):
        linked = [block for block in blocks if not block.isdisjoint(term)]
        blocks = [block for block in blocks if block.isdisjoint(term)]
        blocks.append(set().union(*linked))
    return sorted(blocks, key=min)
