"""Block-diagonal matrices, a stack at a time."""

import numpy as np

from stickbreak._base.types import Floats


def block_diagonal(stacks: list[Floats]) -> Floats:
    """Of stacks of equally many matrices."""
    height = sum(stack.shape[1] for stack in stacks)
    width = sum(stack.shape[2] for stack in stacks)
    joined = np.zeros((len(stacks[0]), height, width))
    top = left = 0
    for stack in stacks:
        bottom, right = top + stack.shape[1], left + stack.shape[2]
        joined[:, top:bottom, left:right] = stack
        top, left = bottom, right
    return joined
